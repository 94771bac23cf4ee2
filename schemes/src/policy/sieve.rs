//! SIEVE (Zhang et al., NSDI 2024): a hand moves from old to new, and objects that were hit stay in
//! their place as it passes.

use cachenet::{Access, PerSlot, Policy, PolicySpec, Queues, Slot};

pub(super) const SPEC: PolicySpec = PolicySpec::blind("sieve", &[], |_| Ok(Box::new(Sieve::default())));

#[derive(Default)]
struct Sieve {
    queue: Queues<1>,
    visited: PerSlot<bool>,
    /// `None` is the oldest.
    hand: Option<Slot>,
}

impl Policy for Sieve {
    #[inline]
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.queue.push(0, slot, access.weight);
        self.visited.set(slot, false);
    }

    #[inline]
    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.visited[slot] = true;
    }

    #[inline]
    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        loop {
            let slot = self.hand.or(self.queue.oldest(0))?;
            self.hand = self.queue.newer_than(slot);
            if !std::mem::take(&mut self.visited[slot]) {
                self.queue.remove(slot);
                return Some(slot);
            }
        }
    }

    fn remove(&mut self, slot: Slot) {
        if self.hand == Some(slot) {
            self.hand = self.queue.newer_than(slot);
        }
        self.queue.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.queue.footprint()
    }
}
