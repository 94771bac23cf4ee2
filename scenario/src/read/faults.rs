//! `[[faults]]` and `[control]`.

use cachenet_engine::ids::NodeId;
use cachenet_engine::impairment::Degradation;
use cachenet_engine::rng::Rng;
use cachenet_engine::setup::{Health, Period};
use cachenet_engine::units::{Duration, Time};

use super::select::Selector;
use crate::document::{Item, Place, Table};
use crate::faults::{Directed, Fault, FaultKind};
use crate::{Control, Result, Scenario};

const MAX_FAULTS: usize = 10_000;
const DEGRADATION_KEYS: [&str; 5] = ["delay", "extra_delay", "jitter", "loss", "bandwidth"];

pub(crate) const KINDS: [(&str, &[&str]); 12] = [
    ("kill", &["for", "node"]),
    ("pause", &["for", "node"]),
    ("kill-origin", &["for", "node"]),
    ("kill-controller", &["for"]),
    ("pause-controller", &["for"]),
    ("cut-store", &["for"]),
    ("cut-control", &["for", "node", "nodes"]),
    ("cut", &["for", "link", "one_way"]),
    ("partition", &["for", "nodes"]),
    ("degrade", &["for", "link", "one_way", "delay", "extra_delay", "jitter", "loss", "bandwidth"]),
    ("flush", &["node", "nodes"]),
    ("churn", &["for", "nodes", "links", "mttf", "mttr"]),
];

pub(super) fn control(item: &Item) -> Result<Control> {
    let table =
        item.table(&["hello", "misses", "lease", "hold_down", "controllers", "delay", "takeover", "watch"])?;
    let hello = table.or_insert("hello", "100ms")?;
    hello.require(hello.duration()? >= Duration::from_millis(1), "1ms or more")?;
    let health =
        Health { hello: hello.duration()?, misses: table.or_insert("misses", "4")?.count(1..=1000)? };
    let lease = table.or_insert("lease", &health.hello.times(10).to_string())?;
    lease.require(lease.duration()? > health.hello.times(2), "longer than two hellos")?;
    Ok(Control {
        health,
        watch: table.read("watch", Item::flag)?.unwrap_or(false),
        lease: lease.duration()?,
        hold_down: table.or_insert("hold_down", "20ms")?.duration()?,
        controllers: table.or_insert("controllers", "1")?.count(1..=9)? as usize,
        delay: table.or_insert("delay", "1ms")?.duration()?,
        takeover: table.or_insert("takeover", "3s")?.duration()?,
    })
}

pub(super) fn read(
    list: &Item,
    selector: &Selector<'_>,
    producers: &[NodeId],
    seed: u64,
    period: Period,
) -> Result<Vec<Fault>> {
    let mut faults = Vec::new();
    for (position, item) in list.list().iter().enumerate() {
        let (kind, table) = kind_and_table(item, &["at"])?;
        let at = if kind == "churn" { table.or_insert("at", "0s")? } else { table.need("at")? };
        let from = at.time()?;
        at.require(from < period.end, &format!("before the run ends, at {}", Duration(period.end.0)))?;
        let until = until(&table, from)?;
        if kind == "churn" {
            let until = until.min(period.end);
            item.require(until < Time::NEVER, "given a `for`, as the scenario has no `duration`")?;
            churn(
                &table,
                from..until,
                selector,
                &Rng::new(seed, &["churn", &position.to_string()]),
                &mut faults,
            )?;
        } else {
            let kind = single(kind, &table, selector, producers)?;
            let blocks_the_end = kind.holds_up_results() && until.min(period.end) == Time::NEVER;
            item.require(!blocks_the_end, "given a `for`, as the scenario has no `duration`")?;
            faults.push(Fault { from, until, kind });
        }
        item.require(faults.len() <= MAX_FAULTS, &format!("at most {MAX_FAULTS} faults, churn included"))?;
    }
    for fault in faults.iter_mut().filter(|fault| fault.until >= period.end) {
        fault.until = if fault.kind.holds_up_results() { period.end } else { Time::NEVER };
    }
    faults.sort_by_key(|fault| fault.from);
    Ok(faults)
}

/// A fault that starts `now` in a live cluster, from an inline table such as `{ kind = "kill", node = "a" }`.
pub fn live_fault(text: &str, scenario: &Scenario, now: Time) -> Result<Fault> {
    let item = Item::literal("fault", text, &Place::flag("fault", "".as_ref()))?;
    let (kind, table) = kind_and_table(&item, &[])?;
    item.require(kind != "churn", "a single fault; churn belongs in the scenario")?;
    let selector = Selector::new(&scenario.topology, &scenario.mobility, scenario.seed);
    let origins = scenario.origins.iter().flat_map(|origin| &origin.nodes);
    let producers: Vec<_> = origins.chain(scenario.ndn_gateways.keys()).copied().collect();
    Ok(Fault { from: now, until: until(&table, now)?, kind: single(kind, &table, &selector, &producers)? })
}

