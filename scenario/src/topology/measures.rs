//! Reachability and centrality.

use cachenet_engine::ids::NodeId;
use petgraph::unionfind::UnionFind;

use super::Topology;

/// Betweenness is kept in thousandths, so that rounding cannot split a tie.
const BETWEENNESS_SCALE: f64 = 1000.0;

impl Topology {
    /// For each node, a number that it shares with exactly the nodes that it can reach.
    pub fn components(&self) -> Vec<usize> {
        let mut sets = UnionFind::new(self.names.len());
        for link in &self.links {
            sets.union(link.a.index(), link.b.index());
        }
        sets.into_labeling()
    }

    pub fn degrees(&self) -> Vec<u64> {
        self.faces.iter().map(|faces| faces.len() as u64).collect()
    }

    /// For each node, the pairs of others whose fewest-hop paths cross it (Brandes, 2001).
    pub fn betweenness(&self) -> &[u64] {
        self.betweenness.get_or_init(|| self.count_crossings())
    }

    fn count_crossings(&self) -> Vec<u64> {
        let len = self.names.len();
        let mut total = vec![0.0; len];
        for source in self.nodes() {
            let (mut depth, mut paths, mut dependency) =
                (vec![u32::MAX; len], vec![0.0; len], vec![0.0; len]);
            (depth[source.index()], paths[source.index()]) = (0, 1.0_f64);
            let mut order = vec![source.index()];
            let mut visited = 0;
            while let Some(&node) = order.get(visited) {
                visited += 1;
                for peer in self.peers(node) {
                    if depth[peer] == u32::MAX {
                        depth[peer] = depth[node] + 1;
                        order.push(peer);
                    }
                    if depth[peer] == depth[node] + 1 {
                        paths[peer] += paths[node];
                    }
                }
            }
            for &node in order[1..].iter().rev() {
                for parent in self.peers(node).filter(|&peer| depth[peer] + 1 == depth[node]) {
                    dependency[parent] += paths[parent] / paths[node] * (1.0 + dependency[node]);
                }
                total[node] += dependency[node];
            }
        }
        total.iter().map(|both_ways| (both_ways / 2.0 * BETWEENNESS_SCALE).round() as u64).collect()
    }

    fn peers(&self, node: usize) -> impl Iterator<Item = usize> {
        self.faces[node].iter().map(|(peer, _): &(NodeId, usize)| peer.index())
    }
}
