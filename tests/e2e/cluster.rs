//! Real processes: results, content, and how runs end.

use cachenet_schemes::STRATEGIES;
use rustix::process::Signal;

use crate::support::*;

#[test]
fn demo_agrees_with_virtual_time() {
    let _quiet = quiet();
    assert_agrees(&Desk::new(), "demo", "demo");
}

#[test]
fn every_strategy_agrees_with_virtual_time_on_a_tree() {
    let desk = Desk::new();
    let _quiet = quiet();
    for strategy in STRATEGIES.iter().filter(|spec| !spec.needs.oracle) {
        let overlay = if strategy.needs.overlay {
            "--set routing.kind=scrp --set routing.super_nodes=routers"
        } else {
            ""
        };
        assert_agrees(
            &desk,
            &format!("small-tree --set duration=4s --set caching.strategy={} {overlay}", strategy.name),
            strategy.name,
        );
    }
}

#[test]
fn links_take_at_least_their_delay_and_their_time_to_send() {
    let desk = Desk::new();
    let miss = "run chain.toml --set caching.capacity=0 --set clients.rate= --set clients.concurrency=1";
    assert!(number(&desk.ask(miss), "latency_ms.p50") >= 23.9);
    let bulk = desk.ask(&format!(
        "{miss} --set catalog.size=10MB --set topology.default_bandwidth=100Mbps --set clients.think=1h"
    ));
    assert!(number(&bulk, "latency_ms.max") >= 824.0);
}

#[test]
fn objects_of_any_size_arrive_whole_from_origin_and_cache() {
    let desk = Desk::new();
    for size in [1, 65_537, 100_000_000] {
        let set = "--set catalog.objects=1 --set clients.rate= --set clients.trace=twice.txt --set duration= --set topology.default_bandwidth=unlimited";
        desk.write("twice.txt", "a\na\n");
        let summary = desk.ask(&format!("run chain.toml {set} --set catalog.size={size}"));
        assert_flawless(&summary);
        assert_eq!(
            (number(&summary, "bytes.delivered"), number(&summary, "served_by.cache")),
            (2.0 * f64::from(size), 1.0)
        );
    }
}

#[test]
fn two_runs_share_a_machine_one_of_them_over_tls() {
    let desk = Desk::new();
    for run in [desk.spawn("run chain.toml --json"), desk.spawn("run chain.toml --json --tls")] {
        assert_flawless(&serde_json::from_str(&run.wait().out).unwrap());
    }
}

#[test]
fn a_run_that_cannot_keep_time_says_so() {
    let ended = Desk::new()
        .call("run chain.toml --speed 100000 --set duration=100s --set transport.timeout=1d --json");
    assert!(
        ended.out.contains("\"faithful\": false") && ended.err.contains("lower --speed"),
        "{}",
        ended.err
    );
}

#[test]
fn a_cluster_can_be_started_by_hand() {
    let desk = Desk::new();
    let controller = desk.spawn("controller chain.toml --out by-hand");
    let node = |name: &str| desk.spawn(&format!("node --name {name} --controller {}", controller.address()));
    let stranger = node("cahce").wait();
    assert!(stranger.code == Some(2) && stranger.err.contains("did you mean `cache`?"), "{}", stranger.err);
    let nodes = ["origin", "client", "cache"].map(node);
    assert_eq!(controller.wait().code, Some(0));
    assert_eq!(nodes.map(|node| node.wait().code), [Some(0); 3]);
    assert_flawless(&desk.json("by-hand/summary.json"));
}

#[cfg(target_os = "linux")]
mod endings {
    use super::*;

    fn endless(desk: &Desk, more: &str) -> (Running, Vec<u32>) {
        let run = desk.spawn(&format!("run chain.toml --set duration=1h --out long {more}"));
        desk.wait_for_start("long");
        let pids: Vec<_> = children(run.pid()).into_keys().collect();
        assert_eq!(pids.len(), 4);
        (run, pids)
    }

    fn assert_all_gone(pids: &[u32]) {
        wait_for("the processes to go", || pids.iter().all(|&pid| state(pid).is_none()).then_some(()));
    }

    #[test]
    fn a_node_that_dies_is_named_and_what_was_measured_is_kept() {
        let desk = Desk::new();
        let (run, pids) = endless(&desk, "");
        wait_for("a line of progress", || run.err().contains("hit ratio").then_some(()));
        signal(child(run.pid(), "--name=cache"), Signal::KILL);
        let ended = run.wait();
        assert!(
            ended.code == Some(1)
                && ended.err.contains("node `cache` died unplanned")
                && ended.err.contains("INFO started"),
            "{}",
            ended.err
        );
        let summary = desk.json("long/summary.json");
        assert!(
            summary["complete"] == false
                && number(&summary, "nodes.cache.hits") > 0.0
                && number(&summary, "requests.completed") > 0.0
        );
        assert_all_gone(&pids);
    }

    #[test]
    fn the_death_of_the_only_controller_ends_the_run_with_what_the_nodes_have() {
        let desk = Desk::new();
        let (run, pids) = endless(&desk, "");
        wait_for("a line of progress", || run.err().contains("hit ratio").then_some(()));
        signal(child(run.pid(), " controller "), Signal::KILL);
        assert_eq!(run.wait().code, Some(1));
        assert!(number(&desk.json("long/summary.json"), "requests.completed") > 0.0);
        assert_all_gone(&pids);
    }

    #[test]
    fn ctrl_c_leaves_results_and_no_process() {
        let desk = Desk::new();
        let (run, pids) = endless(&desk, "");
        signal(run.pid(), Signal::INT);
        assert_eq!(run.wait().code, Some(1));
        assert_eq!(desk.json("long/summary.json")["incomplete_reason"], "the run was interrupted");
        assert_all_gone(&pids);
    }

    #[test]
    fn killing_the_launcher_leaves_no_process_not_even_a_paused_one() {
        let desk = Desk::new();
        let (run, pids) = endless(&desk, r#"--set 'faults=[{ kind = "pause", node = "cache", at = "0s" }]'"#);
        let paused = child(run.pid(), "--name=cache");
        wait_for("the pause", || (state(paused) == Some('T')).then_some(()));
        signal(run.pid(), Signal::KILL);
        assert_all_gone(&pids);
    }
}
