//! What theory says about a scenario with independent requests of constant popularity.

use std::collections::BTreeMap;

use cachenet_engine::ids::{ClassId, NodeId};
use cachenet_engine::name::Name;
use cachenet_engine::units::Capacity;
use cachenet_engine::workload::Demand;
use cachenet_scenario::Scenario;

use crate::Plan;
use crate::latency_bound;
pub use crate::latency_bound::{LatencyBound, NoBound};

/// The most objects, summed over the distinct mixes of demand, that are worked through.
const MAX_WORK: u64 = 4_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    /// Che's approximation for LRU, where each request meets one cache that stores everything.
    pub che_lru: Option<f64>,
    /// The hit ratio of the most popular objects in one cache as large as all the caches together.
    pub best_static: Option<f64>,
    pub latency: Option<Result<LatencyBound, NoBound>>,
}

/// For each of the scenario's distinct demands, its share of some requests.
type Mix = Vec<f64>;

/// `requests` says how many each class made at each node.
pub fn compute(scenario: &Scenario, plan: &Plan, requests: &BTreeMap<(NodeId, ClassId), u64>) -> Bounds {
    try_compute(scenario, plan, requests).unwrap_or_default()
}

fn try_compute(
    scenario: &Scenario,
    plan: &Plan,
    requests: &BTreeMap<(NodeId, ClassId), u64>,
) -> Option<Bounds> {
    let total = requests.values().sum::<u64>() as f64;
    let mut demands: Vec<&Demand> = Vec::new();
    // By the cache that they meet: each client's demand and its share of all requests.
    let mut met: BTreeMap<Option<NodeId>, Vec<(usize, f64)>> = BTreeMap::new();
    let mut asked = Vec::new();
    let mut one_cache_each = scenario.needs.stores_all_in.is_some();
    for (node, client) in scenario.clients() {
        let [phase] = &client.phases[..] else { return None };
        let demand = phase
            .demand
            .as_ref()
            .filter(|_| phase.from <= scenario.period.start && client.stop >= scenario.period.end)?;
        let position = demands.iter().position(|known| *known == demand).unwrap_or(demands.len());
        demands.extend((position == demands.len()).then_some(demand));
        let used = |path: Vec<NodeId>| -> Vec<NodeId> {
            path.into_iter()
                .filter(|&node| scenario.has_cache(node))
                .take(scenario.needs.stores_all_in.unwrap_or(0))
                .collect()
        };
        let caches: Vec<_> = plan.paths(scenario, *node, client).into_iter().map(used).collect();
        one_cache_each &= caches.iter().all(|on_path| on_path.len() <= 1 && *on_path == caches[0]);
        let share = *requests.get(&(*node, client.class)).unwrap_or(&0) as f64 / total;
        asked.push((*node, position, share));
        met.entry(caches.first()?.first().copied()).or_default().push((position, share));
    }
    let pools = demands.iter().flat_map(|demand| &demand.pools);
    let objects: u64 = pools.map(|pool| pool.members.count(&scenario.catalog, &scenario.rankings)).sum();
    let unforeseen = requests.keys().any(|(_, class)| *class == ClassId::OUTSIDE)
        || scenario.origins.iter().any(|it| it.content.is_some() || it.silent);
    if unforeseen
        || total == 0.0
        || !scenario.mobility.stays.is_empty()
        || scenario.catalog.has_freshness()
        || !scenario.faults.is_empty()
        || !demands.iter().all(|it| it.is_stationary())
    {
        return None;
    }
    if objects > MAX_WORK {
        return Some(Bounds { latency: Some(Err(NoBound::Objects)), ..Bounds::default() });
    }
    let chances: Vec<_> = demands
        .iter()
        .map(|it| it.stationary(&scenario.catalog, &scenario.rankings))
        .collect::<Option<_>>()?;
    let mix_of = |clients: &mut dyn Iterator<Item = &(usize, f64)>| {
        let mut mix: Mix = vec![0.0; demands.len()];
        clients.for_each(|&(position, share)| mix[position] += share);
        let share: f64 = mix.iter().sum();
        (share, mix.into_iter().map(|part| part / share).collect::<Mix>())
    };

    let capacities: Vec<Capacity> =
        scenario.cache_nodes().map(|node| scenario.caches[node.index()].capacity).collect();
    let unit = capacities.first()?.with_limit(0);
    let mut shares = BTreeMap::new();
    for (node, position, share) in asked {
        shares.entry(node).or_insert_with(|| vec![0.0; demands.len()])[position] += share;
    }
    let latency = Some(latency_bound::compute(scenario, &shares, &chances));
    let pooled =
        unit.with_limit(capacities.iter().fold(0, |sum, capacity| capacity.limit().saturating_add(sum)));
    let best_static = capacities.iter().all(|capacity| capacity.with_limit(0) == unit).then(|| {
        best_static(blend(scenario, &chances, &mix_of(&mut met.values().flatten()).1, pooled), pooled)
    });

    let (mut solved, mut che_lru): (Vec<(Mix, Capacity, f64)>, _) =
        (Vec::new(), one_cache_each.then_some(0.0));
    for (cache, clients) in met.iter().filter(|_| one_cache_each) {
        let ((share, mix), Some(cache)) = (mix_of(&mut clients.iter()), cache) else { continue };
        let capacity = scenario.caches[cache.index()].capacity;
        let ratio = match solved.iter().find(|known| (&known.0, known.1) == (&mix, capacity)) {
            _ if share == 0.0 => 0.0,
            Some(known) => known.2,
            None if objects * (solved.len() as u64 + 1) > MAX_WORK => {
                return Some(Bounds { che_lru: None, best_static, latency });
            }
            None => {
                let ratio = che(&blend(scenario, &chances, &mix, capacity), capacity);
                solved.push((mix, capacity, ratio));
                ratio
            }
        };
        che_lru = che_lru.map(|sum| sum + share * ratio);
    }
    Some(Bounds { che_lru, best_static, latency })
}

