//! Other people's files with known answers. `CACHENET_DATA` names their folder; see `docs/validation.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use crate::support::*;

fn data(name: &str) -> String {
    let folder = PathBuf::from(
        std::env::var_os("CACHENET_DATA").expect("CACHENET_DATA names the folder of outside data"),
    );
    folder.join(name).canonicalize().unwrap().display().to_string()
}

fn rows(name: &str) -> Vec<BTreeMap<String, String>> {
    let rows: Vec<_> = csv::ReaderBuilder::new()
        .delimiter(b'\t')
        .from_path(data(name))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect();
    assert!(!rows.is_empty());
    rows
}

#[test]
#[ignore = "needs outside data"]
fn policies_match_libcachesim() {
    let desk = Desk::new();
    for row in rows("traces/expected.tsv") {
        let trace = data(&format!("traces/{}", row["trace"]));
        let result =
            desk.ask(&format!("replay '{trace}' --policy {} --capacity {}", row["policy"], row["capacity"]));
        let (requests, expected): (f64, f64) =
            (row["requests"].parse().unwrap(), row["hits"].parse().unwrap());
        let points = match row["policy"].as_str() {
            "s3-fifo" => 0.5,
            // Its figure depends on the sketch, and is only a guide.
            "w-tinylfu" => 3.0,
            _ => 0.0,
        };
        println!("{row:?}: {}", result["hits"]);
        assert!(
            number(&result, "requests") == requests
                && (number(&result, "hits") - expected).abs() <= requests * points / 100.0
        );
    }
}

#[test]
#[ignore = "needs outside data"]
fn strategies_match_icarus() {
    let desk = Desk::new();
    for topology in ["tree", "path"] {
        let expected: Vec<_> =
            rows("icarus.tsv").into_iter().filter(|row| row["topology"] == topology).collect();
        let strategies: Vec<_> = expected.iter().map(|row| row["strategy"].as_str()).collect();
        desk.ok(&format!(
            "sweep icarus-{topology} --vary caching.strategy={} --seeds 1 --out {topology}",
            strategies.join(",")
        ));
        for (theirs, ours) in expected.iter().zip(desk.csv(&format!("{topology}/runs.csv"))) {
            let [hits, latency, our_hits, our_latency] =
                [&theirs["hit_ratio"], &theirs["latency_ms"], &ours["hit_ratio"], &ours["latency_ms.mean"]]
                    .map(|it| it.parse::<f64>().unwrap());
            let (in_hits, in_latency) =
                if theirs["strategy"] == "hash" { (0.02, 0.05) } else { (0.005, 0.01) };
            assert!(
                (our_hits - hits).abs() <= in_hits && (our_latency / latency - 1.0).abs() <= in_latency,
                "{theirs:?}: {our_hits} {our_latency}"
            );
        }
    }
}

#[test]
#[ignore = "needs outside data"]
fn every_topology_has_its_counts_and_runs() {
    let desk = Desk::new();
    for row in rows("topologies/expected.tsv") {
        let file = data(&format!("topologies/{}", row["file"]));
        let found = desk.ask(&format!("topology '{file}'"));
        assert!(
            ["nodes", "links", "components"].iter().all(|key| found[key].as_u64() == row[*key].parse().ok()),
            "{row:?}"
        );
        let summary = desk.ask(&format!(
            "run chain.toml --on sim --set 'topology={{ file = \"{file}\", largest_component = true }}' --set 'origins.at={{ top = 1 }}' \
             --set clients.at=all --set caching.at=all --set clients.rate= --set clients.total_rate=50 --set tracing.sample=0"
        ));
        assert_whole(&summary);
        assert_eq!(summary["nodes"].as_object().unwrap().len() as f64, number(&found, "largest_component"));
    }
}

#[test]
#[ignore = "needs outside data"]
fn one_trace_in_two_formats_has_the_same_hits() {
    let desk = Desk::new();
    let hits = |file: &str| {
        desk.ask(&format!("replay '{}' --capacity 500", data(&format!("traces/{file}"))))["hits"].clone()
    };
    assert_eq!(hits("cloudPhysicsIO.csv"), hits("cloudPhysicsIO.oracleGeneral.bin"));
}

#[test]
#[ignore = "needs outside data"]
fn a_real_log_over_geant_is_accounted_for_in_both_modes() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let (file, log) = (data("topologies/graphml/Geant2012.graphml"), data("traces/apache-combined.log"));
    let scenario = format!(
        "topology.file = {file:?}\ncaching.capacity = \"20MB\"\norigins = [{{ at = \"NL\" }}]\ntransport.deadline = \"300s\"\n\
         clients = [{{ at = \"all\", trace = {log:?}, total_rate = 500 }}]"
    );
    desk.write("geant.toml", &scenario);
    let lines = std::fs::read_to_string(&log).unwrap();
    let wanted = |line: &&str| {
        line.contains("\"GET ") && ["200", "206", "304"].contains(&line.split(' ').nth(8).unwrap())
    };
    for mode in ["sim", "local"] {
        let summary = desk.ask(&format!("run geant.toml --on {mode}"));
        assert_flawless(&summary);
        let account = &summary["trace_files"]["clients-0"];
        let skipped: f64 =
            account["skipped"].as_object().unwrap().values().map(|it| number(it, "lines")).sum();
        assert_eq!(number(&summary, "requests.completed"), lines.lines().filter(wanted).count() as f64);
        assert_eq!(number(&summary, "requests.completed") + skipped, 10_000.0);
    }
}

#[test]
#[ignore = "needs outside data"]
fn a_real_trace_through_three_processes_has_the_exact_hits() {
    let desk = Desk::new();
    let set = format!(
        "--set duration= --set clients.rate= --set 'clients.trace={}' --set topology.links.delay=0ms --set caching.capacity=500",
        data("traces/web07.txt")
    );
    for (policy, hits) in [("lru", 34_693), ("hc-lru", 29_144)] {
        assert_eq!(
            desk.ask(&format!("run chain.toml {set} --set caching.policy={policy}"))["served_by"]["cache"],
            hits
        );
    }
}

#[test]
#[ignore = "needs outside data"]
fn on_geant_only_the_tree_carries_content() {
    let desk = Desk::new();
    let file = data("topologies/graphml/Geant2012.graphml");
    let geant = format!(
        "demo --set 'topology={{ file = \"{file}\" }}' --set origins.at=NL --set clients.at=all --set caching.at=all --set clients.rate=5 --set duration=5s"
    );
    let summary = desk.ask(&format!("run {geant}"));
    assert_flawless(&summary);
    let ends = |a: &serde_json::Value, b: &serde_json::Value| BTreeSet::from([a.to_string(), b.to_string()]);
    let tree: BTreeSet<_> = desk.ask(&format!("plan {geant}"))["tree"]
        .as_array()
        .unwrap()
        .iter()
        .map(|edge| ends(&edge[0], &edge[1]))
        .collect();
    let used = summary["links"].as_array().unwrap().iter().filter(|link| number(link, "content_bytes") > 0.0);
    assert_eq!(
        (tree.len(), used.map(|link| ends(&link["from"], &link["to"])).collect::<BTreeSet<_>>()),
        (39, tree)
    );
}
