//! CLOCK (Corbató, 1968): an object that was hit goes round once more. The bit is clear on insertion.

use cachenet::{Access, PerSlot, Policy, PolicySpec, Queues, Slot};

pub(super) const SPEC: PolicySpec = PolicySpec::blind("clock", &[], |_| Ok(Box::new(Clock::default())));

#[derive(Default)]
struct Clock {
    queue: Queues<1>,
    used: PerSlot<bool>,
}

impl Policy for Clock {
    #[inline]
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.queue.push(0, slot, access.weight);
        self.used.set(slot, false);
    }

    #[inline]
    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.used[slot] = true;
    }

    #[inline]
    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        loop {
            let oldest = self.queue.oldest(0)?;
            if !std::mem::take(&mut self.used[oldest]) {
                return self.queue.pop(0);
            }
            self.queue.renew(0, oldest);
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.queue.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.queue.footprint()
    }
}
