//! Lowest-delay paths.

use std::hint::select_unpredictable;

use cachenet_engine::agenda::{Agenda, Keyed};
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::units::Duration;
use cachenet_scenario::Scenario;

use crate::Outage;

/// At a destination, and where there is no way.
pub(crate) const NO_FACE: FaceId = FaceId(u32::MAX);

/// The links that work: for each node, the peer, the [cost](Outage::cost), and the peer's face back to the node.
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

/// Delay, hops and destination in one number, which is less for the better way.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Distance(u128);

impl Distance {
    const UNREACHED: Self = Self(u128::MAX);

    fn at(destination: NodeId) -> Self {
        Self(destination.0.into())
    }

    fn beyond(self, delay: Duration) -> Self {
        Self(self.0.saturating_add(u128::from(delay.0) << 64 | 1 << 32).min(Self::UNREACHED.0 - 1))
    }

    fn way(self, face: Option<FaceId>) -> Option<Way> {
        let (delay, hops) = (Duration((self.0 >> 64) as u64), (self.0 >> 32) as u32);
        (self != Self::UNREACHED).then_some(Way { delay, hops, destination: NodeId(self.0 as u32), face })
    }
}

impl Network {
    pub(crate) fn new(scenario: &Scenario, outage: &Outage) -> Self {
        let topology = &scenario.topology;
        let working = |node| {
            let up = topology.faces(node).filter(|(_, link)| outage.spares(link));
            up.filter_map(|(peer, link)| {
                Some((peer, outage.cost(scenario, link), topology.face_toward(peer, node)?))
            })
            .collect()
        };
        Self(topology.nodes().map(working).collect())
    }

    pub(crate) fn nodes(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn links(&self, node: NodeId) -> &[(NodeId, Duration, FaceId)] {
        &self.0[node.index()]
    }

    pub(crate) fn delays_are_equal(&self) -> bool {
        let mut delays = self.0.iter().flatten().map(|&(_, delay, _)| delay);
        delays.next().is_none_or(|first| delays.all(|delay| delay == first))
    }

    /// By node; `None` where there is no way.
    pub(crate) fn toward(&self, destinations: &[NodeId]) -> Vec<Option<Way>> {
        let (distances, faces) = self.search(destinations);
        let way = |(distance, face): (Distance, FaceId)| distance.way(Some(face).filter(|&it| it != NO_FACE));
        distances.into_iter().zip(faces).map(way).collect()
    }

    /// By node.
    pub(crate) fn faces_toward(&self, destination: NodeId) -> Vec<FaceId> {
        self.search(&[destination]).1
    }

    /// Dijkstra's algorithm. Gives each node's distance, and the face on which its way begins.
    fn search(&self, destinations: &[NodeId]) -> (Vec<Distance>, Vec<FaceId>) {
        let (mut distances, mut faces) =
            (vec![Distance::UNREACHED; self.0.len()], vec![NO_FACE; self.0.len()]);
        let mut frontier = Agenda::default();
        for &destination in destinations {
            distances[destination.index()] = Distance::at(destination);
            frontier.push(Keyed(Distance::at(destination), destination));
        }
        while let Some(Keyed(distance, node)) = frontier.pop() {
            if distances[node.index()] != distance {
                continue;
            }
            for &(peer, delay, face) in &self.0[node.index()] {
                let (offer, best, first) =
                    (distance.beyond(delay), &mut distances[peer.index()], &mut faces[peer.index()]);
                if offer < *best {
                    (*best, *first) = (offer, face);
                    frontier.push(Keyed(offer, peer));
                } else {
                    *first = select_unpredictable(offer == *best, face.min(*first), *first);
                }
            }
        }
        (distances, faces)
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
