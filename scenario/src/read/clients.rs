//! `[[clients]]`.

use std::collections::BTreeSet;

use cachenet_engine::ids::{ClassId, GroupId, NodeId};
use cachenet_engine::rng::Rng;
use cachenet_engine::setup::Period;
use cachenet_engine::units::Time;
use cachenet_engine::workload::{Arrivals, ClientSetup, Group, Outliers, Phase, Rankings, Spread};

use super::demand::{self, POOL_KEYS};
use super::origins::Reach;
use super::select::Selector;
use super::shot_noise;
use super::stored::Stored;
use crate::document::{Item, Table};
use crate::trace::{Options, Scan, Sizes, Trace, TraceFile};
use crate::{Class, Overlay, Result, unknown};

const ARRIVAL_KEYS: &[&str] = &["rate", "total_rate", "interval", "concurrency", "trace_speed"];
const GENERATED_KEYS: &[&str] = &["popularity", "order", "drift", "reshuffle"];
const OTHER_KEYS: &[&str] = &[
    "name",
    "at",
    "start",
    "stop",
    "stagger",
    "spread",
    "outliers",
    "think",
    "trace",
    "trace_options",
    "group",
    "entry",
    "changes",
    "shot_noise",
];
const ORDERS: &[&str] = &["listed", "shuffled", "shuffled-per-class", "shuffled-per-node"];
const MAX_RATE: f64 = 1e8;
const MAX_CONCURRENCY: u64 = 100_000;

pub(super) struct Context<'a> {
    pub(super) seed: u64,
    pub(super) period: Period,
    pub(super) selector: &'a Selector<'a>,
    pub(super) overlay: Option<&'a Overlay>,
    pub(super) reach: Reach<'a>,
    pub(super) foresight: bool,
    /// The strategy learns each group's ranking, and a class that names no group is one of its own.
    pub(super) learning: bool,
    pub(super) stored: &'a Stored<'a>,
}

pub(super) fn tables(list: &Item) -> Result<Vec<Table>> {
    list.require(!list.list().is_empty(), "at least one table")?;
    list.list()
        .iter()
        .map(|item| item.table(&[ARRIVAL_KEYS, GENERATED_KEYS, POOL_KEYS, OTHER_KEYS].concat()))
        .collect()
}

fn class_name(table: &Table, position: usize) -> Result<Item> {
    table.or_insert("name", &format!("clients-{position}"))
}

/// Adds the groups that the feed does not have, with no ranking.
pub(super) fn add_groups(tables: &[Table], rankings: &mut Rankings) -> Result<()> {
    for (position, table) in tables.iter().enumerate() {
        let name = table.get("group").map_or_else(|| class_name(table, position), Ok)?.text()?;
        if rankings.groups.iter().all(|group| group.name != name) {
            rankings.groups.push(Group { name, editions: Vec::new() });
        }
    }
    Ok(())
}

pub(super) fn read(tables: &[Table], context: &Context<'_>) -> Result<(Vec<Class>, Sizes)> {
    let (mut classes, mut sizes) = (Vec::<Class>::new(), Sizes::default());
    for (position, table) in tables.iter().enumerate() {
        let name = class_name(table, position)?;
        let text = name.text()?;
        name.require(classes.iter().all(|class| class.name != text), "different for each [[clients]] table")?;
        classes.push(class(table, &classes, text, context, &mut sizes)?);
    }
    Ok((classes, sizes))
}

