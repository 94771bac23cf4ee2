//! What nodes tell their neighbours, and what a node concludes from what it heard.

use std::collections::BTreeMap;

use cachenet::{Capacity, Context, Duration, Name, NodeId, Size, Time};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::moves::Offer;

const HEADER_BYTES: u64 = 60;
/// A hash of the name, the popularity, and one bit for whether the object is held.
const ENTRY_BYTES: u64 = 12;

/// How much a cache can take from its neighbours, in its capacity's unit.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Room {
    pub(super) capacity: Capacity,
    /// With what is on its way to the cache.
    pub(super) used: u64,
    /// So much may be displaced in this period, by objects that are more popular than `bar`.
    pub(super) spare: u64,
    pub(super) bar: f64,
}

impl Room {
    /// What is left after taking an object, if it is free under `u_max` or can be made.
    pub(super) fn after(self, size: Size, popularity: f64, u_max: f64) -> Option<Self> {
        let weight = self.capacity.weight(size);
        let used = self.used.saturating_add(weight);
        if used as f64 <= u_max * self.capacity.limit() as f64 {
            return Some(Self { used, ..self });
        }
        Some(Self { spare: self.spare.checked_sub(weight).filter(|_| popularity > self.bar)?, ..self })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Advert {
    room: Room,
    mean_popularity: f64,
    entries: Vec<(u64, Entry)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Entry {
    popularity: f64,
    held: bool,
}

impl Advert {
    pub(super) fn new(cx: &mut Context, ranking: &[(Name, f64)], limit: usize, room: Room) -> Self {
        let entries = ranking.iter().take(limit).map(|(name, popularity)| {
            (
                name.fingerprint(),
                Entry { popularity: *popularity, held: cx.store.peek(name, cx.now()).is_some() },
            )
        });
        Self {
            entries: entries.collect(),
            room,
            mean_popularity: ranking.iter().map(|(_, popularity)| popularity).sum::<f64>()
                / ranking.len().max(1) as f64,
        }
    }

    pub(super) fn wire_size(&self) -> Size {
        Size(HEADER_BYTES + ENTRY_BYTES * self.entries.len() as u64)
    }
}

struct Heard {
    at: Time,
    hops: u32,
    room: Room,
    mean_popularity: f64,
    entries: FxHashMap<u64, Entry>,
}

/// The last advert of each neighbour.
#[derive(Default)]
pub(super) struct Neighbourhood(BTreeMap<NodeId, Heard>);

impl Neighbourhood {
    pub(super) fn hear(&mut self, cx: &Context, from: NodeId, advert: Advert) {
        if let Some(neighbour) = cx.routes().neighbours.iter().find(|neighbour| neighbour.id == from) {
            let Advert { room, mean_popularity, entries } = advert;
            let entries = entries.into_iter().collect();
            self.0.insert(from, Heard { at: cx.now(), hops: neighbour.hops, room, mean_popularity, entries });
        }
    }

    pub(super) fn forget_older(&mut self, now: Time, age: Duration) {
        self.0.retain(|_, heard| now - heard.at <= age);
    }

    fn reports(&self, name: &Name) -> impl Iterator<Item = (NodeId, u32, Entry)> {
        let fingerprint = name.fingerprint();
        self.0
            .iter()
            .filter_map(move |(&id, heard)| Some((id, heard.hops, *heard.entries.get(&fingerprint)?)))
    }

    /// The neighbour that finds the object most popular, if that is more than `popularity`. One that
    /// does not hold it counts only if the popularity there pays the `price` of each hop.
    pub(super) fn keener(&self, name: &Name, popularity: f64, price: f64) -> Option<NodeId> {
        let keener = self.reports(name).filter(|&(_, hops, entry)| {
            entry.popularity > popularity && (entry.held || entry.popularity >= price * f64::from(hops))
        });
        keener.max_by(|a, b| a.2.popularity.total_cmp(&b.2.popularity).then(b.1.cmp(&a.1))).map(|(id, ..)| id)
    }

    /// The nearest neighbour that holds the object, and finds it more popular than `popularity`.
    pub(super) fn nearest_holder(&self, name: &Name, popularity: f64) -> Option<NodeId> {
        self.reports(name)
            .filter(|(_, _, entry)| entry.held && entry.popularity > popularity)
            .min_by_key(|&(_, hops, _)| hops)
            .map(|(id, ..)| id)
    }

    /// Corrects a neighbour's advert, until its next one.
    pub(super) fn not_held(&mut self, name: &Name, neighbour: NodeId) {
        if let Some(heard) = self.0.get_mut(&neighbour) {
            heard.entries.remove(&name.fingerprint());
        }
    }

    /// Picks the neighbour with room and the least cost, and counts the room as taken. The object's
    /// popularity must pay the `price` of each hop, beyond that of what it would displace.
    pub(super) fn reserve_cheapest(
        &mut self,
        offer: Offer,
        u_max: f64,
        crowding: f64,
        price: f64,
    ) -> Option<NodeId> {
        let Offer { size, popularity, .. } = offer;
        // Per byte: one move, a period's requests served from there, and the neighbour's own appetite.
        let cost =
            |heard: &Heard| f64::from(heard.hops) * (1.0 + popularity) + crowding * heard.mean_popularity;
        let roomy = self.0.iter_mut().filter_map(|(&id, heard)| {
            let left_over = Some(popularity - price * f64::from(heard.hops)).filter(|&left| left >= 0.0)?;
            Some((id, heard.room.after(size, left_over, u_max)?, heard))
        });
        let (id, left, heard) = roomy.min_by(|a, b| cost(a.2).total_cmp(&cost(b.2)))?;
        heard.room = left;
        Some(id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::strategy::offload::moves::Reason;

    fn heard(hops: u32, used: u64, mean_popularity: f64) -> Heard {
        let room = Room { capacity: Capacity::Count(10), used, spare: 0, bar: 0.0 };
        Heard { at: Time::ZERO, hops, room, mean_popularity, entries: FxHashMap::default() }
    }

    /// Where objects of popularity 1 go, until there is no more room.
    fn targets(neighbours: impl IntoIterator<Item = Heard>, price: f64) -> Vec<u32> {
        let mut neighbourhood = Neighbourhood((0..).map(NodeId).zip(neighbours).collect());
        let offer = Offer { size: Size(1), reason: Reason::Offload, popularity: 1.0 };
        let next = || neighbourhood.reserve_cheapest(offer, 0.9, 1.0, price);
        std::iter::from_fn(next).map(|id| id.0).collect()
    }

    #[test]
    fn the_cheapest_neighbour_fills_first() {
        // The costs are 2 (but full), 2.5, 4 and 5.
        let neighbours = || [heard(1, 9, 0.0), heard(1, 7, 0.5), heard(2, 8, 0.0), heard(1, 8, 3.0)];
        assert_eq!(targets(neighbours(), 0.5), [1, 1, 2, 3]);
        assert_eq!(targets(neighbours(), 0.6), [1, 1, 3]);
    }

    #[test]
    fn a_full_neighbour_gives_up_its_spare_room_to_what_is_more_popular() {
        let full = |bar| {
            let heard = heard(1, 10, 0.0);
            Heard { room: Room { spare: 2, bar, ..heard.room }, ..heard }
        };
        assert_eq!(targets([full(1.0), full(0.5)], 0.0), [1, 1]);
        assert_eq!(targets([full(0.7), full(0.5)], 0.4), [1, 1]);
    }
}
