//! Works a run's telemetry into its results.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use cachenet_engine::ids::NodeId;
use cachenet_engine::telemetry::{self, Histogram, LinkCounters, NodeCounters, Series, Telemetry, add_all};
use cachenet_engine::trace::Span;
use cachenet_engine::units::{Capacity, Duration, Time};
use cachenet_planner::{Outcome, timeline};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::Fault;
use serde::Serialize;

use crate::map::History;
use crate::mobility::{self, HandoverRow};
use crate::summary::{
    Bytes, FORMAT, LinkReport, Load, NodeReport, PlanReport, RequestCounts, Requests, SchemeReport, ServedBy,
    Summary, Theory, TracingReport, ratio,
};
use crate::warmup::{self, Rise};
use crate::{faults, fidelity, theory};

/// What only the driver knows.
pub struct Facts<'a> {
    pub mode: &'a str,
    /// As they were injected.
    pub faults: &'a [Fault],
}

#[derive(Clone, Debug)]
pub struct Results {
    pub summary: Summary,
    pub windows: Vec<Window>,
    pub ranks: Vec<Ranks>,
    pub categories: Vec<Category>,
    pub events: Vec<SchemeRow>,
    pub handovers: Vec<HandoverRow>,
    /// Empty unless the scenario asks for them.
    pub contents: Vec<Held>,
    /// Those that were kept, and the run's own trace.
    pub spans: Vec<Span>,
    /// 0 in virtual time.
    pub(crate) epoch: u64,
    pub(crate) latency: Histogram,
    /// `None` for a network that is too large to draw.
    pub(crate) history: Option<History>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Window {
    pub start_s: f64,
    pub end_s: f64,
    #[serde(flatten)]
    pub requests: Requests,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Ranks {
    pub first_rank: u64,
    pub last_rank: u64,
    #[serde(flatten)]
    pub requests: Requests,
}

#[derive(Clone, Debug, Serialize)]
pub struct Category {
    pub prefix: String,
    #[serde(flatten)]
    pub requests: Requests,
}

#[derive(Clone, Debug, Serialize)]
pub struct SchemeRow {
    pub time_s: f64,
    pub node: String,
    pub what: String,
    pub subject: String,
    pub value: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Held {
    pub node: String,
    pub name: String,
    pub bytes: u64,
}

struct Run<'a> {
    scenario: &'a Scenario,
    outcome: &'a Outcome,
    measured: Duration,
}

impl Results {
    pub fn new(scenario: &Scenario, outcome: &Outcome, facts: &Facts<'_>) -> Self {
        let mut results = Self::measured(scenario, outcome, facts);
        results.summary.theory = theory::compute(scenario, outcome, results.summary.latency_ms.mean);
        results
    }

    /// For a run that goes on. Requests that are still open are left out, and there is no theory.
    pub fn so_far(scenario: &Scenario, mut outcome: Outcome, facts: &Facts<'_>) -> Self {
        outcome
            .lives
            .iter_mut()
            .flatten()
            .filter(|life| life.survived)
            .for_each(|life| life.telemetry.requests.settle());
        Self::measured(scenario, &outcome, facts)
    }

    fn measured(scenario: &Scenario, outcome: &Outcome, facts: &Facts<'_>) -> Self {
        let run = Run { scenario, outcome, measured: outcome.end - scenario.period.start };
        let mut requests = telemetry::Requests::default();
        run.all().for_each(|(_, telemetry)| requests.merge(&telemetry.requests));
        let (start, width) = (scenario.period.start, requests.windows.width);
        let window = |(row, &tally): (u64, &_)| {
            let from = start + width.times(row);
            Window {
                start_s: from.secs(),
                end_s: (from + width).min(outcome.end.max(from)).secs(),
                requests: Requests::from(tally),
            }
        };
        let ranks = |(&band, &tally): (&u32, &_)| Ranks {
            first_rank: 1 << band,
            last_rank: (2 << band) - 1,
            requests: Requests::from(tally),
        };
        let categories = requests.collections.iter().filter_map(|(id, &tally)| {
            Some(Category {
                prefix: scenario.catalog.collections.get(id.index())?.prefix.clone(),
                requests: tally.into(),
            })
        });
        let contents = run.all().filter(|_| scenario.list_contents).flat_map(|(node, telemetry)| {
            let (node, catalog) = (scenario.topology.name(node), &scenario.catalog);
            let sorted: BTreeSet<_> = telemetry.contents.iter().collect();
            sorted.into_iter().map(move |name| Held {
                node: node.to_owned(),
                name: catalog.text(name),
                bytes: catalog.size(name).0,
            })
        });
        let handovers = mobility::rows(scenario, outcome);
        Self {
            summary: run.summary(&requests, &handovers, facts),
            handovers,
            windows: (0..).zip(&requests.windows.rows).map(window).collect(),
            ranks: requests.rank_bands.iter().map(ranks).collect(),
            categories: categories.collect(),
            events: run.events(),
            contents: contents.collect(),
            spans: [
                outcome.spans.records.clone(),
                timeline::spans(scenario, facts.faults, &outcome.changes, &outcome.takeovers, outcome.end),
            ]
            .concat(),
            epoch: outcome.epoch.unwrap_or(0),
            latency: requests.latency,
            history: History::of(scenario, outcome, facts.faults),
        }
    }
}

impl Run<'_> {
    fn lives(&self, node: NodeId) -> impl Iterator<Item = &Telemetry> {
        self.outcome.lives.get(node.index()).into_iter().flatten().map(|life| &life.telemetry)
    }

    fn all(&self) -> impl Iterator<Item = (NodeId, &Telemetry)> {
        self.scenario
            .topology
            .nodes()
            .flat_map(|node| self.lives(node).map(move |telemetry| (node, telemetry)))
    }

    fn survivors(&self) -> impl Iterator<Item = &Telemetry> {
        self.outcome.lives.iter().flatten().filter(|life| life.survived).map(|life| &life.telemetry)
    }

    fn summary(
        &self,
        requests: &telemetry::Requests,
        handovers: &[HandoverRow],
        facts: &Facts<'_>,
    ) -> Summary {
        let (scenario, outcome, total) = (self.scenario, self.outcome, requests.total());
        let nodes: BTreeMap<_, _> = scenario
            .topology
            .nodes()
            .map(|node| (scenario.topology.name(node).to_owned(), self.node(node)))
            .collect();
        let links: Vec<_> = scenario.topology.nodes().flat_map(|node| self.links_from(node)).collect();
        let (mut drops, mut lateness, mut prefetched) = (BTreeMap::new(), Histogram::default(), 0);
        for (_, telemetry) in self.all() {
            add_all(&mut drops, &telemetry.drops);
            lateness.merge(&telemetry.lateness);
            prefetched += telemetry.node.prefetched.0;
        }
        let controller: u64 = self.all().map(|(_, telemetry)| telemetry.controller_bytes.0).sum();
        let copies = self.survivors().map(|telemetry| telemetry.contents.len() as u64).sum();
        let distinct =
            self.survivors().flat_map(|telemetry| &telemetry.contents).collect::<HashSet<_>>().len() as u64;
        let unfinished = total.issued.saturating_sub(total.completed + total.failed);
        let last_change = outcome.changes.last();
        let classes = requests.classes.iter().map(|(id, &tally)| {
            (
                scenario.classes.get(id.index()).map_or("(outside)", |class| &class.name).to_owned(),
                tally.into(),
            )
        });
        Summary {
            format: FORMAT,
            mode: facts.mode.to_owned(),
            seed: scenario.seed,
            complete: outcome.incomplete.is_none(),
            incomplete_reason: outcome.incomplete.clone(),
            faithful: fidelity::holds((&lateness).into(), (&requests.latency).into()),
            bound: scenario.bound,
            measured_s: self.measured.secs(),
            requests: RequestCounts {
                issued: total.issued,
                completed: total.completed,
                failed: total.failed + unfinished,
                corrupt: total.corrupt,
                unfinished,
                retried: total.retried,
                outdated: total.outdated,
            },
            served_by: ServedBy { cache: total.cache, aggregated: total.aggregated, origin: total.origin },
            hit_ratio: ratio(total.cache, total.completed),
            rising_hit_ratio: self.rise(&requests.windows, facts.faults),
            byte_hit_ratio: ratio(total.cache_bytes.0, total.bytes.0),
            cache_efficiency: ratio(total.cache_bytes.0, total.bytes.0)
                .zip(ratio(prefetched, total.bytes.0))
                .map(|(hit, cost)| hit - cost),
            cache_diversity: ratio(distinct, copies),
            hops_mean: ratio(total.hops, total.completed),
            max_link_utilization: links.iter().map(|link| link.utilization).fold(0.0, f64::max),
            latency_ms: (&requests.latency).into(),
            theory: Theory::default(),
            bytes: Bytes {
                delivered: total.bytes.0,
                prefetched,
                on_links: links.iter().map(|link| link.bytes).sum::<u64>() + controller,
                content: links.iter().map(|link| link.content_bytes).sum(),
                overhead: links.iter().map(|link| link.overhead_bytes).sum::<u64>() + controller,
                controller,
            },
            load: load(&nodes, distinct),
            drops: drops.into_iter().map(|(reason, count)| (reason.name().to_owned(), count)).collect(),
            pending_at_end: self.survivors().map(|telemetry| telemetry.pending).sum(),
            lateness_ms: (lateness.count() > 0).then(|| (&lateness).into()),
            scheme: self.scheme(),
            faults: faults::report(scenario, outcome, facts.faults, &requests.windows),
            plan: PlanReport {
                version: last_change.map_or(1, |change| change.version),
                links_down_at_end: last_change.map_or(0, |change| change.outage.links.len() as u64),
                origins_down_at_end: last_change.map_or(0, |change| change.outage.origins.len() as u64),
                controller_takeovers: outcome.takeovers.len() as u64,
            },
            degraded: faults::degraded(scenario, outcome),
            mobility: mobility::report(scenario, handovers, requests),
            tracing: self.tracing(),
            trace_files: scenario
                .classes
                .iter()
                .filter_map(|it| Some((it.name.clone(), it.trace.as_ref()?.account.clone())))
                .collect(),
            classes: classes.collect(),
            nodes,
            links,
        }
    }

    /// Up to the first fault, as a rise after that is the recovery.
    fn rise(&self, series: &Series, faults: &[Fault]) -> Option<Rise> {
        let calm =
            faults.iter().map(|fault| fault.from).min().unwrap_or(Time::NEVER) - self.scenario.period.start;
        let rows = (calm.0 / series.width.0.max(1)).min(series.rows.len() as u64);
        warmup::rise(&series.rows[..rows as usize])
    }

    fn tracing(&self) -> TracingReport {
        let (sample, spans) = (self.scenario.tracing.share(), &self.outcome.spans);
        let recorded =
            self.all().map(|(_, telemetry)| telemetry.spans_recorded).sum::<u64>().max(spans.received);
        TracingReport {
            sample,
            kept_sample: sample * spans.share(),
            spans_recorded: recorded,
            spans_kept: spans.records.len() as u64,
            spans_lost: recorded - spans.received,
            spans_unexported: self.all().map(|(_, telemetry)| telemetry.spans_unexported).sum(),
        }
    }

    fn node(&self, node: NodeId) -> NodeReport {
        let counters = self.lives(node).fold(NodeCounters::default(), |sum, telemetry| sum + telemetry.node);
        let NodeCounters {
            interests,
            retransmissions,
            hits,
            misses,
            aggregated,
            late_joins,
            origin_served,
            insertions,
            evictions,
            repairs,
            ..
        } = counters;
        let capacity = self.scenario.caches[node.index()].capacity;
        let survivor =
            self.outcome.lives.get(node.index()).and_then(|lives| lives.last()).filter(|life| life.survived);
        let mut scheme = BTreeMap::new();
        self.lives(node).for_each(|telemetry| add_all(&mut scheme, &telemetry.strategy_stats.counters));
        NodeReport {
            hits,
            misses,
            hit_ratio: ratio(hits, hits + misses),
            interests,
            retransmissions,
            aggregated,
            late_joins,
            origin_served,
            insertions,
            evictions,
            capacity: capacity.limit(),
            used: survivor.map_or(0, |life| life.telemetry.node.used),
            unit: if matches!(capacity, Capacity::Bytes(_)) { "bytes" } else { "objects" }.to_owned(),
            dropped: self.lives(node).flat_map(|telemetry| telemetry.drops.values()).sum(),
            starts: self.lives(node).count() as u64,
            requests: self
                .lives(node)
                .fold(telemetry::Tally::default(), |sum, telemetry| sum + telemetry.requests.total())
                .into(),
            scheme: scheme.into_iter().map(|(name, count)| (name.into_owned(), count)).collect(),
            repairs,
        }
    }

    fn links_from(&self, node: NodeId) -> impl Iterator<Item = LinkReport> {
        let topology = &self.scenario.topology;
        topology.faces(node).enumerate().map(move |(face, (peer, link))| {
            let sent = self
                .lives(node)
                .filter_map(|telemetry| telemetry.links.get(face))
                .fold(LinkCounters::default(), |sum, it| sum + *it);
            LinkReport {
                from: topology.name(node).to_owned(),
                to: topology.name(peer).to_owned(),
                delay_ms: link.model.delay.millis(),
                packets: sent.packets,
                bytes: sent.bytes.0,
                content_bytes: sent.content_bytes.0,
                overhead_bytes: sent.overhead_bytes.0,
                lost: sent.lost,
                dropped: sent.dropped,
                // A run that is cut short has counted some sending beyond its end.
                utilization: ratio(sent.busy.0, self.measured.0).unwrap_or(0.0).min(1.0),
            }
        })
    }

    fn scheme(&self) -> SchemeReport {
        let (mut counters, mut timings) = (BTreeMap::new(), BTreeMap::<_, Histogram>::new());
        for (_, telemetry) in self.all() {
            add_all(&mut counters, &telemetry.strategy_stats.counters);
            telemetry
                .strategy_stats
                .timings
                .iter()
                .for_each(|(name, timing)| timings.entry(name.to_string()).or_default().merge(timing));
        }
        SchemeReport {
            counters: counters.into_iter().map(|(name, count)| (name.into_owned(), count)).collect(),
            timings_ms: timings.into_iter().map(|(name, timing)| (name, (&timing).into())).collect(),
        }
    }

    fn events(&self) -> Vec<SchemeRow> {
        let mut events: Vec<(Time, NodeId, &telemetry::StrategyNote)> = self
            .all()
            .flat_map(|(node, telemetry)| {
                telemetry.strategy_stats.events.iter().map(move |event| (event.time, node, event))
            })
            .collect();
        events.sort_by_key(|&(time, node, _)| (time, node));
        let row = |(time, node, event): (Time, NodeId, &telemetry::StrategyNote)| SchemeRow {
            time_s: time.secs(),
            node: self.scenario.topology.name(node).to_owned(),
            what: event.what.to_string(),
            subject: event.subject.clone(),
            value: event.value,
        };
        events.into_iter().map(row).collect()
    }
}

fn load(nodes: &BTreeMap<String, NodeReport>, distinct_objects_cached: u64) -> Load {
    let caches = || nodes.values().filter(|node| node.capacity > 0);
    let uses: Vec<f64> = caches().filter_map(|node| ratio(node.used, node.capacity)).collect();
    let mean = |values: &mut dyn Iterator<Item = f64>| {
        (!uses.is_empty()).then(|| values.sum::<f64>() / uses.len() as f64)
    };
    let use_mean = mean(&mut uses.iter().copied());
    Load {
        busiest_cache_interests: caches().map(|node| node.interests).max().unwrap_or(0),
        busiest_cache_hits: caches().map(|node| node.hits).max().unwrap_or(0),
        distinct_objects_cached,
        use_mean,
        use_stddev: use_mean
            .and_then(|centre| mean(&mut uses.iter().map(|value| (value - centre).powi(2))))
            .map(f64::sqrt),
    }
}
