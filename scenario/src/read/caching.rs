//! `[caching]` and `[nodes]`.

use std::cmp::Reverse;

use cachenet_engine::Registry;
use cachenet_engine::catalog::Catalog;
use cachenet_engine::ids::{CollectionId, NodeId};
use cachenet_engine::name::Name;
use cachenet_engine::params::Value;
use cachenet_engine::plugin::Plugins;
use cachenet_engine::rng::{Rng, permute};
use cachenet_engine::setup::{CacheSetup, Scheme};
use cachenet_engine::strategy::Needs;
use cachenet_engine::units::Capacity;
use cachenet_engine::workload::{Members, Rankings};

use super::percentages::Percentages;
use super::schemes;
use super::select::Selector;
use crate::document::{Item, Table};
use crate::{Result, Scenario};

/// No scheme may have one of these as its name, as that is a key of the same table.
pub const KEYS: &[&str] = &["at", "capacity", "budget", "split", "policy", "strategy", "preload"];
const DEFAULT_POLICY: &str = "lru";
const MAX_PRELOAD: u64 = 10_000_000;

pub(super) struct Caching {
    pub(super) table: Table,
    pub(super) caches: Vec<CacheSetup>,
    pub(super) strategy: Scheme,
    pub(super) needs: Needs,
    /// Some cache's policy reads the future of the trace.
    pub(super) foresight: bool,
    pub(super) plugins: Plugins,
}

pub(super) fn read(
    root: &Table,
    registry: Registry,
    selector: &Selector<'_>,
    catalog: &Catalog,
    seed: u64,
    percentages: &mut Percentages<'_>,
) -> Result<Caching> {
    let table = root
        .or_insert("caching", "{}")?
        .table(&[KEYS, &registry.policy_names(), &registry.strategy_names()].concat())?;
    // The tables of schemes that are not in use may stand ready for a sweep, and are checked too.
    for spec in registry.policies.iter().filter(|spec| table.get(spec.name).is_some()) {
        schemes::policy(spec, &table, None)?;
    }
    for spec in registry.strategies.iter().filter(|spec| table.get(spec.name).is_some()) {
        schemes::strategy(spec, &table, selector)?;
    }
    let policy = schemes::policy(
        schemes::policy_spec(&table.or_insert("policy", DEFAULT_POLICY)?, registry)?,
        &table,
        None,
    )?;
    let strategy_spec = schemes::strategy_spec(&table.or_insert("strategy", "lce")?, registry)?;
    let strategy = schemes::strategy(strategy_spec, &table, selector)?;

    let usual = policy.name.clone();
    let none = CacheSetup { capacity: Capacity::Count(0), policy, preload: Vec::new() };
    let mut caches = vec![none; selector.topology.nodes().len()];
    let nodes = selector.select_any(&table.or_insert("at", "all")?)?;
    for (node, capacity) in nodes.iter().zip(capacities(&table, &nodes, selector, percentages)?) {
        caches[node.index()].capacity = capacity;
    }
    for item in root.read("nodes", Item::entries)?.unwrap_or_default() {
        let cache = &mut caches[selector.named(&item.key, &item)?.index()];
        let own = item.table(&[&["capacity", "policy"], &registry.policy_names()[..]].concat())?;
        cache.capacity = own.read("capacity", |item| percentages.capacity(item))?.unwrap_or(cache.capacity);
        let spec =
            schemes::policy_spec(&own.get("policy").map_or_else(|| table.need("policy"), Ok)?, registry)?;
        let others: Vec<_> = registry.policy_names().into_iter().filter(|name| *name != spec.name).collect();
        own.forbid(&others, &format!("has no effect, as this node's policy is `{}`", spec.name))?;
        cache.policy = schemes::policy(spec, &own, Some(&schemes::policy(spec, &table, None)?.params))?;
    }
    table.read("preload", |item| preload(item, &mut caches, catalog, seed))?;
    let oracle = |cache: &CacheSetup| {
        cache.capacity.limit() > 0 && registry.policy(&cache.policy.name).is_some_and(|spec| spec.oracle)
    };
    let is_named = |name: &str| {
        let has_table = table.get(name).is_some();
        has_table || name == strategy.name || name == usual || caches.iter().any(|it| it.policy.name == name)
    };
    let (plugins, foresight) = (registry.plugins(is_named), caches.iter().any(oracle));
    let mut needs = strategy_spec.needs;
    needs.cache_routes |= strategy_spec.has_controller();
    Ok(Caching { table, foresight, caches, strategy, needs, plugins })
}

