//! What clients ask for, and when.

use crate::*;

fn issued_by_second(set: &[&str]) -> Vec<u64> {
    results(&scenario(CHAIN, &[set, &["report.window=1s", "duration=6s"]].concat()))
        .windows
        .iter()
        .map(|it| it.requests.issued)
        .collect()
}

#[test]
fn fixed_intervals_start_stop_and_change() {
    let set = [
        "clients.rate=",
        "clients.interval=100ms",
        "clients.start=1s",
        "clients.stop=5s",
        r#"clients.changes=[{ at = "3s", interval = "20ms" }]"#,
    ];
    assert_eq!(issued_by_second(&set), [0, 10, 10, 50, 50]);
}

#[test]
fn poisson_rates_change_at_their_times() {
    let issued = issued_by_second(&[
        "clients.rate=0",
        r#"clients.changes=[{ at = "2s", rate = 5000 }, { at = "4s", rate = "60000/min" }]"#,
    ]);
    issued
        .iter()
        .zip([0.0_f64, 0.0, 5000.0, 5000.0, 1000.0, 1000.0])
        .for_each(|(&count, rate)| assert_near(count as f64, rate, 4.0 * rate.sqrt()));
}

#[test]
fn a_closed_loop_keeps_its_requests_open() {
    // Every request misses, and takes 24 ms and then 26 ms of thought.
    let set = [
        "clients.rate=",
        "clients.concurrency=3",
        "clients.think=26ms",
        "topology.default_bandwidth=unlimited",
        "caching.capacity=0",
        "catalog.objects=1000000000",
        "clients.popularity=uniform",
    ];
    assert_eq!(issued_by_second(&set), [60; 6]);
}

#[test]
fn a_closed_loop_that_always_hits_at_home_still_ends() {
    let summary = run(
        CHAIN,
        &[
            "clients.rate=",
            "clients.concurrency=1",
            "caching.at=client",
            "catalog.objects=1",
            "duration=50ms",
        ],
    );
    assert!(summary.served_by.cache > 1000);
}

#[test]
fn shares_go_to_producers_and_categories() {
    let catalog = r#"catalog={ objects = 50, producers = ["p", "q"], categories = ["x", { name = "y", size = "5KB" }] }"#;
    let results = results(&scenario(
        CHAIN,
        &[
            catalog,
            r#"clients.shares={ "/p/x" = 6, "/*/y" = 4 }"#,
            "clients.popularity=uniform",
            "clients.rate=2000",
        ],
    ));
    let issued = results.summary.requests.issued as f64;
    assert_eq!(
        results.categories.iter().map(|it| it.prefix.as_str()).collect::<Vec<_>>(),
        ["/p/x", "/p/y", "/q/y"]
    );
    results
        .categories
        .iter()
        .zip([0.6, 0.2, 0.2])
        .for_each(|(it, share)| assert_near(it.requests.issued as f64 / issued, share, 0.015));
    assert_near(results.summary.bytes.delivered as f64 / issued, 2600.0, 60.0);
}

#[test]
fn a_flash_crowd_is_absorbed_by_aggregation_and_the_cache() {
    let crowd = r#"clients=[{ at = "client", rate = 10 }, { name = "crowd", at = "client", rate = 5000, start = "4s", stop = "5s", names = ["/news/1"] }]"#;
    let crowd = run(CHAIN, &[crowd]).classes["crowd"];
    assert!(crowd.origin == 1 && crowd.aggregated > 100 && crowd.issued > 4500, "{crowd:?}");
}

#[test]
fn changing_rankings_cost_hits() {
    let steady = ["clients.rate=1000", "caching.policy=lfu"];
    let hit_ratio = |change: &[&str]| run(CHAIN, &[&steady, change].concat()).hit_ratio.unwrap();
    for change in ["clients.reshuffle=1s", r#"clients.drift={ every = "1s", by = 50 }"#] {
        assert!(hit_ratio(&[change]) < hit_ratio(&[]) - 0.1, "{change}");
    }
}

#[test]
fn one_class_s_requests_do_not_depend_on_another() {
    let other = r#"clients=[{ name = "new", at = "cache", rate = 70 }, { name = "clients-0", at = "client", rate = 100 }]"#;
    assert_eq!(run(CHAIN, &[]).requests.issued, run(CHAIN, &[other]).classes["clients-0"].issued);
}
