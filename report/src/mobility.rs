//! What handovers cost. `docs/mobility.md` defines the figures.

use cachenet_engine::mobility::Motion;
use cachenet_engine::telemetry;
use cachenet_planner::{Change, Outcome};
use cachenet_scenario::Scenario;
use cachenet_scenario::mobility::Handover;
use serde::{Deserialize, Serialize};

use crate::summary::Requests;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MobilityReport {
    pub nodes: Vec<String>,
    pub handovers: u64,
    /// These two are the requests of the moving nodes.
    pub interrupted: Requests,
    pub undisturbed: Requests,
    /// The difference of their mean latencies.
    pub added_latency_ms: Option<f64>,
    /// The mean of the rows' `reroute_ms`.
    pub reroute_ms: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct HandoverRow {
    pub node: String,
    pub from: Option<String>,
    pub to: String,
    pub left_s: f64,
    pub arrived_s: f64,
    /// For a tracked node: from when it left until all nodes had routes to its new cell.
    pub reroute_ms: Option<f64>,
}

/// Those that ended in the measured period.
pub(crate) fn rows(scenario: &Scenario, outcome: &Outcome) -> Vec<HandoverRow> {
    let (topology, changes) = (&scenario.topology, &outcome.changes);
    let row = |Handover { mover, from, to, left, arrived }: Handover| {
        let stays = &scenario.mobility.stays[&mover];
        let until = stays[stays.partition_point(|stay| stay.from < arrived)].until;
        // A report may join others that the controller was waiting on already.
        let first = changes.partition_point(|change| change.detected + scenario.control.hold_down < arrived);
        let mut during = changes[first..].iter().take_while(|change| change.detected < until);
        let knows =
            |change: &&Change| change.outage.cell(topology, mover).is_some_and(|(cell, _)| cell == to);
        let needs_routes = from != Some(to) && scenario.motion(mover) == Motion::Tracked;
        let converged = needs_routes.then(|| during.find(knows)?.converged).flatten();
        HandoverRow {
            node: topology.name(mover).to_owned(),
            from: from.map(|cell| topology.name(cell).to_owned()),
            to: topology.name(to).to_owned(),
            left_s: left.secs(),
            arrived_s: arrived.secs(),
            reroute_ms: converged.map(|time| (time - left).millis()),
        }
    };
    let handovers = scenario.mobility.handovers(outcome.end).into_iter();
    handovers.filter(|it| it.arrived >= scenario.period.start).map(row).collect()
}

/// `None` if nothing moves.
pub(crate) fn report(
    scenario: &Scenario,
    rows: &[HandoverRow],
    requests: &telemetry::Requests,
) -> Option<MobilityReport> {
    let nodes =
        Vec::from_iter(scenario.mobility.stays.keys().map(|&node| scenario.topology.name(node).to_owned()));
    let (interrupted, undisturbed) =
        (Requests::from(requests.interrupted), Requests::from(requests.undisturbed));
    let reroutes = Vec::from_iter(rows.iter().filter_map(|row| row.reroute_ms));
    (!nodes.is_empty()).then(|| MobilityReport {
        nodes,
        handovers: rows.len() as u64,
        interrupted,
        undisturbed,
        added_latency_ms: interrupted
            .latency_ms_mean
            .zip(undisturbed.latency_ms_mean)
            .map(|(with, without)| with - without),
        reroute_ms: (!reroutes.is_empty()).then(|| reroutes.iter().sum::<f64>() / reroutes.len() as f64),
    })
}
