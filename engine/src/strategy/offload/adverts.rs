//! What nodes tell their neighbours, and what a node concludes from what it heard.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::ids::NodeId;
use crate::name::Name;
use crate::strategy::Context;
use crate::units::{Capacity, Size, Span, Time};

const HEADER_BYTES: u64 = 60;
/// A hash of the name, the popularity, and one bit for whether the object is held.
const ENTRY_BYTES: u64 = 12;

#[derive(Serialize, Deserialize)]
pub(super) struct Advert {
    capacity: Capacity,
    used: u64,
    mean_popularity: f64,
    entries: Vec<(u64, Entry)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Entry {
    popularity: f64,
    held: bool,
}

impl Advert {
    /// `expected` is what is on its way to this cache.
    pub(super) fn new(cx: &mut Context, ranking: &[(Name, f64)], limit: usize, expected: u64) -> Self {
        let entries = ranking.iter().take(limit).map(|(name, popularity)| {
            (
                name.fingerprint(),
                Entry { popularity: *popularity, held: cx.store.peek(name, cx.now).is_some() },
            )
        });
        Self {
            entries: entries.collect(),
            capacity: cx.store.capacity(),
            used: cx.store.used() + expected,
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
    capacity: Capacity,
    used: u64,
    mean_popularity: f64,
    entries: FxHashMap<u64, Entry>,
}

/// The last advert of each neighbour.
#[derive(Default)]
pub(super) struct Neighbourhood(BTreeMap<NodeId, Heard>);

impl Neighbourhood {
    pub(super) fn hear(&mut self, cx: &Context, from: NodeId, advert: Advert) {
        if let Some(neighbour) = cx.routes.neighbours.iter().find(|neighbour| neighbour.id == from) {
            let Advert { capacity, used, mean_popularity, entries } = advert;
            let entries = entries.into_iter().collect();
            self.0.insert(
                from,
                Heard { at: cx.now, hops: neighbour.hops, capacity, used, mean_popularity, entries },
            );
        }
    }

    pub(super) fn forget_older(&mut self, now: Time, age: Span) {
        self.0.retain(|_, heard| now - heard.at <= age);
    }

    fn reports(&self, name: &Name) -> impl Iterator<Item = (NodeId, u32, Entry)> {
        let fingerprint = name.fingerprint();
        self.0
            .iter()
            .filter_map(move |(&id, heard)| Some((id, heard.hops, *heard.entries.get(&fingerprint)?)))
    }

    /// The neighbour that finds the object most popular, if that is more than `popularity`.
    pub(super) fn keener(&self, name: &Name, popularity: f64) -> Option<NodeId> {
        let keener = self.reports(name).filter(|(_, _, entry)| entry.popularity > popularity);
        keener.max_by(|a, b| a.2.popularity.total_cmp(&b.2.popularity).then(b.1.cmp(&a.1))).map(|(id, ..)| id)
    }

    pub(super) fn nearest_holder(&self, name: &Name) -> Option<NodeId> {
        self.reports(name)
            .filter(|(_, _, entry)| entry.held)
            .min_by_key(|&(_, hops, _)| hops)
            .map(|(id, ..)| id)
    }

    /// Picks the neighbour with room under `u_max` and the least cost, and counts the room as taken.
    pub(super) fn reserve_cheapest(
        &mut self,
        size: Size,
        popularity: f64,
        u_max: f64,
        crowding: f64,
    ) -> Option<NodeId> {
        // Per byte: one move, a period's requests served from there, and the neighbour's own appetite.
        let cost =
            |heard: &Heard| f64::from(heard.hops) * (1.0 + popularity) + crowding * heard.mean_popularity;
        let after = |heard: &Heard| heard.used.saturating_add(heard.capacity.weight(size));
        let roomy = self
            .0
            .iter_mut()
            .filter(|(_, heard)| after(heard) as f64 <= u_max * heard.capacity.limit() as f64);
        let (&id, heard) = roomy.min_by(|a, b| cost(a.1).total_cmp(&cost(b.1)))?;
        heard.used = after(heard);
        Some(id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheapest_neighbour_fills_first() {
        let heard = |hops, used, mean_popularity| {
            let (at, capacity, entries) = (Time::ZERO, Capacity::Count(10), FxHashMap::default());
            Heard { at, hops, capacity, used, mean_popularity, entries }
        };
        // For popularity 1 the costs are 2 (but full), 2.5, 4 and 5.
        let neighbours = [heard(1, 9, 0.0), heard(1, 7, 0.5), heard(2, 8, 0.0), heard(1, 8, 3.0)];
        let mut neighbourhood = Neighbourhood((0..).map(NodeId).zip(neighbours).collect());
        let chosen: Vec<_> =
            std::iter::from_fn(|| neighbourhood.reserve_cheapest(Size(1), 1.0, 0.9, 1.0)).collect();
        assert_eq!(chosen, [1, 1, 2, 3].map(NodeId));
    }
}
