//! Two controllers on a three-member etcd.

#[path = "../../controller/tests/etcd_server/mod.rs"]
mod etcd_server;

use self::etcd_server::Cluster;
use crate::live::Live;
use crate::support::*;

fn flags(etcd: &Cluster) -> String {
    format!("--etcd {} --set control.controllers=2 --set warmup=0s", etcd.endpoints().join(","))
}

#[test]
#[ignore = "needs etcd"]
fn killing_the_leader_fails_no_request() {
    let etcd = Cluster::start(3, &[]);
    let faults = r#"{ kind = "kill", node = "edge", at = "500ms", for = "500ms" }, { kind = "kill-controller", at = "3s" }, { kind = "kill", node = "north", at = "4s" }"#;
    let summary = Desk::new().ask(&format!("run failover {} --set 'faults=[{faults}]'", flags(&etcd)));
    assert_flawless(&summary);
    assert!(
        number(&summary, "plan.controller_takeovers") >= 1.0 && number(&summary, "faults.2.converge_s") > 0.0
    );
    assert_eq!(
        number(&summary, "nodes.edge.starts"),
        2.0,
        "the first life is kept through the change of leader"
    );
    assert!(
        !etcd.control(&["get", "--prefix", "--keys-only", "/cachenet/"]).unwrap().contains("entries"),
        "the state is cleared"
    );
}

#[test]
#[ignore = "needs etcd"]
fn losing_one_member_or_all_of_etcd_fails_no_request() {
    let mut etcd = Cluster::start(3, &[]);
    let live = Live::up(&format!("failover {} --set faults=", flags(&etcd)));
    wait_for("the members' leases", || {
        (etcd.control(&["get", "--prefix", "--keys-only", "/cachenet/"])?.matches("/members/").count() == 5)
            .then_some(())
    });

    let member = etcd.leader();
    etcd.kill(member);
    live.0.ok("fault kill north");
    let healed = live.until("a new plan", |status| {
        status["links_down"].as_array().is_some_and(|links| links.len() == 2) && status["plan_version"] != 1
    });

    (0..3).for_each(|member| etcd.kill(member));
    let began = std::time::Instant::now();
    live.until("the leader to step down, and ten seconds", |status| {
        status["leader"] == false && began.elapsed().as_secs() >= 10
    });
    (0..3).for_each(|member| etcd.revive(member));
    live.until("the count of what went on meanwhile", |status| {
        status["requests"]["completed"].as_f64() > Some(number(&healed, "requests.completed") + 1500.0)
    });

    let summary = live.0.ask("down");
    assert_flawless(&summary);
    assert!(live.0.csv("live/windows.csv").iter().all(|row| row["completed"] == row["issued"]));
}

fn stored_plans(etcd: &Cluster) -> Option<usize> {
    Some(
        etcd.control(&["get", "--prefix", "--keys-only", "--command-timeout=1s", "/cachenet/"])?
            .matches("/plan-")
            .count(),
    )
}

#[test]
#[ignore = "needs etcd"]
fn a_frozen_member_costs_no_takeover() {
    let (etcd, _quiet) = (Cluster::start(3, &[]), quiet());
    let live = Live::up(&format!("failover {} --set faults=", flags(&etcd)));
    // One of them is etcd's own leader, and each comes to be the one that the controller calls.
    for member in 0..3 {
        etcd.freeze(member, true);
        for (fault, links_down) in [("cut edge north", 1), ("heal", 0)] {
            live.0.ok(&format!("fault {fault}"));
            let status =
                live.until("a new plan", |it| it["links_down"].as_array().map(Vec::len) == Some(links_down));
            let plans = number(&status, "plan_version") as usize - 1;
            wait_for("it to be stored", || stored_plans(&etcd).filter(|&stored| stored >= plans));
        }
        etcd.freeze(member, false);
        etcd.await_health();
    }
    let summary = live.0.ask("down");
    assert_flawless(&summary);
    assert_eq!(number(&summary, "plan.controller_takeovers"), 0.0);
}

