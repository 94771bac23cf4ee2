//! The five papers' schemes: their worked examples, and figures from independent models of their rules.

use cachenet_engine::name::Name;
use cachenet_engine::packet::{Body, Packet};
use cachenet_engine::units::{Span, Time};

use crate::bench::Bench;
use crate::policies::{at, request, store};
use crate::*;

fn counter(summary: &Summary, name: &str) -> u64 {
    summary.scheme.counters.get(name).copied().unwrap_or(0)
}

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
fn cp_crp_gives_the_lifetime_of_the_worked_example() {
    for (formula, lifetime) in [("formula=product", 19.05), ("formula=sum", 16.27)] {
        let mut store = store("cp-crp", "10", &[formula]);
        // The last of these makes YouTube 4 of the 10 objects, and video 2 of them.
        let others = [
            "youtube.com/1.ppt",
            "youtube.com/2.ppt",
            "youtube.com/3.ppt",
            "a/4.AVI",
            "a/5",
            "a/6",
            "b/7",
            "b/8",
            "b/9",
        ];
        let example = Name::text("/youtube.com/Lee/A.mp4".into());
        others
            .iter()
            .for_each(|other| _ = request(&mut store, &Name::text(format!("/{other}")), 1, Time::ZERO));
        request(&mut store, &example, 1, Time::ZERO);
        assert!(store.peek(&example, at(lifetime - 0.001)).is_some());
        assert!(store.peek(&example, at(lifetime + 0.001)).is_none());
    }
}

#[test]
fn policies_under_the_three_workloads_of_the_cp_crp_paper() {
    let change = |step: u32| {
        format!(
            "{{ at = \"{}s\", shares = {{ naver = {}, youtube = 30, google = 20, yahoo = {} }} }}",
            100 * step,
            40 - 5 * step,
            10 + 5 * step
        )
    };
    let shifting = format!("clients.changes=[{}]", (1..=5).map(change).collect::<Vec<_>>().join(", "));
    for (workload, expected) in [
        (&["clients.popularity=uniform", "clients.shares="][..], [0.050, 0.050, 0.050]),
        (&[], [0.206, 0.293, 0.239]),
        (&[&shifting], [0.194, 0.268, 0.228]),
    ] {
        for (policy, expected) in
            ["caching.policy=lru", "caching.policy=lfu", "caching.policy=cp-crp"].iter().zip(expected)
        {
            let seeds = ["seed=1", "seed=2"].map(|seed| {
                run(&built_in("cp-crp-paper"), &[workload, &[policy, seed]].concat()).hit_ratio.unwrap()
            });
            assert_near((seeds[0] + seeds[1]) / 2.0, expected, 0.01);
        }
    }
}

#[test]
fn a_part_with_the_top_13_of_a_frozen_ranking_hits_58_percent() {
    let frozen = "rankings.churn={ men = 0, women = 0, students = 0, teens = 0 }";
    let [usual, summary] = ["thrifty=false", "thrifty=true"].map(|thrifty| {
        let thrifty = format!("caching.group-prefetch.{thrifty}");
        run(
            &built_in("group-prefetch-paper"),
            &[frozen, "duration=10d", "caching.group-prefetch={ resize = false, threshold = 0 }", &thrifty],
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
fn offload_empties_a_cache_down_to_u_min_and_moves_nothing_twice() {
    let fill =
        ["clients.0.stop=1s", "clients.0.popularity=uniform", "clients.0.rate=300", "clients.1.rate=0"];
    let summary = run(&built_in("offload"), &fill);
    assert_eq!(
        (summary.nodes["busy"].used, counter(&summary, "offloaded"), counter(&summary, "offers")),
        (70, 30, 30)
    );
    assert_eq!(summary.nodes["quiet-1"].used + summary.nodes["quiet-2"].used, 30);

    // With no room under the neighbours' u_max, it evicts as usual.
    let summary = run(
        &built_in("offload"),
        &[&fill[..], &["nodes.quiet-1.capacity=1", "nodes.quiet-2.capacity=1"]].concat(),
    );
    assert!(
        summary.nodes["busy"].used == 100
            && counter(&summary, "offers") == 0
            && counter(&summary, "no_target") > 0
    );
}

#[test]
fn an_object_goes_to_the_neighbour_that_finds_it_more_popular() {
    let clients = r#"clients=[{ at = "quiet-1", interval = "1s", names = ["/hot"] }, { at = "busy", rate = 50, start = "2s", names = ["/hot"] }]"#;
    let summary = run(&built_in("offload"), &[clients]);
    assert_eq!(
        (counter(&summary, "handed_over"), summary.nodes["quiet-1"].used, summary.nodes["busy"].used),
        (1, 0, 1)
    );
    assert!(counter(&summary, "served_by_pointer") >= 6);

    let flushed = run(
        &built_in("offload"),
        &[clients, "clients.1.stop=6s", r#"faults=[{ kind = "flush", node = "busy", at = "7.5s" }]"#],
    );
    assert_eq!((counter(&flushed, "stale_pointers"), flushed.requests.failed), (1, 0));
}

#[test]
fn an_offered_object_stays_until_it_is_acknowledged() {
    const OFFER: u8 = 1;
    const STORED: u8 = 2;
    for acknowledged in [true, false] {
        let mut bench =
            Bench::new(scenario(&built_in("offload"), &["duration=5s", "caching.offload.timeout=1h"]));
        let (mut offered, mut checked) = (Vec::new(), 0);
        bench.run_until(5.0, |bench, link, packet| {
            let now = bench.now;
            assert!(
                offered.iter().all(|name| bench.node("busy").holds(now, name)),
                "an object went before its acknowledgement"
            );
            checked += offered.len();
            let Packet::Message(message) = packet else { return true };
            let Body::Strategy(body) = &message.body else { return true };
            let name = || postcard::take_from_bytes::<Name>(&body[1..]).unwrap().0;
            match (body[0], link) {
                (OFFER, ("busy", _)) => offered.push(name()),
                (STORED.., (_, "busy")) if acknowledged => offered.retain(|other| *other != name()),
                (STORED.., (_, "busy")) => return false,
                _ => {}
            }
            true
        });
        let busy = bench.telemetry("busy");
        assert!(checked > 0 && busy.node.evictions > 100);
        assert_eq!(busy.workings.counters.contains_key("offloaded"), acknowledged);
    }
}

#[test]
fn pblru_admits_only_its_top_group() {
    let clients = r#"clients=[{ at = "client", rate = 100, names = ["/a"] }, { at = "client", rate = 5, names = ["/b", "/c"] }]"#;
    let results = results(&scenario(CHAIN, &["caching.strategy=pblru", "report.contents=true", clients]));
    assert_eq!(results.contents.iter().map(|held| held.name.as_str()).collect::<Vec<_>>(), ["/a"]);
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
            assert!(now >= Time::ZERO + Span::from_secs(1));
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
