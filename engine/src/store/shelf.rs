//! The rules of a store: the capacity, pins and expiry, and when the policy is asked what.

use std::sync::Arc;

use super::Moment;
use super::cells::{Cell, Cells, Hold};
use crate::catalog::Catalog;
use crate::content::Object;
use crate::ids::Slot;
use crate::name::Name;
use crate::policy::{Access, Policy};
use crate::units::{Capacity, Size, Time};

/// So many objects do not stay in the processor's cache.
const LARGE: usize = 4096;

/// All of a store but its policy.
pub struct Shelf {
    pub(super) capacity: Capacity,
    pub(super) catalog: Arc<Catalog>,
    pub(super) cells: Cells,
    pub(super) used: u64,
    pinned: u64,
    pub(super) insertions: u64,
    pub(super) evictions: u64,
    /// It has held real content with a lifetime.
    perishable: bool,
}

/// Every policy has this. It compiles the two busiest operations once for each, so that they take one
/// virtual call in place of a dozen.
pub trait Shelving {
    fn look_on(&mut self, shelf: &mut Shelf, name: &Name, moment: Moment) -> Option<Object>;

    fn put_on(
        &mut self,
        shelf: &mut Shelf,
        name: &Name,
        object: Object,
        moment: Moment,
        preloaded: bool,
    ) -> bool;
}

impl<P: Policy> Shelving for P {
    fn look_on(&mut self, shelf: &mut Shelf, name: &Name, moment: Moment) -> Option<Object> {
        shelf.lookup(self, name, moment)
    }

    fn put_on(
        &mut self,
        shelf: &mut Shelf,
        name: &Name,
        object: Object,
        moment: Moment,
        preloaded: bool,
    ) -> bool {
        shelf.put(self, name, object, moment, preloaded)
    }
}

impl Shelf {
    pub(super) fn new(capacity: Capacity, catalog: Arc<Catalog>) -> Self {
        let cells = Cells::default();
        Self { capacity, catalog, cells, used: 0, pinned: 0, insertions: 0, evictions: 0, perishable: false }
    }

    #[inline]
    pub(super) fn admits(&self, policy: &(impl Policy + ?Sized), size: Size) -> bool {
        let weight = self.capacity.weight(size);
        weight <= self.capacity.limit() - self.pinned && policy.admits(weight)
    }

    pub(super) fn remove(&mut self, policy: &mut (impl Policy + ?Sized), name: &Name) -> bool {
        self.slot_of(name).map(|slot| self.clear(policy, slot)).is_some()
    }

    #[inline]
    fn lookup(&mut self, policy: &mut (impl Policy + ?Sized), name: &Name, moment: Moment) -> Option<Object> {
        self.expire(policy, moment.now);
        self.drop_if_stale(policy, name, moment.now);
        let mut access = Access { name, catalog: &self.catalog, weight: 0, moment, preloaded: false };
        let Some((slot, cell)) = self.cells.find(name) else {
            policy.miss(&access);
            return None;
        };
        if cell.hold != Hold::Overdue {
            access.weight = self.capacity.weight(cell.object.size);
            policy.hit(slot, &access);
        }
        Some(cell.object.clone())
    }

    #[inline]
    fn put(
        &mut self,
        policy: &mut (impl Policy + ?Sized),
        name: &Name,
        object: Object,
        moment: Moment,
        preloaded: bool,
    ) -> bool {
        self.expire(policy, moment.now);
        self.drop_if_stale(policy, name, moment.now);
        if self.cells.find(name).is_some() {
            return true;
        }
        if !self.admits(policy, object.size) || object.is_stale(moment.now) {
            return false;
        }
        self.perishable |= object.is_stale(Time(u64::MAX - 1));
        let weight = self.capacity.weight(object.size);
        let access = Access { name, catalog: &self.catalog, weight, moment, preloaded };
        policy.prepare(&access);
        while self.used + weight > self.capacity.limit() || policy.crowded(&access) {
            let Some(slot) = policy.evict(&access) else { return false };
            if let Some(cell) = self.cells.get_mut(slot).filter(|cell| cell.hold != Hold::Free) {
                cell.hold = Hold::Overdue;
            } else if let Some(cell) = self.cells.remove(slot) {
                self.used -= self.capacity.weight(cell.object.size);
                self.evictions += 1;
            }
        }
        let slot = self.cells.insert(Cell { name: name.clone(), object, hold: Hold::Free });
        policy.insert(slot, &access);
        if self.cells.slots() > LARGE {
            policy.next_out().into_iter().for_each(|slot| self.cells.prefetch(slot));
        }
        self.used += weight;
        self.insertions += 1;
        true
    }

    pub(super) fn pin(&mut self, name: &Name) {
        if let Some(cell) = self.slot_of(name).and_then(|slot| self.cells.get_mut(slot))
            && cell.hold == Hold::Free
        {
            cell.hold = Hold::Pinned;
            self.pinned += self.capacity.weight(cell.object.size);
        }
    }

    pub(super) fn unpin(&mut self, policy: &mut (impl Policy + ?Sized), name: &Name) {
        let Some(slot) = self.slot_of(name) else { return };
        let Some(cell) = self.cells.get_mut(slot) else { return };
        match cell.hold {
            Hold::Free => {}
            Hold::Pinned => {
                cell.hold = Hold::Free;
                self.pinned -= self.capacity.weight(cell.object.size);
            }
            Hold::Overdue => {
                self.clear(policy, slot);
                self.evictions += 1;
            }
        }
    }

    fn slot_of(&self, name: &Name) -> Option<Slot> {
        self.cells.find(name).map(|(slot, _)| slot)
    }

    #[inline(always)]
    pub(super) fn drop_if_stale(&mut self, policy: &mut (impl Policy + ?Sized), name: &Name, now: Time) {
        if self.perishable && self.cells.find(name).is_some_and(|(_, cell)| cell.object.is_stale(now)) {
            self.remove(policy, name);
            self.evictions += 1;
        }
    }

    #[inline(always)]
    pub(super) fn expire(&mut self, policy: &mut (impl Policy + ?Sized), now: Time) {
        while let Some(slot) = policy.expired(now) {
            self.clear(policy, slot);
            self.evictions += 1;
        }
    }

    pub(super) fn clear(&mut self, policy: &mut (impl Policy + ?Sized), slot: Slot) {
        let Some(cell) = self.cells.remove(slot) else { return };
        let weight = self.capacity.weight(cell.object.size);
        if cell.hold != Hold::Overdue {
            policy.remove(slot);
        }
        if cell.hold != Hold::Free {
            self.pinned -= weight;
        }
        self.used -= weight;
    }
}
