//! The content store. It keeps the objects and the capacity; its [`Policy`] picks what leaves.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::SetupError;
use crate::catalog::Catalog;
use crate::content::Object;
use crate::ids::Slot;
use crate::name::Name;
use crate::policy::{self, Access, Build, Policy};
use crate::rng::Rng;
use crate::setup::Scheme;
use crate::units::{Capacity, Size, Time};

/// When an object is asked for or stored.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub now: Time,
    /// See [`Interest::next_use`](crate::packet::Interest::next_use).
    pub next_use: u64,
}

impl Moment {
    pub const fn at(now: Time) -> Self {
        Self { now, next_use: u64::MAX }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Hold {
    Free,
    Pinned,
    /// Pinned, and already given up by the policy: it leaves when the pin does.
    Overdue,
}

struct Cell {
    name: Name,
    object: Object,
    hold: Hold,
}

pub struct Store {
    capacity: Capacity,
    catalog: Arc<Catalog>,
    policy: Box<dyn Policy>,
    index: FxHashMap<Name, Slot>,
    cells: Vec<Option<Cell>>,
    free: Vec<Slot>,
    used: u64,
    pinned: u64,
    insertions: u64,
    evictions: u64,
    /// It has held real content with a lifetime.
    perishable: bool,
}

impl Store {
    pub fn new(
        capacity: Capacity,
        policy: &Scheme,
        catalog: Arc<Catalog>,
        rng: Rng,
    ) -> Result<Self, SetupError> {
        let spec =
            policy::find(&policy.name).ok_or_else(|| SetupError::UnknownScheme(policy.name.clone()))?;
        let policy = (spec.build)(Build { capacity: capacity.limit(), params: &policy.params, rng })?;
        Ok(Self::with_policy(capacity, policy, catalog))
    }

    pub fn with_policy(capacity: Capacity, policy: Box<dyn Policy>, catalog: Arc<Catalog>) -> Self {
        Self {
            capacity,
            catalog,
            policy,
            index: FxHashMap::default(),
            cells: Vec::new(),
            free: Vec::new(),
            used: 0,
            pinned: 0,
            insertions: 0,
            evictions: 0,
            perishable: false,
        }
    }

    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    /// What is stored, in the capacity's unit.
    pub fn used(&self) -> u64 {
        self.used
    }

    pub fn insertions(&self) -> u64 {
        self.insertions
    }

    /// Objects that the policy evicted or let expire.
    pub fn evictions(&self) -> u64 {
        self.evictions
    }

    /// The number of records that the store and its policy keep.
    pub fn footprint(&self) -> usize {
        self.cells.len() + self.policy.footprint()
    }

    pub fn contents(&mut self, now: Time) -> impl Iterator<Item = (&Name, Size)> {
        self.expire(now);
        self.cells.iter().flatten().map(|cell| (&cell.name, cell.object.size))
    }

    /// Looks for an object on behalf of a request, which the policy learns from.
    pub fn lookup(&mut self, name: &Name, moment: Moment) -> Option<Object> {
        self.expire(moment.now);
        self.drop_if_stale(name, moment.now);
        let mut access = Access { name, catalog: &self.catalog, weight: 0, moment, preloaded: false };
        let Some(&slot) = self.index.get(name) else {
            self.policy.miss(&access);
            return None;
        };
        let cell = self.cells[slot.index()].as_ref()?;
        if cell.hold != Hold::Overdue {
            access.weight = self.capacity.weight(cell.object.size);
            self.policy.hit(slot, &access);
        }
        Some(cell.object.clone())
    }

    /// Looks for an object without counting that as a use.
    pub fn peek(&mut self, name: &Name, now: Time) -> Option<&Object> {
        self.expire(now);
        self.drop_if_stale(name, now);
        self.cells[self.index.get(name)?.index()].as_ref().map(|cell| &cell.object)
    }

    /// Whether [`Self::insert`] can take an object of this size.
    pub fn admits(&self, size: Size) -> bool {
        let weight = self.capacity.weight(size);
        weight <= self.capacity.limit() - self.pinned && self.policy.admits(weight)
    }

    /// Stores an object, and says whether it is now held. One that cannot fit evicts nothing.
    pub fn insert(&mut self, name: &Name, object: Object, moment: Moment) -> bool {
        self.put(name, object, moment, false)
    }

    pub fn preload(&mut self, name: &Name) -> bool {
        self.put(name, Object::generated(self.catalog.size(name)), Moment::at(Time::ZERO), true)
    }

    fn put(&mut self, name: &Name, object: Object, moment: Moment, preloaded: bool) -> bool {
        self.expire(moment.now);
        self.drop_if_stale(name, moment.now);
        if self.index.contains_key(name) {
            return true;
        }
        if !self.admits(object.size) || object.is_stale(moment.now) {
            return false;
        }
        self.perishable |= object.is_stale(Time(u64::MAX - 1));
        let weight = self.capacity.weight(object.size);
        let access = Access { name, catalog: &self.catalog, weight, moment, preloaded };
        self.policy.prepare(&access);
        while self.used + weight > self.capacity.limit() || self.policy.crowded(&access) {
            let Some(slot) = self.policy.evict(&access) else { return false };
            match self.cells[slot.index()].take_if(|cell| cell.hold == Hold::Free) {
                Some(cell) => {
                    self.index.remove(&cell.name);
                    self.free.push(slot);
                    self.used -= self.capacity.weight(cell.object.size);
                    self.evictions += 1;
                }
                None => self.cells[slot.index()].iter_mut().for_each(|cell| cell.hold = Hold::Overdue),
            }
        }
        let slot = self.free.pop().unwrap_or_else(|| {
            self.cells.push(None);
            Slot::at(self.cells.len() - 1)
        });
        self.policy.insert(slot, &access);
        self.cells[slot.index()] = Some(Cell { name: name.clone(), object, hold: Hold::Free });
        self.index.insert(name.clone(), slot);
        self.used += weight;
        self.insertions += 1;
        true
    }

    pub fn remove(&mut self, name: &Name) -> bool {
        self.index.get(name).copied().map(|slot| self.clear(slot)).is_some()
    }

    pub fn flush(&mut self) {
        (0..self.cells.len()).for_each(|slot| self.clear(Slot::at(slot)));
    }

    /// Keeps an object from being evicted. It can still expire or be removed.
    pub fn pin(&mut self, name: &Name) {
        if let Some(cell) = self.index.get(name).and_then(|slot| self.cells[slot.index()].as_mut())
            && cell.hold == Hold::Free
        {
            cell.hold = Hold::Pinned;
            self.pinned += self.capacity.weight(cell.object.size);
        }
    }

    pub fn unpin(&mut self, name: &Name) {
        let Some(&slot) = self.index.get(name) else { return };
        let Some(cell) = &mut self.cells[slot.index()] else { return };
        match cell.hold {
            Hold::Free => {}
            Hold::Pinned => {
                cell.hold = Hold::Free;
                self.pinned -= self.capacity.weight(cell.object.size);
            }
            Hold::Overdue => {
                self.clear(slot);
                self.evictions += 1;
            }
        }
    }

    #[inline]
    fn drop_if_stale(&mut self, name: &Name, now: Time) {
        let stale =
            |slot: &Slot| self.cells[slot.index()].as_ref().is_some_and(|cell| cell.object.is_stale(now));
        if self.perishable && self.index.get(name).is_some_and(stale) {
            self.remove(name);
            self.evictions += 1;
        }
    }

    fn expire(&mut self, now: Time) {
        while let Some(slot) = self.policy.expired(now) {
            self.clear(slot);
            self.evictions += 1;
        }
    }

    fn clear(&mut self, slot: Slot) {
        let Some(cell) = self.cells[slot.index()].take() else { return };
        let weight = self.capacity.weight(cell.object.size);
        if cell.hold != Hold::Overdue {
            self.policy.remove(slot);
        }
        if cell.hold != Hold::Free {
            self.pinned -= weight;
        }
        self.index.remove(&cell.name);
        self.free.push(slot);
        self.used -= weight;
    }
}
