//! SCRP, group prefetch and aggregation: their worked examples, and figures from independent models of their rules.

use cachenet_engine::name::Name;
use cachenet_engine::packet::Packet;
use cachenet_engine::units::{Duration, Time};

use crate::bench::Bench;
use crate::*;

#[test]
fn policies_in_one_cache_of_the_scrp_paper() {
    for (policy, expected) in [("fifo", 0.241), ("lru", 0.270), ("lfu", 0.369), ("hc-lru", 0.362)] {
        // What LFU settles on depends on the first requests, so one seed is not enough.
        let runs = (1..=4).map(|seed| {
            run(
                &built_in("one-cache"),
                &[&format!("caching.policy={policy}"), &format!("seed={seed}"), "duration=500s"],
            )
        });
        let runs: Vec<_> = runs.collect();
        assert_near(runs.iter().filter_map(|it| it.hit_ratio).sum::<f64>() / 4.0, expected, 0.01);
        assert_near(runs[0].theory.best_static, 0.426, 0.001);
    }
}

#[test]
fn a_search_asks_each_edge_once_and_ends_promptly() {
    let summary = run(&built_in("scrp"), &[]);
    assert_eq!(counter(&summary, "queries"), 4 * counter(&summary, "searches"));
    assert_eq!(
        counter(&summary, "searches"),
        counter(&summary, "searches_answered") + counter(&summary, "searches_without_holder")
    );
    assert_eq!(
        counter(&summary, "answers"),
        counter(&summary, "searches_answered") + counter(&summary, "answers_dropped")
    );
    assert!(
        counter(&summary, "answers_dropped") > 0 && summary.scheme.timings_ms["search"].max < Some(150.0)
    );
    assert_eq!(summary.nodes["super-c"].insertions, 0, "only entry nodes store");
    assert!(summary.nodes["super-c"].hits > 0 && summary.nodes["super-c"].used == 100);
}

