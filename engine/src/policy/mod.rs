//! What an eviction policy implements, and tables to build one from. See `docs/rust.md`.

mod queues;
mod ranked;

use std::sync::Arc;

use crate::catalog::Catalog;
use crate::ids::Slot;
use crate::memory::prefetch;
use crate::name::Name;
use crate::params::{Param, ParamError, Params};
use crate::plugin::Plugin;
use crate::rng::Rng;
use crate::store::{Moment, StoreOperations};
use crate::units::{Size, Time};

pub use queues::Queues;
pub use ranked::Ranked;

/// A new policy, or why the parameters allow none.
pub type BuiltPolicy = Result<Box<dyn Policy>, ParamError>;

/// A policy's name, its parameters, and how to make one for a cache.
#[derive(Clone, Copy)]
pub struct PolicySpec {
    pub name: &'static str,
    pub params: &'static [Param],
    #[doc(hidden)]
    pub oracle: bool,
    #[doc(hidden)]
    pub reads_names: bool,
    #[doc(hidden)]
    pub remembers_all: bool,
    /// `None` for a built-in one.
    #[doc(hidden)]
    pub plugin: Option<&'static dyn Plugin>,
    maker: Maker,
}

#[derive(Clone, Copy)]
enum Maker {
    Compiled(fn(Build<'_>) -> BuiltPolicy),
    Loaded(&'static (dyn Fn(Build<'_>) -> BuiltPolicy + Sync)),
}

impl PolicySpec {
    /// `build` is called for each node, with a capacity of 0 where there is no cache. It is also called
    /// while a scenario is read, to see whether it takes the parameters.
    pub const fn new(
        name: &'static str,
        params: &'static [Param],
        build: fn(Build<'_>) -> BuiltPolicy,
    ) -> Self {
        Self {
            name,
            params,
            oracle: false,
            reads_names: true,
            remembers_all: false,
            plugin: None,
            maker: Maker::Compiled(build),
        }
    }

    /// For a policy that reads nothing of a name but its fingerprint. `replay` then keeps no more.
    pub const fn blind(
        name: &'static str,
        params: &'static [Param],
        build: fn(Build<'_>) -> BuiltPolicy,
    ) -> Self {
        Self { reads_names: false, ..Self::new(name, params, build) }
    }

    /// For a policy that reads [`Moment::next_use`]. Its results are labelled as a bound.
    pub const fn reading_the_future(self) -> Self {
        Self { oracle: true, ..self }
    }

    /// For a policy whose definition allows no limit on its history.
    #[doc(hidden)]
    pub const fn remembering_all(self) -> Self {
        Self { remembers_all: true, ..self }
    }

    /// For a policy that is not known until the program runs.
    #[doc(hidden)]
    pub fn loaded(
        name: &'static str,
        params: &'static [Param],
        build: &'static (dyn Fn(Build<'_>) -> BuiltPolicy + Sync),
    ) -> Self {
        Self {
            name,
            params,
            oracle: false,
            reads_names: true,
            remembers_all: false,
            plugin: None,
            maker: Maker::Loaded(build),
        }
    }

    #[doc(hidden)]
    pub fn build(&self, capacity: u64, params: &Params, rng: Rng) -> BuiltPolicy {
        let build = Build { capacity, params, rng };
        match self.maker {
            Maker::Compiled(make) => make(build),
            Maker::Loaded(make) => make(build),
        }
    }
}

/// What a policy is made from.
#[non_exhaustive]
pub struct Build<'a> {
    /// In objects or in bytes, like [`Access::weight`].
    pub capacity: u64,
    pub params: &'a Params,
    /// Seeded by the run's seed and the node.
    pub rng: Rng,
}

/// The object that a call to a policy is about.
#[non_exhaustive]
pub struct Access<'a> {
    pub name: &'a Name,
    pub catalog: &'a Arc<Catalog>,
    /// 0 in [`Policy::miss`], as it is not known yet.
    pub size: Size,
    /// 1 in a cache that counts objects, else the size in bytes. 0 in [`Policy::miss`].
    pub weight: u64,
    pub moment: Moment,
    /// It is placed before the run, not asked for.
    pub preloaded: bool,
}

impl<'a> Access<'a> {
    /// For the tests of a policy: a request at the start of the run.
    pub fn new(name: &'a Name, catalog: &'a Arc<Catalog>, weight: u64) -> Self {
        Self { name, catalog, size: Size(weight), weight, moment: Moment::at(Time::ZERO), preloaded: false }
    }
}

/// Decides what leaves a cache. The store enforces the capacity.
///
/// To store an object the store calls `prepare`, then `evict` until there is room and the policy is
/// not `crowded`, then `insert`.
pub trait Policy: StoreOperations + Send {
    /// The object is now held, in this slot.
    fn insert(&mut self, slot: Slot, access: &Access<'_>);

    /// A request found the object.
    fn hit(&mut self, slot: Slot, access: &Access<'_>);

    /// Chooses an object and forgets it. `None` only if the policy holds nothing.
    fn evict(&mut self, incoming: &Access<'_>) -> Option<Slot>;

    /// Forgets an object that expired or that a strategy took out.
    fn remove(&mut self, slot: Slot);

    /// The number of records kept, which the conformance suite holds against the capacity.
    fn footprint(&self) -> usize;

    /// A request did not find the object.
    fn miss(&mut self, _access: &Access<'_>) {}

    /// The object is about to be stored, and nothing has been evicted for it yet.
    fn prepare(&mut self, _incoming: &Access<'_>) {}

    /// False for an object that the policy's own partitions could never hold.
    fn admits(&self, _weight: u64) -> bool {
        true
    }

    /// True to keep what is held, and not store an object for which so much room is lacking.
    #[doc(hidden)]
    fn declines(&self, _incoming: &Access<'_>, _lacking: u64) -> bool {
        false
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

    /// For speed only: the value is about to be read.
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
