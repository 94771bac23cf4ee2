//! The least time that a request can take, on idle links.
//!
//! That time is a sum of parts, each a property of the way times an amount that depends on the object's size. Each
//! part is taken on the way that is best for it, which can only lower the sum. Where objects differ in size, each part
//! is also free to choose its own copy. A *sink* is one part at one node with clients.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cachenet_engine::ids::NodeId;
use cachenet_engine::link::LinkModel;
use cachenet_engine::setup::Transport;
use cachenet_engine::units::Size;
use cachenet_scenario::Scenario;

use super::Object;

/// Stands for no way at all, and is finite so that no demand × this is 0.
pub(super) const FAR: f64 = 1e30;

/// In nanoseconds, and by sink.
pub(super) struct Costs {
    pub(super) caches: Vec<Vec<f64>>,
    /// From the nearest node of each.
    pub(super) origins: Vec<Vec<f64>>,
    amounts: Amounts,
    /// The parts that are not 0 for all. With one size they are added up into the first.
    parts: Vec<usize>,
}

struct Amounts {
    transport: Transport,
    /// The least content of any object's first packet.
    least: u64,
}

impl Amounts {
    /// A round trip for the least content; then the bytes beyond that which cross each link before they can go on,
    /// those which follow at the pace of the slowest link, and those of a short last chunk, which wait on the last link.
    fn of(&self, Size(size): Size) -> [f64; 4] {
        let (chunk, header) = (self.transport.chunk.0, self.transport.header_size.0);
        let last = if size > chunk && size % chunk > 0 { size % chunk + header } else { 0 };
        [1, size.min(chunk) - self.least, (size / chunk).saturating_sub(1) * (chunk + header), last]
            .map(|it| it as f64)
    }
}

impl Costs {
    pub(super) fn new(scenario: &Scenario, clients: &[NodeId], objects: &[Object]) -> Self {
        let (transport, sizes) = (scenario.transport, || objects.iter().map(|it| it.size));
        let (least, most) = (sizes().min().unwrap_or(Size(1)), sizes().max().unwrap_or(Size(1)));
        let amounts = Amounts { transport, least: least.min(transport.chunk).0 };
        let is_instant = scenario.topology.links().iter().all(|link| link.model.nanos_per_byte() == 0.0);
        let is_needed =
            |&part: &usize| part == 0 || !is_instant && sizes().any(|it| amounts.of(it)[part] > 0.0);
        let mut parts: Vec<usize> = (0..4).filter(is_needed).collect();

        let part_from = |part: usize, client: NodeId| {
            let crossing = |bytes: u64| {
                let time =
                    |link: &LinkModel| link.delay.0 as f64 + (bytes as f64 * link.nanos_per_byte()).round();
                least_from(scenario, client, |so_far, link| so_far + time(link))
            };
            match part {
                0 => {
                    let back = crossing(amounts.least + transport.header_size.0);
                    crossing(transport.interest_size.0)
                        .iter()
                        .zip(back)
                        .map(|(there, back)| there + back)
                        .collect()
                }
                1 => least_from(scenario, client, |so_far, link| so_far + link.nanos_per_byte()),
                2 => least_from(scenario, client, |so_far, link| so_far.max(link.nanos_per_byte())),
                _ => {
                    let links = scenario.topology.faces(client).map(|(_, link)| link.model.nanos_per_byte());
                    let quickest = links.fold(FAR, f64::min);
                    least_from(scenario, client, |_, _| quickest)
                }
            }
        };
        let sinks: Vec<Vec<f64>> = if least == most {
            let whole = |&client: &NodeId| {
                let mut sum = vec![0.0; scenario.topology.nodes().len()];
                for &part in &parts {
                    let amount = amounts.of(most)[part];
                    sum.iter_mut().zip(part_from(part, client)).for_each(|(sum, time)| *sum += time * amount);
                }
                sum
            };
            let sinks = clients.iter().map(whole).collect();
            parts.truncate(1);
            sinks
        } else {
            parts
                .iter()
                .flat_map(|&part| clients.iter().map(move |&client| part_from(part, client)))
                .collect()
        };
        let nearest = |nodes: &[NodeId]| {
            sinks
                .iter()
                .map(|times| nodes.iter().map(|node| times[node.index()]).fold(FAR, f64::min))
                .collect()
        };
        Self {
            caches: scenario.cache_nodes().map(|node| nearest(&[node])).collect(),
            origins: scenario.origins.iter().map(|origin| nearest(&origin.nodes)).collect(),
            amounts,
            parts,
        }
    }

    pub(super) fn parts(&self) -> usize {
        self.parts.len()
    }

    pub(super) fn amounts(&self, size: Size) -> impl Iterator<Item = f64> {
        let all = if self.parts.len() == 1 { [1.0; 4] } else { self.amounts.of(size) };
        self.parts.iter().map(move |&part| all[part])
    }
}

/// Dijkstra's algorithm, for any measure of a way that does not fall when the way is made longer.
fn least_from(scenario: &Scenario, start: NodeId, extend: impl Fn(f64, &LinkModel) -> f64) -> Vec<f64> {
    let mut least = vec![FAR; scenario.topology.nodes().len()];
    least[start.index()] = 0.0;
    // Numbers that are not negative have the order of their bits.
    let mut frontier = BinaryHeap::from([Reverse((0, start))]);
    while let Some(Reverse((bits, node))) = frontier.pop() {
        for (peer, link) in scenario.topology.faces(node) {
            let offer = extend(f64::from_bits(bits), &link.model);
            if offer < least[peer.index()] {
                least[peer.index()] = offer;
                frontier.push(Reverse((offer.to_bits(), peer)));
            }
        }
    }
    least
}
