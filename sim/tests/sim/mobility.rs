//! Users and origins that move.

use std::collections::BTreeSet;

use cachenet_engine::trace::Detail;
use cachenet_engine::units::Time;
use cachenet_report::traces::{Cause, Explanation, Trace};
use cachenet_schemes::STRATEGIES;

use crate::faults::random_faults;
use crate::*;

/// A round trip from either cell takes 2 × (1 + 4 + 20) ms.
const TWO_CELLS: &str = r#"
    duration = "3s"
    topology.default_bandwidth = "unlimited"
    topology.links = [
        { a = "east", b = "hub", delay = "4ms" },
        { a = "west", b = "hub", delay = "4ms" },
        { a = "hub", b = "core", delay = "20ms" },
    ]
    mobility = [{ name = "phone", gap = "100ms", schedule = [{ at = "0s", to = "east" }, { at = "1010ms", to = "west" }] }]
    catalog.objects = 1000000000
    origins = [{ at = "core" }]
    clients = [{ at = "phone", interval = "1s", popularity = "uniform" }]
    tracing.sample = 1
"#;

const WALKERS: [&str; 2] = [
    "mobility=[{ name = 'users', count = 3, walk = { cells = [2, 3, 4, 5], stay = '1s' } }]",
    "clients=[{ at = 'users', rate = 20 }, { at = 'users', rate = 10, group = 'fans' }]",
];

#[test]
fn an_open_request_is_asked_again_from_the_new_cell() {
    // It is made at 1 s, and asked again at 1.11 s. By then the hub has had the object.
    for (caching, latency) in [("caching={}", 160.0), ("caching={ at = 'hub', capacity = 10 }", 120.0)] {
        let results = results(&scenario(TWO_CELLS, &[caching]));
        let (summary, mobility) = (&results.summary, results.summary.mobility.as_ref().unwrap());
        assert_sound(summary, caching);
        assert_eq!((mobility.handovers, mobility.interrupted.issued, mobility.undisturbed.issued), (1, 1, 2));
        assert_near(summary.latency_ms.max, latency, 1e-6);
        assert_near(mobility.added_latency_ms, latency - 50.0, 1e-6);
        assert_eq!((summary.drops["detached"], summary.plan.version, mobility.reroute_ms), (1, 1, None));
        assert_eq!(
            (content_on(summary, "east", "phone"), content_on(summary, "west", "phone")),
            (1000, 2000)
        );
        let traces = Trace::assemble(results.spans.clone(), 0);
        let requests = traces.iter().filter(|trace| trace.is_request());
        let parts = requests
            .flat_map(|trace| Explanation::of(trace).parts)
            .filter(|part| part.cause == Cause::Handover);
        assert_eq!(Vec::from_iter(parts.map(|part| part.time.millis())), [110.0]);
        assert_eq!(results.spans.iter().filter(|it| matches!(it.detail, Detail::Handover { .. })).count(), 2);
    }
}

#[test]
fn a_download_goes_on_from_where_it_was() {
    let set = ["catalog.size=10MB", "topology.default_bandwidth=50Mbps", "clients.stop=1s"];
    let summary = run(TWO_CELLS, &set);
    assert_sound(&summary, "");
    let [east, west] = ["east", "west"].map(|cell| content_on(&summary, cell, "phone"));
    assert!(east > 5_000_000 && west > 3_000_000 && east + west < 10_200_000, "{east} {west}");
    assert!(summary.latency_ms.max < Some(1900.0), "{:?}", summary.latency_ms);
}

#[test]
fn out_of_reach_requests_wait_and_then_fail() {
    let schedule = "mobility.schedule=[{ at = '0s' }, { at = '4500ms', to = 'west' }, { at = '6500ms' }]";
    let summary = run(TWO_CELLS, &[schedule, "duration=8s", "transport.deadline=2s"]);
    let mobility = summary.mobility.unwrap();
    assert_eq!(
        (mobility.interrupted.completed, mobility.interrupted.failed, mobility.undisturbed.completed),
        (2, 4, 2)
    );
}

#[test]
fn routes_follow_an_origin() {
    let set = ["origins.at=phone", "clients.at=core", "clients.interval=10ms"];
    for routing in ["routing.kind=shortest-path", "routing.kind=scrp", "routing.repair=true"] {
        let summary = run(TWO_CELLS, &[&set[..], &[routing]].concat());
        assert_sound(&summary, routing);
        // The gap, the report, the controller's wait, the plan, and the answer to that.
        assert_near(summary.mobility.as_ref().unwrap().reroute_ms, 100.0 + 1.0 + 20.0 + 2.0, 1e-6);
        assert!(summary.latency_ms.max < Some(200.0), "{routing}: {:?}", summary.latency_ms);
        assert!(
            (12..18).contains(&summary.requests.retried) && summary.requests.failed == 0,
            "{:?}",
            summary.requests
        );
    }
}

