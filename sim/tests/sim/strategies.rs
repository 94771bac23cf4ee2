//! The conformance suite for strategies, and what each baseline stores where.

use cachenet_report::files::to_value;
use cachenet_report::summary::NodeReport;
use cachenet_schemes::POLICIES;
use cachenet_schemes::STRATEGIES;

use crate::*;

const LARGE: [&str; 2] = ["catalog.size=200KB", "duration=8s"];

fn total(summary: &Summary, count: fn(&NodeReport) -> u64) -> u64 {
    summary.nodes.values().map(count).sum()
}

#[test]
fn node_counters_agree_with_the_clients() {
    for (strategy, set) in
        STRATEGIES.iter().flat_map(|strategy| [(strategy, &["warmup=3s"][..]), (strategy, &LARGE)])
    {
        let summary = results(&mesh(strategy, set)).summary;
        let (served, case) = (summary.served_by, format!("{} {set:?}", strategy.name));
        assert_sound(&summary, &case);
        assert_eq!(
            (summary.requests.failed, summary.requests.retried, summary.drops.len()),
            (0, 0, 0),
            "{case}"
        );
        assert_eq!(total(&summary, |node| node.hits), served.cache, "{case}");
        assert_eq!(total(&summary, |node| node.aggregated), served.aggregated, "{case}");
        assert_eq!(total(&summary, |node| node.origin_served), served.origin, "{case}");
        assert_eq!(served.cache > 0, strategy.name != "none", "{case}");
    }
}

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
fn control_traffic_is_never_a_hit_or_a_miss() {
    for strategy in STRATEGIES {
        // The clients stop before the measured period, and the strategy goes on.
        let summary = results(&mesh(
            strategy,
            &["clients.stop=4s", "warmup=4100ms", "caching.group-prefetch.threshold=0"],
        ))
        .summary;
        assert_eq!(total(&summary, |node| node.hits + node.misses + node.interests), 0, "{}", strategy.name);
        assert_eq!(
            summary.bytes.overhead > 0,
            ["offload", "group-prefetch"].contains(&strategy.name),
            "{}",
            strategy.name
        );
    }
}

#[test]
fn every_strategy_sees_the_same_requests_and_repeats_itself() {
    let asked = |results: &Results| {
        let (windows, ranks) =
            (results.windows.iter().map(|it| it.requests), results.ranks.iter().map(|it| it.requests));
        windows.chain(ranks).map(|requests| requests.issued).collect::<Vec<_>>()
    };
    let first = asked(&results(&mesh(&STRATEGIES[0], &[])));
    assert_ne!(first, asked(&results(&mesh(&STRATEGIES[0], &["seed=2"]))));
    for strategy in STRATEGIES {
        let [once, again] = [(); 2].map(|()| {
            results(&mesh(strategy, &["topology.default_loss=0.01", "topology.default_jitter=1ms"]))
        });
        assert_eq!(asked(&once), first, "{}", strategy.name);
        assert_eq!(to_value(&once.summary), to_value(&again.summary), "{}", strategy.name);
    }
}

#[test]
fn with_loss_on_every_link_nothing_hangs_loops_or_leaks() {
    for (strategy, set) in STRATEGIES.iter().flat_map(|strategy| [(strategy, &[][..]), (strategy, &LARGE)]) {
        let summary = results(&mesh(strategy, &[set, &["topology.default_loss=0.05"]].concat())).summary;
        let case = format!("{} {set:?}", strategy.name);
        assert_sound(&summary, &case);
        assert!(summary.drops["link_loss"] > 0 && !summary.drops.contains_key("hop_limit"), "{case}");
        assert!(
            summary.requests.unfinished == 0 && summary.requests.failed * 25 < summary.requests.issued,
            "{case}: {:?}",
            summary.requests
        );
    }
}

#[test]
fn any_policy_goes_with_any_strategy_or_is_refused_with_a_reason() {
    for (strategy, policy) in
        STRATEGIES.iter().flat_map(|strategy| POLICIES.iter().map(move |policy| (strategy, policy)))
    {
        let (set, case) =
            (format!("caching.policy={}", policy.name), format!("{} with {}", policy.name, strategy.name));
        let resolved = mesh(strategy, &["duration=3s", "caching.capacity=15KB"]).resolved;
        match cachenet_scenario::load(
            &Source::text("test", &resolved),
            &[Override::parse("--set", &set).unwrap()],
            BUILT_IN,
        ) {
            Ok(scenario) => assert_sound(&results(&scenario).summary, &case),
            Err(error) => {
                let reason = if strategy.needs.rankings { "would have no say" } else { "reads the future" };
                assert!(
                    (policy.oracle || strategy.needs.rankings) && error.to_string().contains(reason),
                    "{case}: {error}"
                );
            }
        }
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
