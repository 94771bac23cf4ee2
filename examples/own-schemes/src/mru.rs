//! Most recently used: evicts the object that was used last.

use cachenet::{Access, Policy, PolicySpec, Queues, Slot};

pub(crate) const SPEC: PolicySpec = PolicySpec::new("my-mru", &[], |_| Ok(Box::new(Mru::default())));

#[derive(Default)]
struct Mru(Queues<1>);

impl Policy for Mru {
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.0.push(0, slot, access.weight);
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.0.renew(0, slot);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        self.0.newest(0).inspect(|&slot| self.0.remove(slot))
    }

    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.0.footprint()
    }
}
