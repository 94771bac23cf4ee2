//! The ways of Data under each kind of hash routing.

use crate::*;

/// The only cache is two links off the way from the client to the origin. The diameter is 4.
const FORKED: &str = r#"
    duration = "3s"
    topology.default_bandwidth = "unlimited"
    topology.links = [
      { a = "client", b = "access", delay = "1ms" }, { a = "access", b = "fork", delay = "2ms" },
      { a = "fork", b = "origin", delay = "30ms" }, { a = "fork", b = "side", delay = "4ms" },
      { a = "side", b = "cache", delay = "6ms" },
    ]
    caching = { at = "cache", capacity = 1 }
    catalog.objects = 1
    origins = [{ at = "origin" }]
    clients = [{ at = "client", interval = "1s" }]
"#;

/// The hits of three requests, the latency of the first, and the overhead on the cache's link.
fn outcome(set: &[&str]) -> (u64, f64, u64) {
    let summary = run(FORKED, set);
    assert_sound(&summary, "");
    assert!(summary.drops.is_empty() && summary.requests.completed == 3, "{:?}", summary.drops);
    assert_eq!(content_on(&summary, "access", "client"), 3000);
    let link = summary.links.iter().find(|link| link.to == "cache").unwrap();
    (summary.served_by.cache, summary.latency_ms.max.unwrap(), link.overhead_bytes / 1000)
}

#[test]
fn the_answer_leaves_the_trail_at_the_fork() {
    let (there, direct, retraced) = (13.0 + 40.0, 33.0, 53.0);
    assert_eq!(outcome(&["caching.strategy=hash"]), (2, there + retraced, 0));
    assert_eq!(outcome(&["caching.strategy=hash-asymmetric"]), (0, there + direct, 0));
    assert_eq!(outcome(&["caching.strategy=hash-multicast"]), (2, there + direct, 1));
    assert_eq!(outcome(&["caching.strategy=hash-hybrid-sm"]), (2, there + direct, 1));
}

#[test]
fn a_hybrid_copies_only_to_a_cache_that_is_near_the_fork() {
    let hits = |stretch| outcome(&["caching.strategy=hash-hybrid-am", stretch]).0;
    assert_eq!(
        ["caching.hash-hybrid-am.max_stretch=0.5", "caching.hash-hybrid-am.max_stretch=0.51"].map(hits),
        [0, 2]
    );
}

#[test]
fn the_other_hybrid_retraces_if_that_crosses_no_more_links() {
    let shortcut = "topology.extra_links=[{ a = 'client', b = 'cache', delay = '12ms' }]";
    let summary = run(FORKED, &["caching.strategy=hash-hybrid-sm", shortcut]);
    assert_eq!((summary.latency_ms.max, summary.bytes.overhead), (Some(2.0 * (12.0 + 40.0)), 0));
}

#[test]
fn a_cache_on_the_way_stores_under_all_of_them() {
    assert_eq!(outcome(&["caching.strategy=hash-asymmetric", "caching.at=access"]), (2, 66.0, 0));
}

#[test]
fn the_fork_may_be_the_origin_or_the_client() {
    for (set, latency) in [("origins.at=fork", 13.0 + 10.0 + 3.0), ("clients.at=fork", 10.0 + 40.0 + 30.0)] {
        let summary = run(FORKED, &["caching.strategy=hash-multicast", set]);
        assert_sound(&summary, set);
        assert_eq!((summary.served_by.cache, summary.latency_ms.max), (2, Some(latency)), "{set}");
    }
}

#[test]
fn an_object_of_several_chunks_retraces_and_the_run_says_so() {
    let set = ["caching.strategy=hash-asymmetric", "catalog.size=100KB"];
    let summary = run(FORKED, &set);
    assert!(summary.served_by.cache == 2 && summary.warnings()[0].contains("transport.chunk"));
    let summary = run(FORKED, &[&set[..], &["transport.chunk=100KB"]].concat());
    assert!(summary.served_by.cache == 0 && !summary.warnings().concat().contains("transport.chunk"));
}
