//! Processes whose clocks are hours apart, as on different hosts.

use crate::support::*;

/// Only the wall clock is moved. libfaketime is loaded directly, as `faketime` would stand between
/// the test and the process.
fn spawn_with_clock(desk: &Desk, offset: &str, line: &str) -> Running {
    let library = desk.shell("faketime now sh -c 'echo $LD_PRELOAD'");
    let variables = format!("LD_PRELOAD={library} FAKETIME={offset} FAKETIME_DONT_FAKE_MONOTONIC=1");
    desk.start("env", &format!("{variables} '{}' {line}", env!("CARGO_BIN_EXE_cachenet")))
}

#[test]
#[ignore = "needs faketime"]
fn a_run_keeps_one_time_through_skewed_nodes_and_a_skewed_standby() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let scenario = "chain.toml --set duration=8s --set control.watch=true --set tracing.sample=1";
    let controller =
        |offset| spawn_with_clock(&desk, offset, &format!("controller {scenario} --state state --out out"));
    let first = controller("+1h");
    wait_for("the first to lead", || first.err().contains("leading").then_some(()));
    let second = controller("-5h");
    let addresses = format!("{},{}", first.address(), second.address());
    let nodes = [("client", "+3h"), ("cache", "-2h"), ("origin", "+90")].map(|(name, offset)| {
        spawn_with_clock(&desk, offset, &format!("node --name {name} --controller {addresses}"))
    });
    wait_for("the start", || nodes.iter().all(|node| node.err().contains("started")).then_some(()));
    drop(first);

    let ended = second.wait();
    assert_eq!(ended.code, Some(0), "{}", ended.err);
    let (real, sim) = (desk.json("out/summary.json"), desk.ask(&format!("run {scenario} --on sim")));
    assert_flawless(&real);
    assert_eq!(
        (&real["requests"]["issued"], &real["measured_s"]),
        (&sim["requests"]["issued"], &sim["measured_s"])
    );
    assert_eq!(real["plan"]["controller_takeovers"], 1);
    // A clock that had not been corrected would be late by a minute or more.
    assert!(number(&real, "lateness_ms.max") < 30_000.0);
    let traces = desk.ask("traces out --slowest 100");
    let spans: Vec<_> = traces["slowest"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|trace| trace["spans"].as_array().unwrap())
        .collect();
    assert!(spans.iter().any(|span| span["span"] == "origin: origin"));
    assert!(spans.iter().all(|span| number(span, "start_ms") < 30_000.0));
}
