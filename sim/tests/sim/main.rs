//! The engine, the planner and the results together, in virtual time.
#![allow(clippy::unwrap_used, reason = "tests")]

mod bench;
mod cp_crp;
mod degraded;
mod digests;
mod faults;
mod forwarding;
mod hash_routing;
mod life;
mod mobility;
mod offload;
mod planned;
mod policies;
mod repair;
mod schemes;
mod shot_noise;
mod strategies;
mod tracing;
mod transfers;
mod workloads;

use cachenet_report::summary::Summary;
use cachenet_report::{Facts, Results};
use cachenet_scenario::document::Source;
use cachenet_scenario::{Override, Scenario};
use cachenet_schemes::BUILT_IN;
use cachenet_sim::Simulation;

/// A client, a cache of 100 and an origin in a row.
const CHAIN: &str = r#"
    duration = "10s"
    topology.links = [{ a = "client", b = "cache", delay = "2ms" }, { a = "cache", b = "origin", delay = "10ms" }]
    caching = { at = "cache", capacity = 100 }
    catalog.objects = 1000
    origins = [{ at = "origin" }]
    clients = [{ at = "client", rate = 100 }]
"#;

/// A ring with a chord and three leaves, on which every strategy can run.
const MESH: &str = r#"
    duration = "20s"
    topology.generate = { kind = "ring", nodes = 6 }
    topology.default_delay = "3ms"
    topology.extra_links = [{ a = 1, b = 4 }, { a = "x", b = 2 }, { a = "y", b = 3 }, { a = "z", b = 4 }]
    catalog = { objects = 100, categories = ["a", "b"] }
    rankings = { every = "2s", length = 30, churn = { fans = 0.2 } }
    origins = [{ at = 0 }]
    clients = [{ at = ["x", "y", "z"], rate = 20 }, { at = ["x", "z"], rate = 10, group = "fans" }]
    [caching]
    at = "routers"
    capacity = 20
    aggregation = { start = "2s", period = "1s", routers = [1, 2] }
    group-prefetch = { interval = "3s", step = "1s" }
    offload = { period = "1s" }
"#;

fn scenario(text: &str, set: &[&str]) -> Scenario {
    let overrides: Vec<_> = set.iter().map(|it| Override::parse("--set", it).unwrap()).collect();
    cachenet_scenario::load(&Source::text("test", text), &overrides, BUILT_IN)
        .unwrap_or_else(|error| panic!("{error}"))
}

/// The mesh under a strategy, with an overlay if it needs one.
fn mesh(strategy: &cachenet_engine::strategy::StrategySpec, set: &[&str]) -> Scenario {
    let name = format!("caching.strategy={}", strategy.name);
    let overlay: &[&str] =
        if strategy.needs.overlay { &["routing.kind=scrp", "routing.super_nodes=routers"] } else { &[] };
    scenario(MESH, &[&[name.as_str()], overlay, set].concat())
}

fn results(scenario: &Scenario) -> Results {
    let outcome = Simulation::new(scenario).unwrap().run().unwrap();
    Results::new(scenario, &outcome, &Facts { mode: "sim", faults: &scenario.faults })
}

fn run(text: &str, set: &[&str]) -> Summary {
    results(&scenario(text, set)).summary
}

fn built_in(name: &str) -> String {
    let mut folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../scenarios")).unwrap();
    folders
        .find_map(|folder| std::fs::read_to_string(folder.unwrap().path().join(format!("{name}.toml"))).ok())
        .unwrap()
}

#[track_caller]
fn assert_near(measured: impl Into<Option<f64>>, expected: f64, within: f64) {
    let measured = measured.into().unwrap();
    assert!((measured - expected).abs() <= within, "{measured} is not within {within} of {expected}");
}

fn counter(summary: &Summary, name: &str) -> u64 {
    summary.scheme.counters.get(name).copied().unwrap_or(0)
}

fn content_on(summary: &Summary, from: &str, to: &str) -> u64 {
    summary.links.iter().find(|link| link.from == from && link.to == to).unwrap().content_bytes
}

/// What holds for any run, whatever went wrong in it.
#[track_caller]
fn assert_sound(summary: &Summary, case: &str) {
    let (requests, served) = (summary.requests, summary.served_by);
    assert!(requests.completed > 0, "{case}");
    assert_eq!(requests.issued, requests.completed + requests.failed, "{case}");
    assert_eq!(requests.completed, served.cache + served.aggregated + served.origin, "{case}");
    assert_eq!((requests.corrupt, summary.pending_at_end), (0, 0), "{case}");
    assert!(summary.nodes.values().all(|node| node.used <= node.capacity), "{case}");
    assert!(!summary.drops.contains_key("malformed"), "{case}");
}