fn class(
    table: &Table,
    earlier: &[Class],
    name: String,
    context: &Context<'_>,
    sizes: &mut Sizes,
) -> Result<Class> {
    let (at, reach) = (table.need("at")?, &context.reach);
    let nodes = context.selector.select(&at)?;
    let start = table.read("start", Item::time)?.unwrap_or(Time::ZERO);
    table.read("start", |item| item.require(start < context.period.end, "before the end of the run"))?;
    let stop =
        table.read("stop", |item| item.require(item.time()? > start, "after `start`").and(item.time()))?;
    let find_group = |item: &Item| {
        let (name, known) = (item.text()?, reach.rankings.groups.iter().map(|group| group.name.as_str()));
        let position = known.clone().position(|group| group == name);
        position.map(GroupId::at).ok_or_else(|| item.error(unknown("group of [rankings]", &name, known)))
    };
    let named = table.read("group", find_group)?;
    let followed = named.filter(|group| !reach.rankings.groups[group.index()].editions.is_empty());
    let group = if context.learning && named.is_none() { table.read("name", find_group)? } else { named };
    let entry = table.read("entry", |item| entry(item, &nodes, context))?;

    let (id, mut needed) = (ClassId::at(earlier.len()), BTreeSet::new());
    let mut trace = table.read("trace", |item| {
        let path = item.path()?;
        let path = path
            .canonicalize()
            .map_err(|cause| item.error(format!("cannot read {}: {cause}", path.display())))?;
        table.rewrite("trace", path.display().to_string());
        let mut options = Options::from_keys(table.get("trace_options").as_ref())?;
        options.timed = table.get("trace_speed").is_some();
        let scan = |options| {
            let (mut sizes, mut needed, foresight) = (sizes.clone(), BTreeSet::new(), context.foresight);
            let scan = Scan { catalog: reach.catalog, nodes: nodes.len(), foresight, sizes: &mut sizes };
            let file = TraceFile::regular(&path, options)?;
            Ok((Trace::scan(file, scan, |name| reach.need_name(name, &mut needed))?, (sizes, needed)))
        };
        let position = earlier.iter().filter(|class| class.trace.is_some()).count();
        let (trace, found) = context.stored.trace(position, &options, scan)?;
        (*sizes, needed) = found;
        Ok(trace)
    })?;
    if trace.is_none() {
        table.forbid(&["trace_speed", "trace_options"], "goes with `trace`")?;
    }
    if trace.is_none() && context.period.end == Time::NEVER {
        return Err(table.item.error(
            "these clients have no `trace` that could end the run, so the scenario needs a `duration`",
        ));
    }
    let shot_noise = table.read("shot_noise", |item| {
        let others = [
            "trace",
            "interval",
            "concurrency",
            "changes",
            "shares",
            "names",
            "stagger",
            "spread",
            "outliers",
            "think",
        ];
        table.forbid(
            &[&others[..], GENERATED_KEYS].concat(),
            "cannot go with `shot_noise`, which says what is asked for and when",
        )?;
        let model = shot_noise::read(item, table, earlier, reach.catalog)?;
        reach.need_name(&format!("{}/1", model.prefix), &mut needed).map_err(|reason| item.error(reason))?;
        let rate = table.one_of(&["rate", "total_rate"])?.map_or_else(|| table.need("rate"), Ok)?;
        match arrivals(&rate, table, nodes.len())? {
            Arrivals::Poisson { per_second: per_second @ 1e-9.. } => Ok((model, per_second)),
            _ => Err(rate.error(format!("`{}` must be above 0 beside `shot_noise`", rate.key))),
        }
    })?;
    let mut phases = match shot_noise {
        Some(_) => vec![Phase { from: start, arrivals: Arrivals::Recorded { speed: 1.0 }, demand: None }],
        None => phases(table, start, nodes.len(), followed, context)?,
    };
    if let Some(trace) = trace.as_mut().filter(|trace| trace.has_clients && nodes.len() > 1) {
        keep_order(trace, &mut phases, nodes.len(), Rng::new(context.seed, &["trace", &name]));
    }
    for pool in phases.iter().filter_map(|phase| phase.demand.as_ref()).flat_map(|demand| &demand.pools) {
        reach.need_pool(&pool.members, &mut needed).map_err(|reason| at.error(reason))?;
    }
    nodes.iter().try_for_each(|&node| reach.check(node, &needed)).map_err(|reason| at.error(reason))?;

    let order = if trace.is_some() || shot_noise.is_some() { 0 } else { order(table)? };
    let setup = ClientSetup {
        class: id,
        name: name.clone(),
        group,
        entry,
        stop: stop.unwrap_or(Time::NEVER),
        phases,
        shot_noise,
    };
    let clients = nodes.into_iter().map(|node| {
        let mut setup = setup.clone();
        // Each order after the first adds one label to those that seed the shuffle.
        let labels = ["shuffle", &name, context.selector.topology.name(node)];
        for demand in setup.phases.iter_mut().filter_map(|phase| phase.demand.as_mut()) {
            demand.shuffle = (order > 0).then(|| Rng::new(context.seed, &labels[..order]).word());
        }
        (node, setup)
    });
    Ok(Class { clients: clients.collect(), name, trace })
}

/// A trace's clients give its nodes unequal shares. If each node kept a pace of its own, the busy
/// ones would fall behind, so a rate becomes one stream of arrivals for all.
fn keep_order(trace: &mut Trace, phases: &mut [Phase], nodes: usize, gaps: Rng) {
    match phases {
        [Phase { arrivals: Arrivals::Recorded { .. }, .. }] => {}
        [phase]
            if let Arrivals::Poisson { per_second: per_second @ f64::MIN_POSITIVE.. } = phase.arrivals =>
        {
            phase.arrivals = Arrivals::Recorded { speed: per_second * nodes as f64 };
            trace.gaps = Some(gaps);
        }
        _ => trace.notices.push(format!(
            "{}: each node plays its clients' requests at its own pace, so the busy ones fall behind; \
             `trace_speed`, or a rate with no `changes`, keeps the file's order",
            trace.file.path.display()
        )),
    }
}

fn order(table: &Table) -> Result<usize> {
    let reshuffles = table.get("reshuffle").is_some();
    let item = table.or_insert("order", ORDERS[usize::from(reshuffles)])?;
    let order = item.choice("order", ORDERS)?;
    item.require(order > 0 || !reshuffles, "one of the shuffled orders, to go with `reshuffle`")
        .map(|()| order)
}

