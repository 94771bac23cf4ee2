//! The rules of a store: the capacity, pins and expiry, and when the policy is asked what.

use std::sync::Arc;

use super::Moment;
use super::cells::{Cells, State};
use crate::catalog::Catalog;
use crate::content::Object;
use crate::failure::fail;
use crate::ids::Slot;
use crate::name::Name;
use crate::policy::{Access, Policy};
use crate::units::{Capacity, Size, Time};

/// A network's stores of so many objects do not stay in the processor's cache.
const LARGE: usize = 256;
const NOT_HELD: &str = "the policy evicted an object that it does not hold";

/// All of a store but its policy.
pub struct Contents {
    pub(super) capacity: Capacity,
    pub(super) catalog: Arc<Catalog>,
    pub(super) cells: Cells,
    pub(super) used: u64,
    pinned: u64,
    pub(super) insertions: u64,
    pub(super) evictions: u64,
    /// It has held content with a lifetime.
    perishable: bool,
    pub(super) declined: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    Insert,
    /// Nothing at all happens unless the store admits an object of its size.
    Offer,
    Preload,
    /// Even if it is stale, as it can be revalidated.
    Keep,
}

/// Every policy has this. It compiles the two busiest operations once for each, so that they take one
/// virtual call in place of a dozen.
pub trait StoreOperations {
    fn look_up_in(&mut self, contents: &mut Contents, name: &Name, moment: Moment) -> Option<Object>;

    fn put_in(
        &mut self,
        contents: &mut Contents,
        name: &Name,
        object: Object,
        moment: Moment,
        placement: Placement,
    ) -> bool;
}

impl<P: Policy> StoreOperations for P {
    fn look_up_in(&mut self, contents: &mut Contents, name: &Name, moment: Moment) -> Option<Object> {
        contents.lookup(self, name, moment)
    }

    fn put_in(
        &mut self,
        contents: &mut Contents,
        name: &Name,
        object: Object,
        moment: Moment,
        placement: Placement,
    ) -> bool {
        contents.put(self, name, object, moment, placement)
    }
}

impl Contents {
    pub(super) fn new(capacity: Capacity, catalog: Arc<Catalog>) -> Self {
        let cells = Cells::default();
        Self {
            capacity,
            catalog,
            cells,
            used: 0,
            pinned: 0,
            insertions: 0,
            evictions: 0,
            perishable: false,
            declined: 0,
        }
    }

    #[inline(always)]
    pub(super) fn admits(&self, policy: &(impl Policy + ?Sized), size: Size) -> bool {
        let weight = self.capacity.weight(size);
        weight <= self.capacity.limit() - self.pinned && policy.admits(weight)
    }

    pub(super) fn remove(&mut self, policy: &mut (impl Policy + ?Sized), name: &Name) -> bool {
        self.slot_of(name).map(|slot| self.clear(policy, slot)).is_some()
    }

    /// Puts a newer copy in the place of one of the same size, which the policy takes for a use. False if
    /// there is none.
    pub(super) fn renew(
        &mut self,
        policy: &mut dyn Policy,
        name: &Name,
        object: &Object,
        moment: Moment,
    ) -> bool {
        let alike = self.cells.find(name).filter(|(_, cell)| cell.object.size == object.size);
        let Some((slot, _)) = alike else { return false };
        let (cell, size) = (self.cells.get_mut(slot), object.size);
        cell.object = object.clone();
        self.perishable |= object.expires().is_some_and(|expires| expires < Time::NEVER);
        if cell.state != State::Overdue {
            let weight = self.capacity.weight(size);
            policy
                .hit(slot, &Access { name, catalog: &self.catalog, size, weight, moment, preloaded: false });
        }
        true
    }

    #[inline(always)]
    fn lookup(&mut self, policy: &mut impl Policy, name: &Name, moment: Moment) -> Option<Object> {
        self.expire(policy, moment.now);
        match self.cells.find_alike(name) {
            Some(slot) => self.on_likely_hit(policy, name, moment, slot),
            None => self.on_miss(policy, name, moment),
        }
    }

    #[inline(always)]
    fn on_miss(&self, policy: &mut impl Policy, name: &Name, moment: Moment) -> Option<Object> {
        policy.miss(&Access { moment, ..Access::new(name, &self.catalog, 0) });
        if self.cells.slots() > LARGE
            && let Some(next) = policy.next_out()
        {
            self.cells.prefetch_bucket_of(next);
        }
        None
    }

    #[inline(never)]
    fn on_likely_hit(
        &mut self,
        policy: &mut impl Policy,
        name: &Name,
        moment: Moment,
        slot: Slot,
    ) -> Option<Object> {
        let found = if self.perishable {
            self.drop_if_stale(policy, name, moment.now);
            self.cells.find(name)
        } else {
            self.cells.find_from(slot, name)
        };
        let Some((slot, cell)) = found else { return self.on_miss(policy, name, moment) };
        if cell.state != State::Overdue {
            let (size, weight) = (cell.object.size, self.capacity.weight(cell.object.size));
            policy
                .hit(slot, &Access { name, catalog: &self.catalog, size, weight, moment, preloaded: false });
        }
        Some(cell.object.clone())
    }

