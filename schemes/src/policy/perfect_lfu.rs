//! Perfect LFU: it counts the requests for every object, held or not, and holds those with the highest counts. Of equal
//! counts, the one that was seen first leaves.

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Ranked, Slot};
use rustc_hash::FxHashMap;

pub(super) const SPEC: PolicySpec =
    PolicySpec::blind("perfect-lfu", &[Param::new("miss_counts", Kind::Count, "1")], |build| {
        Ok(Box::new(PerfectLfu { miss_counts: build.params.count("miss_counts")?, ..PerfectLfu::default() }))
    })
    .remembering_all();

/// An object's count, and how many others were seen before it.
type Rank = (u64, u64);

#[derive(Default)]
struct PerfectLfu {
    miss_counts: u64,
    ranks: FxHashMap<u64, Rank>,
    held: Ranked<Rank>,
    weights: PerSlot<u64>,
}

impl PerfectLfu {
    fn count(&mut self, access: &Access<'_>, requests: u64) -> Rank {
        let seen = self.ranks.len() as u64;
        let rank = self.ranks.entry(access.name.fingerprint()).or_insert((0, seen));
        rank.0 = rank.0.saturating_add(requests);
        *rank
    }
}

impl Policy for PerfectLfu {
    fn miss(&mut self, access: &Access<'_>) {
        self.count(access, self.miss_counts);
    }

    /// What nobody has asked for here is a strategy's own choice.
    fn declines(&self, incoming: &Access<'_>, mut lacking: u64) -> bool {
        let Some(&rank) = self.ranks.get(&incoming.name.fingerprint()).filter(|rank| rank.0 > 0) else {
            return false;
        };
        let mut victim = self.held.lowest();
        while let Some(((count, seen), slot)) = victim.filter(|_| lacking > 0) {
            if (count, seen) > rank {
                return true;
            }
            lacking = lacking.saturating_sub(self.weights[slot]);
            victim = self.held.lowest_from((count, seen + 1));
        }
        false
    }

    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        let rank = self.count(access, 0);
        self.held.insert(slot, rank);
        self.weights.set(slot, access.weight);
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        let rank = self.count(access, 1);
        self.held.remove(slot);
        self.held.insert(slot, rank);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        self.held.pop_lowest().map(|(_, slot)| slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.held.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.ranks.len() + self.held.footprint()
    }
}
