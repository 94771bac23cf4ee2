//! A queue of objects that were evicted, remembered by fingerprint only.

use cachenet::{PerSlot, Queues, Slot};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub(super) struct Ghosts {
    queue: Queues<1>,
    index: FxHashMap<u64, Slot>,
    fingerprints: PerSlot<u64>,
    free: Vec<Slot>,
}

impl Ghosts {
    pub(super) fn weight(&self) -> u64 {
        self.queue.weight(0)
    }

    pub(super) fn contains(&self, fingerprint: u64) -> bool {
        self.index.contains_key(&fingerprint)
    }

    pub(super) fn push(&mut self, fingerprint: u64, weight: u64) {
        let slot = self.free.pop().unwrap_or(Slot::at(self.index.len()));
        if let Some(earlier) = self.index.insert(fingerprint, slot) {
            self.queue.remove(earlier);
            self.free.push(earlier);
        }
        self.fingerprints.set(slot, fingerprint);
        self.queue.push(0, slot, weight);
    }

    pub(super) fn remove(&mut self, fingerprint: u64) -> bool {
        let Some(slot) = self.index.remove(&fingerprint) else { return false };
        self.queue.remove(slot);
        self.free.push(slot);
        true
    }

    /// Forgets the oldest until the rest weigh no more than `limit`.
    pub(super) fn trim(&mut self, limit: u64) {
        while let Some(oldest) = self.queue.oldest(0).filter(|_| self.weight() > limit) {
            self.remove(self.fingerprints[oldest]);
        }
    }

    pub(super) fn footprint(&self) -> usize {
        self.fingerprints.footprint()
    }
}