fn capacities(
    table: &Table,
    nodes: &[NodeId],
    selector: &Selector<'_>,
    percentages: &mut Percentages<'_>,
) -> Result<Vec<Capacity>> {
    let given = table.one_of(&["capacity", "budget"])?;
    let Some(budget) = given.as_ref().filter(|item| item.key == "budget") else {
        table.forbid(&["split"], "goes with `budget`")?;
        return Ok(vec![percentages.capacity(&table.or_insert("capacity", "0")?)?; nodes.len()]);
    };
    let (budget, split) = (percentages.capacity(budget)?, table.or_insert("split", "even")?);
    let weights: Vec<u128> = match split.choice("split", &["even", "degree", "betweenness"])? {
        0 => vec![1; nodes.len()],
        _ => selector
            .scores(&split)
            .map(|scores| nodes.iter().map(|node| scores[node.index()].into()).collect())?,
    };
    let total: u128 = weights.iter().sum();
    split.require(total > 0, "a measure by which some caching node scores above 0")?;
    // Largest remainders, so that the shares add up to the budget exactly.
    let scaled = |position: usize| u128::from(budget.limit()) * weights[position];
    let mut shares: Vec<u64> = (0..nodes.len()).map(|position| (scaled(position) / total) as u64).collect();
    let mut order: Vec<usize> = (0..nodes.len()).collect();
    order.sort_by_key(|&position| Reverse(scaled(position) % total));
    let left = budget.limit() - shares.iter().sum::<u64>();
    order.into_iter().take(left as usize).for_each(|position| shares[position] += 1);
    Ok(shares.into_iter().map(|share| budget.with_limit(share)).collect())
}

/// Deals the catalog out in a random order, starting over when it runs out.
fn preload(item: &Item, caches: &mut [CacheSetup], catalog: &Catalog, seed: u64) -> Result<()> {
    let everything = Members::Collections((0..catalog.collections.len()).map(CollectionId::at).collect());
    let objects = everything.count(catalog, &Rankings::default());
    let count = item.count(0..=MAX_PRELOAD)?;
    item.require(count <= objects, &format!("at most the catalog's {objects} objects"))?;
    let key = Rng::new(seed, &["preload"]).word();
    let nth = |dealt: u64| {
        everything.get(
            permute(dealt % objects, objects, key),
            Default::default(),
            catalog,
            &Rankings::default(),
        )
    };
    for (cache, first) in caches
        .iter_mut()
        .filter(|cache| cache.capacity.limit() > 0)
        .zip((0..).map(|position| position * count))
    {
        cache.preload = (first..first + count).filter_map(nth).collect::<Vec<Name>>();
        let weight: u64 = cache.preload.iter().map(|name| cache.capacity.weight(catalog.size(name))).sum();
        item.require(weight <= cache.capacity.limit(), "no more than each cache can hold")?;
    }
    Ok(())
}

/// Refuses schemes that make no sense together or in this network, and says why.
pub(super) fn check(table: &Table, foresight: bool, scenario: &mut Scenario) -> Result<()> {
    let (needs, strategy) = (scenario.needs, table.need("strategy")?);
    let refuse = |reason: &str| Err(strategy.error(format!("`{}` {reason}", scenario.strategy.name)));
    let caches: Vec<&CacheSetup> =
        scenario.caches.iter().filter(|cache| cache.capacity.limit() > 0).collect();
    if needs.overlay && scenario.overlay.is_none() {
        return refuse("works over super nodes; set `kind` in [routing] to \"scrp\" or \"spt\"");
    }
    if needs.one_unit
        && caches.iter().any(|cache| cache.capacity.with_limit(0) != caches[0].capacity.with_limit(0))
    {
        return refuse("adds capacities up, so give all of them in objects or all in bytes");
    }
    if needs.rankings {
        if !scenario.clients().any(|(_, client)| client.group.is_some()) {
            return refuse(
                "fills caches from the rankings of user groups; add [rankings], and a `group` to the clients, or \
                 have it learn them from the requests: --set caching.group-prefetch.learn=true",
            );
        }
        if let Some(cache) = caches.iter().find(|cache| cache.policy.name != DEFAULT_POLICY) {
            return refuse(&format!(
                "decides itself what leaves a cache, so the policy `{}` would have no say",
                cache.policy.name
            ));
        }
        table.forbid(&["preload"], "has no effect, as this strategy decides what caches hold")?;
    }
    if scenario.origins.iter().any(|origin| origin.content.is_some()) {
        table.forbid(
            &["preload"],
            "fills caches with generated content, and cannot go with an origin's `folder` or `url`",
        )?;
    }
    if foresight {
        let one_reader = scenario.clients().count() == 1 && scenario.classes[0].trace.is_some();
        let sees_all = needs.stores_all_in.is_some() && caches.len() == 1 && caches[0].preload.is_empty();
        if !(one_reader && sees_all) {
            return Err(table.need("policy")?.error(
                "a policy that reads the future needs to see the whole of one trace: one client node with a `trace`, \
                 one cache with no preload, and a strategy that stores everything, such as `lce`",
            ));
        }
    }
    if let Some(Value::Nodes(routers)) =
        needs.aggregation_routers.and_then(|param| scenario.strategy.params.0.get(param))
        && let Some(&bare) = routers.iter().find(|&&router| !scenario.has_cache(router))
    {
        return refuse(&format!(
            "needs a cache at each aggregation router, and `{}` has none",
            scenario.topology.name(bare)
        ));
    }

    let spec = schemes::strategy_spec(&strategy, scenario.schemes)?;
    scenario.notices.extend(schemes::kept_as_before(spec.name, spec.params, table)?);
    if caches.is_empty() {
        scenario.notices.push("no node has a cache; [caching] gives them a `capacity`".to_owned());
    }
    let mut origins = scenario.origins.iter().flat_map(|origin| &origin.nodes);
    if let Some(&shared) = origins.find(|&&node| scenario.has_cache(node)) {
        let name = scenario.topology.name(shared);
        scenario.notices.push(format!(
            "`{name}` has a cache in front of its origin, and what that answers counts as hits"
        ));
    }
    Ok(())
}
