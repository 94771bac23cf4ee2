//! Reachability and centrality. Moving nodes have no part in centrality.

use cachenet_engine::ids::NodeId;
use petgraph::unionfind::UnionFind;

use super::Topology;
use crate::parallel;

/// Betweenness is kept in thousandths, so that rounding cannot split a tie.
const BETWEENNESS_SCALE: f64 = 1000.0;
/// So many searches are given to a thread at a time.
const SOURCES_PER_TURN: usize = 32;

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
        self.nodes().map(|node| self.fixed_peers(node).count() as u64).collect()
    }

    /// For each node, the pairs of others whose fewest-hop paths cross it (Brandes, 2001).
    pub fn betweenness(&self) -> &[u64] {
        self.betweenness.get_or_init(|| self.count_crossings())
    }

    /// The sums are taken in the order of the sources, so they do not depend on the number of threads.
    fn count_crossings(&self) -> Vec<u64> {
        let peers: Vec<Vec<u32>> =
            self.nodes().map(|node| self.fixed_peers(node).map(|peer| peer.0).collect()).collect();
        let (sources, mut total) = (Vec::from_iter(self.nodes()), vec![0.0; peers.len()]);
        for round in sources.chunks(SOURCES_PER_TURN * parallel::threads_for(peers.len(), sources.len())) {
            let search = |sources| dependencies(&peers, self.links.len(), sources);
            for shares in parallel::map(round.chunks(SOURCES_PER_TURN), search).iter().flatten() {
                total.iter_mut().zip(shares).for_each(|(total, share)| *total += share);
            }
        }
        total.iter().map(|both_ways| (both_ways / 2.0 * BETWEENNESS_SCALE).round() as u64).collect()
    }
}

/// For each source, how many of its fewest-hop paths cross each node.
///
/// The inner loop has no branch, as no processor could predict it. It writes each candidate past the
/// end of its list, and moves the end if the candidate belongs there.
fn dependencies(peers: &[Vec<u32>], links: usize, sources: &[NodeId]) -> Vec<Vec<f64>> {
    const UNSEEN: u32 = u32::MAX - 1;
    let len = peers.len();
    let (mut paths, mut depth, mut order) = (vec![0.0_f64; len], vec![UNSEEN; len], vec![0; len + 1]);
    // The links on fewest-hop paths, as parent and child, in the order in which the children were found.
    let mut steps = vec![(0, 0); links + 1];
    let search = |source: &NodeId| {
        depth.fill(UNSEEN);
        paths.fill(0.0);
        (depth[source.index()], paths[source.index()], order[0]) = (0, 1.0, source.0);
        let (mut visited, mut found, mut stepped) = (0, 1, 0);
        while visited < found {
            let node = order[visited];
            let (own_depth, own_paths) = (depth[node as usize], paths[node as usize]);
            visited += 1;
            for &peer in &peers[node as usize] {
                let known = depth[peer as usize];
                order[found] = peer;
                found += usize::from(known == UNSEEN);
                steps[stepped] = (peer, node);
                stepped += usize::from(known < own_depth);
                depth[peer as usize] = known.min(own_depth + 1);
                paths[peer as usize] += f64::from_bits(own_paths.to_bits() * u64::from(known > own_depth));
            }
        }
        let mut dependency = vec![0.0; len];
        for &(parent, child) in steps[..stepped].iter().rev() {
            let (parent, child) = (parent as usize, child as usize);
            dependency[parent] += paths[parent] / paths[child] * (1.0 + dependency[child]);
        }
        dependency[source.index()] = 0.0;
        dependency
    };
    sources.iter().map(search).collect()
}
