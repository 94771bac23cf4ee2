//! The content store. It keeps the objects and the capacity; its [`Policy`] picks what leaves.

mod cells;
mod contents;
mod prefetch;

use std::sync::Arc;

pub(crate) use self::contents::StoreOperations;
use self::contents::{Contents, Placement};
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
    /// For a policy that reads the future: where in the trace the object comes next; `u64::MAX` for never.
    pub next_use: u64,
}

impl Moment {
    pub const fn at(now: Time) -> Self {
        Self { now, next_use: u64::MAX }
    }
}

/// One node's cache.
pub struct Store {
    contents: Contents,
    policy: Box<dyn Policy>,
}

impl Store {
    #[doc(hidden)]
    pub fn new(capacity: Capacity, policy: Box<dyn Policy>, catalog: Arc<Catalog>) -> Self {
        Self { contents: Contents::new(capacity, catalog), policy }
    }

    #[inline]
    pub fn capacity(&self) -> Capacity {
        self.contents.capacity
    }

    /// What is stored, in the capacity's unit.
    pub fn used(&self) -> u64 {
        self.contents.used
    }

    #[doc(hidden)]
    pub fn insertions(&self) -> u64 {
        self.contents.insertions
    }

    /// Objects that the policy evicted or let expire.
    #[doc(hidden)]
    pub fn evictions(&self) -> u64 {
        self.contents.evictions
    }

    /// Objects that would have fitted, and that the policy did not want.
    #[doc(hidden)]
    pub fn declined(&self) -> u64 {
        self.contents.declined
    }

    /// The number of records that the store and its policy keep.
    #[doc(hidden)]
    pub fn footprint(&self) -> usize {
        self.contents.cells.slots() + self.policy.footprint()
    }

    /// What is held, in no useful order.
    pub fn contents(&mut self, now: Time) -> impl Iterator<Item = (&Name, Size)> {
        self.contents.expire(&mut *self.policy, now);
        self.contents.cells.iter().map(|cell| (&cell.name, cell.object.size))
    }

    /// Looks for an object on behalf of a request, which the policy learns from.
    #[inline]
    pub fn lookup(&mut self, name: &Name, moment: Moment) -> Option<Object> {
        self.policy.look_up_in(&mut self.contents, name, moment)
    }

    /// Looks for an object without counting that as a use.
    pub fn peek(&mut self, name: &Name, now: Time) -> Option<&Object> {
        self.contents.expire(&mut *self.policy, now);
        self.contents.drop_if_stale(&mut *self.policy, name, now);
        self.contents.cells.find(name).map(|(_, cell)| &cell.object)
    }

    /// The same, and it leaves what is stale.
    pub(crate) fn held(&mut self, name: &Name, now: Time) -> Option<&Object> {
        self.contents.expire(&mut *self.policy, now);
        self.contents.cells.find(name).map(|(_, cell)| &cell.object)
    }

    /// Stores an object, stale or not, in place of any that has its name.
    pub(crate) fn keep(&mut self, name: &Name, object: Object, moment: Moment) {
        self.contents.expire(&mut *self.policy, moment.now);
        if !self.contents.renew(&mut *self.policy, name, &object, moment) {
            self.discard(name);
            self.policy.put_in(&mut self.contents, name, object, moment, Placement::Keep);
        }
    }

    /// Removes a copy that is out of date, which counts as an eviction.
    pub(crate) fn discard(&mut self, name: &Name) {
        self.contents.evictions += u64::from(self.remove(name));
    }

    /// No more objects than this have been held at once.
    pub(crate) fn most_held(&self) -> usize {
        self.contents.cells.slots()
    }

    /// Whether [`Self::insert`] can take an object of this size.
    pub fn admits(&self, size: Size) -> bool {
        self.contents.admits(&*self.policy, size)
    }

    /// Stores an object, and says whether it is now held. One that cannot fit evicts nothing.
    #[inline]
    pub fn insert(&mut self, name: &Name, object: Object, moment: Moment) -> bool {
        self.policy.put_in(&mut self.contents, name, object, moment, Placement::Insert)
    }

    /// The same, if the store [admits](Self::admits) it.
    #[inline(always)]
    pub(crate) fn offer(&mut self, name: &Name, object: Object, moment: Moment) {
        self.policy.put_in(&mut self.contents, name, object, moment, Placement::Offer);
    }

    #[doc(hidden)]
    pub fn preload(&mut self, name: &Name) -> bool {
        let object = self.contents.catalog.object(name, Time::ZERO);
        self.policy.put_in(&mut self.contents, name, object, Moment::at(Time::ZERO), Placement::Preload)
    }

    /// False if it was not held.
    pub fn remove(&mut self, name: &Name) -> bool {
        self.contents.remove(&mut *self.policy, name)
    }

    #[doc(hidden)]
    pub fn flush(&mut self) {
        (0..self.contents.cells.slots())
            .for_each(|slot| self.contents.clear(&mut *self.policy, Slot::at(slot)));
    }

    /// Keeps an object from being evicted. It can still expire or be removed.
    pub fn pin(&mut self, name: &Name) {
        self.contents.pin(name);
    }

    pub fn unpin(&mut self, name: &Name) {
        self.contents.unpin(&mut *self.policy, name);
    }
}
