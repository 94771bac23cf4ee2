//! The controller's work on 10,000 nodes, with no sockets.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cachenet_engine::Heartbeat;
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::units::Time;
use cachenet_planner::{Monitor, Plan};
use cachenet_proto::v1;
use cachenet_scenario::document::Source;
use cachenet_scenario::{Override, Scenario};
use prost::Message;

use crate::lab::Lab;
use crate::virtual_time::LARGE;
use crate::{Flags, Row};

const CASES: [(&str, &[&str]); 6] = [
    ("`lce`", &[]),
    ("`betweenness`", &["caching.strategy=betweenness"]),
    ("`hash`, 100 caches", &["caching.strategy=hash", "caching.at={top=100}"]),
    (
        "SCRP, 100 super nodes, 1,000 clients",
        &["routing.kind=scrp", "routing.super_nodes={top=100}", "clients.at={top=1000}"],
    ),
    ("SCRP, 100 super nodes, 10,000 clients", &["routing.kind=scrp", "routing.super_nodes={top=100}"]),
    (
        "the same, where all delays differ",
        &["routing.kind=scrp", "routing.super_nodes={top=100}", "topology.generate.kind=waxman"],
    ),
];

/// The bytes of all nodes' messages.
fn encoded(plan: &Plan) -> usize {
    plan.routes.iter().map(|routes| v1::Plan::from(routes).encode_to_vec().len()).sum()
}

/// From the report of a dead link at the origin to the last node's word that it has the new plan.
fn replan(scenario: &Scenario) -> Result<()> {
    let mut monitor = Monitor::new(scenario, Vec::new(), Time::ZERO);
    monitor.hear(NodeId(0), Heartbeat { silent: vec![FaceId::at(0)], ..Heartbeat::default() }, Time::ZERO);
    let now = monitor.deadline();
    let change = monitor.advance(now).context("the dead link went unnoticed")?.clone();
    std::hint::black_box(encoded(&Plan::new(scenario, &change.outage, change.version)));
    for node in scenario.topology.nodes() {
        monitor.hear(node, Heartbeat { plan_version: change.version, ..Heartbeat::default() }, now);
    }
    ensure!(monitor.changes().iter().all(|change| change.converged.is_some()), "the plan did not converge");
    Ok(())
}

pub(crate) fn large_network(_: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let row = |(name, settings): (&str, &[&str])| {
        let overrides: Result<Vec<_>, _> = settings.iter().map(|it| Override::parse("--set", it)).collect();
        let began = Instant::now();
        let scenario =
            cachenet_scenario::load(&Source::text("large", LARGE), &overrides?, cachenet_schemes::BUILT_IN)?;
        let bytes = encoded(&Plan::first(&scenario));
        let planned = began.elapsed();
        replan(&scenario)?;
        let figure = format!(
            "{:.2} s at first, {:.2} s after a fault; {:.2} MB for all nodes",
            planned.as_secs_f64(),
            (began.elapsed() - planned).as_secs_f64(),
            bytes as f64 / 1e6
        );
        Ok([format!("A plan for 10,000 nodes: {name}"), figure, String::new()])
    };
    CASES.into_iter().map(row).collect()
}
