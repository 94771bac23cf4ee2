//! The tree between super nodes, and the SCRP tables along it.

use std::collections::VecDeque;

use cachenet_engine::ids::NodeId;
use cachenet_engine::units::Duration;
use cachenet_scenario::{Overlay, Scenario, TreeKind};
use petgraph::unionfind::UnionFind;

use crate::paths::Way;

/// Alpha is taken in millionths, so that weights are whole numbers and ties are exact.
const ALPHA_SCALE: f64 = 1e6;

/// Super nodes go by their positions in [`Overlay::super_nodes`].
pub(crate) struct Tree {
    /// A forest, if some super nodes cannot reach each other.
    pub(crate) edges: Vec<(usize, usize)>,
    /// For each super node, its neighbours in the tree and the delay to each.
    pub(crate) neighbours: Vec<Vec<(usize, Duration)>>,
}

struct Weights<'a> {
    super_nodes: &'a [NodeId],
    /// For each super node, every node's way to it.
    ways: &'a [Vec<Option<Way>>],
    per_nano: u128,
    per_hop: u128,
}

impl<'a> Weights<'a> {
    fn new(overlay: &'a Overlay, ways: &'a [Vec<Option<Way>>]) -> Self {
        let pairs = ways.iter().flat_map(|to| overlay.super_nodes.iter().filter_map(|from| to[from.index()]));
        let (max_delay, max_hops) =
            pairs.fold((1, 1), |(delay, hops), way| (way.delay.0.max(delay), way.hops.max(hops)));
        let alpha = (overlay.alpha * ALPHA_SCALE).round() as u128;
        // alpha·d/d_max + (1 − alpha)·h/h_max, multiplied by d_max·h_max.
        let (per_nano, per_hop) =
            (alpha * u128::from(max_hops), (ALPHA_SCALE as u128 - alpha) * u128::from(max_delay));
        Self { super_nodes: &overlay.super_nodes, ways, per_nano, per_hop }
    }

    fn way(&self, a: usize, b: usize) -> Option<Way> {
        self.ways[b][self.super_nodes[a].index()]
    }

    fn between(&self, a: usize, b: usize) -> Option<u128> {
        self.way(a, b)
            .map(|way| self.per_nano * u128::from(way.delay.0) + self.per_hop * u128::from(way.hops))
    }
}

impl Tree {
    pub(crate) fn new(scenario: &Scenario, overlay: &Overlay, ways: &[Vec<Option<Way>>]) -> Self {
        let weights = Weights::new(overlay, ways);
        let mut by_name: Vec<usize> = (0..overlay.super_nodes.len()).collect();
        by_name.sort_by_key(|&position| scenario.topology.name(overlay.super_nodes[position]));
        let edges = match overlay.kind {
            TreeKind::Minimum => kruskal(&weights, &by_name),
            TreeKind::ShortestPath => {
                let origins = scenario.origins.iter().flat_map(|origin| &origin.nodes);
                shortest_path_tree(
                    &weights,
                    &by_name,
                    origins.filter_map(|node| overlay.super_nodes.binary_search(node).ok()),
                )
            }
        };
        let mut neighbours = vec![Vec::new(); by_name.len()];
        for &(a, b) in &edges {
            let delay = weights.way(a, b).map_or(Duration::ZERO, |way| way.delay);
            neighbours[a].push((b, delay));
            neighbours[b].push((a, delay));
        }
        Self { edges, neighbours }
    }

    /// For each super node in the same tree as `from`: the first step toward it, and the delay.
    pub(crate) fn table(&self, from: usize) -> Vec<Option<(usize, Duration)>> {
        let mut table = vec![None; self.neighbours.len()];
        table[from] = Some((from, Duration::ZERO));
        let mut queue = VecDeque::from([(from, None, Duration::ZERO)]);
        while let Some((at, first, so_far)) = queue.pop_front() {
            for &(next, delay) in &self.neighbours[at] {
                if table[next].is_none() {
                    let first = first.unwrap_or(next);
                    table[next] = Some((first, so_far + delay));
                    queue.push_back((next, Some(first), so_far + delay));
                }
            }
        }
        table
    }
}

/// Of equal weights, the edge whose ends come first by name wins.
fn kruskal(weights: &Weights<'_>, by_name: &[usize]) -> Vec<(usize, usize)> {
    let pairs = (0..by_name.len()).flat_map(|a| (a + 1..by_name.len()).map(move |b| (a, b)));
    let mut edges: Vec<_> = pairs
        .filter_map(|(a, b)| Some((weights.between(by_name[a], by_name[b])?, a as u32, b as u32)))
        .collect();
    edges.sort_unstable();
    let mut joined = UnionFind::new(by_name.len());
    edges
        .into_iter()
        .filter(|&(_, a, b)| joined.union(a, b))
        .map(|(_, a, b)| (by_name[a as usize], by_name[b as usize]))
        .collect()
}

/// Dijkstra's tree from the first of `roots` in each part of the network. Of equal paths, the one
/// whose last hop is shortest wins, so that the tree follows the super nodes that lie on the way.
fn shortest_path_tree(
    weights: &Weights<'_>,
    by_name: &[usize],
    roots: impl Iterator<Item = usize>,
) -> Vec<(usize, usize)> {
    let mut best: Vec<Option<(u128, usize)>> = vec![None; by_name.len()];
    let (mut settled, mut edges) = (vec![false; by_name.len()], Vec::new());
    for root in roots.chain(by_name.iter().copied()) {
        best[root].get_or_insert((0, root));
        loop {
            let open = by_name.iter().filter(|&&at| !settled[at]).filter_map(|&at| Some((best[at]?, at)));
            let Some(((distance, parent), at)) = open.min_by_key(|((distance, _), _)| *distance) else {
                break;
            };
            settled[at] = true;
            edges.extend((parent != at).then_some((parent, at)));
            for other in (0..by_name.len()).filter(|&other| !settled[other]) {
                if let Some(through) = weights.between(at, other).map(|weight| distance + weight)
                    && best[other].is_none_or(|(known, _)| through <= known)
                {
                    best[other] = Some((through, at));
                }
            }
        }
    }
    edges
}
