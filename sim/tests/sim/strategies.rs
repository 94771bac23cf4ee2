//! What each baseline stores where. The rules for all strategies are in `experiments/src/check/`.

use cachenet_schemes::STRATEGIES;

use crate::*;

const LARGE: [&str; 2] = ["catalog.size=200KB", "duration=8s"];

#[test]
fn every_detour_ends_as_a_hit_or_as_a_stale_pointer() {
    let offload = STRATEGIES.iter().find(|strategy| strategy.name == "offload").unwrap();
    let settings = ["rules=careful", "rules=eager", "ask_neighbours=true", "hops=3"];
    for (setting, load) in
        settings.iter().flat_map(|it| [(it, &["warmup=3s", "clients.rate=200"]), (it, &LARGE)])
    {
        let setting = format!("caching.offload.{setting}");
        let summary = results(&mesh(offload, &[&load[..], &[&setting]].concat())).summary;
        assert!(counter(&summary, "served_by_pointer") > 0, "{setting} {load:?}");
        for (name, node) in &summary.nodes {
            let count = |counter: &str| node.scheme.get(counter).copied().unwrap_or(0);
            let ended = count("served_by_pointer") + count("stale_pointers");
            assert_eq!(count("detours"), ended, "{setting} {load:?} at {name}");
        }
    }
}

#[test]
fn all_strategies_but_none_hit_and_only_three_have_traffic_while_no_client_asks() {
    for strategy in STRATEGIES {
        let (name, busy) = (strategy.name, results(&mesh(strategy, &["warmup=3s"])).summary);
        assert_eq!(busy.served_by.cache > 0, name != "none", "{name}");
        let idle = ["clients.stop=4s", "warmup=4100ms", "caching.group-prefetch.threshold=0"];
        let overhead = results(&mesh(strategy, &idle)).summary.bytes.overhead;
        assert_eq!(overhead > 0, ["offload", "group-prefetch", "planned"].contains(&name), "{name}");
    }
}

#[test]
fn a_policy_that_cannot_go_with_a_strategy_is_refused_with_a_reason() {
    for (policy, strategy, reason) in
        [("arc", "group-prefetch", "would have no say"), ("belady", "lce", "reads the future")]
    {
        let set = [format!("caching.policy={policy}"), format!("caching.strategy={strategy}")];
        let set = set.map(|it| Override::parse("--set", &it).unwrap());
        let error = cachenet_scenario::load(&Source::text("test", MESH), &set, BUILT_IN).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

/// A client at 0, caches at 1 to 5 and the origin at 6.
const PATH: &str = r#"
    duration = "1s"
    topology.generate = { kind = "path", nodes = 7 }
    caching = { at = "routers", capacity = 100000 }
    catalog.objects = 1
    origins = [{ at = 6 }]
    clients = [{ at = 0, interval = "1s", popularity = "uniform" }]
"#;

fn stored(summary: &Summary) -> Vec<u64> {
    (1..=5).map(|node| summary.nodes[&node.to_string()].used).collect()
}

#[test]
fn where_the_copies_are_after_two_requests() {
    for (strategy, expected) in [
        ("none", [0, 0, 0, 0, 0]),
        ("lce", [1, 1, 1, 1, 1]),
        ("lcd", [0, 0, 0, 1, 1]),
        ("mcd", [0, 0, 0, 1, 0]),
        ("edge", [1, 0, 0, 0, 0]),
        ("betweenness", [0, 1, 1, 0, 0]),
    ] {
        assert_eq!(
            stored(&run(PATH, &[&format!("caching.strategy={strategy}"), "duration=2s"])),
            expected,
            "{strategy}"
        );
    }
    assert_eq!(stored(&run(PATH, &["caching.strategy=mcd", "duration=20s"])), [1, 0, 0, 0, 0]);
    assert_eq!(stored(&run(PATH, &["caching.strategy=betweenness", "caching.at=[2, 4]"])), [0, 1, 0, 0, 0]);
}

#[test]
fn how_often_each_cache_stores_an_object_from_the_origin() {
    // For ProbCache: N / 10 × (x / 5)^5, where the origin adds nothing to N.
    let probcache = [(2.0, 5.0), (3.0, 4.0), (4.0, 3.0), (5.0, 2.0), (5.0, 1.0)]
        .map(|(n, x): (f64, f64)| n / 10.0 * (x / 5.0).powi(5));
    for (strategy, expected) in
        [("prob", [0.2; 5]), ("random-choice", [0.2; 5]), ("hash", [0.2; 5]), ("probcache", probcache)]
    {
        let summary = run(
            PATH,
            &[&format!("caching.strategy={strategy}"), "catalog.objects=1000000000", "duration=20000s"],
        );
        stored(&summary)
            .iter()
            .zip(expected)
            .for_each(|(&count, share)| assert_near(count as f64 / 20_000.0, share, 0.01));
        assert_eq!(
            stored(&summary).iter().sum::<u64>() == 20_000,
            ["random-choice", "hash"].contains(&strategy),
            "{strategy}"
        );
    }
}

#[test]
fn nearest_replica_leaves_the_path_and_is_called_a_bound() {
    let text = r#"
        duration = "2s"
        topology.links = [{ a = "left", b = "hub" }, { a = "right", b = "hub" }, { a = "hub", b = "origin", delay = "9ms" }]
        caching = { at = "left", capacity = 1, strategy = "nearest-replica" }
        catalog.objects = 1
        origins = [{ at = "origin" }]
        clients = [{ at = "left", interval = "1h" }, { at = "right", interval = "1h", start = "1s" }]
    "#;
    let summary = run(text, &[]);
    assert!(summary.bound && summary.nodes["left"].hits == 1);
    assert_eq!(run(text, &["topology.links.2.delay=0.5ms"]).served_by.origin, 2);
}

#[test]
fn lru_is_within_half_a_point_of_che_and_below_the_best_static() {
    let sizes = r#"catalog.size={ kind = "uniform", min = "1KB", max = "9KB" }"#;
    for set in [&[][..], &["clients.popularity={ zipf = 1.1 }"], &["caching.capacity=500KB", sizes]] {
        let summary = run(&built_in("one-cache"), &[set, &["clients.rate=10", "duration=10000s"]].concat());
        assert_near(summary.hit_ratio, summary.theory.che_lru.unwrap(), 0.005);
        assert!(summary.hit_ratio < summary.theory.best_static);
    }
    assert_eq!(run(PATH, &[]).theory.che_lru, None);
    assert_eq!(run(CHAIN, &["clients.reshuffle=1s"]).theory.best_static, None);
}
