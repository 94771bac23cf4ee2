//! In a large network, most of the time would go into waiting for memory. So each node is told a little
//! ahead what is coming to it. This changes no result.

use cachenet_engine::ids::NodeId;
use cachenet_engine::memory::prefetch;
use cachenet_engine::{Expected, PrefetchStep};

use crate::events::Port;
use crate::host::Host;

/// Fewer nodes than this stay in the processor's cache.
pub(crate) const MANY_NODES: usize = 200;
/// So many events pass between two steps, while the memory answers.
pub(crate) const EVENTS_PER_STEP: u64 = 4;

/// What is new, and then what waits for each step.
#[derive(Default)]
pub(crate) struct Prefetcher([Vec<(NodeId, Expected)>; PrefetchStep::ALL.len() + 1]);

impl Prefetcher {
    #[inline]
    pub(crate) fn expect(&mut self, node: NodeId, expected: Expected) {
        self.0[0].push((node, expected));
    }

    /// Takes everything one step further.
    pub(crate) fn step(&mut self, hosts: &[Host], ports: &[Port]) {
        let [new, first, second, third, fourth, fifth] = &mut self.0;
        let [a, b, c, d, e] = PrefetchStep::ALL;
        take(e, fifth, hosts);
        take(d, fourth, hosts);
        take(c, third, hosts);
        take(b, second, hosts);
        take(a, first, hosts);
        for (node, expected) in first {
            let own = &ports[hosts[node.index()].first_port..];
            own.first().inspect(|&port| prefetch(port));
            if let Expected::Interest(face, _) = expected {
                own.get(face.index()).inspect(|&port| prefetch(port));
            }
        }
        for (node, _) in new {
            prefetch(&hosts[node.index()].wake);
        }
        self.0.rotate_right(1);
    }
}

/// Keeps those that need a further step.
#[inline(always)]
fn take(step: PrefetchStep, waiting: &mut Vec<(NodeId, Expected)>, hosts: &[Host]) {
    let mut kept = 0;
    for position in 0..waiting.len() {
        waiting[kept] = waiting[position];
        let (node, expected) = &mut waiting[kept];
        if let Some(node) = &hosts[node.index()].running {
            kept += usize::from(node.prefetch(step, expected));
        }
    }
    waiting.truncate(kept);
}