/// The chance and the weight of each object that is asked for and fits.
fn blend(
    scenario: &Scenario,
    chances: &[Vec<(Name, f64)>],
    mix: &Mix,
    capacity: Capacity,
) -> Vec<(f64, f64)> {
    let parts = chances
        .iter()
        .zip(mix)
        .flat_map(|(chances, share)| chances.iter().map(move |(name, chance)| (name, chance * share)));
    let mut parts: Vec<_> = parts.filter(|(_, chance)| *chance > 0.0).collect();
    parts.sort_by(|a, b| a.0.cmp(b.0));
    let object = |same: &[(&Name, f64)]| {
        (same.iter().map(|part| part.1).sum(), capacity.weight(scenario.catalog.size(same[0].0)) as f64)
    };
    parts
        .chunk_by(|a, b| a.0 == b.0)
        .map(object)
        .filter(|(_, weight)| *weight <= capacity.limit() as f64)
        .collect()
}

/// Takes objects by chance per unit of room, the last of them in part.
fn best_static(mut objects: Vec<(f64, f64)>, capacity: Capacity) -> f64 {
    objects.sort_by(|a, b| (b.0 / b.1).total_cmp(&(a.0 / a.1)));
    let mut room = capacity.limit() as f64;
    let taken = objects.iter().map(|&(chance, weight)| {
        let fits = weight.min(room);
        room -= fits;
        chance * fits / weight
    });
    taken.sum::<f64>().min(1.0)
}

/// Che, Tung and Wang (2002): an object is held if it was asked for within the last T requests,
/// where T is the number in which the cache just fills.
fn che(objects: &[(f64, f64)], capacity: Capacity) -> f64 {
    let limit = capacity.limit() as f64;
    if objects.iter().map(|(_, weight)| weight).sum::<f64>() <= limit {
        return objects.iter().map(|(chance, _)| chance).sum();
    }
    // The filling is concave in T, so Newton's method climbs to the root from below.
    let mut requests = 0.0;
    for _ in 0..200 {
        let (filled, slope) = objects.iter().fold((0.0, 0.0), |(filled, slope), &(chance, weight)| {
            let absent = libm::exp(-chance * requests);
            (filled + weight * (1.0 - absent), slope + weight * chance * absent)
        });
        if limit - filled <= limit * 1e-9 {
            break;
        }
        requests += (limit - filled) / slope;
    }
    objects.iter().map(|&(chance, _)| -chance * libm::expm1(-chance * requests)).sum()
}
