//! GraphML as the Internet Topology Zoo writes it.

use cachenet_engine::units::{Bandwidth, Span};
use roxmltree::{Document, Node};
use rustc_hash::FxHashMap;

use super::{Draft, DraftLink, MAX_LINKS, MAX_NODES};
use crate::text::composed;
use crate::{Error, Result};

const EARTH_RADIUS_KM: f64 = 6371.0;
/// Light in glass, at two thirds of its speed in a vacuum.
pub(super) const KM_PER_SECOND: f64 = 200_000.0;

/// Latitude and longitude, in radians.
type Position = (f64, f64);

struct Reader<'a> {
    file: &'a str,
    document: &'a Document<'a>,
    /// The `attr.name` of each key id, in lower case, as ids differ from file to file.
    keys: FxHashMap<&'a str, String>,
}

pub fn parse(file: &str, text: &str) -> Result<Draft> {
    // With its default options the parser refuses a DTD, and so expands no entities.
    let document = Document::parse(text).map_err(|error| {
        let line = match error {
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                text.lines().count() as u64
            }
            _ => error.pos().row.into(),
        };
        Error::at_line(file, line.max(1), format!("this is not valid GraphML: {error}"))
    })?;
    let named = |key: Node<'_, '_>| key.attribute("attr.name").map(str::to_lowercase);
    let keys =
        elements(&document, "key").filter_map(|key| Some((key.attribute("id")?, named(key)?))).collect();
    Reader { file, document: &document, keys }.read()
}

fn elements<'a>(document: &'a Document<'a>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    document.descendants().filter(move |node| node.tag_name().name() == tag)
}

impl<'a> Reader<'a> {
    fn error(&self, node: Node<'_, '_>, message: impl Into<String>) -> Error {
        Error::at_line(self.file, self.document.text_pos_at(node.range().start).row.into(), message)
    }

    fn attribute(&self, node: Node<'a, 'a>, name: &str) -> Result<&'a str> {
        node.attribute(name)
            .ok_or_else(|| self.error(node, format!("this {} has no `{name}`", node.tag_name().name())))
    }

    fn data(&self, owner: Node<'a, 'a>, name: &str) -> Option<(Node<'a, 'a>, &'a str)> {
        let named = |data: &Node<'_, '_>| {
            data.attribute("key").and_then(|id| self.keys.get(id)).is_some_and(|key| key == name)
        };
        let data = owner.children().find(named)?;
        Some((data, data.text()?.trim())).filter(|(_, text)| !text.is_empty())
    }

    fn number(
        &self,
        owner: Node<'a, 'a>,
        name: &str,
        range: std::ops::RangeInclusive<f64>,
    ) -> Result<Option<f64>> {
        let Some((data, text)) = self.data(owner, name) else { return Ok(None) };
        let (min, max) = (range.start(), range.end());
        let number = text.parse().ok().filter(|number| range.contains(number));
        number
            .map(Some)
            .ok_or_else(|| self.error(data, format!("{name} `{text}` is not a number from {min} to {max}")))
    }

    fn read(&self) -> Result<Draft> {
        let root = self.document.root_element();
        if root.tag_name().name() != "graphml" {
            return Err(self.error(root, format!("expected <graphml>, found <{}>", root.tag_name().name())));
        }
        let mut draft = Draft::default();
        let nodes = self.read_nodes(&mut draft)?;
        if nodes.is_empty() {
            return Err(self.error(root, "the graph has no nodes"));
        }
        let (mut loops, mut parallel) = (0, 0);
        for edge in elements(self.document, "edge") {
            let end = |name| {
                let id = self.attribute(edge, name)?;
                nodes
                    .get(id)
                    .copied()
                    .ok_or_else(|| self.error(edge, format!("the edge's {name} `{id}` is not a node")))
            };
            let ((a, from), (b, to)) = (end("source")?, end("target")?);
            let bits = self.number(edge, "linkspeedraw", 0.0..=1e18)?.filter(|bits| *bits >= 1.0);
            let bandwidth = bits.map(|bits| Bandwidth::BitsPerSecond(bits as u64));
            let link = DraftLink {
                delay: from.zip(to).map(|(from, to)| delay_between(from, to)),
                bandwidth,
                ..DraftLink::default()
            };
            if a == b {
                loops += 1;
            } else if let Some(first) = draft.link(a, b, link) {
                parallel += 1;
                first.bandwidth = first.bandwidth.max(bandwidth);
            } else if draft.links.len() > MAX_LINKS {
                return Err(self.error(edge, format!("there are more than {MAX_LINKS} links")));
            }
        }
        if loops > 0 {
            draft.notices.push(format!("dropped {loops} edges from a node to itself"));
        }
        if parallel > 0 {
            draft
                .notices
                .push(format!("merged {parallel} parallel edges, keeping the fastest of each pair of nodes"));
        }
        Ok(draft)
    }

    fn read_nodes(&self, draft: &mut Draft) -> Result<FxHashMap<&'a str, (usize, Option<Position>)>> {
        let label = |node| {
            self.data(node, "label")
                .map(|(_, label)| composed(&label.split_whitespace().collect::<Vec<_>>().join(" ")))
        };
        let mut uses: FxHashMap<String, usize> = FxHashMap::default();
        elements(self.document, "node")
            .filter_map(label)
            .for_each(|label| *uses.entry(label).or_default() += 1);
        let (mut nodes, mut renamed) = (FxHashMap::default(), 0);
        for node in elements(self.document, "node") {
            let id = self.attribute(node, "id")?;
            let mut name = label(node).unwrap_or_else(|| composed(id));
            if uses.get(&name).is_some_and(|&count| count > 1) || draft.contains(&name) {
                renamed += 1;
                name = format!("{name}#{}", composed(id));
                while uses.contains_key(&name) || draft.contains(&name) {
                    name.push('#');
                }
            }
            let latitude = self.number(node, "latitude", -90.0..=90.0)?;
            let position = latitude.zip(self.number(node, "longitude", -360.0..=360.0)?);
            let position =
                position.map(|(latitude, longitude)| (latitude.to_radians(), longitude.to_radians()));
            if nodes.insert(id, (draft.node(&name), position)).is_some() {
                return Err(self.error(node, format!("two nodes have the id `{id}`")));
            }
            if nodes.len() as u64 > MAX_NODES {
                return Err(self.error(node, format!("there are more than {MAX_NODES} nodes")));
            }
        }
        if renamed > 0 {
            draft.notices.push(format!("{renamed} nodes share their labels, and are named LABEL#ID"));
        }
        Ok(nodes)
    }
}

/// Along the great circle, by the haversine formula.
fn delay_between(from: Position, to: Position) -> Span {
    let haversine = |angle: f64| libm::sin(angle / 2.0).powi(2);
    let chord = haversine(to.0 - from.0) + libm::cos(from.0) * libm::cos(to.0) * haversine(to.1 - from.1);
    Span::from_secs_f64(2.0 * EARTH_RADIUS_KM * libm::asin(libm::sqrt(chord).min(1.0)) / KM_PER_SECOND)
}