#[test]
fn a_moving_origin_that_dies_stays_dead_wherever_it_would_be() {
    let set = [
        "origins.at=['phone', 'core']",
        "clients.at=hub",
        "clients.interval=100ms",
        "duration=20s",
        "mobility.repeat=2s",
        "faults=[{ kind = 'kill', node = 'phone', at = '2200ms' }]",
    ];
    let results = results(&scenario(TWO_CELLS, &set));
    assert_eq!(results.summary.requests.failed, 0);
    assert!(results.windows.iter().all(|window| window.start_s < 5.0 || window.requests.retried == 0));
}

#[test]
fn no_route_passes_a_moving_node_and_keywords_leave_it_out() {
    let set = [
        "mobility.link={ delay = '0ms' }",
        "origins.at=west",
        "clients.at=east",
        "caching={ at = 'all', budget = 60, split = 'degree' }",
    ];
    let summary = run(TWO_CELLS, &set);
    assert_eq!((summary.latency_ms.mean, summary.nodes["phone"].interests), (Some(16.0), 0));
    assert_eq!(["phone", "east", "hub"].map(|node| summary.nodes[node].capacity), [0, 10, 30]);
}

#[test]
fn a_walk_keeps_to_neighbouring_cells_and_to_its_mean_stay() {
    let steps = |walk: &str| {
        let set = [
            "topology={ generate = { kind = 'tree', depth = 2 } }",
            "origins.at=0",
            "duration=1000s",
            &format!(
                "mobility=[{{ name = 'phone', count = 10, gap = '1s', walk = {{ stay = '4s', {walk} }} }}]"
            ),
        ];
        let scenario = scenario(TWO_CELLS, &set);
        let handovers = scenario.mobility.handovers(Time::NEVER);
        assert_near(handovers.len() as f64, 2000.0, 120.0);
        let name = |node| scenario.topology.name(node).to_owned();
        let pairs = handovers
            .iter()
            .map(|it| [it.from.unwrap().min(it.to), it.from.unwrap().max(it.to)].map(name).concat());
        Vec::from_iter(BTreeSet::from_iter(pairs)).join(" ")
    };
    assert_eq!(steps("cells = 'all'"), "01 02 13 14 25 26");
    assert_eq!(steps("cells = 'leaves', spread = 0"), "34 35 36 45 46 56");
    assert_eq!(steps("cells = 'leaves', neighbours = 'row'"), "34 45 56");
    assert_eq!(steps("cells = [3, 5, 4, 6], neighbours = 'ring'"), "35 36 45 46");
    assert_eq!(steps("cells = [1, 2, 6], neighbours = [[1, 6], [2, 6]]"), "16 26");
}

#[test]
fn every_strategy_serves_moving_users() {
    for strategy in STRATEGIES {
        let summary = results(&mesh(strategy, &WALKERS)).summary;
        assert_sound(&summary, strategy.name);
        let mobility = summary.mobility.as_ref().unwrap();
        assert_eq!(mobility.interrupted.issued + mobility.undisturbed.issued, summary.requests.issued);
        assert!(summary.requests.failed == 0 && mobility.interrupted.issued > 50, "{}", strategy.name);
        assert!(summary.latency_ms.p99 < Some(150.0), "{}: {:?}", strategy.name, summary.latency_ms);
        assert!(strategy.name == "none" || summary.hit_ratio > Some(0.03), "{}", strategy.name);
    }
}

#[test]
fn moves_and_random_faults_leave_every_request_accounted_for() {
    let movers = "mobility=[{ name = 'users', count = 3, walk = { cells = [2, 3, 4, 5], stay = '1s' } }, \
                  { name = 'camera', gap = '0s', link.delay = '0s', walk = { cells = [0, 1, 5], stay = '2s' } }]";
    for seed in 0..63 {
        let (strategy, faults) = (&STRATEGIES[seed % STRATEGIES.len()], random_faults(seed as u64));
        let variant = [
            "catalog.size=150KB",
            "routing.repair=true",
            "routing.avoid_degraded=true",
            "catalog.freshness=1s",
        ][seed % 4];
        let origins = "origins=[{ at = 0 }, { at = 'camera', prefix = '/example/a' }]";
        let scenario =
            mesh(strategy, &[movers, WALKERS[1], origins, &faults, variant, &format!("seed={seed}")]);
        let summary = results(&scenario).summary;
        assert_sound(&summary, &format!("{seed}: {} {variant} {faults}", strategy.name));
        assert_eq!(summary.requests.unfinished, 0);
    }
}
