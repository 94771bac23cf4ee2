//! Belady's MIN (IBM Systems Journal, 1966): evicts the object whose next request is furthest away.
//! It always admits. For objects of one size, no policy that always admits has more hits.

use std::cmp::Reverse;

use cachenet::{Access, Policy, PolicySpec, Ranked, Slot};

pub(super) const SPEC: PolicySpec =
    PolicySpec::blind("belady", &[], |_| Ok(Box::new(Belady::default()))).reading_the_future();

#[derive(Default)]
struct Belady(Ranked<Reverse<u64>>);

impl Policy for Belady {
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.0.insert(slot, Reverse(access.moment.next_use));
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        self.0.remove(slot);
        self.insert(slot, access);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        self.0.pop_lowest().map(|(_, slot)| slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.0.footprint()
    }
}
