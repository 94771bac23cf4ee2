//! Lowest-delay paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::units::Span;
use cachenet_scenario::topology::Topology;

use crate::Outage;

/// The links that work: for each node, the peer, the delay, and the peer's face back to the node.
pub(crate) struct Network(Vec<Vec<(NodeId, Span, FaceId)>>);

/// A node's way to the nearest of some destinations. Of equal delays the fewer hops win, then the
/// first destination, then the first neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Way {
    pub(crate) delay: Span,
    pub(crate) hops: u32,
    pub(crate) destination: NodeId,
    /// `None` at the destination.
    pub(crate) face: Option<FaceId>,
}

impl Network {
    pub(crate) fn new(topology: &Topology, outage: &Outage) -> Self {
        let working = |node| {
            let up = topology.faces(node).filter(|(_, link)| !outage.links.contains(&(link.a, link.b)));
            up.filter_map(|(peer, link)| Some((peer, link.model.delay, topology.face_toward(peer, node)?)))
                .collect()
        };
        Self(topology.nodes().map(working).collect())
    }

    /// By node; `None` where there is no way.
    pub(crate) fn toward(&self, destinations: &[NodeId]) -> Vec<Option<Way>> {
        let mut ways: Vec<Option<Way>> = vec![None; self.0.len()];
        let start = |&destination: &NodeId| {
            Reverse((Way { delay: Span::ZERO, hops: 0, destination, face: None }, destination))
        };
        let mut frontier: BinaryHeap<_> = destinations.iter().map(start).collect();
        while let Some(Reverse((way, node))) = frontier.pop() {
            if ways[node.index()].is_some() {
                continue;
            }
            ways[node.index()] = Some(way);
            for &(peer, delay, face) in
                self.0[node.index()].iter().filter(|(peer, ..)| ways[peer.index()].is_none())
            {
                frontier.push(Reverse((
                    Way { delay: way.delay + delay, hops: way.hops + 1, face: Some(face), ..way },
                    peer,
                )));
            }
        }
        ways
    }

    /// The other nodes within `radius` links, with their distances, nearest first.
    pub(crate) fn around(&self, centre: NodeId, radius: u64) -> Vec<(NodeId, u32)> {
        let (mut found, mut seen) = (vec![(centre, 0)], std::collections::BTreeSet::from([centre]));
        let mut visited = 0;
        while let Some(&(node, hops)) = found.get(visited).filter(|(_, hops)| u64::from(*hops) < radius) {
            visited += 1;
            found.extend(
                self.0[node.index()]
                    .iter()
                    .filter(|(peer, ..)| seen.insert(*peer))
                    .map(|&(peer, ..)| (peer, hops + 1)),
            );
        }
        found.split_off(1)
    }
}
