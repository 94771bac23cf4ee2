//! Which object a generated request asks for.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::popularity::{Sampler, pick};
use super::{Popularity, Rankings};
use crate::catalog::Catalog;
use crate::ids::{CollectionId, GroupId};
use crate::name::Name;
use crate::rng::{Rng, mix, permute};
use crate::units::{Duration, Time};

/// A request picks a pool by its share, a rank by the popularity, and then the pool's object of
/// that rank.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Demand {
    pub pools: Vec<Pool>,
    pub popularity: Popularity,
    /// With a key, ranks go to objects in a random order and not in the listed one.
    pub shuffle: Option<u64>,
    /// That random order is drawn anew this often.
    pub reshuffle: Option<Duration>,
    pub drift: Option<Drift>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pool {
    pub share: f64,
    pub members: Members,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Members {
    Collections(Vec<CollectionId>),
    Names(Vec<Name>),
    Ranking(GroupId),
}

/// `every` so often, the `by` least popular objects become the most popular and the rest move down.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Drift {
    pub every: Duration,
    pub by: u64,
}

impl Members {
    pub fn count(&self, catalog: &Catalog, rankings: &Rankings) -> u64 {
        match self {
            Self::Collections(ids) => ids.iter().map(|&id| objects_in(catalog, id)).sum(),
            Self::Names(names) => names.len() as u64,
            Self::Ranking(group) => rankings.current(*group, Time::ZERO).len() as u64,
        }
    }

    pub fn get(&self, mut position: u64, now: Time, catalog: &Catalog, rankings: &Rankings) -> Option<Name> {
        match self {
            Self::Collections(ids) => {
                ids.iter().find_map(|&id| match position.checked_sub(objects_in(catalog, id)) {
                    None => Some(Name::listed(id, position as u32)),
                    Some(rest) => {
                        position = rest;
                        None
                    }
                })
            }
            Self::Names(names) => names.get(position as usize).cloned(),
            Self::Ranking(group) => rankings.current(*group, now).get(position as usize).cloned(),
        }
    }
}

fn objects_in(catalog: &Catalog, id: CollectionId) -> u64 {
    catalog.collections.get(id.index()).map_or(0, |collection| collection.objects.into())
}

/// Which objects have which ranks. The fields are those of a [`Demand`].
#[derive(Clone, Copy)]
struct RankOrder {
    shuffle: Option<u64>,
    reshuffle: Option<Duration>,
    drift: Option<Drift>,
}

impl RankOrder {
    /// Where in a pool of `len` objects the one of this rank (from 0) is.
    #[inline(always)]
    fn position(&self, rank: u64, len: u64, now: Time) -> u64 {
        let steps = |every: Duration| now.0 / every.0.max(1);
        let rank = self.drift.map_or(rank, |drift| {
            let moved = u128::from(steps(drift.every)) * u128::from(drift.by) % u128::from(len);
            (rank + len - moved as u64) % len
        });
        self.shuffle.map_or(rank, |key| permute(rank, len, mix(key ^ self.reshuffle.map_or(0, steps))))
    }
}

impl Demand {
    fn rank_order(&self) -> RankOrder {
        RankOrder { shuffle: self.shuffle, reshuffle: self.reshuffle, drift: self.drift }
    }

    pub fn is_stationary(&self) -> bool {
        let ranked = self.pools.iter().any(|pool| matches!(pool.members, Members::Ranking(_)));
        !ranked && self.drift.is_none() && self.reshuffle.is_none()
    }

    /// Each object with the chance that a request is for it, or `None` if that changes over time.
    pub fn stationary(&self, catalog: &Catalog, rankings: &Rankings) -> Option<Vec<(Name, f64)>> {
        if !self.is_stationary() {
            return None;
        }
        let mut chances = Vec::new();
        for pool in &self.pools {
            let len = pool.members.count(catalog, rankings);
            for (rank, chance) in (0..).zip(self.popularity.probabilities(len)) {
                let position = self.rank_order().position(rank, len, Time::ZERO);
                chances
                    .push((pool.members.get(position, Time::ZERO, catalog, rankings)?, chance * pool.share));
            }
        }
        Some(chances)
    }
}

/// A [`Demand`] that is ready to be drawn from. Most have one pool, which is then reached with no pointer.
#[derive(Clone)]
pub(crate) struct Drawer {
    first: ReadyPool,
    others: Box<[ReadyPool]>,
    order: RankOrder,
}

#[derive(Clone)]
struct ReadyPool {
    share: f64,
    len: u64,
    sampler: Sampler,
    /// If its members are just those of one collection.
    collection: Option<CollectionId>,
    members: Arc<Members>,
}

impl Drawer {
    /// `None` for a demand with no pool, which a valid scenario has not.
    pub(super) fn new(demand: &Demand, catalog: &Catalog, rankings: &Rankings) -> Option<Self> {
        let mut pools = demand.pools.iter().map(|Pool { share, members }| {
            let len = members.count(catalog, rankings).max(1);
            let collection = match members {
                Members::Collections(ids) if ids.len() == 1 => Some(ids[0]),
                _ => None,
            };
            let sampler = Sampler::new(&demand.popularity, len);
            ReadyPool { share: *share, len, sampler, collection, members: Arc::new(members.clone()) }
        });
        Some(Self { first: pools.next()?, others: pools.collect(), order: demand.rank_order() })
    }

    /// A name and its rank from 0. `None` only for an empty pool, which a valid scenario has not.
    #[inline(always)]
    pub(super) fn draw(
        &self,
        now: Time,
        rng: &mut Rng,
        catalog: &Catalog,
        rankings: &Rankings,
    ) -> Option<(Name, u64)> {
        let pool = if self.others.is_empty() { &self.first } else { self.pick_pool(rng) };
        let rank = pool.sampler.draw(rng);
        let position = self.order.position(rank, pool.len, now);
        let name = match pool.collection {
            Some(id) if position < pool.len => Name::listed(id, position as u32),
            _ => pool.members.get(position, now, catalog, rankings)?,
        };
        Some((name, rank))
    }

    fn pick_pool(&self, rng: &mut Rng) -> &ReadyPool {
        let shares = [&self.first].into_iter().chain(&self.others).map(|pool| pool.share);
        pick(shares, rng).checked_sub(1).map_or(&self.first, |other| &self.others[other])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(demand: &Demand, secs: u64) -> Vec<u64> {
        (0..6)
            .map(|rank| demand.rank_order().position(rank, 6, Time::ZERO + Duration::from_secs(secs)))
            .collect()
    }

    fn demand() -> Demand {
        let popularity = Popularity::Zipf { exponent: 1.0, q: 0.0 };
        Demand { pools: Vec::new(), popularity, shuffle: None, reshuffle: None, drift: None }
    }

    #[test]
    fn drift_brings_the_last_objects_to_the_top() {
        let demand = Demand { drift: Some(Drift { every: Duration::from_secs(10), by: 2 }), ..demand() };
        assert_eq!(order(&demand, 9), [0, 1, 2, 3, 4, 5]);
        assert_eq!(order(&demand, 10), [4, 5, 0, 1, 2, 3]);
        assert_eq!(order(&demand, 30), [0, 1, 2, 3, 4, 5]);
    }

    #[test]
    fn a_reshuffle_holds_for_its_period() {
        let demand = Demand { shuffle: Some(1), reshuffle: Some(Duration::from_secs(10)), ..demand() };
        assert_eq!(order(&demand, 0), order(&demand, 9));
        assert_ne!(order(&demand, 9), order(&demand, 10));
    }
}
