//! A lower bound on the mean latency of any placement and any routing, under constant demand.
//!
//! Say that a request from `i` for the object `o` takes `c(i, j)` if `j` answers. Choose any *offer* `u(i, o)` up to
//! the time from the origin, and any *price* `p(j) ≥ 0` for the room in each cache. A request then takes at least its
//! offer, less `u − c` for each nearer cache that holds the object. Summed over the requests, that is the `gain(j, o)`
//! of a copy. No cache's copies gain more than `p(j) × capacity + Σ max(0, gain(j, o) − p(j) × weight(o))`, so
//!
//! ```text
//! mean latency ≥ the mean offer − the sum of that over all caches
//! ```
//!
//! This is the Lagrangian dual, and it holds for all offers and prices. [`dual`] looks for good ones on groups of
//! similar objects. The sum is then taken over the objects themselves, so grouping can only lower the bound.

mod costs;
mod dual;
mod groups;

use std::collections::BTreeMap;

use cachenet_engine::ids::NodeId;
use cachenet_engine::name::{Name, is_prefix};
use cachenet_engine::units::Size;
use cachenet_scenario::Scenario;
use rustc_hash::FxHashMap;

use self::costs::Costs;
use self::dual::Solution;

/// Nodes with clients × caches.
const MAX_PAIRS: usize = 50_000;
/// Nodes with clients × links.
const MAX_SEARCH: usize = 1_000_000;
/// Objects × distinct demands.
const MAX_CHANCES: usize = 4_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LatencyBound {
    pub best_ms: f64,
    pub no_cache_ms: f64,
}

/// Why a scenario of constant demand has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoBound {
    #[error("the nodes with clients × the caches are over 50,000, or × the links over a million")]
    Network,
    #[error("the objects × the distinct demands are over four million")]
    Objects,
    #[error("the nodes with clients × the caches × the kinds of object are over a million")]
    Kinds,
    #[error("some caches count objects, and others bytes")]
    Units,
    #[error("some requests have no way to an origin")]
    Unreachable,
}

/// What is to be placed.
struct Problem {
    costs: Costs,
    /// By node with clients, then by demand: its share of all requests.
    shares: Vec<Vec<f64>>,
    capacities: Vec<f64>,
    objects: Vec<Object>,
    /// By object, then by demand.
    chances: Vec<f64>,
    demands: usize,
}

struct Object {
    size: Size,
    /// In the caches' unit.
    weight: f64,
    origin: usize,
}