    #[inline(always)]
    fn put<P: Policy>(
        &mut self,
        policy: &mut P,
        name: &Name,
        mut object: Object,
        moment: Moment,
        placement: Placement,
    ) -> bool {
        if !self.admits(policy, object.size)
            && !self.admits_after_all(policy, name, object.size, moment, placement)
        {
            return placement != Placement::Offer && self.cells.find(name).is_some();
        }
        self.expire(policy, moment.now);
        self.drop_if_stale(policy, name, moment.now);
        if self.cells.find(name).is_some() {
            return true;
        }
        if object.meta().is_some() {
            object = self.catalog.stored(object, moment.now);
            let expires = object.expires().unwrap_or(Time::NEVER);
            if expires <= moment.now && placement != Placement::Keep {
                return false;
            }
            self.perishable |= expires < Time::NEVER;
        }
        let (weight, preloaded) = (self.capacity.weight(object.size), placement == Placement::Preload);
        let access = Access { name, catalog: &self.catalog, size: object.size, weight, moment, preloaded };
        if policy.declines(&access, (self.used + weight).saturating_sub(self.capacity.limit())) {
            self.declined += 1;
            return false;
        }
        policy.prepare(&access);
        let is_full = |contents: &Self, policy: &P| {
            contents.used + weight > contents.capacity.limit() || policy.crowded(&access)
        };
        let mut full = is_full(self, policy);
        let slot = loop {
            if !full {
                break self.cells.insert(name, object);
            }
            let Some(slot) = policy.evict(&access) else { return self.on_no_victim() };
            if slot.index() >= self.cells.slots() {
                fail(NOT_HELD);
            }
            let cell = self.cells.get_mut(slot);
            if cell.state != State::Held {
                if cell.state != State::Pinned {
                    fail(NOT_HELD);
                }
                cell.state = State::Overdue;
                full = is_full(self, policy);
                continue;
            }
            self.used -= self.capacity.weight(cell.object.size);
            self.evictions += 1;
            if !is_full(self, policy) {
                self.cells.replace(slot, name, object);
                break slot;
            }
            self.cells.remove(slot);
        };
        policy.insert(slot, &access);
        if self.cells.slots() > LARGE
            && let Some(next) = policy.next_out()
        {
            self.cells.prefetch(next);
        }
        self.used += weight;
        self.insertions += 1;
        true
    }

    #[cold]
    #[inline(never)]
    fn on_no_victim(&self) -> bool {
        if self.used > self.pinned {
            fail("the policy evicted nothing, although it holds objects and the cache is full");
        }
        false
    }

    /// What has just expired may have been pinned.
    #[cold]
    #[inline(never)]
    fn admits_after_all(
        &mut self,
        policy: &mut impl Policy,
        name: &Name,
        size: Size,
        moment: Moment,
        placement: Placement,
    ) -> bool {
        if placement == Placement::Offer {
            return false;
        }
        self.expire(policy, moment.now);
        self.drop_if_stale(policy, name, moment.now);
        self.admits(policy, size)
    }

    pub(super) fn pin(&mut self, name: &Name) {
        if let Some(cell) = self.slot_of(name).map(|slot| self.cells.get_mut(slot))
            && cell.state == State::Held
        {
            cell.state = State::Pinned;
            self.pinned += self.capacity.weight(cell.object.size);
        }
    }

    pub(super) fn unpin(&mut self, policy: &mut (impl Policy + ?Sized), name: &Name) {
        let Some(slot) = self.slot_of(name) else { return };
        let cell = self.cells.get_mut(slot);
        match cell.state {
            State::Held | State::Vacant => {}
            State::Pinned => {
                cell.state = State::Held;
                self.pinned -= self.capacity.weight(cell.object.size);
            }
            State::Overdue => {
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
        if self.perishable
            && let Some(slot) = self.stale_slot(name, now)
        {
            self.clear(policy, slot);
            self.evictions += 1;
        }
    }

    #[cold]
    fn stale_slot(&self, name: &Name, now: Time) -> Option<Slot> {
        self.cells
            .find(name)
            .filter(|(_, cell)| cell.object.expires().is_some_and(|expires| expires <= now))
            .map(|(slot, _)| slot)
    }

    #[inline(always)]
    pub(super) fn expire(&mut self, policy: &mut (impl Policy + ?Sized), now: Time) {
        while let Some(slot) = policy.expired(now) {
            if slot.index() >= self.cells.slots()
                || matches!(self.cells.get_mut(slot).state, State::Vacant | State::Overdue)
            {
                fail("the policy let an object expire that it does not hold");
            }
            self.clear(policy, slot);
            self.evictions += 1;
        }
    }

    #[inline(never)]
    pub(super) fn clear(&mut self, policy: &mut (impl Policy + ?Sized), slot: Slot) {
        let state = self.cells.get_mut(slot).state;
        if state == State::Vacant {
            return;
        }
        let weight = self.capacity.weight(self.cells.remove(slot));
        if state != State::Overdue {
            policy.remove(slot);
        }
        if state != State::Held {
            self.pinned -= weight;
        }
        self.used -= weight;
    }
}