#[test]
fn clients_measure_their_entry_and_do_so_again_when_it_dies() {
    let results = results(&scenario(
        &built_in("scrp"),
        &[r#"faults=[{ kind = "kill", node = "super-b", at = "3s" }]"#],
    ));
    let chosen: Vec<_> = results
        .events
        .iter()
        .filter(|it| it.node == "home-b")
        .map(|it| (it.subject.as_str(), it.value.round()))
        .collect();
    assert_eq!((chosen[0], chosen[chosen.len() - 1].0), (("super-b", 20.0), "super-a"));
    assert_eq!(results.summary.requests.failed, 0);
}

#[test]
fn the_master_server_is_an_entry_only_when_no_super_node_is_left() {
    let near_origin = ["topology.links.0.delay=1ms", "clients.at=r1"];
    let entries = |set: &[&str]| {
        let results = results(&scenario(&built_in("scrp"), &[&near_origin[..], set].concat()));
        assert_eq!(results.summary.requests.failed, 0);
        let chosen = results.events.into_iter().filter(|it| it.what == "entry_round_trip_ms");
        chosen.map(|it| it.subject).collect::<Vec<_>>()
    };
    assert_eq!(entries(&["caching.tree-search.master_server=false"]), ["origin"]);
    assert!(entries(&[]).iter().all(|entry| entry.starts_with("super-")));
    let kills =
        ["a", "b", "c", "d"].map(|it| format!(r#"{{ kind = "kill", node = "super-{it}", at = "2s" }}"#));
    assert_eq!(entries(&[&format!("faults=[{}]", kills.join(", "))]).last().unwrap(), "origin");
}

#[test]
fn with_no_caches_nothing_is_flooded_and_the_origin_s_answer_is_timed() {
    let set = [
        "routing={ kind = \"scrp\", super_nodes = [\"cache\"] }",
        "caching.capacity=0",
        "caching.strategy=tree-search",
    ];
    let summary = run(CHAIN, &set);
    assert_eq!(counter(&summary, "queries"), 0);
    assert_near(summary.scheme.timings_ms["query_response"].mean, 20.0, 0.1);
    assert_near(summary.latency_ms.mean, 24.0, 0.5);
}

#[test]
fn a_holder_that_has_evicted_or_died_loses_no_request() {
    let evicting = run(
        &built_in("scrp"),
        &["caching.capacity=3", "caching.preload=0", "caching.policy=fifo", "catalog.objects=30"],
    );
    let misses_at_holders = evicting.served_by.origin - counter(&evicting, "searches_without_holder");
    assert!(misses_at_holders > 0 && evicting.requests.failed + evicting.requests.retried == 0);

    // Hellos are too rare here for the routes to help.
    let dying = run(
        &built_in("scrp"),
        &[
            "control.hello=1h",
            "clients.at=home-a",
            "clients.rate=3000",
            "catalog.size=1KB",
            "duration=3s",
            r#"faults=[{ kind = "kill", node = "super-d", at = "2s" }]"#,
        ],
    );
    assert!(
        dying.requests.retried > 0 && counter(&dying, "searches_timed_out") > 0 && dying.requests.failed == 0
    );
}

#[test]
fn a_part_with_the_top_13_of_a_frozen_ranking_hits_58_percent() {
    let frozen = "rankings.churn={ men = 0, women = 0, students = 0, teens = 0 }";
    let bands =
        "clients.popularity={ bands = [{ ranks = 10, share = 0.5664 }, { ranks = 90, share = 0.4336 }] }";
    let [usual, summary] = ["thrifty=false", "thrifty=true"].map(|thrifty| {
        let thrifty = format!("caching.group-prefetch.{thrifty}");
        run(
            &built_in("group-prefetch-paper"),
            &[
                frozen,
                bands,
                "duration=10d",
                "caching.group-prefetch={ resize = false, threshold = 0 }",
                &thrifty,
            ],
        )
    });
    assert_near(usual.hit_ratio, 0.581, 0.01);
    assert_near(summary.hit_ratio, 0.581, 0.01);
    assert!(
        usual.bytes.prefetched > 5 * summary.bytes.prefetched,
        "objects that nobody asked for are replaced"
    );
    assert_eq!((summary.nodes["edge"].used, summary.bytes.prefetched), (52 * 7_800_000, 52 * 7_800_000));
    let missed = (summary.requests.completed - summary.served_by.cache) * 7_800_000;
    assert_near(
        summary.cache_efficiency,
        1.0 - (summary.bytes.prefetched + missed) as f64 / summary.bytes.delivered as f64,
        1e-12,
    );
    assert_eq!(content_on(&summary, "core", "edge"), summary.served_by.origin * 7_800_000);
    assert!(summary.bytes.overhead > summary.bytes.prefetched, "prefetches cross the link");
}

#[test]
fn a_group_s_interval_shrinks_below_the_threshold_and_its_updates_must_pay() {
    let intervals = |set: &[&str]| {
        let results = results(&scenario(&built_in("group-prefetch"), set));
        let own = results.events.iter().filter(|it| it.what == "interval_s" && it.subject == "men");
        (
            own.map(|it| (it.time_s, it.value)).take(4).collect::<Vec<_>>(),
            counter(&results.summary, "updates_skipped"),
        )
    };
    assert_eq!(
        intervals(&["caching.group-prefetch.threshold=0"]),
        (vec![(3.0, 3.0), (6.0, 3.0), (9.0, 3.0), (12.0, 3.0)], 0)
    );
    assert_eq!(
        intervals(&["caching.group-prefetch.threshold=1"]).0,
        [(3.0, 2.0), (5.0, 1.0), (6.0, 1.0), (7.0, 1.0)]
    );
    let idle = ["caching.group-prefetch.threshold=1", "clients.total_rate=0", "rankings.churn.men=1"];
    assert!(intervals(&idle).1 >= 9, "a group that asks for nothing gets no prefetch");
}

#[test]
fn no_router_below_an_aggregation_router_stores_marked_data() {
    let mut bench = Bench::new(scenario(&built_in("aggregation"), &["duration=5s"]));
    let (mut last, mut marked) = (None::<(String, Name)>, 0);
    bench.run_until(5.0, |bench, link, packet| {
        let now = bench.now;
        if let Some((node, name)) = last.take() {
            assert!(!bench.node(&node).holds(now, &name));
        }
        if let Packet::Data(data) = packet
            && data.head.tag.flag
            && !bench.node(link.1).holds(now, &data.name)
        {
            assert!(now >= Time::ZERO + Duration::from_secs(1));
            (last, marked) = (Some((link.1.to_owned(), data.name.clone())), marked + 1);
        }
        true
    });
    assert!(marked > 500, "{marked}");
}

#[test]
fn an_aggregation_router_follows_a_change_of_pattern() {
    let results = results(&scenario(
        &built_in("aggregation"),
        &[r#"clients.0.changes=[{ at = "5s", interval = "400ms" }]"#, "caching.aggregation.routers=1"],
    ));
    let choices: Vec<_> = results
        .events
        .iter()
        .filter(|it| it.what == "category")
        .map(|it| (it.node.as_str(), it.subject.as_str()))
        .collect();
    assert_eq!(choices, [("access-top", "A"), ("access-top", "B")]);
    assert_eq!(counter(&results.summary, "changes"), 4);
}

#[test]
fn gaps_vary_as_their_spread_says_and_keep_their_mean() {
    for (spread, deviation) in [("0", 0.0), ("0.6", 0.6 / 3.0_f64.sqrt()), ("exponential", 1.0)] {
        let clients = ["clients.rate=", "clients.interval=1s", &format!("clients.spread={spread}")];
        let noting = [
            "duration=5000s",
            "caching.strategy=aggregation",
            "caching.aggregation={ note_gaps = true, routers = [\"cache\"] }",
        ];
        let results = results(&scenario(CHAIN, &[&clients[..], &noting].concat()));
        let noted = results.events.iter().filter(|it| it.what == "gap_s" || it.what == "outlier_s");
        let gaps: Vec<_> = noted.map(|it| it.value).collect();
        let mean = |of: fn(f64) -> f64| gaps.iter().copied().map(of).sum::<f64>() / gaps.len() as f64;
        assert_near(mean(|gap| gap), 1.0, 0.05);
        assert_near(mean(|gap| (gap - 1.0).powi(2)).sqrt(), deviation, 0.06);
    }
}