/// `shares` has, for each node with clients, the share of all requests that it makes under each demand. `demands` has
/// the chance of each object.
pub(crate) fn compute(
    scenario: &Scenario,
    shares: &BTreeMap<NodeId, Vec<f64>>,
    demands: &[Vec<(Name, f64)>],
) -> Result<LatencyBound, NoBound> {
    let problem = Problem::new(scenario, shares, demands)?;
    let groups = groups::form(&problem)?;
    let merged: Vec<_> = groups.iter().map(|members| problem.merge(members)).collect();
    let Solution { offers, prices } = dual::solve(&problem.costs.caches, &problem.capacities, &merged);
    let rent: f64 = prices.iter().zip(&problem.capacities).map(|(price, room)| price * room).sum();
    let (mut best, mut no_cache) = (-rent, 0.0);
    for ((members, group), offers) in groups.iter().zip(&merged).zip(&offers) {
        no_cache += dot(&group.demand, group.origin);
        best += dot(&group.demand, offers) - problem.surplus(members, offers, &prices);
    }
    Ok(LatencyBound { best_ms: best.max(0.0) / 1e6, no_cache_ms: no_cache / 1e6 })
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Problem {
    fn new(
        scenario: &Scenario,
        shares: &BTreeMap<NodeId, Vec<f64>>,
        demands: &[Vec<(Name, f64)>],
    ) -> Result<Self, NoBound> {
        let capacities =
            Vec::from_iter(scenario.cache_nodes().map(|node| scenario.caches[node.index()].capacity));
        if shares.len() * capacities.len() > MAX_PAIRS
            || shares.len() * scenario.topology.links().len() > MAX_SEARCH
        {
            return Err(NoBound::Network);
        }
        if capacities.iter().any(|it| it.with_limit(0) != capacities[0].with_limit(0)) {
            return Err(NoBound::Units);
        }
        let (mut positions, mut objects, mut chances) = (FxHashMap::default(), Vec::new(), Vec::new());
        positions.reserve(demands.first().map_or(0, Vec::len));
        for (demand, listed) in demands.iter().enumerate() {
            for (name, chance) in listed.iter().filter(|(_, chance)| *chance > 0.0) {
                let position = *positions.entry(name).or_insert(objects.len());
                if position == objects.len() {
                    let size = scenario.catalog.size(name);
                    let weight = capacities.first().map_or(1, |it| it.weight(size)) as f64;
                    objects.push(Object { size, weight, origin: origin_of(scenario, name)? });
                    chances.resize(chances.len() + demands.len(), 0.0);
                }
                chances[position * demands.len() + demand] += chance;
                if chances.len() > MAX_CHANCES {
                    return Err(NoBound::Objects);
                }
            }
        }
        Ok(Self {
            costs: Costs::new(scenario, &Vec::from_iter(shares.keys().copied()), &objects),
            shares: shares.values().cloned().collect(),
            capacities: capacities.iter().map(|it| it.limit() as f64).collect(),
            objects,
            chances,
            demands: demands.len(),
        })
    }

    fn features(&self) -> usize {
        self.costs.parts() * self.demands
    }

    /// An object's *features*: for each part of a request's time, and each demand, its chance × how much of that
    /// part it has.
    fn write_features(&self, object: usize, features: &mut Vec<f64>) {
        features.clear();
        for amount in self.costs.amounts(self.objects[object].size) {
            features
                .extend(self.chances[object * self.demands..][..self.demands].iter().map(|it| it * amount));
        }
    }

    /// From a time for each sink, to what one of each feature adds to the mean.
    fn by_feature(&self, times: &[f64]) -> Vec<f64> {
        let of_demand = |times: &[f64], demand: usize| {
            let asking = times.iter().zip(&self.shares).filter(|(_, shares)| shares[demand] > 0.0);
            asking.map(|(time, shares)| time * shares[demand]).sum()
        };
        let parts = times.chunks(self.shares.len());
        parts.flat_map(|times| (0..self.demands).map(move |demand| of_demand(times, demand))).collect()
    }

    fn merge(&self, members: &[usize]) -> dual::Group<'_> {
        let (mut sum, mut features) = (vec![0.0; self.features()], Vec::new());
        for &member in members {
            self.write_features(member, &mut features);
            sum.iter_mut().zip(&features).for_each(|(sum, feature)| *sum += feature);
        }
        let weights = || members.iter().map(|&member| self.objects[member].weight);
        dual::Group {
            demand: sum
                .chunks(self.demands)
                .flat_map(|part| self.shares.iter().map(|it| dot(it, part)))
                .collect(),
            origin: &self.costs.origins[self.objects[members[0]].origin],
            weight: weights().sum(),
            lightest: weights().fold(f64::INFINITY, f64::min),
        }
    }

    /// What copies of these objects would gain beyond the price of their room, in all caches.
    fn surplus(&self, members: &[usize], offers: &[f64], prices: &[f64]) -> f64 {
        let (mut features, mut densest) = (Vec::new(), vec![0.0_f64; self.features()]);
        for &member in members {
            self.write_features(member, &mut features);
            let weight = self.objects[member].weight;
            densest.iter_mut().zip(&features).for_each(|(most, feature)| *most = most.max(feature / weight));
        }
        let gains = self.costs.caches.iter().map(|costs| {
            self.by_feature(&Vec::from_iter(
                offers.iter().zip(costs).map(|(offer, cost)| (offer - cost).max(0.0)),
            ))
        });
        let caches = gains.zip(prices).zip(&self.capacities);
        let caches = Vec::from_iter(caches.filter(|((gains, price), _)| dot(gains, &densest) > **price));
        let of_member = |&member: &usize| {
            self.write_features(member, &mut features);
            let weight = self.objects[member].weight;
            let fitting = caches.iter().filter(|(_, capacity)| weight <= **capacity);
            fitting.map(|((gains, price), _)| (dot(gains, &features) - *price * weight).max(0.0)).sum::<f64>()
        };
        if caches.is_empty() { 0.0 } else { members.iter().map(of_member).sum() }
    }
}

fn origin_of(scenario: &Scenario, name: &Name) -> Result<usize, NoBound> {
    if scenario.origins.len() == 1 {
        return Ok(0);
    }
    let text = scenario.catalog.text(name);
    let matching = scenario.origins.iter().enumerate().filter(|(_, it)| is_prefix(&it.prefix, &text));
    matching.max_by_key(|(_, it)| it.prefix.len()).map(|(position, _)| position).ok_or(NoBound::Unreachable)
}
