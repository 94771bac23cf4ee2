//! Least recently used.

use cachenet::{Access, Policy, PolicySpec, Queues, Slot};

pub(super) const SPEC: PolicySpec = PolicySpec::blind("lru", &[], |_| Ok(Box::new(Lru::default())));

#[derive(Default)]
struct Lru(Queues<1>);

impl Policy for Lru {
    #[inline]
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.0.push(0, slot, access.weight);
    }

    #[inline]
    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.0.renew(0, slot);
    }

    #[inline]
    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        self.0.pop(0)
    }

    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }

    fn next_out(&self) -> Option<Slot> {
        self.0.oldest(0)
    }

    fn expect_hit(&self, slot: Slot) {
        self.0.prefetch(slot);
    }

    fn footprint(&self) -> usize {
        self.0.footprint()
    }
}
