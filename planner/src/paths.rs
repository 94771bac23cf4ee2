//! Lowest-delay paths.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::units::Duration;
use cachenet_scenario::topology::Topology;

use crate::Outage;

/// The links that work: for each node, the peer, the delay, and the peer's face back to the node.
pub(crate) struct Network(Vec<Vec<(NodeId, Duration, FaceId)>>);

/// A node's way to the nearest of some destinations. Of equal delays the fewer hops win, then the
/// first destination, then the first neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Way {
    pub(crate) delay: Duration,
    pub(crate) hops: u32,
    pub(crate) destination: NodeId,
    /// `None` at the destination.
    pub(crate) face: Option<FaceId>,
}

/// Delay, then hops.
type Distance = (Duration, u32);

impl Way {
    fn distance(self) -> Distance {
        (self.delay, self.hops)
    }
}

/// Nodes to visit, nearest first. Where links are alike they come in that order, and need no heap.
#[derive(Default)]
struct Frontier {
    in_order: VecDeque<(Distance, NodeId)>,
    others: BinaryHeap<Reverse<(Distance, NodeId)>>,
}

impl Frontier {
    fn push(&mut self, distance: Distance, node: NodeId) {
        if self.in_order.back().is_none_or(|&(last, _)| last <= distance) {
            self.in_order.push_back((distance, node));
        } else {
            self.others.push(Reverse((distance, node)));
        }
    }

    fn pop(&mut self) -> Option<(Distance, NodeId)> {
        match (self.in_order.front(), self.others.peek()) {
            (Some(first), Some(Reverse(other))) if first.0 <= other.0 => self.in_order.pop_front(),
            (_, None) => self.in_order.pop_front(),
            (_, Some(_)) => self.others.pop().map(|Reverse(nearest)| nearest),
        }
    }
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
        let mut frontier = Frontier::default();
        for &destination in destinations {
            ways[destination.index()] = Some(Way { delay: Duration::ZERO, hops: 0, destination, face: None });
            frontier.push((Duration::ZERO, 0), destination);
        }
        while let Some((distance, node)) = frontier.pop() {
            let Some(way) = ways[node.index()].filter(|way| way.distance() == distance) else { continue };
            for &(peer, delay, face) in &self.0[node.index()] {
                let offer = Way { delay: way.delay + delay, hops: way.hops + 1, face: Some(face), ..way };
                let best = &mut ways[peer.index()];
                if best.is_none_or(|best| offer < best)
                    && best.replace(offer).is_none_or(|beaten| offer.distance() < beaten.distance())
                {
                    frontier.push(offer.distance(), peer);
                }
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
