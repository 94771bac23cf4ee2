//! What all formats share: nodes get names, edges are checked and merged, and limits are kept.

use std::collections::BTreeSet;

use cachenet_engine::units::Duration;
use rustc_hash::FxHashMap;

use super::Options;
use super::attributes::{Attribute, Meaning};
use super::options::UNUSED;
use crate::text::composed;
use crate::topology::{Draft, DraftLink, KM_PER_SECOND, MAX_LINKS, MAX_NODES, Position};
use crate::{Error, Result};

const EARTH_RADIUS_KM: f64 = 6371.0;
pub(super) const MAX_NAME_BYTES: usize = 1024;

/// `at` is an offset in the file's text, here and elsewhere.
pub(super) struct Node {
    pub(super) at: usize,
    pub(super) id: String,
    pub(super) attributes: Vec<Attribute>,
}

pub(super) struct Edge {
    pub(super) at: usize,
    pub(super) ends: [String; 2],
    pub(super) attributes: Vec<Attribute>,
}

pub(super) struct Builder<'a> {
    file: &'a str,
    pub(super) text: &'a str,
    pub(super) options: &'a Options,
    pub(super) nodes: Vec<Node>,
    pub(super) edges: Vec<Edge>,
    /// Of the graph as a whole.
    pub(super) attributes: Vec<Attribute>,
    pub(super) notices: BTreeSet<String>,
    pub(super) opens_with_counts: bool,
    numbers: FxHashMap<String, usize>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(file: &'a str, text: &'a str, options: &'a Options) -> Self {
        let (nodes, edges, attributes) = Default::default();
        Self {
            file,
            opens_with_counts: false,
            text,
            options,
            nodes,
            edges,
            attributes,
            notices: BTreeSet::new(),
            numbers: FxHashMap::default(),
        }
    }

    pub(super) fn error(&self, at: usize, message: impl Into<String>) -> Error {
        Error::at_offset(self.file, self.text, at, message)
    }

    pub(super) fn error_at_line(&self, line: u64, message: impl Into<String>) -> Error {
        Error::at_line(self.file, line.max(1), message)
    }

    /// An error at the last line.
    pub(super) fn cut_short(&self, what: impl std::fmt::Display) -> Error {
        self.error(self.text.trim_end().len(), format!("the file is cut short: {what}"))
    }

    /// The number of a node, which is added if it is new.
    pub(super) fn mention(&mut self, at: usize, id: &str) -> Result<usize> {
        match self.numbers.get(&composed(id)) {
            Some(&number) => Ok(number),
            None => self.node(at, id, Vec::new()).map(|()| self.nodes.len() - 1),
        }
    }

    pub(super) fn node(&mut self, at: usize, id: &str, attributes: Vec<Attribute>) -> Result<()> {
        if self.numbers.insert(composed(id), self.nodes.len()).is_some() {
            return Err(self.error(at, format!("two nodes have the id `{id}`")));
        }
        if self.nodes.len() as u64 == MAX_NODES {
            return Err(self.error(at, format!("there are more than {MAX_NODES} nodes")));
        }
        self.nodes.push(Node { at, id: composed(id), attributes });
        Ok(())
    }

    /// Its ends may be declared later.
    pub(super) fn edge(&mut self, at: usize, ends: [&str; 2], attributes: Vec<Attribute>) -> Result<()> {
        // A file may list each link in both directions.
        if self.edges.len() == 2 * MAX_LINKS {
            return Err(self.error(at, format!("there are more than {MAX_LINKS} links")));
        }
        self.edges.push(Edge { at, ends: ends.map(composed), attributes });
        Ok(())
    }

    /// For formats that declare no nodes.
    pub(super) fn edge_with_ends(
        &mut self,
        at: usize,
        ends: [&str; 2],
        attributes: Vec<Attribute>,
    ) -> Result<()> {
        let ends = ends.map(evenly_spaced);
        for end in &ends {
            self.mention(at, end)?;
        }
        self.edge(at, [&ends[0], &ends[1]], attributes)
    }

    /// A link's one number, if the user has said what it is. If not, a note says that `these` are not used.
    pub(super) fn unexplained(&mut self, at: usize, these: &str, value: &str) -> Vec<Attribute> {
        match self.options.values.first() {
            Some(name) if name == UNUSED => {}
            Some(name) => return vec![Attribute::new(at, name, value)],
            None if self.notices.iter().any(|notice| notice.starts_with(these)) => {}
            None => {
                let [delay, distance] =
                    ["delay_ms", "distance_km"].map(|it| self.options.advice(&[("values", &[it])]));
                self.notices.insert(format!(
                    "{these} are not used, as the file does not say what they are; {delay} or {distance} does"
                ));
            }
        }
        Vec::new()
    }

    pub(super) fn finish(self) -> Result<Draft> {
        if self.nodes.is_empty() {
            return Err(self.error(
                0,
                if self.text.trim().is_empty() { "the file is empty" } else { "the graph has no nodes" },
            ));
        }
        let (mut draft, mut meaning) = (Draft::default(), Meaning::new(&self));
        draft.opens_with_counts = self.opens_with_counts;
        self.name_nodes(&mut draft)?;
        draft.positions = meaning.positions()?;
        let (mut loops, mut parallel, mut reversed, mut unlike) = (0, 0, 0, 0);
        let mut directions = BTreeSet::new();
        for edge in &self.edges {
            let number = |end: usize| {
                let absent = || {
                    self.error(
                        edge.at,
                        format!(
                            "the edge's {} `{}` is not a node",
                            ["source", "target"][end],
                            edge.ends[end]
                        ),
                    )
                };
                self.numbers.get(&edge.ends[end]).copied().ok_or_else(absent)
            };
            let (a, b, mut link) = (number(0)?, number(1)?, meaning.link(edge)?);
            link.delay =
                link.delay.or_else(|| delay_between(*draft.positions.get(&a)?, *draft.positions.get(&b)?));
            let repeated = !directions.insert((a, b));
            if a == b {
                loops += 1;
            } else if let Some(first) = draft.link(a, b, link) {
                *if repeated { &mut parallel } else { &mut reversed } += 1;
                unlike += usize::from(!repeated && *first != link);
                let speed = |link: &DraftLink| (link.bandwidth, link.delay.map(std::cmp::Reverse));
                if speed(&link) > speed(first) {
                    *first = link;
                }
            } else if draft.links.len() > MAX_LINKS {
                return Err(self.error(edge.at, format!("there are more than {MAX_LINKS} links")));
            }
        }
        let notices = [
            (loops, format!("dropped {loops} edges from a node to itself")),
            (
                parallel,
                format!("merged {parallel} parallel edges, keeping the fastest of each pair of nodes"),
            ),
            (
                reversed,
                format!(
                    "merged {reversed} edges with those in the other direction, as a link works both ways"
                ),
            ),
            (
                unlike,
                format!("{unlike} links differ between their directions, and have the values of the faster"),
            ),
        ];
        draft.notices.extend(notices.into_iter().filter(|(count, _)| *count > 0).map(|(_, notice)| notice));
        draft.notices.extend(self.notices.iter().cloned().chain(meaning.notices()));
        Ok(draft)
    }

    fn name_nodes(&self, draft: &mut Draft) -> Result<()> {
        let label = |node: &Node| {
            let given = ["label", "name"].iter().find_map(|key| Attribute::find(&node.attributes, key));
            given.map(|label| composed(&evenly_spaced(&label.value)))
        };
        let mut uses: FxHashMap<String, usize> = FxHashMap::default();
        self.nodes.iter().filter_map(label).for_each(|label| *uses.entry(label).or_default() += 1);
        let mut renamed = 0;
        for node in &self.nodes {
            let mut name = label(node).unwrap_or_else(|| node.id.clone());
            if !name.is_empty() && (uses.get(&name).is_some_and(|&count| count > 1) || draft.contains(&name))
            {
                renamed += 1;
                name = format!("{name}#{}", node.id);
                while uses.contains_key(&name) || draft.contains(&name) {
                    name.push('#');
                }
            }
            if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
                return Err(self.error(
                    node.at,
                    format!("a node's name must have 1 to {MAX_NAME_BYTES} bytes, and no control character"),
                ));
            }
            draft.node(&name);
        }
        draft.notices.extend(
            (renamed > 0).then(|| format!("{renamed} nodes share their labels, and are named LABEL#ID")),
        );
        let mut spellings = FxHashMap::default();
        let twin =
            draft.names.iter().find_map(|name| Some((spellings.insert(name.to_lowercase(), name)?, name)));
        draft.notices.extend(
            twin.map(|(a, b)| format!("`{a}` and `{b}` differ only in letter case, and are two nodes")),
        );
        Ok(())
    }
}

/// Names that differ only in their kind or amount of white space look alike, and are one.
fn evenly_spaced(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Along the great circle, by the haversine formula.
fn delay_between(from: Position, to: Position) -> Option<Duration> {
    let radians = |position| match position {
        Position::Earth(latitude, longitude) => Some((latitude.to_radians(), longitude.to_radians())),
        Position::Plane(..) => None,
    };
    let (from, to): ((f64, f64), (f64, f64)) = (radians(from)?, radians(to)?);
    let haversine = |angle: f64| libm::sin(angle / 2.0).powi(2);
    let chord = haversine(to.0 - from.0) + libm::cos(from.0) * libm::cos(to.0) * haversine(to.1 - from.1);
    Some(Duration::from_secs_f64(
        2.0 * EARTH_RADIUS_KM * libm::asin(libm::sqrt(chord).min(1.0)) / KM_PER_SECOND,
    ))
}
