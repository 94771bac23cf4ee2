//! LIRS (Jiang and Zhang, SIGMETRICS 2002). Most of the cache is for hot objects (LIR), and the rest for cold ones
//! (HIR). A cold one turns hot if it is used twice since the last use of the oldest hot one.
//!
//! The paper's stack is all that was used since then, so times of use stand in for it here.

use std::collections::BTreeMap;

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Queues, Slot};
use rustc_hash::FxHashMap;

use super::share;

pub(super) const SPEC: PolicySpec =
    PolicySpec::blind("lirs", &[Param::new("cold", Kind::Fraction, "0.01")], |build| {
        let cold = share(build.capacity, build.params.number("cold")?).max(1);
        Ok(Box::new(Lirs {
            capacity: build.capacity,
            hot_limit: build.capacity.saturating_sub(cold),
            ..Lirs::default()
        }))
    });

const HOT: usize = 0;
const COLD: usize = 1;

/// Counts uses, from 1.
type Use = u64;

#[derive(Default)]
struct Lirs {
    capacity: u64,
    hot_limit: u64,
    now: Use,
    queues: Queues<2>,
    /// The last use, and the fingerprint.
    held: PerSlot<(Use, u64)>,
    /// Evicted objects that are in the stack, with their fingerprints and weights. They weigh a capacity at most.
    ghosts: BTreeMap<Use, (u64, u64)>,
    ghost_uses: FxHashMap<u64, Use>,
    ghost_weight: u64,
    returning: bool,
}

impl Lirs {
    fn is_in_stack(&self, used: Use) -> bool {
        self.queues.oldest(HOT).is_some_and(|bottom| used > self.held[bottom].0)
    }

    fn forget(&mut self, fingerprint: u64) -> bool {
        let ghost = self.ghost_uses.remove(&fingerprint).and_then(|used| self.ghosts.remove(&used));
        ghost.inspect(|(_, weight)| self.ghost_weight -= weight).is_some()
    }

    fn note_use(&mut self, slot: Slot, access: &Access<'_>) {
        self.now += 1;
        self.held.set(slot, (self.now, access.name.fingerprint()));
        while let Some(bottom) = self.queues.oldest(HOT).filter(|_| self.queues.weight(HOT) > self.hot_limit)
        {
            self.queues.renew(COLD, bottom);
        }
        self.prune();
    }

    fn prune(&mut self) {
        while let Some((&used, &(fingerprint, _))) = self.ghosts.first_key_value()
            && (self.ghost_weight > self.capacity || !self.is_in_stack(used))
        {
            self.forget(fingerprint);
        }
    }
}

impl Policy for Lirs {
    fn prepare(&mut self, incoming: &Access<'_>) {
        self.returning = self.forget(incoming.name.fingerprint());
    }

    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        let is_hot = self.returning || self.queues.weight(HOT) + access.weight <= self.hot_limit;
        self.queues.push(if is_hot { HOT } else { COLD }, slot, access.weight);
        self.note_use(slot, access);
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        let is_hot = self.queues.queue_of(slot) == HOT || self.is_in_stack(self.held[slot].0);
        self.queues.renew(if is_hot { HOT } else { COLD }, slot);
        self.note_use(slot, access);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let slot = self.queues.pop(COLD).or_else(|| self.queues.pop(HOT))?;
        let ((used, fingerprint), weight) = (self.held[slot], self.queues.weight_of(slot));
        if self.is_in_stack(used) {
            self.forget(fingerprint);
            self.ghosts.insert(used, (fingerprint, weight));
            self.ghost_uses.insert(fingerprint, used);
            self.ghost_weight += weight;
        }
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
        self.prune();
    }

    fn footprint(&self) -> usize {
        self.queues.footprint() + self.ghosts.len()
    }
}
