//! How much of the cache each producer, type or extension has, and the limit on that.

use cachenet::{Ranked, Slot};
use rustc_hash::FxHashMap;

use super::Standing;
use super::traits::Group;

/// A sum for each group. With 1 for each object, it is the paper's PRT or CRT.
#[derive(Default)]
pub(super) struct Shares {
    sums: FxHashMap<Group, u64>,
    total: u64,
}

impl Shares {
    pub(super) fn add(&mut self, group: Group, amount: u64) {
        *self.sums.entry(group).or_default() += amount;
        self.total += amount;
    }

    pub(super) fn subtract(&mut self, group: Group, amount: u64) {
        self.total -= amount;
        if let Some(sum) = self.sums.remove(&group).filter(|&sum| sum > amount) {
            self.sums.insert(group, sum - amount);
        }
    }

    fn sum(&self, group: Group) -> u64 {
        self.sums.get(&group).copied().unwrap_or(0)
    }

    pub(super) fn share(&self, group: Group) -> f64 {
        self.sum(group) as f64 / self.total as f64
    }

    pub(super) fn footprint(&self) -> usize {
        self.sums.len()
    }
}

/// Keeps each group within a part of the capacity. One that is at its limit gives up its own objects.
pub(super) struct Quota {
    /// In the unit of the capacity.
    pub(super) limit: u64,
    used: Shares,
    order: Ranked<(Group, Standing)>,
}

impl Quota {
    pub(super) fn new(limit: u64) -> Self {
        Self { limit, used: Shares::default(), order: Ranked::default() }
    }

    pub(super) fn enter(&mut self, slot: Slot, group: Group, weight: u64, standing: Standing) {
        self.used.add(group, weight);
        self.order.insert(slot, (group, standing));
    }

    pub(super) fn leave(&mut self, slot: Slot, weight: u64) {
        let (group, _) = self.order.remove(slot);
        self.used.subtract(group, weight);
    }

    /// The object that must make way before the group can have `weight` more.
    pub(super) fn victim(&self, group: Group, weight: u64) -> Option<Slot> {
        let lowest = self.order.lowest_from((group, Standing::default()));
        lowest
            .filter(|((own, _), _)| *own == group && self.used.sum(group) + weight > self.limit)
            .map(|(_, slot)| slot)
    }

    pub(super) fn footprint(&self) -> usize {
        self.order.footprint() + self.used.footprint()
    }
}
