//! W-TinyLFU (Einziger, Friedman and Manes, ACM TOS 2017). New objects pass through a small LRU
//! window, and enter a segmented LRU only if a sketch finds them more frequent than its victim.

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Queues, Slot};

use super::share;
use super::sketch::Sketch;

pub(super) const SPEC: PolicySpec = PolicySpec::blind(
    "w-tinylfu",
    &[Param::new("window", Kind::Fraction, "0.01"), Param::new("protected", Kind::Fraction, "0.8")],
    |build| {
        let window_limit = share(build.capacity, build.params.number("window")?).max(1).min(build.capacity);
        let main_limit = build.capacity - window_limit;
        Ok(Box::new(TinyLfu {
            window_limit,
            main_limit,
            protected_limit: share(main_limit, build.params.number("protected")?),
            queues: Queues::default(),
            fingerprints: PerSlot::default(),
            sketch: Sketch::new(),
        }))
    },
);

const WINDOW: usize = 0;
const PROBATION: usize = 1;
const PROTECTED: usize = 2;

struct TinyLfu {
    window_limit: u64,
    main_limit: u64,
    protected_limit: u64,
    queues: Queues<3>,
    fingerprints: PerSlot<u64>,
    sketch: Sketch,
}

impl TinyLfu {
    /// Moves what `incoming` pushes out of the window into the main part while that has room, and
    /// returns the first object that it has no room for.
    fn spill(&mut self, incoming: u64) -> Option<Slot> {
        loop {
            let overflowing = self.queues.weight(WINDOW) + incoming > self.window_limit;
            let candidate = self.queues.oldest(WINDOW).filter(|_| overflowing)?;
            let main = self.queues.weight(PROBATION) + self.queues.weight(PROTECTED);
            if main + self.queues.weight_of(candidate) > self.main_limit {
                return Some(candidate);
            }
            self.queues.renew(PROBATION, candidate);
        }
    }

    fn frequency(&self, slot: Slot) -> u8 {
        self.sketch.estimate(self.fingerprints[slot])
    }
}

impl Policy for TinyLfu {
    fn miss(&mut self, access: &Access<'_>) {
        self.sketch.record(access.name.fingerprint());
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        self.sketch.record(access.name.fingerprint());
        self.queues.renew(if self.queues.queue_of(slot) == WINDOW { WINDOW } else { PROTECTED }, slot);
        while self.queues.weight(PROTECTED) > self.protected_limit
            && let Some(oldest) = self.queues.oldest(PROTECTED)
        {
            self.queues.renew(PROBATION, oldest);
        }
    }

    fn evict(&mut self, incoming: &Access<'_>) -> Option<Slot> {
        let candidate = self.spill(incoming.weight);
        let victim = self.queues.oldest(PROBATION).or(self.queues.oldest(PROTECTED));
        let loser = match (candidate, victim) {
            (Some(candidate), Some(victim)) if self.frequency(candidate) > self.frequency(victim) => victim,
            _ => candidate.or(victim).or(self.queues.oldest(WINDOW))?,
        };
        self.queues.remove(loser);
        Some(loser)
    }

    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.spill(access.weight);
        self.queues.push(WINDOW, slot, access.weight);
        self.fingerprints.set(slot, access.name.fingerprint());
        self.sketch.fit(self.queues.footprint());
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.queues.footprint() + self.sketch.footprint()
    }
}
