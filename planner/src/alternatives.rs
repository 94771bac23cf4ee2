//! The ways that nodes may take by themselves when their route is broken.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::units::Duration;
use cachenet_scenario::topology::Topology;

use crate::paths::{Network, Way};

/// Delay, and then hops.
type Length = (Duration, u32);

fn beyond((delay, hops): Length, link: Duration) -> Length {
    (delay + link, hops + 1)
}

/// The trees of the best ways. A node's *descendants* are those whose best way passes it.
struct Forest {
    /// Each node comes just before its descendants.
    order: Vec<NodeId>,
    /// By node: where it and they are in that order. Empty for a node with no way.
    places: Vec<Range<usize>>,
}

impl Forest {
    fn new(topology: &Topology, ways: &[Option<Way>]) -> Self {
        let parent = |node: NodeId| Some(topology.faces(node).nth(ways[node.index()]?.face?.index())?.0);
        let (mut children, mut stack) = (vec![Vec::new(); ways.len()], Vec::new());
        for node in topology.nodes().filter(|node| ways[node.index()].is_some()) {
            parent(node).map_or(&mut stack, |parent| &mut children[parent.index()]).push(node);
        }
        let (mut order, mut places) = (Vec::new(), vec![0..0; ways.len()]);
        while let Some(node) = stack.pop() {
            places[node.index()] = order.len()..order.len() + 1;
            order.push(node);
            stack.append(&mut children[node.index()]);
        }
        for &node in order.iter().rev() {
            if let Some(parent) = parent(node) {
                places[parent.index()].end = places[parent.index()].end.max(places[node.index()].end);
            }
        }
        Self { order, places }
    }

    fn descendants(&self, node: NodeId) -> Range<usize> {
        self.places[node.index()].start + 1..self.places[node.index()].end
    }

    fn place(&self, node: NodeId) -> usize {
        self.places[node.index()].start
    }
}

impl Network {
    /// By node: each face from which one of the destinations can be reached without coming back, the quickest first.
    pub(crate) fn alternatives(&self, topology: &Topology, destinations: &[NodeId]) -> Vec<Vec<FaceId>> {
        let ways = self.toward(destinations);
        let forest = Forest::new(topology, &ways);
        let usual = |node: NodeId| ways[node.index()].map(|way| (way.delay, way.hops));
        let faces_of = |node: NodeId| {
            let (below, detours) = (forest.descendants(node), self.ways_round(node, &forest, usual));
            let length = |peer: NodeId| match forest.place(peer) {
                place if below.contains(&place) => detours[place - below.start],
                _ => usual(peer),
            };
            let offer = |&(peer, delay, _): &(NodeId, Duration, FaceId)| {
                Some((beyond(length(peer)?, delay), topology.face_toward(node, peer)?))
            };
            let mut offers: Vec<_> = self.links(node).iter().filter_map(offer).collect();
            offers.sort_unstable();
            offers.into_iter().map(|(_, face)| face).collect()
        };
        topology.nodes().map(|node| usual(node).map_or_else(Vec::new, |_| faces_of(node))).collect()
    }

    /// For each descendant of a node, its best way that avoids the node. No other node's way changes.
    fn ways_round(
        &self,
        avoided: NodeId,
        forest: &Forest,
        usual: impl Fn(NodeId) -> Option<Length>,
    ) -> Vec<Option<Length>> {
        let below = forest.descendants(avoided);
        let is_below = |node: NodeId| below.contains(&forest.place(node));
        let way_out = |&node: &NodeId| {
            let exits = self.links(node).iter().filter(|&&(peer, ..)| peer != avoided && !is_below(peer));
            let length = exits.filter_map(|&(peer, delay, _)| Some(beyond(usual(peer)?, delay))).min()?;
            Some(Reverse((length, node)))
        };
        let mut frontier: BinaryHeap<_> = forest.order[below.clone()].iter().filter_map(way_out).collect();
        let mut lengths = vec![None; below.len()];
        while let Some(Reverse((length, node))) = frontier.pop() {
            let known = &mut lengths[forest.place(node) - below.start];
            if known.is_none() {
                *known = Some(length);
                let inner = self.links(node).iter().filter(|&&(peer, ..)| is_below(peer));
                frontier.extend(inner.map(|&(peer, delay, _)| Reverse((beyond(length, delay), peer))));
            }
        }
        lengths
    }
}

#[cfg(test)]
mod tests {
    use cachenet_engine::rng::Rng;
    use cachenet_scenario::document::Source;

    use super::*;
    use crate::Outage;

    #[test]
    fn they_are_those_of_a_search_without_each_node() {
        for seed in 0..20 {
            let text = format!(
                "seed = {seed}\nduration = '1s'\ncatalog.objects = 9\norigins = [{{ at = 0 }}]\n\
                 topology.generate = {{ kind = 'waxman', nodes = 30 }}\nclients = [{{ at = 1, rate = 1 }}]"
            );
            let scenario =
                cachenet_scenario::load(&Source::text("test", &text), &[], cachenet_schemes::BUILT_IN)
                    .unwrap();
            let (topology, mut rng) = (&scenario.topology, Rng::new(seed, &[]));
            let ends = || topology.links().iter().map(|link| (link.a, link.b));
            let down: Vec<_> = ends().filter(|_| rng.below(3) == 0).collect();
            let without = |node: Option<NodeId>| {
                let links = ends().filter(|it| down.contains(it) || node == Some(it.0) || node == Some(it.1));
                Network::new(&scenario, &Outage { links: links.collect(), ..Outage::default() })
            };
            let (network, origins) = (without(None), &[NodeId(3), NodeId(20)][..1 + seed as usize % 2]);
            let found = network.alternatives(topology, origins);
            for node in topology.nodes() {
                let ways = without(Some(node)).toward(origins);
                let offer = |&(peer, delay, _): &(NodeId, Duration, FaceId)| {
                    let way = ways[peer.index()]?;
                    Some((way.delay + delay, way.hops, topology.face_toward(node, peer)?))
                };
                let mut expected: Vec<_> = network.links(node).iter().filter_map(offer).collect();
                expected.sort();
                assert_eq!(
                    found[node.index()],
                    Vec::from_iter(expected.iter().map(|it| it.2)),
                    "{seed} {node:?}"
                );
            }
            assert!(found.iter().any(|faces| faces.len() > 1));
        }
    }
}