fn kind_and_table(item: &Item, more_keys: &[&str]) -> Result<(&'static str, Table)> {
    let mut any_keys: Vec<&str> =
        ["kind"].iter().chain(more_keys).chain(KINDS.iter().flat_map(|(_, keys)| *keys)).copied().collect();
    any_keys.sort_unstable();
    any_keys.dedup();
    let (kind, keys) =
        KINDS[item.table(&any_keys)?.need("kind")?.choice("kind of fault", &KINDS.map(|(kind, _)| kind))?];
    Ok((kind, item.table(&[&["kind"], more_keys, keys].concat())?))
}

fn until(table: &Table, from: Time) -> Result<Time> {
    Ok(table.read("for", Item::positive_duration)?.map_or(Time::NEVER, |span| from + span))
}

fn single(kind: &str, table: &Table, selector: &Selector<'_>, producers: &[NodeId]) -> Result<FaultKind> {
    let node = || selector.one(&table.need("node")?);
    let nodes =
        || selector.select(&table.one_of(&["node", "nodes"])?.map_or_else(|| table.need("node"), Ok)?);
    let link = || {
        Ok(Directed {
            both_ways: !table.or_insert("one_way", "false")?.flag()?,
            ..link(&table.need("link")?, selector)?
        })
    };
    Ok(match kind {
        "kill" => FaultKind::Kill(node()?),
        "pause" => FaultKind::Pause(node()?),
        "kill-origin" => {
            let node = node()?;
            table
                .need("node")?
                .require(producers.contains(&node), "a node with an origin, or with a gateway for NDN")?;
            FaultKind::KillOrigin(node)
        }
        "kill-controller" => FaultKind::KillController,
        "pause-controller" => FaultKind::PauseController,
        "cut-store" => FaultKind::CutStore,
        "cut-control" => FaultKind::CutControl(nodes()?),
        "cut" => FaultKind::Cut(link()?),
        "partition" => {
            let (item, everyone) = (table.need("nodes")?, selector.topology.nodes().len());
            let nodes = selector.select(&item)?;
            item.require(nodes.len() < everyone, "one side of the partition, not every node")?;
            FaultKind::Partition(nodes)
        }
        "degrade" => {
            if DEGRADATION_KEYS.iter().all(|key| table.get(key).is_none()) {
                return Err(table
                    .item
                    .error(format!("`degrade` needs one or more of {}", DEGRADATION_KEYS.join(", "))));
            }
            let degradation = Degradation {
                delay: table.read("delay", Item::duration)?,
                extra_delay: table.read("extra_delay", Item::duration)?.unwrap_or_default(),
                jitter: table.read("jitter", Item::duration)?,
                loss: table.read("loss", Item::fraction)?,
                bandwidth: table.read("bandwidth", Item::bandwidth)?,
            };
            FaultKind::Degrade(link()?, degradation)
        }
        _ => FaultKind::Flush(nodes()?),
    })
}

fn link(item: &Item, selector: &Selector<'_>) -> Result<Directed> {
    let [from, to] = &item.list()[..] else {
        return Err(item.error("a link is written as its two ends: [\"a\", \"b\"]"));
    };
    let (from, to, topology) = (selector.one(from)?, selector.one(to)?, selector.topology);
    if topology.face_toward(from, to).is_none() {
        let peers = topology.faces(from).map(|(peer, _)| topology.name(peer));
        return Err(item.error(crate::unknown(
            &format!("neighbour of `{}`:", topology.name(from)),
            topology.name(to),
            peers,
        )));
    }
    Ok(Directed { from, to, both_ways: true })
}

/// Each subject fails and is repaired on its own, after exponential times. No fault outlasts the churn.
fn churn(
    table: &Table,
    during: std::ops::Range<Time>,
    selector: &Selector<'_>,
    rng: &Rng,
    faults: &mut Vec<Fault>,
) -> Result<()> {
    let (mttf, mttr) = (table.need("mttf")?.positive_duration()?, table.need("mttr")?.positive_duration()?);
    let mut subjects: Vec<_> = table
        .read("nodes", |nodes| selector.select(nodes))?
        .into_iter()
        .flatten()
        .map(FaultKind::Kill)
        .collect();
    match table.get("links") {
        Some(list) if list.is_list() => {
            list.list()
                .iter()
                .try_for_each(|item| link(item, selector).map(|link| subjects.push(FaultKind::Cut(link))))?;
        }
        Some(keyword) => {
            keyword.require(keyword.text()? == "all", "\"all\", or a list of links")?;
            let links = selector.topology.links().iter().filter(|link| link.access.is_none());
            subjects.extend(
                links.map(|link| FaultKind::Cut(Directed { from: link.a, to: link.b, both_ways: true })),
            );
        }
        None => {}
    }
    if subjects.is_empty() {
        return Err(table.item.error("`churn` needs `nodes` to kill, `links` to cut, or both"));
    }
    let mut seeds = rng.clone();
    for kind in subjects {
        let mut rng = Rng::new(seeds.word(), &[]);
        let mut after =
            |mean: Duration| Duration::from_secs_f64(rng.exponential() * mean.secs()).max(Duration(1));
        let mut from = during.start + after(mttf);
        while from < during.end && faults.len() <= MAX_FAULTS {
            let until = (from + after(mttr)).min(during.end);
            faults.push(Fault { from, until, kind: kind.clone() });
            from = until + after(mttf);
        }
    }
    Ok(())
}
