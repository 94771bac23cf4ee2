//! The content store. It keeps the objects and the capacity; its [`Policy`] picks what leaves.

mod cells;
mod index;
mod shelf;

use std::sync::Arc;

use self::shelf::Shelf;
pub(crate) use self::shelf::Shelving;
use crate::catalog::Catalog;
use crate::content::Object;
use crate::ids::Slot;
use crate::name::Name;
use crate::policy::Policy;
use crate::units::{Capacity, Size, Time};

/// When an object is asked for or stored.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub now: Time,
    /// See [`Options::next_use`](crate::packet::Options::next_use).
    pub next_use: u64,
}

impl Moment {
    pub const fn at(now: Time) -> Self {
        Self { now, next_use: u64::MAX }
    }
}

pub struct Store {
    shelf: Shelf,
    policy: Box<dyn Policy>,
}

impl Store {
    pub fn new(capacity: Capacity, policy: Box<dyn Policy>, catalog: Arc<Catalog>) -> Self {
        Self { shelf: Shelf::new(capacity, catalog), policy }
    }

    pub fn capacity(&self) -> Capacity {
        self.shelf.capacity
    }

    /// What is stored, in the capacity's unit.
    pub fn used(&self) -> u64 {
        self.shelf.used
    }

    pub fn insertions(&self) -> u64 {
        self.shelf.insertions
    }

    /// Objects that the policy evicted or let expire.
    pub fn evictions(&self) -> u64 {
        self.shelf.evictions
    }

    /// The number of records that the store and its policy keep.
    pub fn footprint(&self) -> usize {
        self.shelf.cells.slots() + self.policy.footprint()
    }

    pub fn contents(&mut self, now: Time) -> impl Iterator<Item = (&Name, Size)> {
        self.shelf.expire(&mut *self.policy, now);
        self.shelf.cells.iter().map(|cell| (&cell.name, cell.object.size))
    }

    /// A hint that this name will be looked up in a while.
    #[inline]
    pub fn expect(&self, name: &Name) {
        self.shelf.cells.prefetch_index(name);
    }

    /// A second hint, about halfway from that one to the lookup.
    #[inline]
    pub fn expect_soon(&self, name: &Name) {
        let slot = self.shelf.cells.guess(name);
        self.shelf.cells.prefetch(slot);
        self.policy.expect_hit(slot);
    }

    /// Looks for an object on behalf of a request, which the policy learns from.
    #[inline]
    pub fn lookup(&mut self, name: &Name, moment: Moment) -> Option<Object> {
        self.policy.look_on(&mut self.shelf, name, moment)
    }

    /// Looks for an object without counting that as a use.
    pub fn peek(&mut self, name: &Name, now: Time) -> Option<&Object> {
        self.shelf.expire(&mut *self.policy, now);
        self.shelf.drop_if_stale(&mut *self.policy, name, now);
        self.shelf.cells.find(name).map(|(_, cell)| &cell.object)
    }

    /// Whether [`Self::insert`] can take an object of this size.
    pub fn admits(&self, size: Size) -> bool {
        self.shelf.admits(&*self.policy, size)
    }

    /// Stores an object, and says whether it is now held. One that cannot fit evicts nothing.
    #[inline]
    pub fn insert(&mut self, name: &Name, object: Object, moment: Moment) -> bool {
        self.policy.put_on(&mut self.shelf, name, object, moment, false)
    }

    pub fn preload(&mut self, name: &Name) -> bool {
        let object = Object::generated(self.shelf.catalog.size(name));
        self.policy.put_on(&mut self.shelf, name, object, Moment::at(Time::ZERO), true)
    }

    pub fn remove(&mut self, name: &Name) -> bool {
        self.shelf.remove(&mut *self.policy, name)
    }

    pub fn flush(&mut self) {
        (0..self.shelf.cells.slots()).for_each(|slot| self.shelf.clear(&mut *self.policy, Slot::at(slot)));
    }

    /// Keeps an object from being evicted. It can still expire or be removed.
    pub fn pin(&mut self, name: &Name) {
        self.shelf.pin(name);
    }

    pub fn unpin(&mut self, name: &Name) {
        self.shelf.unpin(&mut *self.policy, name);
    }
}
