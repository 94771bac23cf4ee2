//! How generated objects age: how long a copy is fresh, and when the origin updates them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::catalog::Catalog;
use crate::content::{Meta, Object, Reuse};
use crate::name::Name;
use crate::rng::Rng;
use crate::units::{Duration, Time};

/// The default is an object that never changes, and may be kept for ever.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Life {
    pub freshness: Option<Duration>,
    /// The mean time between two updates of one object, which come as a Poisson process.
    pub update_gap: Option<Duration>,
}

/// From when a copy's freshness counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum AgeFrom {
    /// From when the origin sent it, as in HTTP.
    #[default]
    Origin,
    /// From when it came to this cache, as in NDN.
    Cache,
}

impl Catalog {
    fn lives(&self) -> impl Iterator<Item = &Life> {
        self.collections.iter().map(|collection| &collection.life).chain([&self.default_life])
    }

    /// Whether answers say when the origin sent them.
    pub(crate) fn ages(&self) -> bool {
        self.lives().any(|life| *life != Life::default())
    }

    #[doc(hidden)]
    pub fn has_freshness(&self) -> bool {
        self.lives().any(|life| life.freshness.is_some())
    }

    #[doc(hidden)]
    pub fn has_updates(&self) -> bool {
        self.lives().any(|life| life.update_gap.is_some())
    }

    fn life(&self, name: &Name) -> Life {
        self.collection(name).map_or(self.default_life, |collection| collection.life)
    }

    /// As its origin sends it at that time.
    pub(crate) fn object(&self, name: &Name, now: Time) -> Object {
        let (size, life) = (self.size(name), self.life(name));
        if life == Life::default() {
            return Object::generated(size);
        }
        let meta = Meta { is_generated: true, fetched: now, ..Meta::default() };
        Object::dated(size, Arc::new(meta.lasting(life.freshness, Reuse::Stored)))
    }

    /// Whether a copy is fresh again when a cache stores it.
    pub(crate) fn renews(&self, meta: &Meta) -> bool {
        meta.is_generated && self.age_from == AgeFrom::Cache
    }

    /// The copy as a cache that stores it now has it.
    #[cold]
    pub(crate) fn stored(&self, object: Object, now: Time) -> Object {
        match object.meta().filter(|meta| self.renews(meta)).and_then(|meta| Some((meta, meta.lifetime?))) {
            Some((meta, lifetime)) => {
                object.with_meta(Arc::new(Meta { expires: now + lifetime, ..Meta::clone(meta) }))
            }
            None => object,
        }
    }

    /// Whether the object was updated after the first time, and by the second.
    ///
    /// Time is cut into slots of one mean gap, and each slot's updates follow from the seed. Every node so finds the
    /// same ones, with no state, and a search ends after two slots on average.
    pub(crate) fn is_updated(&self, name: &Name, after: Time, by: Time) -> bool {
        let Some(Duration(gap @ 1..)) = self.life(name).update_gap.filter(|_| after < by) else {
            return false;
        };
        let slots = Rng::new(self.seed ^ name.fingerprint(), &["updates"]);
        (after.0 / gap..=by.0 / gap).any(|slot| {
            let (mut rng, mut offset) = (slots.fork(slot), 0.0);
            let updates = std::iter::from_fn(|| {
                offset += rng.exponential();
                (offset < 1.0).then(|| Time(slot * gap) + Duration((offset * gap as f64) as u64))
            });
            { updates }.any(|update| after < update && update <= by)
        })
    }
}
