//! Faults of the control plane in real processes, and disks that fail.

use serde_json::json;

use crate::faults::failover;
use crate::live::Live;
use crate::support::*;

#[test]
fn a_standby_replaces_a_leader_that_is_frozen_or_cut_off_from_its_store() {
    for kind in ["pause-controller", "cut-store"] {
        let live = Live::up("failover --set faults= --set warmup=0s --set control.controllers=2");
        let leaders = || {
            let leads = |position| {
                live.0.read(&format!("live/logs/controller-{position}.log")).contains("\"leading\"")
            };
            (0..2).filter(|&position| leads(position)).count()
        };
        live.0.ok(&format!("fault {kind}"));
        wait_for("the standby to lead", || (leaders() == 2).then_some(()));
        live.until("the nodes to follow", |status| status["nodes"]["edge"]["heard"] == true);
        live.0.ok("fault kill north");
        live.until("a new plan", |status| {
            status["links_down"].as_array().is_some_and(|links| links.len() == 2)
        });
        let summary = live.0.ask("down");
        assert_whole(&summary);
        assert!(number(&summary, "faults.0.converge_s") > 2.0, "{kind}: it must wait for the lease");
    }
}

#[test]
fn a_lone_controller_decides_nothing_without_its_lease_and_goes_on_when_healed() {
    let live = Live::up("failover --set faults= --set warmup=0s");
    live.0.ok("fault cut-store");
    live.until("it to step back", |status| status["leader"] == false);
    live.0.ok("fault heal");
    live.until("the nodes to come back", |status| status["nodes"]["home"]["heard"] == true);
    let summary = live.0.ask("down");
    assert_flawless(&summary);
    assert_eq!(number(&summary, "plan.controller_takeovers"), 0.0);
}

#[test]
fn nodes_that_reach_no_controller_keep_their_traffic_and_are_not_taken_for_dead() {
    let live = Live::up("failover --set faults= --set warmup=0s --set control.misses=100");
    live.0.ok("fault cut-control north core");
    let unheard = live.until("the silence", |status| status["nodes"]["north"]["heard"] == false);
    let later = live.until("its lease to be long over", |status| {
        number(status, "time_s") > number(&unheard, "time_s") + 2.0
            && status["nodes"]["edge"]["heard"] == true
    });
    assert_eq!(
        (&later["nodes"]["core"]["alive"], &later["nodes"]["core"]["heard"]),
        (&json!(true), &json!(false))
    );
    let summary = live.0.ask("down");
    assert_flawless(&summary);
    assert_eq!(number(&summary, "plan.version"), 1.0);
}

#[test]
fn spans_outlive_a_controller() {
    let faults = r#"{ kind = "kill-controller", at = "3s", for = "500ms" }, { kind = "kill-controller", at = "6s", for = "500ms" }"#;
    for (most, is_whole) in [(100_000, true), (2000, false)] {
        let summary =
            failover(&Desk::new(), faults, &format!("--set tracing.sample=1 --set tracing.max_spans={most}"));
        let at = |field: &str| number(&summary, &format!("tracing.{field}"));
        assert!(at("spans_lost") == 0.0 && at("spans_kept") > 500.0, "{}", summary["tracing"]);
        assert_eq!(at("spans_kept") == at("spans_recorded"), is_whole, "{}", summary["tracing"]);
    }
}

#[test]
fn a_new_leader_goes_beyond_a_plan_that_was_never_stored() {
    let (desk, address) = (Desk::new(), spare_address());
    let line =
        format!("controller failover --set faults= --endless --managed --state state --listen {address}");
    let first = desk.spawn(&line);
    let node = |name| desk.spawn(&format!("node --name {name} --controller {address}"));
    let ([home, _others @ ..], north) = (["home", "edge", "south", "core"].map(node), node("north"));
    wait_for("the start", || north.err().contains("started").then_some(()));
    drop(north);
    let last_plan =
        || home.err().rsplit_once("took a new plan version=")?.1.split(' ').next()?.parse::<u64>().ok();
    wait_for("a new plan", last_plan);
    drop(first);
    let handed_out = last_plan();
    desk.shell("rm -f state/entries/plan-*");
    let _north = node("north");
    let second = desk.spawn(&line);
    wait_for("a plan that the nodes take", || {
        (last_plan() > handed_out && second.err().contains("links_down=0")).then_some(())
    });
}

#[test]
fn a_cluster_that_cannot_link_up_says_which_link_and_ends() {
    let (desk, nowhere) = (Desk::new(), spare_address());
    let controller = desk.spawn("controller chain.toml --start-timeout 2 --out out");
    let node = |rest: &str| desk.spawn(&format!("node --controller {} --name {rest}", controller.address()));
    let nodes = ["cache", "client", &format!("origin --advertise {nowhere}")].map(node);
    let ended = controller.wait();
    let cause = format!("`cache` cannot reach `origin` at {nowhere} (Connection refused");
    assert!(ended.code == Some(1) && ended.err.contains(&cause), "{}", ended.err);
    let [cache, _, origin] = nodes;
    assert_eq!([cache, origin].map(|node| node.wait().code), [Some(0); 2]);
}

#[test]
fn results_that_their_folder_cannot_take_go_to_another() {
    let desk = Desk::new();
    let run = desk.spawn("run chain.toml --set duration=1h --out out");
    desk.wait_for_start("out");
    std::fs::create_dir(desk.path("out/run.json")).unwrap();
    signal(run.pid(), rustix::process::Signal::INT);
    let ended = run.wait();
    assert!(ended.code == Some(1) && ended.err.contains("cannot write out/run.json"), "{}", ended.err);
    let shelter = ended.err.split_once("the results are whole in ").unwrap().1.trim();
    assert_eq!(desk.json(&format!("{shelter}/summary.json"))["incomplete_reason"], "the run was interrupted");
    desk.ok(&format!("report '{shelter}'"));
}

#[test]
#[ignore = "needs root"]
fn as_root_a_disk_that_fills_up_loses_no_results() {
    let desk = Desk::new();
    desk.write(
        "fill.sh",
        &format!(
            "mount -t tmpfs -o size=4m none disk
             '{}' run failover --set duration=8s --set faults= --set control.watch=true --out disk/out &
             until grep -qs 'now Running' disk/out/logs/controller-0.log; do kill -0 $! || exit; sleep 0.05; done
             cat /dev/zero > disk/ballast; wait $!",
            env!("CARGO_BIN_EXE_cachenet")
        ),
    );
    std::fs::create_dir(desk.path("disk")).unwrap();
    let ended = desk.start("unshare", "--mount bash fill.sh").wait();
    assert!(ended.code == Some(1) && ended.err.contains("error: cannot write disk/out"), "{}", ended.err);
    let (cause, shelter) = ended.err.split_once("the results are whole in ").unwrap();
    assert!(cause.contains("the state store refuses writes") && cause.contains("No space left"), "{cause}");
    assert_flawless(&desk.json(&format!("{}/summary.json", shelter.trim())));
}
