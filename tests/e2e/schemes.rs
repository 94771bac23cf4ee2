//! Each paper's scheme as real processes: it agrees with virtual time, and its mechanism acts.

use serde_json::Value;

use crate::support::*;

fn run(scenario: &str) -> (Desk, Value) {
    let (desk, _quiet) = (Desk::new(), quiet());
    let summary = assert_agrees(&desk, &format!("{scenario} --set report.contents=true"), "run");
    (desk, summary)
}

fn counter(summary: &Value, name: &str) -> f64 {
    summary["scheme"]["counters"][name].as_f64().unwrap_or(0.0)
}

/// The last row of `scheme.csv` about this.
fn last(desk: &Desk, node: &str, what: &str, subject: Option<&str>) -> (String, f64) {
    let about = |row: &std::collections::BTreeMap<String, String>| {
        row["node"] == node && row["what"] == what && subject.is_none_or(|it| row["subject"] == it)
    };
    desk.csv("run/scheme.csv")
        .into_iter()
        .rfind(about)
        .map(|row| (row["subject"].clone(), row["value"].parse().unwrap()))
        .unwrap()
}

#[test]
fn a_flood_crosses_each_tree_edge_once() {
    let (_desk, summary) = run("scrp");
    assert!(counter(&summary, "searches_answered") > 100.0);
    assert_eq!(counter(&summary, "queries"), 4.0 * counter(&summary, "searches"));
    // The edge to the origin is a link of its own, and the origin's node answers each query once.
    let toward_origin =
        summary["links"].as_array().unwrap().iter().find(|link| link["to"] == "origin").unwrap();
    assert_eq!(number(&summary, "nodes.origin.scheme.negative_replies"), counter(&summary, "searches"));
    // What nobody holds is then asked of it.
    let asked = counter(&summary, "searches") + counter(&summary, "searches_without_holder");
    let others = number(toward_origin, "overhead_bytes") / 60.0 - asked;
    assert!(others == 0.0 || number(&summary, "requests.retried") > 0.0, "{others}");
}

#[test]
fn cp_crp_favours_the_popular_type() {
    let (desk, _) = run("cp-crp");
    desk.ok("run cp-crp --on sim --set caching.policy=lru --set report.contents=true --out lru");
    let videos = |folder: &str| {
        desk.csv(&format!("{folder}/contents.csv")).iter().filter(|row| row["name"].ends_with(".mp4")).count()
    };
    assert!(videos("run") > videos("lru") + 50, "{} {}", videos("run"), videos("lru"));
}

#[test]
fn a_group_s_share_follows_its_traffic() {
    let (desk, summary) = run("group-prefetch");
    for (group, share) in [("men", 0.125), ("women", 0.25), ("students", 0.25), ("teens", 0.375)] {
        assert!((last(&desk, "edge", "share", Some(group)).1 - share).abs() < 0.06, "{group}");
    }
    assert_eq!(number(&summary, "bytes.prefetched"), 78_000.0 * counter(&summary, "prefetches"));
    assert!(
        number(&summary, "nodes.edge.insertions") <= counter(&summary, "prefetches")
            && number(&summary, "hit_ratio") > 0.4
    );
}

#[test]
fn an_offloaded_object_is_served_from_the_neighbour() {
    let (_desk, summary) = run("offload");
    let received =
        ["quiet-1", "quiet-2"].map(|node| number(&summary, &format!("nodes.{node}.scheme.offloaded_bytes")));
    let deleted = number(&summary, "nodes.busy.scheme.offloaded");
    assert!(deleted > 20.0 && number(&summary, "nodes.busy.scheme.served_by_pointer") > 40.0);
    assert!(received[0] + received[1] > 0.0 && deleted <= counter(&summary, "offers"));
    assert!(number(&summary, "nodes.quiet-1.hits") > number(&summary, "nodes.quiet-1.requests.issued"));
}

#[test]
fn without_an_acknowledgement_nothing_is_deleted() {
    // From 1.5 s the quiet nodes are not heard, while their last adverts still promise room.
    let cut = r#"--set 'faults=[{ kind = "cut", link = ["hub", "busy"], one_way = true, at = "1.5s" }]' --set control.hello=1h"#;
    let summary = Desk::new().ask(&format!(
        "run offload --set duration=3s --set transport.deadline=2s --set clients.0.stop=1.2s \
         --set caching.offload.payback=0 {cut}"
    ));
    assert!(number(&summary, "nodes.busy.scheme.offers") > 0.0);
    assert_eq!((counter(&summary, "offloaded"), number(&summary, "nodes.busy.used")), (0.0, 100.0));
}

