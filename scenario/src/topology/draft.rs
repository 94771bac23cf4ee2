//! A topology while it is read, before defaults are applied.

use cachenet_engine::ids::NodeId;
use cachenet_engine::link::LinkModel;
use cachenet_engine::units::{Bandwidth, Capacity, Duration};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Link, Topology, natural_order};

/// The most links that a note names.
const MAX_NAMED: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    /// Latitude and longitude, in degrees.
    Earth(f64, f64),
    /// In a drawing, which says nothing of distances.
    Plane(f64, f64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DraftLink {
    pub delay: Option<Duration>,
    pub jitter: Option<Duration>,
    pub loss: Option<f64>,
    pub bandwidth: Option<Bandwidth>,
    pub queue: Option<Capacity>,
}

impl DraftLink {
    pub(crate) fn or(self, defaults: LinkModel) -> LinkModel {
        let delay = self.delay.unwrap_or(defaults.delay);
        LinkModel {
            delay,
            jitter: self.jitter.unwrap_or(defaults.jitter).min(delay),
            loss: self.loss.unwrap_or(defaults.loss),
            bandwidth: self.bandwidth.unwrap_or(defaults.bandwidth),
            queue: self.queue.unwrap_or(defaults.queue),
        }
    }
}

/// Nodes are numbered in the order in which they were added.
#[derive(Debug, Default)]
pub struct Draft {
    pub names: Vec<String>,
    pub links: Vec<((usize, usize), DraftLink)>,
    /// Of those nodes that have one.
    pub positions: FxHashMap<usize, Position>,
    /// What was merged, dropped or renamed.
    pub notices: Vec<String>,
    /// It is from an edge list whose first line was taken for the counts of what follows.
    pub(crate) opens_with_counts: bool,
    numbers: FxHashMap<String, usize>,
    places: FxHashMap<(usize, usize), usize>,
}

impl Draft {
    pub(crate) fn contains(&self, name: &str) -> bool {
        self.numbers.contains_key(name)
    }

    /// The number of the node with this name, which is added if it is new.
    pub(crate) fn node(&mut self, name: &str) -> usize {
        *self.numbers.entry(name.to_owned()).or_insert_with(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        })
    }

    /// Adds a link. If the two are already linked, adds nothing and gives that link.
    pub(crate) fn link(&mut self, a: usize, b: usize, link: DraftLink) -> Option<&mut DraftLink> {
        let (ends, next) = ((a.min(b), a.max(b)), self.links.len());
        let position = *self.places.entry(ends).or_insert(next);
        if position < next {
            return Some(&mut self.links[position].1);
        }
        self.links.push((ends, link));
        None
    }

    /// For each node, a number that it shares with exactly the nodes that it can reach.
    pub fn components(&self) -> Vec<usize> {
        let mut sets = UnionFind::new(self.names.len());
        for &((a, b), _) in &self.links {
            sets.union(a, b);
        }
        sets.into_labeling()
    }

    /// Says which links of a file take the given defaults.
    pub fn gaps(&self, delay: &str, bandwidth: &str) -> Vec<String> {
        let delays = self.describe_links(|link| link.delay.is_none());
        let speeds = self.describe_links(|link| link.bandwidth.is_none());
        let delays =
            delays.map(|links| format!("no delay, distance or coordinates, so {delay}, for {links}"));
        delays
            .into_iter()
            .chain(speeds.map(|links| format!("no link speed, so {bandwidth}, for {links}")))
            .collect()
    }

    /// Names the links for which `lacks` holds, or gives `None` if there are none.
    fn describe_links(&self, lacks: impl Fn(&DraftLink) -> bool) -> Option<String> {
        let lacking = self.links.iter().filter(|(_, link)| lacks(link));
        let names: Vec<_> =
            lacking.map(|&((a, b), _)| format!("{}–{}", self.names[a], self.names[b])).collect();
        match names.len() {
            0 => None,
            count if count == self.links.len() => Some(format!("all {count} links")),
            count @ ..=MAX_NAMED => {
                Some(format!("{count} of {} links: {}", self.links.len(), names.join(", ")))
            }
            count => Some(format!(
                "{count} of {} links: {} and more",
                self.links.len(),
                names[..MAX_NAMED].join(", ")
            )),
        }
    }

    /// Of parts that are equally large, that with the first name stays.
    pub fn largest_component(&self) -> Self {
        let components = self.components();
        let mut sizes = vec![0_usize; self.names.len()];
        components.iter().for_each(|&component| sizes[component] += 1);
        let largest =
            self.order().iter().rev().map(|&node| components[node]).max_by_key(|&component| sizes[component]);
        let mut kept = Self { notices: self.notices.clone(), ..Self::default() };
        for node in (0..self.names.len()).filter(|&node| Some(components[node]) == largest) {
            let number = kept.node(&self.names[node]);
            kept.positions.extend(self.positions.get(&node).map(|position| (number, *position)));
        }
        for &((a, b), link) in self.links.iter().filter(|((a, _), _)| Some(components[*a]) == largest) {
            let ends = (kept.node(&self.names[a]), kept.node(&self.names[b]));
            kept.link(ends.0, ends.1, link);
        }
        kept
    }

    pub fn parts(&self) -> usize {
        self.components().into_iter().collect::<std::collections::BTreeSet<_>>().len()
    }

    fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.names.len()).collect();
        order.sort_by(|&a, &b| natural_order(&self.names[a], &self.names[b]));
        order
    }

    pub(crate) fn finish(&self, defaults: LinkModel) -> Topology {
        let order = self.order();
        let mut ids = vec![None; self.names.len()];
        order.iter().enumerate().for_each(|(id, &node)| ids[node] = Some(NodeId::at(id)));
        let links = self.links.iter().filter_map(|&((a, b), link)| {
            let (a, b) = (ids[a]?, ids[b]?);
            Some(Link { a: a.min(b), b: a.max(b), model: link.or(defaults), access: None })
        });
        Topology::new(order.iter().map(|&node| self.names[node].clone()).collect(), links.collect())
    }
}
