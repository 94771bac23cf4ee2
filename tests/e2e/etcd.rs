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
    let etcd = Cluster::start(3);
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
    let mut etcd = Cluster::start(3);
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
    assert!(number(&summary, "plan.controller_takeovers") >= 1.0);
}
