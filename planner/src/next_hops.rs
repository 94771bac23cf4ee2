//! Every node's next hop toward many destinations.

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_scenario::parallel;

use crate::paths::{NO_FACE, Network};

/// A set of the destinations in a block, with a bit for each.
type Destinations = u64;
/// So many destinations are searched for together.
const BLOCK: usize = Destinations::BITS as usize;

/// For each node, its face toward each destination of a block.
type Faces = Vec<[FaceId; BLOCK]>;

impl Network {
    /// For each node, its face toward each of the `destinations` that it can reach, in their order.
    pub(crate) fn next_hops(&self, destinations: &[NodeId]) -> Vec<Vec<(NodeId, FaceId)>> {
        let search = if self.delays_are_equal() { Self::by_hops } else { Self::by_delay };
        let threads = parallel::threads_for(self.nodes(), destinations.len());
        let mut tables: Vec<_> = (0..self.nodes()).map(|_| Vec::with_capacity(destinations.len())).collect();
        for round in destinations.chunks(BLOCK * threads) {
            let blocks = parallel::map(round.chunks(BLOCK), |block| (block, search(self, block)));
            let share = self.nodes().div_ceil(threads);
            parallel::map(tables.chunks_mut(share).enumerate(), |(part, tables)| {
                for (table, node) in tables.iter_mut().zip(part * share..) {
                    for (block, faces) in &blocks {
                        let hops = block.iter().copied().zip(faces[node]);
                        table.extend(hops.filter(|&(_, face)| face != NO_FACE));
                    }
                }
            });
        }
        tables
    }

    fn by_delay(&self, block: &[NodeId]) -> Faces {
        let mut faces = vec![[NO_FACE; BLOCK]; self.nodes()];
        for (place, &destination) in block.iter().enumerate() {
            faces.iter_mut().zip(self.faces_toward(destination)).for_each(|(row, face)| row[place] = face);
        }
        faces
    }

    /// A breadth-first search from all destinations of the block at once (Then et al., 2014).
    fn by_hops(&self, block: &[NodeId]) -> Faces {
        let mut faces = vec![[NO_FACE; BLOCK]; self.nodes()];
        // For each node, the destinations found in earlier rounds, and those found in this one.
        let mut known: Vec<Destinations> = vec![0; self.nodes()];
        let mut found = known.clone();
        block.iter().enumerate().for_each(|(place, node)| found[node.index()] |= 1 << place);
        let (mut finders, mut frontier) = (block.to_vec(), Vec::new());
        while !finders.is_empty() {
            frontier.extend(finders.drain(..).map(|node| (node, std::mem::take(&mut found[node.index()]))));
            frontier.iter().for_each(|(node, news)| known[node.index()] |= news);
            for (node, news) in frontier.drain(..) {
                for &(peer, _, face) in self.links(node) {
                    let mut fresh = news & !known[peer.index()];
                    if fresh != 0 && found[peer.index()] == 0 {
                        finders.push(peer);
                    }
                    found[peer.index()] |= fresh;
                    let row = &mut faces[peer.index()];
                    while fresh != 0 {
                        let first = &mut row[fresh.trailing_zeros() as usize];
                        *first = face.min(*first);
                        fresh &= fresh - 1;
                    }
                }
            }
        }
        faces
    }
}

#[cfg(test)]
mod tests {
    use cachenet_engine::rng::Rng;
    use cachenet_scenario::document::Source;

    use super::*;
    use crate::Outage;

    /// With enough of its links down to fall into parts.
    fn damaged(generate: &str, rng: &mut Rng) -> Network {
        let text = format!(
            "duration = '1s'\ncatalog.objects = 9\ntopology.generate = {{ {generate} }}\n\
             origins = [{{ at = 0 }}]\nclients = [{{ at = 1, rate = 1 }}]"
        );
        let scenario =
            cachenet_scenario::load(&Source::text("test", &text), &[], cachenet_schemes::BUILT_IN).unwrap();
        let down =
            scenario.topology.links().iter().filter(|_| rng.below(5) == 0).map(|link| (link.a, link.b));
        Network::new(&scenario, &Outage { links: down.collect(), ..Outage::default() })
    }

    #[test]
    fn the_tables_are_those_of_one_search_for_each_destination() {
        let mut rng = Rng::new(1, &[]);
        // The first is large enough for threads.
        for generate in ["kind = 'barabasi-albert', nodes = 1001", "kind = 'tree', depth = 6"] {
            let network = damaged(generate, &mut rng);
            assert!(network.delays_are_equal());
            let destinations: Vec<_> =
                (0..network.nodes()).map(NodeId::at).filter(|_| rng.below(4) > 0).collect();
            let mut expected = vec![Vec::new(); network.nodes()];
            for &destination in &destinations {
                for (table, way) in expected.iter_mut().zip(network.toward(&[destination])) {
                    table.extend(way.and_then(|way| Some((destination, way.face?))));
                }
            }
            assert!(expected.iter().any(|table| table.len() < destinations.len() / 2));
            assert_eq!(network.next_hops(&destinations), expected);
            assert_eq!(network.by_delay(&destinations[..50]), network.by_hops(&destinations[..50]));
        }
    }
}
