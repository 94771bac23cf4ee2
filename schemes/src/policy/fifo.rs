//! First in, first out.

use cachenet::{Access, Policy, PolicySpec, Queues, Slot};

pub(super) const SPEC: PolicySpec = PolicySpec::blind("fifo", &[], |_| Ok(Box::new(Fifo::default())));

#[derive(Default)]
struct Fifo(Queues<1>);

impl Policy for Fifo {
    #[inline]
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.0.push(0, slot, access.weight);
    }

    #[inline]
    fn hit(&mut self, _: Slot, _: &Access<'_>) {}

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

    fn footprint(&self) -> usize {
        self.0.footprint()
    }
}
