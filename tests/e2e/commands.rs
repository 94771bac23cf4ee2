//! Commands that start no cluster, and what a run's folder holds.

use serde_json::json;

use crate::support::*;

#[test]
fn bad_input_exits_2_before_anything_is_written() {
    let desk = Desk::new();
    desk.write("bad.toml", &CHAIN.replace("capacity", "capcity"));
    desk.write("empty.txt", "");
    for (line, message) in [
        ("run bad.toml", "bad.toml:4: unknown key `capcity`; did you mean `capacity`?"),
        ("run dmeo", "did you mean `demo`?"),
        ("run absent.toml", "absent.toml: cannot read"),
        ("run compare", "is a sweep"),
        ("run demo --set caching.policy=lur", "did you mean `lru`?"),
        ("run demo --set caching.strategy=nearest-replica", "--on sim"),
        ("run demo --speed 0", "--speed"),
        ("sweep demo --vary caching.polcy=lru,fifo", "did you mean `policy`?"),
        ("replay empty.txt --capacity 1", "empty.txt:1: the trace has no requests"),
        ("replay empty.txt --capacity 1 --policy hc-lru --set hot=1", "hot_fraction"),
        ("topology chain.toml", "chain.toml:2: this is in no known topology format"),
        ("reproduce scpr", "did you mean `scrp`?"),
        ("status", "no cluster"),
    ] {
        let ended = desk.call(line);
        assert!(
            ended.code == Some(2) && ended.err.contains(message) && ended.out.is_empty(),
            "{line}: {}",
            ended.err
        );
    }
    assert!(!desk.path("runs").exists());
}

#[cfg(not(feature = "etcd"))]
#[test]
fn asking_for_etcd_without_the_feature_gives_the_command() {
    let ended = Desk::new().call("run demo --etcd http://127.0.0.1:1");
    assert!(ended.code == Some(2) && ended.err.contains("--features etcd"), "{}", ended.err);
}

#[test]
fn a_stored_run_repeats_byte_for_byte_and_is_never_overwritten() {
    let desk = Desk::new();
    desk.ok("run failover --on sim --seed 5 --set topology.default_loss=0.01 --set caching.strategy=offload --set report.contents=true --out one");
    desk.ok("run one/scenario.toml --on sim --out two");
    let names: Vec<_> = desk
        .path("one")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    for expected in [
        "scenario.toml",
        "summary.json",
        "run.json",
        "report.html",
        "nodes.csv",
        "links.csv",
        "windows.csv",
        "faults.csv",
        "traces.json",
        "plots",
    ] {
        assert!(names.iter().any(|name| name == expected), "{expected}");
    }
    desk.shell("diff -r -x run.json one two");
    let before = desk.read("one/summary.json");
    assert_eq!(desk.call("run demo --on sim --out one").code, Some(2));
    assert_eq!(desk.read("one/summary.json"), before);
}

#[test]
fn a_run_s_folder_carries_its_topology_file() {
    let desk = Desk::new();
    desk.write("net.graphml", r#"<graphml><graph><node id="client"/><node id="cache"/><node id="origin"/><edge source="client" target="cache"/><edge source="cache" target="origin"/></graph></graphml>"#);
    let found = desk.ask("topology net.graphml");
    assert_eq!(
        json!([found["nodes"], found["links"], found["components"], found["names"]]),
        json!([3, 2, 1, ["client", "cache", "origin"]])
    );
    assert!(desk.ok("topology net.graphml --to dot").contains("0 -- 1"));
    let first =
        desk.call("run chain.toml --on sim --set topology.links= --set topology.file=net.graphml --out one");
    assert!(first.err.contains("the default of 1ms, for all 2 links"), "{}", first.err);
    std::fs::remove_file(desk.path("net.graphml")).unwrap();
    assert_eq!(desk.ask("run one/scenario.toml --on sim"), desk.json("one/summary.json"));
}

#[test]
fn names_stay_text() {
    let desk = Desk::new();
    desk.write(
        "odd.toml",
        &CHAIN.replace("\"cache\"", "\"=1+<script>\"").replace("\"client\"", "\"--서울 역\""),
    );
    assert_flawless(&desk.ask("run odd.toml --out odd"));
    let names: Vec<_> = desk.csv("odd/nodes.csv").into_iter().map(|row| row["name"].clone()).collect();
    assert_eq!(names, ["'--서울 역", "'=1+<script>", "origin"]);
    let page = desk.read("odd/report.html");
    assert!(page.contains("1+&lt;script&gt;") && !page.contains("1+<script>"));
}

#[test]
fn plan_gives_the_tree_and_the_tables() {
    let plan = Desk::new().ask("plan scrp");
    assert_eq!(
        plan["tree"],
        json!([
            ["origin", "super-a"],
            ["super-a", "super-b"],
            ["super-b", "super-c"],
            ["super-c", "super-d"]
        ])
    );
    assert_eq!(
        plan["tables"]["super-c"],
        json!({ "origin": "super-b", "super-a": "super-b", "super-b": "super-b", "super-d": "super-d" })
    );
    assert_eq!(
        Desk::new().ask("plan aggregation")["aggregation_routers"],
        json!(["access-top", "access-east", "access-west"])
    );
}

#[test]
fn replay_counts_what_a_network_of_one_cache_does() {
    let desk = Desk::new();
    desk.write(
        "trace.txt",
        &(0..9000_u64).map(|line| format!("{}\n", line * line % 1009 % (1 + line % 300))).collect::<String>(),
    );
    let hits = ["lru", "hc-lru", "belady"].map(|policy| {
        let replayed = desk.ask(&format!("replay trace.txt --policy {policy} --capacity 100"));
        let set = format!("--set caching.policy={policy} --set duration= --set clients.rate= --set clients.trace=trace.txt --set topology.links.delay=0ms");
        for mode in ["sim", "local"] {
            let summary = desk.ask(&format!("run chain.toml --on {mode} {set}"));
            assert_eq!((&summary["requests"]["completed"], &summary["served_by"]["cache"]), (&json!(9000), &replayed["hits"]), "{policy} {mode}");
        }
        number(&replayed, "hits")
    });
    assert!(hits[2] > hits[0] && hits[2] > hits[1]);
}

#[test]
fn every_built_in_file_can_be_printed_and_read_back() {
    let desk = Desk::new();
    let listing = desk.ok("scenarios");
    let folders = repository().join("scenarios").read_dir().unwrap();
    assert_eq!(
        listing.lines().count(),
        folders.flat_map(|it| it.unwrap().path().read_dir().unwrap()).count()
    );
    for (name, about) in listing.lines().filter_map(|line| line.split_once("  ")) {
        desk.write("copy.toml", &desk.ok(&format!("scenarios {name}")));
        assert!(about.contains("Sweep:") || desk.ask("plan copy.toml")["nodes"].is_array(), "{name}");
    }
}
