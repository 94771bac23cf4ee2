//! 2Q (Johnson and Shasha, VLDB 1994). A new object passes through a FIFO, whatever its hits, and leaves a ghost. One
//! with a ghost enters the main part, which is an LRU.

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Queues, Slot};

use super::ghost::Ghosts;
use super::share;

pub(super) const SPEC: PolicySpec = PolicySpec::blind(
    "2q",
    &[Param::new("small", Kind::Fraction, "0.25"), Param::new("ghost", Kind::Fraction, "0.5")],
    |build| {
        Ok(Box::new(TwoQ {
            capacity: build.capacity,
            small_limit: share(build.capacity, build.params.number("small")?),
            ghost_limit: share(build.capacity, build.params.number("ghost")?),
            ..TwoQ::default()
        }))
    },
);

/// A1in and Am.
const SMALL: usize = 0;
const MAIN: usize = 1;

#[derive(Default)]
struct TwoQ {
    capacity: u64,
    small_limit: u64,
    ghost_limit: u64,
    queues: Queues<2>,
    fingerprints: PerSlot<u64>,
    ghosts: Ghosts,
    returning: bool,
}

impl Policy for TwoQ {
    fn admits(&self, weight: u64) -> bool {
        weight <= self.small_limit.max(1)
    }

    fn prepare(&mut self, incoming: &Access<'_>) {
        self.returning = self.ghosts.remove(incoming.name.fingerprint());
    }

    fn crowded(&self, incoming: &Access<'_>) -> bool {
        let main = self.queues.weight(MAIN);
        self.returning && main > 0 && main + incoming.weight > self.capacity - self.small_limit
    }

    fn evict(&mut self, incoming: &Access<'_>) -> Option<Slot> {
        let [small, main] = [SMALL, MAIN].map(|queue| self.queues.weight(queue));
        let is_only_crowded = self.crowded(incoming) && small + main + incoming.weight <= self.capacity;
        if main > 0 && (small <= self.small_limit || is_only_crowded) {
            return self.queues.pop(MAIN);
        }
        let slot = self.queues.pop(SMALL)?;
        self.ghosts.push(self.fingerprints[slot], self.queues.weight_of(slot));
        self.ghosts.trim(self.ghost_limit);
        Some(slot)
    }

    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.queues.push(if self.returning { MAIN } else { SMALL }, slot, access.weight);
        self.fingerprints.set(slot, access.name.fingerprint());
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        if self.queues.queue_of(slot) == MAIN {
            self.queues.renew(MAIN, slot);
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.queues.footprint() + self.ghosts.footprint()
    }
}
