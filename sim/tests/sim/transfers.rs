//! Objects of several chunks.

use cachenet_engine::packet::Packet;

use crate::bench::Bench;
use crate::*;

/// One request for 10 MB over two links of 100 Mbps.
const BULK: &str = r#"
    duration = "1s"
    topology = { default_bandwidth = "100Mbps", links = [{ a = "client", b = "relay" }, { a = "relay", b = "origin" }] }
    caching = { at = "relay", capacity = 0 }
    catalog = { objects = 1, categories = [{ name = "large", size = "10MB" }, { name = "small", objects = 1000000 }] }
    origins = [{ at = "origin" }]
    clients = [{ name = "large", at = "client", interval = "1h", prefix = "/example/large" }]
"#;

fn with_second(class: &str) -> String {
    format!(
        r#"clients=[{{ name = "large", at = "client", interval = "1h", prefix = "/example/large" }}, {{ name = "second", {class} }}]"#
    )
}

#[test]
fn chunks_are_forwarded_as_they_arrive() {
    assert_near(run(BULK, &[]).latency_ms.mean, 810.0, 2.0);
    // The window must cover a long link's round trip.
    assert_near(run(BULK, &["topology.default_delay=200ms"]).latency_ms.mean, 1606.0, 2.0);
}

#[test]
fn a_small_object_waits_for_one_chunk_on_each_link() {
    let summary = run(
        BULK,
        &[&with_second(r#"at = "client", rate = 100, prefix = "/example/small", popularity = "uniform""#)],
    );
    let (small, large) = (summary.classes["second"], summary.classes["large"]);
    assert!(
        small.latency_ms_mean.unwrap() < 4.2 + 2.0 * 5.3 && large.latency_ms_mean.unwrap() < 830.0,
        "{small:?} {large:?}"
    );
}

#[test]
fn a_second_request_joins_an_object_in_flight() {
    for place in ["client", "relay"] {
        let second = with_second(&format!(
            r#"at = "{place}", interval = "1h", start = "400ms", prefix = "/example/large""#
        ));
        let summary = run(BULK, &[&second]);
        assert_eq!((summary.served_by.aggregated, content_on(&summary, "origin", "relay")), (1, 10_000_000));

        // With no room to keep the start of the object, the second request is served on its own.
        let summary = run(BULK, &[&second, "transport.join_buffer=0"]);
        assert_eq!((summary.served_by.origin, summary.nodes["relay"].late_joins), (2, 1));
    }
}

#[test]
fn a_slow_link_holds_back_a_fast_one() {
    let links = r#"topology.links=[{ a = "client", b = "relay", bandwidth = "10Mbps" }, { a = "relay", b = "origin", bandwidth = "1Gbps" }]"#;
    let (mut bench, mut held, mut most) = (Bench::new(scenario(BULK, &[links])), 0_i32, 0);
    bench.run_until(20.0, |_, link, packet| {
        if matches!(packet, Packet::Data(_)) {
            held += if link.0 == "origin" { 1 } else { -1 };
            most = most.max(held);
        }
        true
    });
    assert_eq!(bench.telemetry("client").requests.total().completed, 1);
    assert!(most <= 42, "the relay held {most} of 153 chunks");
}

#[test]
fn real_bytes_survive_loss_and_caching_at_every_size() {
    for size in [1, 65_535, 65_536, 65_537, 3_000_000] {
        let set = [
            &format!("catalog.size={size}"),
            "catalog.objects=3",
            "topology.default_loss=0.05",
            "clients.rate=2",
        ];
        let mut bench = Bench::new(scenario(CHAIN, &set));
        bench.run_until(40.0, |_, _, _| true);
        let requests = bench.telemetry("client").requests.total();
        assert!(requests.cache > 10 && requests.bytes.0 == size * requests.issued, "{size}: {requests:?}");
        assert_eq!(bench.pending(), 0, "{size}");
    }
}

#[test]
fn a_download_goes_on_over_another_path() {
    let links = r#"topology.extra_links=[{ a = "client", b = "spare", delay = "5ms" }, { a = "spare", b = "origin", delay = "5ms" }]"#;
    let summary =
        run(BULK, &[links, "duration=3s", r#"faults=[{ kind = "kill", node = "relay", at = "400ms" }]"#]);
    assert_eq!((summary.requests.completed, summary.pending_at_end), (1, 0));
    assert_near(content_on(&summary, "spare", "client") as f64, 5.2e6, 0.3e6);
}
