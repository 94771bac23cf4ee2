//! The planned part of one cache, while a placement is worked out.

use std::collections::BTreeSet;

use super::demand::ObjectId;
use super::ways::Millis;

/// The waiting that a copy saves, for each unit of room.
pub(super) type Density = f32;

#[derive(Default)]
pub(super) struct Shelf {
    room: u64,
    used: u64,
    /// The bits of a number that is not negative have its order. The last is the weight.
    held: BTreeSet<(u32, ObjectId, u64)>,
    /// The best that has been turned away, which would take any room that comes free.
    pub(super) runner_up: Density,
}

fn key(object: ObjectId, weight: u64, value: Millis) -> (u32, ObjectId, u64) {
    (if value > 0.0 { (value / weight as f32).to_bits() } else { 0 }, object, weight)
}

impl Shelf {
    pub(super) fn new(room: u64) -> Self {
        Self { room, ..Self::default() }
    }

    pub(super) fn put(&mut self, object: ObjectId, weight: u64, value: Millis) {
        self.held.insert(key(object, weight, value));
        self.used += weight;
    }

    /// The arguments are those that it was put with.
    pub(super) fn take(&mut self, object: ObjectId, weight: u64, value: Millis) {
        self.held.remove(&key(object, weight, value));
        self.used -= weight;
    }

    /// What has to go first, so that this weight fits.
    pub(super) fn victim(&self, weight: u64) -> Option<ObjectId> {
        self.held.first().filter(|_| self.used + weight > self.room).map(|&(_, object, _)| object)
    }

    /// The density of that.
    pub(super) fn price(&self, weight: u64) -> Density {
        self.held
            .first()
            .filter(|_| self.used + weight > self.room)
            .map_or(0.0, |it| Density::from_bits(it.0))
    }

    /// What would be lost in making room for this weight. `None` if that is `limit` or more, or cannot be done.
    pub(super) fn cost(&self, weight: u64, limit: Millis) -> Option<Millis> {
        let (mut needed, mut cost, mut victims) =
            ((self.used + weight).saturating_sub(self.room), 0.0, self.held.iter());
        while needed > 0 && cost < limit {
            let &(density, _, weight) = victims.next()?;
            (needed, cost) =
                (needed.saturating_sub(weight), cost + Density::from_bits(density) * weight as f32);
        }
        (cost < limit).then_some(cost)
    }
}
