//! Slots ordered by a key, with every operation in logarithmic time.

use std::collections::BTreeSet;

use super::PerSlot;
use crate::ids::Slot;

#[derive(Default)]
pub struct Ranked<K> {
    order: BTreeSet<(K, Slot)>,
    keys: PerSlot<K>,
}

impl<K: Copy + Default + Ord> Ranked<K> {
    pub fn insert(&mut self, slot: Slot, key: K) {
        self.keys.set(slot, key);
        self.order.insert((key, slot));
    }

    /// Takes out a slot that is present, and gives its key.
    pub fn remove(&mut self, slot: Slot) -> K {
        self.order.remove(&(self.keys[slot], slot));
        self.keys[slot]
    }

    pub fn lowest(&self) -> Option<(K, Slot)> {
        self.order.first().copied()
    }

    /// The lowest whose key is `least` or above.
    pub fn lowest_from(&self, least: K) -> Option<(K, Slot)> {
        self.order.range((least, Slot::at(0))..).next().copied()
    }

    pub fn pop_lowest(&mut self) -> Option<(K, Slot)> {
        self.order.pop_first()
    }

    pub fn footprint(&self) -> usize {
        self.order.len() + self.keys.footprint()
    }
}
