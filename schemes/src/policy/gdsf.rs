//! Greedy-Dual-Size-Frequency (Cherkasova, 1998), with a cost of 1. At each use an object's priority becomes its count
//! over its weight, plus the priority of the last that was evicted. Of equal ones the least recently used leaves.

use cachenet::{Access, PerSlot, Policy, PolicySpec, Ranked, Slot};

pub(super) const SPEC: PolicySpec = PolicySpec::blind("gdsf", &[], |_| Ok(Box::new(Gdsf::default())));

/// It changes only how sums are rounded, and so which of them tie. This is libCacheSim's.
const COST: f64 = 1e6;

#[derive(Default)]
struct Gdsf {
    /// By the bits of the priority, which have its order, then by the last use.
    order: Ranked<(u64, u64)>,
    counts: PerSlot<u64>,
    inflation: f64,
    uses: u64,
}

impl Gdsf {
    fn rank(&mut self, slot: Slot, count: u64, weight: u64) {
        self.uses += 1;
        self.counts.set(slot, count);
        self.order.insert(
            slot,
            ((self.inflation + count as f64 * COST / weight.max(1) as f64).to_bits(), self.uses),
        );
    }
}

impl Policy for Gdsf {
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.rank(slot, 1, access.weight);
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        self.order.remove(slot);
        self.rank(slot, self.counts[slot] + 1, access.weight);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let ((priority, _), slot) = self.order.pop_lowest()?;
        self.inflation = f64::from_bits(priority);
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.order.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.order.footprint()
    }
}
