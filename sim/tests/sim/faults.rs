//! Faults, their detection, and what they cost.

use cachenet_engine::rng::Rng;
use cachenet_planner::Plan;
use cachenet_report::summary::FaultReport;
use cachenet_schemes::STRATEGIES;

use crate::*;

fn failover(faults: &str, set: &[&str]) -> Summary {
    let summary = run(&built_in("failover"), &[&[format!("faults=[{faults}]").as_str()], set].concat());
    assert_sound(&summary, faults);
    summary
}

fn fault(summary: &Summary) -> &FaultReport {
    &summary.faults[0]
}

#[test]
fn with_another_path_no_request_fails_and_traffic_returns() {
    for what in [
        r#"kind = "kill", node = "north""#,
        r#"kind = "pause", node = "north""#,
        r#"kind = "cut", link = ["north", "core"]"#,
        r#"kind = "cut", link = ["core", "north"], one_way = true"#,
        r#"kind = "partition", nodes = ["north"]"#,
        r#"kind = "degrade", link = ["north", "edge"], loss = 1"#,
    ] {
        let results = results(&scenario(
            &built_in("failover"),
            &[&format!(r#"faults=[{{ {what}, at = "4s", for = "3s" }}]"#), "caching.capacity=0"],
        ));
        let (summary, report) = (&results.summary, fault(&results.summary));
        assert_eq!((summary.requests.failed, summary.plan.links_down_at_end), (0, 0), "{what}");
        // Four hellos must be missed, so it cannot be known at once.
        assert!(
            (0.3..0.6).contains(&report.detect_s.unwrap()) && report.converge_s > report.detect_s,
            "{what}: {report:?}"
        );
        assert!(
            report.converge_s < Some(0.7) && report.restore_s.unwrap() < 0.3 && report.requests_delayed > 50,
            "{what}: {report:?}"
        );
        let latency_at = |secs: f64| {
            results.windows.iter().find(|it| it.start_s >= secs).unwrap().requests.latency_ms_mean
        };
        assert_near(latency_at(6.0), 52.0, 5.0);
        assert_near(latency_at(9.0), 24.0, 3.0);
    }
}

#[test]
fn a_fault_shorter_than_the_detection_is_never_known() {
    let summary = failover(r#"{ kind = "cut", link = ["north", "core"], at = "4s", for = "200ms" }"#, &[]);
    assert_eq!((summary.plan.version, fault(&summary).detect_s, summary.requests.failed), (1, None, 0));
    assert!(fault(&summary).requests_delayed > 0);
}

#[test]
fn a_partition_serves_what_is_cached_and_fails_the_rest() {
    let partition = r#"{ kind = "partition", nodes = ["home", "edge"], at = "4s", for = "6s" }"#;
    let results = results(&scenario(
        &built_in("failover"),
        &[&format!("faults=[{partition}]"), "transport.deadline=2s", "report.window=1s"],
    ));
    let (during, after) = (results.windows[3].requests, results.windows[10].requests);
    assert!(
        during.cache > 30
            && during.origin == 0
            && during.failed == during.issued - during.cache - during.aggregated,
        "{during:?}"
    );
    assert!(after.failed == 0 && after.origin > 0, "{after:?}");
    assert_eq!(fault(&results.summary).requests_failed, results.summary.drops["deadline"]);
}

#[test]
fn another_origin_of_the_prefix_takes_over() {
    for (kind, routing) in [
        ("kill", "shortest-path"),
        ("kill-origin", "shortest-path"),
        ("kill", "scrp"),
        ("kill-origin", "scrp"),
    ] {
        let set = [r#"origins.at=["north", "south"]"#, &format!("routing.kind={routing}")];
        let summary = failover(&format!(r#"{{ kind = "{kind}", node = "north", at = "4s" }}"#), &set);
        assert!(
            summary.requests.failed == 0 && summary.nodes["south"].origin_served > 500,
            "{kind} {routing}"
        );
        assert!(fault(&summary).converge_s < Some(0.7) && fault(&summary).converge_s.is_some());
    }
}

#[test]
fn a_killed_node_s_counts_are_kept_once_and_it_returns_cold() {
    let summary = failover(
        r#"{ kind = "kill", node = "edge", at = "6s", for = "1s" }"#,
        &["caching.at=edge", "caching.preload=100"],
    );
    let edge = &summary.nodes["edge"];
    assert_eq!((edge.starts, summary.requests.failed, fault(&summary).unreported_s), (2, 0, Some(0.0)));
    assert!(
        edge.hits >= summary.served_by.cache && edge.hits <= summary.served_by.cache + edge.retransmissions
    );
    assert_eq!(edge.insertions - edge.evictions, 100, "it filled up again from empty");
}

#[test]
fn a_killed_client_s_open_requests_fail_and_it_goes_on_with_its_sequence() {
    let set = ["clients.rate=", "clients.interval=5ms"];
    let summary = failover(r#"{ kind = "kill", node = "home", at = "6001ms", for = "2s" }"#, &set);
    assert_eq!(summary.requests.issued, 2400 - 400);
    assert!(summary.requests.unfinished > 0 && summary.requests.failed == summary.requests.unfinished);
}

#[test]
fn a_flush_costs_hits_for_a_while() {
    let summary = failover(
        r#"{ kind = "flush", nodes = "routers", at = "20s" }"#,
        &["duration=40s", "caching.capacity=800"],
    );
    assert!((2.0..15.0).contains(&fault(&summary).regain_hit_ratio_s.unwrap()), "{:?}", fault(&summary));
    assert_eq!(summary.plan.version, 1);
}

#[test]
fn a_degraded_link_is_slower_and_keeps_its_routes() {
    let summary = failover(
        r#"{ kind = "degrade", link = ["home", "edge"], extra_delay = "50ms", at = "6s", for = "4s" }"#,
        &[],
    );
    assert_near(
        fault(&summary).latency_ms_during.unwrap() - fault(&summary).latency_ms_before.unwrap(),
        95.0,
        10.0,
    );
    assert_eq!(summary.plan.version, 1);
}

#[test]
fn without_a_controller_forwarding_goes_on_and_healing_waits() {
    let faults = r#"{ kind = "cut", link = ["north", "core"], at = "4s" }, { kind = "kill-controller", at = "3s", for = "6s" }"#;
    for (controllers, healed) in [("control.controllers=1", 5.0), ("control.controllers=2", 2.0)] {
        let summary = failover(faults, &[controllers]);
        assert_near(summary.faults[1].converge_s, healed, 0.2);
        assert_eq!((summary.requests.failed, summary.plan.controller_takeovers), (0, 1));
    }
}

/// A link is cut during a fault of the control plane that lasts from 5 s to 11 s.
#[test]
fn each_fault_of_the_control_plane_delays_healing_as_far_as_it_must() {
    for (fault, cut_at, controllers, healed_at, takeovers) in [
        ("kind = 'pause-controller'", 6, 1, 11.0, 1),
        ("kind = 'pause-controller'", 6, 2, 8.0, 1),
        ("kind = 'cut-store'", 6, 1, 6.5, 1),
        ("kind = 'cut-store'", 9, 1, 11.0, 1),
        ("kind = 'cut-store'", 9, 2, 9.5, 1),
        ("kind = 'cut-control', node = 'north'", 6, 1, 6.5, 0),
        ("kind = 'cut-control', nodes = ['north', 'core']", 6, 1, 11.0, 0),
    ] {
        let faults = format!(
            "faults=[{{ {fault}, at = '5s', for = '6s' }}, {{ kind = 'cut', link = ['north', 'core'], at = '{cut_at}s' }}]"
        );
        let summary = run(
            &built_in("failover"),
            &[&faults, &format!("control.controllers={controllers}"), "duration=15s"],
        );
        let healed = f64::from(cut_at) + summary.faults[1].converge_s.unwrap();
        assert!((healed - healed_at).abs() < 0.2, "{fault}, {controllers}: {healed}");
        assert_eq!((summary.plan.controller_takeovers, summary.requests.failed), (takeovers, 0), "{fault}");
    }
}

#[test]
fn a_short_fault_of_the_control_plane_changes_nothing() {
    let fault_free = run(&built_in("failover"), &["faults=", "control.watch=true"]);
    for fault in ["'pause-controller'", "'cut-store'", "'cut-control', nodes = 'all'"] {
        let faults = format!("faults=[{{ kind = {fault}, at = '5s', for = '2s' }}]");
        let summary = run(&built_in("failover"), &[&faults, "control.controllers=2"]);
        assert_eq!((summary.plan.version, summary.plan.controller_takeovers), (1, 0), "{fault}");
        assert_eq!(summary.latency_ms.mean, fault_free.latency_ms.mean, "{fault}");
    }
}

#[test]
fn churn_follows_its_mean_times() {
    let churn = r#"faults=[{ kind = "churn", nodes = ["north", "south"], mttf = "9s", mttr = "1s" }]"#;
    let faults = scenario(&built_in("failover"), &[churn, "duration=5000s"]).faults;
    assert_near(faults.len() as f64, 1000.0, 100.0);
    assert_near(
        faults.iter().map(|it| (it.until.min(crate::policies::at(5002.0)) - it.from).secs()).sum::<f64>()
            / 10_000.0,
        0.1,
        0.015,
    );
}

/// One to six faults of any kind on the mesh, all over by 14 s.
pub(crate) fn random_faults(seed: u64) -> String {
    const NODES: [&str; 9] = ["0", "1", "2", "3", "4", "5", "x", "y", "z"];
    const LINKS: [&str; 8] = ["0, 1", "1, 2", "2, 3", "3, 4", "4, 5", "5, 0", "1, 4", "\"x\", 2"];
    let mut rng = Rng::new(seed, &["schedule"]);
    let faults = (0..1 + rng.below(6)).map(|_| {
        let (node, link) = (NODES[rng.index(NODES.len())], LINKS[rng.index(LINKS.len())]);
        let lasting = format!("for = \"{}ms\"", 50 + rng.below(4000));
        let what = match rng.below(13) {
            0 | 1 => format!("kind = 'kill', node = '{node}', {lasting}"),
            2 => format!("kind = 'pause', node = '{node}', {lasting}"),
            3 => format!("kind = 'cut', link = [{link}], one_way = {}, {lasting}", rng.chance(0.5)),
            4 => format!("kind = 'partition', nodes = {{ random = {} }}, {lasting}", 1 + rng.below(5)),
            5 => format!("kind = 'degrade', link = [{link}], loss = 0.3, delay = '200ms', jitter = '50ms', bandwidth = '5Mbps', {lasting}"),
            6 => format!("kind = 'flush', node = '{node}'"),
            7 => format!("kind = 'kill-origin', node = 0, {lasting}"),
            8 => format!("kind = 'kill-controller', {lasting}"),
            9 => format!("kind = 'pause-controller', {lasting}"),
            10 => format!("kind = 'cut-store', {lasting}"),
            11 => format!("kind = 'cut-control', nodes = {{ random = {} }}, {lasting}", 1 + rng.below(5)),
            _ => format!("kind = 'churn', nodes = 'routers', links = 'all', mttf = '10s', mttr = '1s', {lasting}"),
        };
        format!("{{ {what}, at = \"{}ms\" }}", rng.below(9900))
    });
    format!("faults=[{}]", faults.collect::<Vec<_>>().join(", "))
}

#[test]
fn random_fault_schedules_keep_the_promises() {
    try_random_schedules(&[]);
}

/// The end of a small loss takes long to be sure of.
#[test]
fn random_fault_schedules_keep_the_promises_with_rerouting() {
    let clients = "clients.stop=16s";
    try_random_schedules(&["routing.repair=true", "routing.avoid_degraded=true", "duration=40s", clients]);
}

/// A retry is answered by another way, which leaves a stalled transfer and an entry below it that nobody needs.
#[test]
fn a_stalled_transfer_that_nobody_waits_for_ends() {
    let faults = r#"faults=[
        { kind = "churn", nodes = "routers", links = "all", mttf = "10s", mttr = "1s", at = "7250ms", for = "1433ms" },
        { kind = "cut", link = ["x", 2], one_way = true, at = "7938ms", for = "1869ms" },
        { kind = "pause", node = 0, at = "8338ms", for = "3800ms" },
    ]"#;
    let set = [
        "caching.strategy=hash-hybrid-am",
        "catalog.size=150KB",
        "control.controllers=2",
        "seed=8818",
        faults,
    ];
    let scenario = scenario(MESH, &set);
    assert!(!Simulation::new(&scenario).unwrap().step(5_000_000).unwrap(), "the network never drained");
}

/// `CACHENET_SCHEDULES=0..1000` runs more of them.
fn try_random_schedules(set: &[&str]) {
    let range = std::env::var("CACHENET_SCHEDULES").unwrap_or("0..96".to_owned());
    let (first, end) = range.split_once("..").unwrap();
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let strategy = &STRATEGIES[seed as usize % STRATEGIES.len()];
        let variant =
            [&[][..], &["catalog.size=150KB"], &["routing.kind=scrp", "routing.super_nodes=[1, 3, 4]"]]
                [seed as usize / STRATEGIES.len() % 3];
        let faults = random_faults(seed);
        let case = format!("schedule {seed}: {} {variant:?} {faults}", strategy.name);
        let controllers = format!("control.controllers={}", 1 + seed / 48 % 2);
        let scenario =
            mesh(strategy, &[variant, set, &[&faults, &controllers, &format!("seed={seed}")]].concat());
        let mut simulation = Simulation::new(&scenario).unwrap();
        assert!(!simulation.step(5_000_000).unwrap(), "the network never drained in {case}");
        let outcome = simulation.finish().unwrap();
        let summary =
            Results::new(&scenario, &outcome, &Facts { mode: "sim", faults: &scenario.faults }).summary;
        assert_sound(&summary, &case);
        for life in outcome.lives.iter().flatten().filter(|life| life.survived) {
            let requests = life.telemetry.requests.total();
            assert_eq!(requests.issued, requests.completed + requests.failed, "{case}");
        }
        assert!(outcome.lives.iter().all(|lives| lives.last().unwrap().survived), "{case}");
        let last = outcome.changes.last();
        assert!(last.is_none_or(|change| change.converged.is_some()), "{case}");
        assert_eq!(
            Plan::new(&scenario, &last.map(|it| it.outage.clone()).unwrap_or_default(), 1),
            Plan::first(&scenario),
            "{case}"
        );
    }
}
