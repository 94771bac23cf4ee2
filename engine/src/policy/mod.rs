//! What an eviction policy implements, and tables to build one from. See `docs/extending.md`.

mod queues;
mod ranked;

use crate::catalog::Catalog;
use crate::ids::Slot;
use crate::memory::prefetch;
use crate::name::Name;
use crate::params::{Param, ParamError, Params};
use crate::rng::Rng;
use crate::store::{Moment, StoreOperations};
use crate::units::Time;

pub use queues::Queues;
pub use ranked::Ranked;

pub type Built = Result<Box<dyn Policy>, ParamError>;

#[derive(Clone, Copy)]
pub struct PolicySpec {
    pub name: &'static str,
    pub params: &'static [Param],
    /// Reads the future of a trace, so its result is a bound.
    pub oracle: bool,
    /// Reads more of a name than its fingerprint.
    pub reads_names: bool,
    pub build: fn(Build<'_>) -> Built,
}

impl PolicySpec {
    pub const fn new(name: &'static str, params: &'static [Param], build: fn(Build<'_>) -> Built) -> Self {
        Self { name, params, oracle: false, reads_names: true, build }
    }

    /// For a policy that reads nothing of a name but its fingerprint. `replay` then keeps no more.
    pub const fn blind(name: &'static str, params: &'static [Param], build: fn(Build<'_>) -> Built) -> Self {
        Self { reads_names: false, ..Self::new(name, params, build) }
    }
}

pub struct Build<'a> {
    /// In objects or in bytes, like [`Access::weight`].
    pub capacity: u64,
    pub params: &'a Params,
    pub rng: Rng,
}

/// The object that a call to a policy is about.
pub struct Access<'a> {
    pub name: &'a Name,
    pub catalog: &'a Catalog,
    /// 1 in a cache that counts objects, else the size in bytes. 0 in [`Policy::miss`].
    pub weight: u64,
    pub moment: Moment,
    /// It is placed before the run, not asked for.
    pub preloaded: bool,
}

/// Decides what leaves a cache. The store enforces the capacity.
///
/// To store an object the store calls `prepare`, then `evict` until there is room and the policy is
/// not `crowded`, then `insert`.
pub trait Policy: StoreOperations + Send {
    fn insert(&mut self, slot: Slot, access: &Access<'_>);

    fn hit(&mut self, slot: Slot, access: &Access<'_>);

    /// Chooses an object and forgets it. `None` only if the policy holds nothing.
    fn evict(&mut self, incoming: &Access<'_>) -> Option<Slot>;

    /// Forgets an object that expired or that a strategy took out.
    fn remove(&mut self, slot: Slot);

    /// The number of records kept, which the conformance suite holds against the capacity.
    fn footprint(&self) -> usize;

    fn miss(&mut self, _access: &Access<'_>) {}

    fn prepare(&mut self, _incoming: &Access<'_>) {}

    /// False for an object that the policy's own partitions could never hold.
    fn admits(&self, _weight: u64) -> bool {
        true
    }

    /// True if something must leave although the cache as a whole has room.
    fn crowded(&self, _incoming: &Access<'_>) -> bool {
        false
    }

    /// An object whose lifetime is over. The store removes it and asks again.
    fn expired(&self, _now: Time) -> Option<Slot> {
        None
    }

    /// For speed only: the object that is likely to be evicted next.
    fn next_out(&self) -> Option<Slot> {
        None
    }

    /// For speed only: this slot, which need not be in use, is likely to be hit soon.
    fn expect_hit(&self, _slot: Slot) {}
}

/// A value for each slot of the store.
#[derive(Default)]
pub struct PerSlot<T>(Vec<T>);

impl<T: Default> PerSlot<T> {
    #[inline]
    pub fn set(&mut self, slot: Slot, value: T) {
        if self.0.len() <= slot.index() {
            self.grow_to(slot);
        }
        self.0[slot.index()] = value;
    }

    #[cold]
    fn grow_to(&mut self, slot: Slot) {
        self.0.resize_with(slot.index() + 1, T::default);
    }

    #[inline]
    pub fn prefetch(&self, slot: Slot) {
        if let Some(value) = self.get(slot) {
            prefetch(value);
        }
    }

    pub fn get(&self, slot: Slot) -> Option<&T> {
        self.0.get(slot.index())
    }

    pub fn footprint(&self) -> usize {
        self.0.len()
    }
}

impl<T> std::ops::Index<Slot> for PerSlot<T> {
    type Output = T;
    fn index(&self, slot: Slot) -> &T {
        &self.0[slot.index()]
    }
}

impl<T> std::ops::IndexMut<Slot> for PerSlot<T> {
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        &mut self.0[slot.index()]
    }
}
