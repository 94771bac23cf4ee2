//! Segmented LRU (Karedla, Love and Wherry, 1994), with segments of equal size. A new object enters the lowest, a hit
//! lifts it by one, and what that pushes out of a segment sinks by one.

use cachenet::{Access, Kind, Param, Policy, PolicySpec, Queues, Slot, require};

pub(super) const SPEC: PolicySpec =
    PolicySpec::blind("slru", &[Param::new("segments", Kind::Count, "2")], |build| {
        let segments = build.params.count("segments")?;
        require(segments <= MAX_SEGMENTS as u64, "segments", "must be 8 at most")?;
        let segments = segments.min(build.capacity).max(1);
        // What does not divide goes to the highest.
        let limit = |segment| build.capacity.saturating_add(segment) / segments;
        Ok(Box::new(Segmented { limits: (0..segments).map(limit).collect(), queues: Queues::default() }))
    });

const MAX_SEGMENTS: usize = 8;
const LOWEST: usize = 0;

struct Segmented {
    limits: Vec<u64>,
    queues: Queues<MAX_SEGMENTS>,
}

impl Policy for Segmented {
    fn admits(&self, weight: u64) -> bool {
        weight <= self.limits[LOWEST]
    }

    fn crowded(&self, incoming: &Access<'_>) -> bool {
        self.queues.weight(LOWEST) + incoming.weight > self.limits[LOWEST]
    }

    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.queues.push(LOWEST, slot, access.weight);
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        let reached = (self.queues.queue_of(slot) + 1).min(self.limits.len() - 1);
        self.queues.renew(reached, slot);
        for segment in (LOWEST + 1..=reached).rev() {
            while let Some(oldest) =
                self.queues.oldest(segment).filter(|_| self.queues.weight(segment) > self.limits[segment])
            {
                self.queues.renew(segment - 1, oldest);
            }
        }
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        (LOWEST..self.limits.len()).find_map(|segment| self.queues.pop(segment))
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.queues.footprint()
    }
}
