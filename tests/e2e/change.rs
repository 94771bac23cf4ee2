//! Repair, bad links, moving nodes and content with a life, in real processes.

use serde_json::json;

use crate::live::Live;
use crate::support::*;

#[test]
fn nodes_go_round_a_cut_with_no_controller() {
    let summary = Desk::new().ask("run repair");
    assert_flawless(&summary);
    assert!(number(&summary, "nodes.edge.repairs") > 100.0);
    if summary["faithful"] == true && number(&summary, "lateness_ms.max") < 20.0 {
        assert!(number(&summary, "latency_ms.max") < 224.0, "{}", summary["latency_ms"]);
    }
}

#[test]
fn a_live_cluster_avoids_a_bad_link_until_it_heals() {
    let live = Live::up("bad-link --set faults=");
    live.0.ok("fault degrade north core --loss 0.15");
    live.until("the measurement", |status| {
        status["links_degraded"].as_array().is_some_and(|it| it.len() == 2)
    });
    live.0.ok("fault heal");
    live.until("its end", |status| status["links_degraded"] == json!([]));
    let summary = live.0.ask("down");
    assert!(number(&summary, "nodes.south.interests") > 0.0 && number(&summary, "degraded.0.loss") > 0.03);
    assert!(live.0.read("live/report.html").contains("Degraded links"));
}

#[test]
fn moving_users_and_origins_agree_with_virtual_time() {
    let (desk, _quiet) = (Desk::new(), quiet());
    for name in ["moving-users", "moving-origin"] {
        let real = assert_agrees(&desk, &format!("{name} --set duration=5s"), name);
        let sim = desk.json(&format!("{name}-sim/summary.json"));
        assert!(number(&real, "mobility.handovers") > 1.0);
        assert_eq!(real["mobility"]["handovers"], sim["mobility"]["handovers"]);
        assert_eq!(
            desk.csv(&format!("{name}/handovers.csv")).len() as f64,
            number(&real, "mobility.handovers")
        );
        assert!(number(&real, "drops.detached") > 0.0);
    }
}

#[test]
fn content_that_ages_is_verified_and_agrees_with_virtual_time() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let short = "--set warmup=1s --set duration=4s";
    for (size, folder) in [("1KB", "small"), ("70KB", "large")] {
        let flags = format!("fresh-content {short} --set catalog.size={size} --set clients.rate=20");
        let real = assert_agrees(&desk, &flags, folder);
        assert!(
            number(&real, "classes.news.outdated") > 0.0 && number(&real, "classes.films.outdated") == 0.0
        );
    }
    assert_agrees(&desk, &format!("new-content {short}"), "new");
}

#[test]
fn a_stored_run_has_its_table_of_moves() {
    let desk = Desk::new();
    desk.write("moves.csv", "time,user,cell\n0,=ann,3\n3,=ann,4\n0,bo,6\n5,bo,\n6,bo,5\n");
    desk.ok("run moving-users --on sim --set 'mobility=[{ name = \"phones\", file = \"moves.csv\" }]' --out first");
    std::fs::remove_file(desk.path("moves.csv")).unwrap();
    desk.ok("run first/scenario.toml --on sim --out second");
    assert_eq!(desk.read("first/summary.json"), desk.read("second/summary.json"));
    let rows = desk.csv("second/handovers.csv");
    let moves =
        rows.iter().map(|row| ["node", "from", "to", "left_s", "arrived_s"].map(|it| &*row[it]).join(" "));
    assert_eq!(Vec::from_iter(moves), ["phones-=ann 3 4 3.0 3.05", "phones-bo 6 5 5.0 6.05"]);
}

#[test]
fn attackers_harm_the_other_clients() {
    let desk = Desk::new();
    let [flood, pollution] =
        ["interest-flooding", "cache-pollution"].map(|it| desk.ask(&format!("run {it} --on sim")));
    let both = |summary, field| {
        ["before", "during"].map(|when| number(summary, &format!("classes.users-{when}.{field}")))
    };
    let ([failed_before, failed], [hits_before, hits]) =
        (both(&flood, "failed"), both(&pollution, "hit_ratio"));
    assert!(failed_before == 0.0 && failed > 20.0 && hits < hits_before / 2.0);
    assert_eq!(number(&flood, "classes.attackers.completed"), 0.0);
    let roomy = desk.ask("run interest-flooding --on sim --set transport.pit_capacity=100000");
    assert_eq!(both(&roomy, "failed"), [0.0; 2]);
}