#[test]
#[ignore = "needs etcd"]
fn a_full_etcd_is_reported_by_its_cause_and_routes_still_heal() {
    let etcd = Cluster::start(1, &["--quota-backend-bytes=2000000"]);
    let live = Live::up(&format!("failover {} --set faults=", flags(&etcd)));
    let ballast = "x".repeat(100_000);
    (0..1000).find(|key| etcd.control(&["put", &format!("ballast-{key}"), &ballast]).is_none()).unwrap();
    live.0.ok("fault kill north");
    live.until("a new plan and the warning", |status| {
        status["links_down"].as_array().map(Vec::len) == Some(2)
            && status["warnings"][0].as_str().is_some_and(|it| it.contains("database space exceeded"))
    });
    assert_flawless(&live.0.ask("down"));
    assert!(live.0.read("live/run.json").contains("database space exceeded"));
    let ended = Desk::new().call(&format!("run failover {}", flags(&etcd)));
    assert!(ended.code == Some(1) && ended.err.contains("alarm disarm"), "{}", ended.err);
}

#[test]
#[ignore = "needs etcd"]
fn only_an_etcd_that_nobody_else_uses_is_compacted() {
    let etcd = Cluster::start(1, &[]);
    let is_compacted = || etcd.control(&["get", "--rev=1", "any"]).is_none();
    etcd.control(&["put", "theirs", "1"]).unwrap();
    let line = format!("failover --etcd {} --set faults=", etcd.endpoints()[0]);
    let shared = Live::up(&line);
    wait_for("it to look", || {
        shared.0.read("live/logs/controller-0.log").contains("etcd is shared").then_some(())
    });
    assert!(!is_compacted());
    drop(shared);
    etcd.control(&["del", "theirs"]).unwrap();
    let _alone = Live::up(&line);
    wait_for("a compaction", || is_compacted().then_some(()));
}

#[test]
#[ignore = "needs etcd"]
fn a_run_passes_with_tls_and_a_password_and_each_mistake_is_named() {
    let desk = Desk::new();
    write_certificates(&desk, &Cluster::host());
    let path = |flag: &str, file: &str| format!("--{flag}={}", desk.path(file).display());
    let flags =
        [path("cert-file", "cert.pem"), path("key-file", "key.pem"), path("trusted-ca-file", "ca.pem")];
    let login = [path("cacert", "ca.pem"), path("cert", "cert.pem"), path("key", "key.pem")];
    let etcd = Cluster::start_with_login(
        1,
        &flags.each_ref().map(String::as_str),
        &login.each_ref().map(String::as_str),
    );
    for setup in [
        "user add root:root-word",
        "user grant-role root root",
        "user add lab:open-sesame",
        "role add lab",
        "role grant-permission lab --prefix readwrite /cachenet/",
        "user grant-role lab lab",
        "auth enable",
    ] {
        etcd.control(&setup.split(' ').collect::<Vec<_>>()).unwrap();
    }
    desk.write("right", "open-sesame\n");
    desk.write("wrong", "open-barley\n");
    let run = |flags: &str| {
        desk.call(&format!(
            "run failover --set warmup=0s --set duration=7s --set faults= --json --etcd {} {flags}",
            etcd.endpoints()[0]
        ))
    };
    let tls = "--etcd-ca ca.pem --etcd-cert cert.pem --etcd-key key.pem";
    let passed = run(&format!("{tls} --etcd-user lab --etcd-password-file right"));
    assert!(passed.code == Some(0) && !passed.err.contains("warning: the state"), "{}", passed.err);
    assert_flawless(&serde_json::from_str(&passed.out).unwrap());
    for (flags, cure) in [
        (format!("{tls} --etcd-user lab --etcd-password-file wrong"), "check --etcd-user and its password"),
        (tls.to_owned(), "--etcd-user"),
        (tls.replace("--etcd-ca ca.pem", ""), "check --etcd-ca"),
        ("--etcd-ca right".to_owned(), "right: expected a certificate"),
    ] {
        let ended = run(&flags);
        assert!(
            ended.code != Some(0) && ended.err.contains(cure) && !ended.err.contains("open-"),
            "{flags}: {}",
            ended.err
        );
    }
}
