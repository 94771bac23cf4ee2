//! Offload and its baseline.

use cachenet_engine::name::Name;
use cachenet_engine::packet::{Body, Packet};

use crate::bench::Bench;
use crate::*;

#[test]
fn offload_beats_lce_at_a_small_cost_under_even_and_uneven_load() {
    for (name, warmup) in [("arena", "warmup=100s"), ("offload-paper", "warmup=600s")] {
        let [lce, offload] = ["lce", "offload"].map(|strategy| {
            run(&built_in(name), &[warmup, "duration=60s", &format!("caching.strategy={strategy}")])
        });
        assert!(offload.hit_ratio > lce.hit_ratio && counter(&offload, "offloaded") > 0, "{name}");
        assert!(offload.bytes.overhead * 20 < offload.bytes.on_links, "{name}");
    }
}

#[test]
fn offload_empties_a_cache_down_to_u_min_and_moves_nothing_twice() {
    let fill = [
        "caching.offload.payback=0",
        "clients.0.stop=1s",
        "clients.0.popularity=uniform",
        "clients.0.rate=300",
        "clients.1.rate=0",
    ];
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
    let summary = run(&built_in("offload"), &[clients, "caching.offload.keep=0"]);
    assert_eq!(
        (counter(&summary, "handed_over"), summary.nodes["quiet-1"].used, summary.nodes["busy"].used),
        (1, 0, 1)
    );
    assert!(counter(&summary, "served_by_pointer") >= 6);

    let flushed = run(
        &built_in("offload"),
        &[
            clients,
            "caching.offload.keep=0",
            "clients.1.stop=6s",
            r#"faults=[{ kind = "flush", node = "busy", at = "7.5s" }]"#,
        ],
    );
    assert_eq!((counter(&flushed, "stale_pointers"), flushed.requests.failed), (1, 0));
}

#[test]
fn an_offered_object_stays_until_it_is_acknowledged() {
    const OFFER: u8 = 1;
    const STORED: u8 = 2;
    for acknowledged in [true, false] {
        let mut bench = Bench::new(scenario(
            &built_in("offload"),
            &["duration=5s", "caching.offload.timeout=1h", "caching.offload.payback=0"],
        ));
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
        assert!(checked > 0 && busy.node.evictions > 20, "{checked} {}", busy.node.evictions);
        assert_eq!(busy.strategy_stats.counters.contains_key("offloaded"), acknowledged);
    }
}

#[test]
fn pblru_admits_only_its_top_group() {
    let clients = r#"clients=[{ at = "client", rate = 100, names = ["/a"] }, { at = "client", rate = 5, names = ["/b", "/c"] }]"#;
    let results = results(&scenario(CHAIN, &["caching.strategy=pblru", "report.contents=true", clients]));
    assert_eq!(results.contents.iter().map(|held| held.name.as_str()).collect::<Vec<_>>(), ["/a"]);
}
