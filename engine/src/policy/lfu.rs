//! Least frequently used. Counts start at 1 and are forgotten on eviction; of equal counts the
//! least recently used leaves.

use super::{Access, Policy, PolicySpec, Ranked};
use crate::ids::Slot;

pub(super) const SPEC: PolicySpec = PolicySpec::blind("lfu", &[], |_| Ok(Box::new(Lfu::default())));

#[derive(Default)]
struct Lfu {
    /// By count, then by the tick of the last use.
    order: Ranked<(u64, u64)>,
    tick: u64,
}

impl Policy for Lfu {
    fn insert(&mut self, slot: Slot, _: &Access<'_>) {
        self.tick += 1;
        self.order.insert(slot, (1, self.tick));
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.tick += 1;
        let (count, _) = self.order.remove(slot);
        self.order.insert(slot, (count + 1, self.tick));
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        self.order.pop_lowest().map(|(_, slot)| slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.order.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.order.footprint()
    }
}
