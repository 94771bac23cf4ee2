//! GraphML, as the Internet Topology Zoo, NetworkX and yEd write it.

use roxmltree::{Document, Node};
use rustc_hash::FxHashMap;

use super::attributes::Attribute;
use super::{Builder, MAX_DEPTH};
use crate::Result;

fn elements<'a>(document: &'a Document<'a>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    document.descendants().filter(move |node| node.tag_name().name() == tag)
}

/// Where elements first lie too deep. The parser recurses, and must not be given those.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    while let Some(found) = text[at..].find('<') {
        let rest = &text[at + found..];
        let closer = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|(opener, _)| rest.starts_with(opener));
        let length = match closer {
            Some((opener, closer)) => opener.len() + rest[opener.len()..].find(closer)?,
            None => {
                let mut quote = None;
                let end = rest.find(|c| {
                    quote = if quote.is_none() && "\"'".contains(c) {
                        Some(c)
                    } else {
                        quote.filter(|open| *open != c)
                    };
                    c == '>' && quote.is_none()
                })?;
                depth = if rest.starts_with("</") {
                    depth.saturating_sub(1)
                } else {
                    depth + usize::from(!rest[..end].ends_with('/'))
                };
                end
            }
        };
        if depth > MAX_DEPTH {
            return Some(at + found);
        }
        at += found + length;
    }
    None
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    // White space before the declaration is against the rules, and harms nothing.
    let text = builder.text.trim_start();
    let (lead, before) =
        (builder.text.len() - text.len(), builder.text.matches('\n').count() - text.matches('\n').count());
    if let Some(at) = too_deep(text) {
        return Err(builder.error(lead + at, format!("elements lie more than {MAX_DEPTH} deep")));
    }
    // With its default options the parser refuses a DTD, and so expands no entities.
    let document = Document::parse(text).map_err(|error| {
        let line = match error {
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                text.lines().count() as u64
            }
            _ => error.pos().row.into(),
        };
        builder.error_at_line(before as u64 + line, format!("this is not valid GraphML: {error}"))
    })?;
    let (root, at) = (document.root_element(), |node: Node<'_, '_>| lead + node.range().start);
    if root.tag_name().name() != "graphml" {
        return Err(
            builder.error(at(root), format!("expected <graphml>, found <{}>", root.tag_name().name()))
        );
    }
    // Keys are known by their names, as ids differ from file to file.
    let keys: FxHashMap<&str, &str> = elements(&document, "key")
        .filter_map(|key| Some((key.attribute("id")?, key.attribute("attr.name")?)))
        .collect();
    let defaults: Vec<(&str, Attribute)> = elements(&document, "default")
        .filter_map(|default| {
            let key = default.parent()?;
            Some((
                key.attribute("for").unwrap_or("all"),
                Attribute::new(at(default), key.attribute("attr.name")?, default.text()?),
            ))
        })
        .take(MAX_DEPTH)
        .collect();
    let attributes = |owner: Node<'_, '_>| {
        let data = |data: Node<'_, '_>| {
            Some(Attribute::new(at(data), keys.get(data.attribute("key")?)?, data.text()?))
        };
        let mut own: Vec<Attribute> = owner.children().filter_map(data).collect();
        let drawn = owner.children().flat_map(|data| data.children()).flat_map(|shape| shape.children());
        own.extend(
            drawn
                .filter(|it| it.tag_name().name() == "NodeLabel")
                .filter_map(|it| Some(Attribute::new(at(it), "name", it.text()?))),
        );
        let apply = defaults.iter().filter(|(kind, it)| {
            ["all", owner.tag_name().name()].contains(kind) && Attribute::find(&own, &it.name).is_none()
        });
        [apply.map(|(_, it)| it.clone()).collect(), own].concat()
    };
    let need = |builder: &Builder<'_>, element: Node<'_, '_>, name: &str| {
        let missing =
            || builder.error(at(element), format!("this {} has no `{name}`", element.tag_name().name()));
        element.attribute(name).map(str::to_owned).ok_or_else(missing)
    };
    builder.attributes = elements(&document, "graph").flat_map(attributes).collect();
    for node in elements(&document, "node") {
        builder.node(at(node), &need(builder, node, "id")?, attributes(node))?;
    }
    for edge in elements(&document, "edge") {
        builder.edge(
            at(edge),
            [&need(builder, edge, "source")?, &need(builder, edge, "target")?],
            attributes(edge),
        )?;
    }
    let hyperedges = elements(&document, "hyperedge").count();
    builder.notices.extend((hyperedges > 0).then(|| format!("dropped {hyperedges} hyperedges")));
    Ok(())
}