#[test]
fn aggregation_routers_on_one_path_take_different_categories_and_nothing_below_holds_them() {
    let (desk, summary) = run("aggregation");
    let chosen =
        ["access-top", "access-west", "access-east"].map(|node| last(&desk, node, "category", None).0);
    assert!(
        chosen[0] != chosen[1] && chosen[0] != chosen[2] && counter(&summary, "conflicts") >= 2.0,
        "{chosen:?}"
    );
    for row in desk.csv("run/contents.csv") {
        let (category, node) = (row["name"].split('/').nth(2).unwrap(), row["node"].as_str());
        match node {
            "access-top" => assert_eq!(category, chosen[0]),
            "access-west" => assert_eq!(category, chosen[1]),
            "access-east" => assert_eq!(category, chosen[2]),
            _ => {}
        }
    }
    assert!(counter(&summary, "marked_not_stored") > 500.0);

    // Copies from before the routers had chosen may stay, so those are flushed first.
    let flush = r#"--set 'faults=[{ kind = "flush", nodes = { pattern = "access-??" }, at = "4s" }]' --set control.hello=1h"#;
    desk.ok(&format!("run aggregation --set duration=6s --set report.contents=true {flush} --out flushed"));
    let below: Vec<_> = desk
        .csv("flushed/contents.csv")
        .into_iter()
        .filter(|row| row["node"].len() == "access-w1".len())
        .collect();
    assert!(
        !below.is_empty()
            && below
                .iter()
                .all(|row| ["/host0/C/", "/host0/D/"].iter().any(|it| row["name"].starts_with(it))),
        "{below:?}"
    );
}

#[test]
fn caches_that_do_nothing_are_warned_of() {
    let desk = Desk::new();
    let warning = |set: &str| desk.call(&format!("run chain.toml --on sim {set}")).err;
    assert!(!warning("").contains("no cache"));
    assert!(warning("--set caching.strategy=none").contains("no cache was ever asked"));
    assert!(warning("--set caching.capacity=500B").contains("no cache stored anything"));
    let shown = desk.ok("sweep chain.toml --vary caching.strategy=lce,none --seeds 2");
    assert_eq!(shown.matches("no cache was ever asked").count(), 1);
}

#[test]
fn group_prefetch_learns_from_a_log_with_no_rankings() {
    let desk = Desk::new();
    let rows = (0..400).map(|row| match row % 2 {
        0 => format!("{row},/often/{}\n", row / 2 % 5),
        _ => format!("{row},/once/{row}\n"),
    });
    desk.write("log.csv", &format!("time,name\n{}", rows.collect::<String>()));
    let run = r#"run chain.toml --on sim --set duration= --set caching.capacity=5 --set caching.strategy=group-prefetch --set 'clients=[{ at = "client", trace = "log.csv", trace_speed = 1 }]' --set 'caching.group-prefetch={ interval = "40s", step = "40s", thrifty = true }'"#;
    assert!(desk.call(run).err.contains("--set caching.group-prefetch.learn=true"));
    // After the first interval, the five that come again are held.
    let summary = desk.ask(&format!("{run} --set caching.group-prefetch.learn=true"));
    assert!((number(&summary, "served_by.cache") - 180.0).abs() <= 1.0, "{summary}");
}

#[test]
fn the_controller_plans_a_placement_and_requests_follow_its_pointers() {
    let (_desk, summary) = run("best-latency --set warmup=8s --set duration=4s");
    assert!(counter(&summary, "detours") > 100.0 && number(&summary, "bytes.controller") > 10_000.0);
    assert!(summary["faithful"] == false || number(&summary, "theory.share_of_saving") > 0.75);
}

#[test]
fn a_new_leader_takes_the_placement_over() {
    let summary = Desk::new().ask(
        r#"run best-latency --set warmup=10s --set duration=4s --set control.controllers=2 --set caching.planned.period=1s --set 'faults=[{ kind = "kill-controller", at = "4s" }]'"#,
    );
    assert_whole(&summary);
    assert!(
        counter(&summary, "detours") > 100.0 && counter(&summary, "fetches") > 0.0,
        "{}",
        summary["scheme"]
    );
}

#[test]
fn diverted_data_reaches_its_client_whole() {
    let (_desk, summary) =
        run("demo --set routing= --set caching.strategy=hash-multicast --set warmup=1s --set duration=3s");
    assert!(number(&summary, "bytes.overhead") > 1e6 && number(&summary, "served_by.origin") > 100.0);
}
