//! The network: nodes, links, and where they come from.

mod draft;
pub mod export;
pub(crate) mod generate;
pub mod import;
mod measures;

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::link::LinkModel;

pub use draft::{Draft, DraftLink, Position};

pub(crate) const MAX_NODES: u64 = 100_000;
pub(crate) const MAX_LINKS: usize = 1_000_000;
/// Light in glass, at two thirds of its speed in a vacuum.
const KM_PER_SECOND: f64 = 200_000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    /// The lower of the two ends.
    pub a: NodeId,
    pub b: NodeId,
    pub model: LinkModel,
    pub access: Option<Access>,
}

/// What makes a link one between a moving node and a cell that it visits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub mover: NodeId,
    /// The first plan has the node at this cell.
    pub is_first: bool,
}

/// Nodes are sorted by name and links by their ends, so the order in a file changes no result.
#[derive(Clone, Debug)]
pub struct Topology {
    names: Vec<String>,
    links: Vec<Link>,
    /// For each node, its peers in rising order. A peer's position is the face that leads to it.
    faces: Vec<Vec<(NodeId, usize)>>,
    /// It takes seconds in a large network, and every new plan may need it.
    betweenness: OnceLock<Vec<u64>>,
}

impl PartialEq for Topology {
    fn eq(&self, other: &Self) -> bool {
        (&self.names, &self.links) == (&other.names, &other.links)
    }
}

impl Topology {
    fn new(names: Vec<String>, mut links: Vec<Link>) -> Self {
        links.sort_by_key(|link| (link.a, link.b));
        let mut faces = vec![Vec::new(); names.len()];
        for (position, link) in links.iter().enumerate() {
            faces[link.a.index()].push((link.b, position));
            faces[link.b.index()].push((link.a, position));
        }
        Self { names, links, faces, betweenness: OnceLock::new() }
    }

    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (0..self.names.len()).map(NodeId::at)
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn name(&self, node: NodeId) -> &str {
        &self.names[node.index()]
    }

    pub fn find(&self, name: &str) -> Option<NodeId> {
        let name = crate::text::composed(name);
        self.names.binary_search_by(|known| natural_order(known, &name)).ok().map(NodeId::at)
    }

    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The peer and the link of each face.
    pub fn faces(&self, node: NodeId) -> impl ExactSizeIterator<Item = (NodeId, &Link)> {
        self.faces[node.index()].iter().map(|&(peer, link)| (peer, &self.links[link]))
    }

    pub fn moves(&self, node: NodeId) -> bool {
        self.faces(node).next().and_then(|(_, link)| link.access).is_some_and(|access| access.mover == node)
    }

    pub fn fixed_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.nodes().filter(|&node| !self.moves(node))
    }

    /// Over links that are always there.
    pub(crate) fn fixed_peers(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.faces(node).filter(|(_, link)| link.access.is_none()).map(|(peer, _)| peer)
    }

    /// With more nodes, each by its new name, its cells from the first on, and its link to any of them. Also gives the
    /// ids that the present nodes then have, followed by those of the new ones.
    pub(crate) fn with_movers(&self, movers: &[(&str, Vec<NodeId>, LinkModel)]) -> (Self, Vec<NodeId>) {
        let names = Vec::from_iter(self.names.iter().map(String::as_str).chain(movers.iter().map(|it| it.0)));
        let (mut order, mut ids) = (Vec::from_iter(0..names.len()), vec![NodeId::default(); names.len()]);
        order.sort_by(|&a, &b| natural_order(names[a], names[b]));
        order.iter().enumerate().for_each(|(id, &node)| ids[node] = NodeId::at(id));
        let renumbered = |link: &Link| Link { a: ids[link.a.index()], b: ids[link.b.index()], ..*link };
        let mut links = Vec::from_iter(self.links.iter().map(renumbered));
        for (&mover, (_, cells, model)) in ids[self.names.len()..].iter().zip(movers) {
            links.extend(BTreeSet::from_iter(cells).into_iter().map(|cell| {
                let (access, cell) = (Some(Access { mover, is_first: *cell == cells[0] }), ids[cell.index()]);
                Link { a: mover.min(cell), b: mover.max(cell), model: *model, access }
            }));
        }
        (Self::new(order.iter().map(|&node| names[node].to_owned()).collect(), links), ids)
    }

    pub fn face_toward(&self, node: NodeId, peer: NodeId) -> Option<FaceId> {
        self.faces[node.index()].binary_search_by_key(&peer, |face| face.0).ok().map(FaceId::at)
    }
}

/// Orders `n2` before `n10`.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(name: &str) -> impl Iterator<Item = (bool, usize, &[u8])> {
        name.as_bytes().chunk_by(|x, y| x.is_ascii_digit() == y.is_ascii_digit()).map(|run| {
            let digits = run[0].is_ascii_digit();
            (!digits, if digits { run.len() } else { 0 }, run)
        })
    }
    runs(a).cmp(runs(b))
}
