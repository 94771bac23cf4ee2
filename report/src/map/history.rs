//! `history.json`: the network at each step of a run, for the map's time control.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cachenet_engine::ids::NodeId;
use cachenet_engine::routes::Route;
use cachenet_engine::telemetry::{self, Telemetry};
use cachenet_engine::units::{Duration, Time};
use cachenet_planner::{Change, Outage, Outcome, Plan};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::{Fault, FaultKind};
use serde::{Deserialize, Serialize};

/// Its two ends, the lower first.
type Pair = (NodeId, NodeId);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct History {
    /// A node's id is its position here.
    nodes: Vec<String>,
    /// Those between nodes that stay where they are.
    links: Vec<Pair>,
    /// For each plan that a frame has: the overlay's tree, or else the links on the way from clients to origins.
    routes: Vec<BTreeSet<Pair>>,
    frames: Vec<Frame>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Frame {
    start_s: f64,
    end_s: f64,
    /// These two are by node.
    hits: Vec<u64>,
    misses: Vec<u64>,
    /// By link, for both directions together.
    content_bytes: Vec<u64>,
    /// The position in `routes` of the plan at its end.
    routes: usize,
    /// These three are of the faults that last for any part of it.
    faults: Vec<String>,
    faulty_nodes: BTreeSet<NodeId>,
    faulty_links: BTreeSet<Pair>,
}

fn pair(a: NodeId, b: NodeId) -> Pair {
    (a.min(b), a.max(b))
}

struct Run<'a> {
    scenario: &'a Scenario,
    outcome: &'a Outcome,
    faults: &'a [Fault],
    links: &'a [Pair],
}

/// Running totals, by node and by link.
#[derive(Clone)]
struct Totals {
    hits: Vec<u64>,
    misses: Vec<u64>,
    sent: Vec<u64>,
}

impl History {
    pub(crate) fn of(scenario: &Scenario, outcome: &Outcome, faults: &[Fault]) -> Option<Self> {
        let topology = Some(&scenario.topology).filter(|it| it.fixed_nodes().count() <= super::MAX_NODES)?;
        let step = outcome.lives.iter().flatten().map(|life| life.telemetry.history.step).max();
        let (mut step, start) = (step.filter(|step| *step > Duration::ZERO)?, scenario.period.start);
        // Nodes that are dead no longer lengthen theirs.
        while (outcome.end - start).0 / step.0 > telemetry::History::MAX_MARKS as u64 + 1 {
            step = step.times(2);
        }
        let links =
            Vec::from_iter(topology.links().iter().filter(|it| it.access.is_none()).map(|it| (it.a, it.b)));
        let run = Run { scenario, outcome, faults, links: &links };
        let nodes = vec![0; topology.nodes().len()];
        let mut before = Totals { hits: nodes.clone(), misses: nodes, sent: vec![0; links.len()] };
        let (mut history, mut known, mut from) = (Self::default(), Vec::new(), start);
        while from < outcome.end {
            // A last frame that is cut short would show chance more than the run.
            let is_last = from + step + step.over(2) > outcome.end;
            let until = if is_last { outcome.end } else { from + step };
            let after = run.totals((!is_last).then(|| until - start));
            let is_in_force = |change: &&Change| change.converged.unwrap_or(change.detected) < until;
            let outage =
                outcome.changes.iter().rfind(is_in_force).map(|it| it.outage.clone()).unwrap_or_default();
            let routes = known.iter().position(|other| *other == outage).unwrap_or_else(|| {
                history.routes.push(run.routes(&outage));
                known.push(outage);
                known.len() - 1
            });
            history.frames.push(run.frame(from..until, (&before, &after), routes));
            (before, from) = (after, until);
        }
        Some(Self { nodes: topology.names().to_vec(), links, ..history })
    }
}

impl Run<'_> {
    /// So long after the warm-up, or else at the end.
    fn totals(&self, offset: Option<Duration>) -> Totals {
        let topology = &self.scenario.topology;
        let lives = |node: NodeId| self.outcome.lives.get(node.index()).into_iter().flatten();
        let marked =
            |node| lives(node).map(|it| (&it.telemetry, offset.and_then(|at| it.telemetry.history.at(at))));
        let sent = |from, to| -> u64 {
            let face = topology.face_toward(from, to).map_or(usize::MAX, |face| face.index());
            let last = |telemetry: &Telemetry| telemetry.links.get(face).map(|link| link.content_bytes);
            let bytes = marked(from)
                .filter_map(|(all, mark)| mark.map_or(last(all), |it| it.sent.get(face).copied()));
            bytes.map(|bytes| bytes.0).sum()
        };
        let hits = |node| marked(node).map(|(all, mark)| mark.map_or(all.node.hits, |it| it.hits)).sum();
        let misses =
            |node| marked(node).map(|(all, mark)| mark.map_or(all.node.misses, |it| it.misses)).sum();
        Totals {
            hits: topology.nodes().map(hits).collect(),
            misses: topology.nodes().map(misses).collect(),
            sent: self.links.iter().map(|&(a, b)| sent(a, b) + sent(b, a)).collect(),
        }
    }

    fn frame(&self, during: Range<Time>, (before, after): (&Totals, &Totals), routes: usize) -> Frame {
        let topology = &self.scenario.topology;
        let growth = |before: &[u64], after: &[u64]| {
            before.iter().zip(after).map(|(a, b)| b.saturating_sub(*a)).collect()
        };
        let is_during = |fault: &&Fault| during.contains(&fault.from) || fault.lasts(during.start);
        let faults = || self.faults.iter().filter(is_during);
        let hits_nodes = |fault: &&Fault| {
            !matches!(fault.kind, FaultKind::Cut(_) | FaultKind::Degrade(..) | FaultKind::Partition(_))
        };
        Frame {
            start_s: during.start.secs(),
            end_s: during.end.secs(),
            hits: growth(&before.hits, &after.hits),
            misses: growth(&before.misses, &after.misses),
            content_bytes: growth(&before.sent, &after.sent),
            routes,
            faults: faults()
                .map(|it| format!("{} {}", it.name(), it.target(topology)).trim_end().to_owned())
                .collect(),
            faulty_nodes: faults().filter(hits_nodes).flat_map(Fault::nodes).collect(),
            faulty_links: faults()
                .flat_map(|fault| fault.directions(topology))
                .map(|(a, b)| pair(a, b))
                .collect(),
        }
    }

    fn routes(&self, outage: &Outage) -> BTreeSet<Pair> {
        let (scenario, plan) = (self.scenario, Plan::new(self.scenario, outage, 0));
        if scenario.overlay.is_some() {
            return plan.tree.iter().map(|&(a, b)| pair(a, b)).collect();
        }
        let mut next = BTreeMap::new();
        let askers = scenario.clients().map(|(node, _)| *node).chain(scenario.gateway_nodes());
        for (origin, mut node) in
            askers.flat_map(|node| (0..scenario.origins.len()).map(move |origin| (origin, node)))
        {
            while let Some((_, Route::Face(face))) = plan.routes[node.index()].prefixes.get(origin)
                && let Some((peer, _)) = scenario.topology.faces(node).nth(face.index())
                && next.insert((origin, node), peer).is_none()
            {
                node = peer;
            }
        }
        next.into_iter().map(|((_, node), peer)| pair(node, peer)).collect()
    }
}
