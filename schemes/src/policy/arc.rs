//! ARC (Megiddo and Modha, FAST 2003). The target size of the recent list is not rounded. With a
//! capacity in bytes, lists are measured in bytes and a step is scaled by the object's size.

use cachenet::{Access, PerSlot, Policy, PolicySpec, Queues, Slot};

use super::ghost::Ghosts;

pub(super) const SPEC: PolicySpec = PolicySpec::blind("arc", &[], |build| {
    Ok(Box::new(Adaptive { capacity: build.capacity, ..Adaptive::default() }))
});

/// Seen once lately: T1, with the ghosts B1.
const RECENT: usize = 0;
/// Seen more than once: T2, with the ghosts B2.
const FREQUENT: usize = 1;

#[derive(Default)]
struct Adaptive {
    capacity: u64,
    /// The size that the recent list should have: p.
    target: f64,
    queues: Queues<2>,
    ghosts: [Ghosts; 2],
    fingerprints: PerSlot<u64>,
    /// Which list had a ghost of the incoming object.
    returning: Option<usize>,
}

impl Policy for Adaptive {
    fn prepare(&mut self, incoming: &Access<'_>) {
        let fingerprint = incoming.name.fingerprint();
        self.returning = self.ghosts.iter().position(|ghosts| ghosts.contains(fingerprint));
        if let Some(list) = self.returning {
            let ratio = self.ghosts[1 - list].weight() as f64 / self.ghosts[list].weight() as f64;
            let step = ratio.max(1.0) * incoming.weight as f64;
            let moved = if list == RECENT { self.target + step } else { self.target - step };
            self.target = moved.clamp(0.0, self.capacity as f64);
            self.ghosts[list].remove(fingerprint);
        }
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let recent = self.queues.weight(RECENT) as f64;
        let over = recent > self.target || (recent == self.target && self.returning == Some(FREQUENT));
        let list =
            if (over && recent > 0.0) || self.queues.weight(FREQUENT) == 0 { RECENT } else { FREQUENT };
        let slot = self.queues.pop(list)?;
        self.ghosts[list].push(self.fingerprints[slot], self.queues.weight_of(slot));
        Some(slot)
    }

    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.queues.push(if self.returning.is_some() { FREQUENT } else { RECENT }, slot, access.weight);
        self.fingerprints.set(slot, access.name.fingerprint());
        // The recent list and its ghosts fit the capacity; all four lists fit twice that.
        self.ghosts[RECENT].trim(self.capacity - self.queues.weight(RECENT));
        let others = self.queues.weight(RECENT) + self.queues.weight(FREQUENT) + self.ghosts[RECENT].weight();
        self.ghosts[FREQUENT].trim(self.capacity.saturating_mul(2) - others);
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.queues.renew(FREQUENT, slot);
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.queues.footprint() + self.ghosts.iter().map(Ghosts::footprint).sum::<usize>()
    }
}
