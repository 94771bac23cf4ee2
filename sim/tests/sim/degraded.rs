//! `routing.avoid_degraded`.

use cachenet_engine::trace::Detail;
use cachenet_planner::Plan;

use crate::*;

/// The link from north to the core has these values from 4 s on. Its route takes 24 ms, and the other 52.
fn degraded(values: &str, set: &[&str]) -> Scenario {
    let faults = format!("faults=[{{ kind = 'degrade', link = ['north', 'core'], at = '4s', {values} }}]");
    let usual = ["routing.avoid_degraded=true", "caching.capacity=0", "report.window=200ms", &faults];
    scenario(&built_in("failover"), &[&usual[..], set].concat())
}

/// How often the route from the edge changed.
fn turns(scenario: &Scenario) -> usize {
    let outcome = Simulation::new(scenario).unwrap().run().unwrap();
    let plans = outcome.changes.iter().map(|change| Plan::new(scenario, &change.outage, 1));
    let edge = scenario.topology.find("edge").unwrap().index();
    let plans = [Plan::first(scenario)].into_iter().chain(plans);
    let mut routes = Vec::from_iter(plans.map(|plan| plan.routes[edge].prefixes[0].1));
    routes.dedup();
    routes.len() - 1
}

#[test]
fn traffic_leaves_a_bad_link_within_3_s_and_returns() {
    for (seed, values) in
        (0..12).zip(["loss = 0.15", "loss = 0.15, one_way = true", "extra_delay = '40ms'"].iter().cycle())
    {
        for routing in ["routing.kind=shortest-path", "routing.kind=scrp"] {
            let set = ["duration=24s", routing, "routing.alpha=1", &format!("seed={seed}")];
            let results = results(&degraded(&format!("{values}, for = '8s'"), &set));
            let (summary, case) = (&results.summary, format!("{values}, {routing}, {seed}"));
            for window in &results.windows {
                let (latency, retried) = (window.requests.latency_ms_mean.unwrap(), window.requests.retried);
                let range = match window.start_s {
                    7.0..11.7 => 40.0..53.0,
                    ..3.7 | 20.0.. => 18.0..25.0,
                    _ => continue,
                };
                assert!(range.contains(&latency) && retried == 0, "{case}: {window:?}");
            }
            let fault = &summary.faults[0];
            assert!(fault.detect_s.unwrap() < 2.9 && fault.restore_s.unwrap() < 8.0, "{case}: {fault:?}");
            let spans = results.spans.iter().filter(|span| matches!(span.detail, Detail::Degraded { .. }));
            assert_eq!(spans.count(), summary.degraded.len());
            let row = &summary.degraded[0];
            assert!(
                row.until_s > Some(12.0) && (row.delay_ms == 45.0 || (0.05..0.4).contains(&row.loss)),
                "{row:?}"
            );
        }
    }
}

#[test]
fn no_constant_loss_makes_the_route_flap() {
    for loss in [0.002, 0.007, 0.01, 0.014, 0.02, 0.05, 0.15, 0.3, 0.5, 0.65, 0.8, 0.95] {
        let turns = turns(&degraded(&format!("loss = {loss}"), &["duration=600s", "clients.rate=1"]));
        assert!(turns <= 1 && (turns == 1 || loss < 0.05), "{loss}: {turns}");
    }
}

#[test]
fn neither_load_nor_jitter_is_taken_for_a_bad_link() {
    let summary =
        results(&degraded("bandwidth = '500kbps', jitter = '5ms'", &["topology.default_queue=50"])).summary;
    assert!(summary.drops["queue_full"] > 500);
    assert_eq!(summary.plan.version, 1);
}

#[test]
fn loss_that_the_scenario_states_is_in_the_first_plan() {
    let links = "topology.links=[{ a = 'home', b = 'core', loss = 0.15 }, \
                 { a = 'home', b = 'edge', loss = 0.001 }, { a = 'edge', b = 'core', delay = '20ms' }]";
    let set = [links, "faults=", "control.watch=true", "routing.avoid_degraded=true", "duration=300s"];
    let summary = run(&built_in("failover"), &set);
    assert_eq!((content_on(&summary, "core", "home"), summary.plan.version), (0, 1));
}

#[test]
fn a_new_leader_knows_the_bad_link() {
    let faults = "faults=[{ kind = 'degrade', link = ['north', 'core'], at = '0s', loss = 0.15 }, \
                  { kind = 'kill-controller', at = '6s', for = '1s' }]";
    assert_eq!(turns(&degraded("loss = 0", &[faults])), 1);
}
