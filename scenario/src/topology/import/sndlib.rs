//! SNDlib's networks, in its native format and in XML. Demands and modules that could be bought are left out.

use roxmltree::Node;

use super::attributes::{Attribute, is_numeric};
use super::xml::Xml;
use super::{Builder, lines};
use crate::Result;

/// The capacity that is installed. Most instances are to be planned, and have none.
fn capacity(builder: &mut Builder<'_>, at: usize, value: &str, unit: Option<&str>) -> Vec<Attribute> {
    let stated =
        ["KBIT", "MBIT", "GBIT"].into_iter().find(|prefix| unit.is_some_and(|it| it.starts_with(prefix)));
    if stated.is_none() && value.parse() != Ok(0.0) {
        builder.notices.insert("the installed capacities have no unit, and are taken as Mbps".to_owned());
    }
    vec![Attribute::new(at, &format!("capacity_{}", stated.unwrap_or("MBIT")), value)]
}

/// Nodes are read with `x` and `y`, which this makes degrees.
fn put_on_earth(builder: &mut Builder<'_>) {
    for coordinate in builder.nodes.iter_mut().flat_map(|node| &mut node.attributes) {
        coordinate.name = if coordinate.name == "x" { "longitude" } else { "latitude" }.to_owned();
    }
}

/// The native format calls all coordinates longitude and latitude, also the pixels of a drawing.
fn settle_coordinates(builder: &mut Builder<'_>) {
    let all = || builder.nodes.iter().flat_map(|node| &node.attributes);
    let degrees = |it: &Attribute| {
        it.value.parse::<f64>().ok().filter(|value| value.abs() <= if it.name == "x" { 180.0 } else { 90.0 })
    };
    if all().all(|it| degrees(it).is_some()) && all().filter_map(degrees).any(|value| value.fract() != 0.0) {
        builder.notices.insert("the coordinates are taken as longitude and latitude".to_owned());
        put_on_earth(builder);
    } else if all().next().is_some() {
        let notice = "the coordinates are all whole or are no degrees, so they are taken as a drawing's";
        builder.notices.insert(notice.to_owned());
    }
}

pub(super) fn read_native(builder: &mut Builder<'_>) -> Result<()> {
    let (mut section, mut unit, mut has_links) = (String::new(), None, false);
    for (at, line) in lines(builder.text).filter(|(_, line)| !line.starts_with('?')) {
        let spaced = line.split('#').next().unwrap_or(line).replace('(', " ( ").replace(')', " ) ");
        match (section.as_str(), &spaced.split_whitespace().collect::<Vec<_>>()[..]) {
            ("", [name, "("]) => section = name.to_uppercase(),
            ("", _) => return Err(builder.error(at, "expected a section, as in `NODES (`")),
            ("LINKS", [")"]) => {
                has_links = true;
                break;
            }
            (_, [")"]) => section.clear(),
            ("META", ["unit", "=", name]) => unit = Some(name.to_uppercase()),
            ("NODES", [id]) => builder.node(at, id, Vec::new())?,
            ("NODES", [id, "(", x, y, ")"]) => {
                let position =
                    vec![Attribute::new(at, "x", x.trim_end_matches(',')), Attribute::new(at, "y", y)];
                builder.node(at, id, position)?;
            }
            ("NODES", _) => return Err(builder.error(at, "expected a node, as in `Ulm ( 9.99 48.40 )`")),
            ("LINKS", [_, "(", a, b, ")", installed, ..]) if is_numeric(installed) => {
                let attributes = capacity(builder, at, installed, unit.as_deref());
                builder.edge(at, [a, b], attributes)?;
            }
            ("LINKS", _) => {
                return Err(
                    builder.error(at, "expected a link, as in `L1 ( Ulm Kiel ) 40.0 0.0 0.0 0.0 ( )`")
                );
            }
            _ => {}
        }
    }
    settle_coordinates(builder);
    if has_links { Ok(()) } else { Err(builder.cut_short("there is no whole LINKS section")) }
}

/// The text of the element that this path of tags leads to.
fn text_at<'a, 'input>(element: Node<'a, 'input>, path: &[&str]) -> Option<&'a str> {
    let child =
        |parent: Node<'a, 'input>, tag: &&str| parent.children().find(|it| it.tag_name().name() == *tag);
    path.iter().try_fold(element, child)?.text().map(str::trim)
}

pub(super) fn read_xml(builder: &mut Builder<'_>) -> Result<()> {
    let xml = Xml::parse(builder, "SNDlib XML", "network")?;
    let unit = xml.elements("meta").find_map(|meta| text_at(meta, &["unit"]));
    for node in xml.elements("node") {
        let at = xml.at(node);
        let id = node.attribute("id").ok_or_else(|| builder.error(at, "this node has no `id`"))?;
        let coordinate = |axis| Some(Attribute::new(at, axis, text_at(node, &["coordinates", axis])?));
        builder.node(at, id, ["x", "y"].into_iter().filter_map(coordinate).collect())?;
    }
    for link in xml.elements("link") {
        let at = xml.at(link);
        let end =
            |tag| text_at(link, &[tag]).ok_or_else(|| builder.error(at, format!("this link has no <{tag}>")));
        let ends = [end("source")?, end("target")?];
        let installed = text_at(link, &["preInstalledModule", "capacity"]);
        let attributes = installed.map(|value| capacity(builder, at, value, unit)).unwrap_or_default();
        builder.edge(at, ends, attributes)?;
    }
    match xml.elements("nodes").find_map(|nodes| nodes.attribute("coordinatesType")) {
        Some("geographical") => put_on_earth(builder),
        Some(_) => {}
        None => settle_coordinates(builder),
    }
    Ok(())
}
