//! Every object lives for the same time. A full cache evicts the one nearest to its end.

use cachenet::{Access, Duration, Kind, Param, PerSlot, Policy, PolicySpec, Queues, Slot, Time};

pub(super) const SPEC: PolicySpec = PolicySpec::blind(
    "ttl",
    &[Param::new("lifetime", Kind::Duration, "\"60s\""), Param::new("refresh", Kind::Flag, "false")],
    |build| {
        Ok(Box::new(Ttl {
            lifetime: build.params.duration("lifetime")?,
            refresh: build.params.flag("refresh")?,
            queue: Queues::default(),
            expiry: PerSlot::default(),
        }))
    },
);

struct Ttl {
    lifetime: Duration,
    /// A hit starts the lifetime again.
    refresh: bool,
    queue: Queues<1>,
    expiry: PerSlot<Time>,
}

impl Policy for Ttl {
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.queue.push(0, slot, access.weight);
        self.expiry.set(slot, access.moment.now + self.lifetime);
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        if self.refresh {
            self.queue.remove(slot);
            self.insert(slot, access);
        }
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        self.queue.pop(0)
    }

    fn remove(&mut self, slot: Slot) {
        self.queue.remove(slot);
    }

    fn expired(&self, now: Time) -> Option<Slot> {
        self.queue.oldest(0).filter(|&slot| self.expiry[slot] <= now)
    }

    fn footprint(&self) -> usize {
        self.queue.footprint()
    }
}
