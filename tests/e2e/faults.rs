//! Faults in real processes.

use cachenet_engine::rng::Rng;
use cachenet_schemes::STRATEGIES;
use serde_json::Value;

use crate::support::*;

pub(crate) fn failover(desk: &Desk, faults: &str, more: &str) -> Value {
    let summary =
        desk.ask(&format!("run failover --set warmup=0s --set duration=8s --set 'faults=[{faults}]' {more}"));
    assert_whole(&summary);
    summary
}

fn content_through(summary: &Value, node: &str) -> f64 {
    summary["links"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|link| link["from"] == node)
        .map(|link| number(link, "content_bytes"))
        .sum()
}

#[test]
fn with_another_path_no_request_fails_and_the_routes_come_back() {
    for what in [
        r#"kind = "kill", node = "north""#,
        r#"kind = "pause", node = "north""#,
        r#"kind = "cut", link = ["north", "core"]"#,
    ] {
        let summary = failover(&Desk::new(), &format!(r#"{{ {what}, at = "2s", for = "3s" }}"#), "");
        assert_eq!(
            (number(&summary, "requests.failed"), number(&summary, "plan.links_down_at_end")),
            (0.0, 0.0),
            "{what}"
        );
        assert!(number(&summary, "faults.0.detect_s") <= number(&summary, "faults.0.converge_s"), "{what}");
        assert!(
            number(&summary, "faults.0.restore_s") >= 0.0
                && number(&summary, "faults.0.requests_delayed") > 0.0,
            "{what}"
        );
        assert!(content_through(&summary, "south") > 0.0);
        assert_eq!(number(&summary, "nodes.north.starts"), if what.contains("kill") { 2.0 } else { 1.0 });
    }
}

#[test]
fn a_partition_serves_what_is_cached_and_heals() {
    let desk = Desk::new();
    let partition = r#"{ kind = "partition", nodes = ["home", "edge"], at = "1s", for = "4s" }"#;
    failover(&desk, partition, "--set transport.deadline=1.5s --set report.window=1s --out run");
    let windows = desk.csv("run/windows.csv");
    let count = |row: usize, column: &str| windows[row][column].parse::<u64>().unwrap();
    assert!(count(2, "cache") > 0 && count(2, "origin") == 0 && count(2, "failed") > 0, "{:?}", windows[2]);
    assert!(count(7, "origin") > 0 && count(7, "failed") == 0, "{:?}", windows[7]);
}

#[test]
fn a_killed_client_s_counts_are_kept_once_and_the_gap_is_stated() {
    let summary = failover(
        &Desk::new(),
        r#"{ kind = "kill", node = "home", at = "3s", for = "2s" }"#,
        "--set clients.rate= --set clients.interval=10ms",
    );
    // It issued 100 a second until it died, some of them after its last report, and 300 at most once it was back.
    let before = 100.0 * (number(&summary, "faults.0.at_s") - number(&summary, "faults.0.unreported_s"));
    let issued = number(&summary, "requests.issued");
    assert!(issued > before && issued <= before + 302.0, "{issued} {before}");
}

#[test]
fn the_run_outlives_its_controller() {
    let faults = r#"{ kind = "kill", node = "edge", at = "500ms", for = "500ms" }, { kind = "kill-controller", at = "3s", for = "2s" }, { kind = "cut", link = ["north", "core"], at = "4s" }"#;
    for controllers in [1, 2] {
        let summary = failover(&Desk::new(), faults, &format!("--set control.controllers={controllers}"));
        assert_eq!(
            (number(&summary, "requests.failed"), number(&summary, "plan.controller_takeovers")),
            (0.0, 1.0)
        );
        assert_eq!(
            (number(&summary, "nodes.edge.starts"), number(&summary, "plan.links_down_at_end")),
            (2.0, 1.0)
        );
    }
}

#[test]
fn a_large_download_survives_the_death_of_its_router() {
    let bulk = "--set catalog.size=20MB --set topology.default_bandwidth=50Mbps --set clients.rate= --set clients.interval=1h --set duration=2s";
    let summary = failover(&Desk::new(), r#"{ kind = "kill", node = "north", at = "1s" }"#, bulk);
    assert_eq!(number(&summary, "bytes.delivered"), 20e6);
    assert!(content_through(&summary, "south") > 0.0);
}

/// `CACHENET_SCHEDULES=0..20` runs more of them.
#[test]
#[ignore = "takes a minute"]
fn random_fault_schedules_keep_the_promises() {
    let range = std::env::var("CACHENET_SCHEDULES").unwrap_or("0..5".to_owned());
    let (first, end) = range.split_once("..").unwrap();
    let strategies: Vec<_> = STRATEGIES.iter().filter(|spec| !spec.needs.oracle).collect();
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let mut rng = Rng::new(seed, &["schedule"]);
        let faults = (0..2 + rng.below(4)).map(|_| {
            let node = ["home", "edge", "north", "south", "core"][rng.index(5)];
            let link = [r#"["home", "edge"]"#, r#"["edge", "north"]"#, r#"["south", "core"]"#][rng.index(3)];
            let what = match rng.below(11) {
                0 | 1 => format!(r#"kind = "kill", node = "{node}""#),
                2 => format!(r#"kind = "pause", node = "{node}""#),
                3 => format!(r#"kind = "cut", link = {link}, one_way = {}"#, rng.chance(0.5)),
                4 => format!(r#"kind = "partition", nodes = ["{node}"]"#),
                5 => format!(r#"kind = "degrade", link = {link}, loss = 0.3, delay = "100ms""#),
                6 => r#"kind = "kill-origin", node = "core""#.to_owned(),
                7 => format!(r#"kind = "cut-control", node = "{node}""#),
                8 => r#"kind = "pause-controller""#.to_owned(),
                9 => r#"kind = "cut-store""#.to_owned(),
                _ => r#"kind = "kill-controller""#.to_owned(),
            };
            // Some outlast a leader's lease.
            let (latest, longest) = if rng.chance(0.25) { (500, 4400) } else { (3000, 1900) };
            format!(r#"{{ {what}, at = "{}ms", for = "{}ms" }}"#, rng.below(latest), 100 + rng.below(longest))
        });
        let (faults, strategy) = (
            faults.collect::<Vec<_>>().join(", "),
            strategies[(seed * 4 + seed / 5) as usize % strategies.len()],
        );
        let mut more = format!(
            "--seed {seed} --set caching.strategy={} --set clients.rate=50 --set catalog.size={}KB --set control.controllers={}",
            strategy.name,
            [1, 150][seed as usize % 2],
            1 + rng.below(2)
        );
        if strategy.needs.overlay {
            more += " --set routing.kind=scrp --set routing.super_nodes=routers";
        }
        if strategy.needs.rankings {
            more += " --set rankings.churn.fans=0.1 --set clients.group=fans";
        }
        if seed / 2 % 2 == 1 {
            more += " --set routing.repair=true --set routing.avoid_degraded=true";
        }
        // Shown if the test fails.
        println!("schedule {seed}: {faults} {more}");
        let summary = failover(&Desk::new(), &faults, &more);
        assert_eq!(
            (number(&summary, "plan.links_down_at_end"), number(&summary, "plan.origins_down_at_end")),
            (0.0, 0.0)
        );
        assert!(summary["drops"]["hop_limit"].is_null() && summary["drops"]["malformed"].is_null());
    }
}