fn entry(item: &Item, clients: &[NodeId], context: &Context<'_>) -> Result<NodeId> {
    let node = context.selector.one(item)?;
    let is_super_node = context.overlay.is_some_and(|overlay| overlay.super_nodes.contains(&node));
    item.require(is_super_node, "a super node of \"scrp\" or \"spt\" routing")?;
    item.require(
        clients.iter().all(|&client| context.reach.connected(client, node)),
        "a node that these clients can reach",
    )?;
    Ok(node)
}

/// The class's own values, and then each of its `changes` laid over those before.
fn phases(
    class: &Table,
    start: Time,
    nodes: usize,
    group: Option<GroupId>,
    context: &Context<'_>,
) -> Result<Vec<Phase>> {
    let generated = class.get("trace").is_none();
    if !generated && class.one_of(ARRIVAL_KEYS)?.is_none() {
        class.or_insert("concurrency", "1")?;
    }
    let mut layers = vec![(start, class.clone())];
    for item in class.get("changes").map(|list| list.list()).unwrap_or_default() {
        let change =
            item.table(&[&["at", "rate", "total_rate", "interval", "popularity"], POOL_KEYS].concat())?;
        class
            .forbid(&["concurrency", "trace_speed"], "cannot go with `changes`; use `rate` or `interval`")?;
        let at = change.need("at")?;
        at.require(
            at.time()? > layers[layers.len() - 1].0,
            "later than the start and than the change before",
        )?;
        layers.push((at.time()?, change));
    }
    let (mut arrival, mut pools) = (None, None);
    let mut popularity =
        generated.then(|| class.or_insert("popularity", "{ zipf = 0.8, q = 0 }")).transpose()?;
    let mut phases = Vec::new();
    for (from, layer) in layers {
        if !generated {
            layer.forbid(
                &[GENERATED_KEYS, POOL_KEYS].concat(),
                "has no effect beside `trace`, which says what is asked for",
            )?;
        }
        arrival = layer.one_of(ARRIVAL_KEYS)?.or(arrival);
        pools = layer.one_of(POOL_KEYS)?.or(pools);
        popularity = layer.get("popularity").or(popularity);
        let missing = || {
            class.item.error("these clients need one of `rate`, `total_rate`, `interval` and `concurrency`")
        };
        let content = (context.reach.catalog, context.reach.rankings);
        phases.push(Phase {
            from,
            arrivals: arrivals(arrival.as_ref().ok_or_else(missing)?, class, nodes)?,
            demand: popularity
                .as_ref()
                .map(|law| demand::read(class, pools.as_ref(), law, group, content))
                .transpose()?,
        });
    }
    let uses = |wanted: fn(&Arrivals) -> bool| phases.iter().any(|phase| wanted(&phase.arrivals));
    if !uses(|arrivals| matches!(arrivals, Arrivals::Interval { .. })) {
        class.forbid(&["stagger", "spread", "outliers"], "goes with `interval`")?;
    }
    if !uses(|arrivals| matches!(arrivals, Arrivals::Closed { .. })) {
        class.forbid(&["think"], "goes with `concurrency`")?;
    }
    let stalls = phases.last().is_some_and(|phase| phase.arrivals == Arrivals::Poisson { per_second: 0.0 });
    if let Some(rate) = arrival.filter(|_| stalls) {
        rate.require(context.period.end < Time::NEVER, "above 0, or the trace would never end")?;
    }
    Ok(phases)
}

fn arrivals(item: &Item, class: &Table, nodes: usize) -> Result<Arrivals> {
    Ok(match item.key.as_str() {
        "interval" => Arrivals::Interval {
            gap: item.positive_duration()?,
            stagger: class.or_insert("stagger", "false")?.flag()?,
            spread: class.read("spread", spread)?.unwrap_or(Spread::None),
            outliers: class.read("outliers", |item| {
                let table = item.table(&["share", "gap"])?;
                Ok(Outliers {
                    share: table.need("share")?.fraction()?,
                    gap: table.need("gap")?.positive_duration()?,
                })
            })?,
        },
        "trace_speed" => {
            item.require((1e-3..=1e9).contains(&item.number()?), "from 0.001 to 1000000000")?;
            Arrivals::Recorded { speed: item.number()? }
        }
        "concurrency" => Arrivals::Closed {
            concurrency: item.count(1..=MAX_CONCURRENCY)? as u32,
            think: class.or_insert("think", "0s")?.duration()?,
        },
        key => {
            item.require(item.rate()? <= MAX_RATE, &format!("at most {MAX_RATE} a second"))?;
            Arrivals::Poisson {
                per_second: item.rate()? / if key == "total_rate" { nodes as f64 } else { 1.0 },
            }
        }
    })
}

pub(super) fn spread(item: &Item) -> Result<Spread> {
    if item.choice("", &["exponential"]).is_ok() {
        return Ok(Spread::Exponential);
    }
    item.require(item.fraction().is_ok(), "a share from 0 to 1, or \"exponential\"")?;
    item.fraction().map(Spread::Even)
}
