//! GraphML, as the Internet Topology Zoo, NetworkX and yEd write it.

use roxmltree::Node;
use rustc_hash::FxHashMap;

use super::attributes::Attribute;
use super::xml::Xml;
use super::{Builder, MAX_DEPTH};
use crate::Result;

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    let xml = Xml::parse(builder, "GraphML", "graphml")?;
    let at = |node: Node<'_, '_>| xml.at(node);
    // Keys are known by their names, as ids differ from file to file.
    let keys: FxHashMap<&str, &str> = xml
        .elements("key")
        .filter_map(|key| Some((key.attribute("id")?, key.attribute("attr.name")?)))
        .collect();
    let defaults: Vec<(&str, Attribute)> = xml
        .elements("default")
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
    builder.attributes = xml.elements("graph").flat_map(attributes).collect();
    for node in xml.elements("node") {
        builder.node(at(node), &need(builder, node, "id")?, attributes(node))?;
    }
    for edge in xml.elements("edge") {
        builder.edge(
            at(edge),
            [&need(builder, edge, "source")?, &need(builder, edge, "target")?],
            attributes(edge),
        )?;
    }
    let hyperedges = xml.elements("hyperedge").count();
    builder.notices.extend((hyperedges > 0).then(|| format!("dropped {hyperedges} hyperedges")));
    Ok(())
}
