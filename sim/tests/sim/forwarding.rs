//! The rules of NDN forwarding.

use cachenet_engine::content::Payload;
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Route;
use cachenet_engine::telemetry::DropReason;
use cachenet_planner::Plan;

use crate::bench::Bench;
use crate::*;

const ONE_REQUEST: [&str; 2] = ["clients.rate=", "clients.interval=1h"];

#[test]
fn latency_is_the_sum_of_the_delays() {
    let summary =
        run(CHAIN, &["topology.default_bandwidth=unlimited", "clients.rate=", "clients.concurrency=1"]);
    let (hits, misses) = (summary.served_by.cache as f64, summary.served_by.origin as f64);
    assert_near(summary.latency_ms.mean, (4.0 * hits + 24.0 * misses) / (hits + misses), 1e-9);
    assert_near(summary.hops_mean, (hits + 2.0 * misses) / (hits + misses), 1e-9);
}

#[test]
fn requests_for_one_object_share_an_interest() {
    let summary =
        run(CHAIN, &["catalog.objects=1", "clients.rate=", "clients.interval=5ms", "duration=20ms"]);
    assert_eq!((summary.served_by.origin, summary.served_by.aggregated), (1, 3));
    assert_eq!(content_on(&summary, "origin", "cache"), 1000);
}

#[test]
fn the_warm_up_is_in_no_figure() {
    let summary = run(CHAIN, &["warmup=5s", "catalog.objects=10"]);
    assert_eq!(
        (summary.served_by.origin, summary.nodes["cache"].misses, summary.nodes["cache"].insertions),
        (0, 0, 0)
    );
    assert_eq!((summary.measured_s, content_on(&summary, "origin", "cache")), (10.0, 0));
}

#[test]
fn a_lost_packet_is_made_good_by_a_retry() {
    let mut bench = Bench::new(scenario(CHAIN, &ONE_REQUEST));
    let mut attempts = Vec::new();
    bench.run_until(20.0, |bench, link, packet| match packet {
        Packet::Interest(_) if link == ("cache", "origin") => {
            attempts.push(bench.now.secs().round());
            attempts.len() > 2
        }
        _ => true,
    });
    assert_eq!(attempts, [0.0, 1.0, 3.0]);
    let requests = bench.telemetry("client").requests.total();
    assert_eq!((requests.completed, requests.retried, bench.pending()), (1, 1, 0));
}

#[test]
fn a_request_fails_at_its_deadline_and_leaves_nothing_behind() {
    let mut bench = Bench::new(scenario(CHAIN, &ONE_REQUEST));
    bench.run_until(9.99, |_, link, _| link.1 != "origin");
    assert_eq!(bench.telemetry("client").requests.total().failed, 0);
    bench.run_until(30.0, |_, link, _| link.1 != "origin");
    assert_eq!(bench.telemetry("client").requests.total().failed, 1);
    assert_eq!(
        (bench.drops(DropReason::Deadline), bench.drops(DropReason::PitExpired), bench.pending()),
        (1, 2, 0)
    );
}

#[test]
fn the_client_catches_a_changed_byte() {
    for size in ["catalog.size=1", "catalog.size=1MB"] {
        let mut bench = Bench::new(scenario(CHAIN, &[&ONE_REQUEST[..], &[size]].concat()));
        bench.run_until(20.0, |_, link, packet| {
            if let (Packet::Data(data), "cache") = (packet, link.1) {
                let mut bytes = data.payload.as_slice().to_vec();
                bytes[0] ^= 1;
                data.payload = Payload::new(bytes.into());
            }
            true
        });
        let requests = bench.telemetry("client").requests.total();
        assert_eq!(
            (requests.corrupt, requests.failed, requests.completed, bench.pending()),
            (1, 1, 0, 0),
            "{size}"
        );
    }
}

#[test]
fn unsolicited_data_is_dropped_and_not_stored() {
    let mut bench = Bench::new(scenario(CHAIN, &ONE_REQUEST));
    let mut seen = None;
    bench.run_until(0.5, |_, link, packet| link.0 != "origin" || seen.replace(packet.clone()).is_some());
    let Some(Packet::Data(mut data)) = seen else { panic!("the origin did not answer") };
    data.name = bench.scenario.catalog.name("/other");
    bench.deliver(bench.id("origin"), bench.id("cache"), Packet::Data(data));
    assert_eq!((bench.drops(DropReason::Unsolicited), bench.telemetry("cache").node.used), (1, 0));
}

fn reroute(bench: &mut Bench, node: &str, version: u64, route: Route) -> bool {
    let mut routes = Plan::first(&bench.scenario).routes[bench.id(node).index()].clone();
    (routes.version, routes.prefixes[0].1) = (version, route);
    bench.replan(node, routes)
}

#[test]
fn no_route_gives_a_nack_and_an_older_plan_is_refused() {
    let mut bench = Bench::new(scenario(CHAIN, &ONE_REQUEST));
    assert!(reroute(&mut bench, "cache", 3, Route::Unreachable));
    assert!(!reroute(&mut bench, "cache", 2, Route::Local));
    assert!(!reroute(&mut bench, "cache", 3, Route::Local));
    let mut nacks = 0;
    bench.run_until(0.5, |_, _, packet| {
        nacks += u32::from(matches!(packet, Packet::Nack { .. }));
        true
    });
    assert_eq!((nacks, bench.drops(DropReason::NoRoute)), (1, 1));
}

#[test]
fn a_nonce_ends_a_loop() {
    let mut bench = Bench::new(scenario(CHAIN, &ONE_REQUEST));
    let back = bench.scenario.topology.face_toward(bench.id("cache"), bench.id("client")).unwrap();
    reroute(&mut bench, "cache", 2, Route::Face(back));
    let mut crossings = 0;
    bench.run_until(0.5, |_, _, _| {
        crossings += 1;
        true
    });
    assert_eq!((crossings, bench.drops(DropReason::Loop)), (2, 1));
}

#[test]
fn every_limit_counts_what_it_drops() {
    for (set, reason) in [
        (&["transport.hop_limit=1"][..], "hop_limit"),
        (&["transport.pit_capacity=1"], "client_full"),
        (&["topology.default_bandwidth=100Kbps", "topology.default_queue=2"], "queue_full"),
        (&["topology.default_loss=0.2"], "link_loss"),
    ] {
        let summary = run(CHAIN, set);
        assert!(summary.drops[reason] > 0, "{reason}");
        assert_eq!((summary.requests.unfinished, summary.pending_at_end), (0, 0), "{reason}");
    }
}

#[test]
fn an_overlay_route_may_cross_one_router_twice() {
    // The tree is client–stub–origin, and both of its edges run through the hub.
    let text = r#"
        duration = "2s"
        topology.links = [{ a = "client", b = "hub", delay = "9ms" }, { a = "stub", b = "hub" }, { a = "origin", b = "hub", delay = "9ms" }]
        routing = { kind = "scrp", super_nodes = ["client", "stub"] }
        catalog.objects = 1000000
        origins = [{ at = "origin" }]
        clients = [{ at = "client", rate = 50, popularity = "uniform" }]
    "#;
    let summary = run(text, &[]);
    assert_eq!((summary.requests.failed, summary.hops_mean, summary.drops.len()), (0, Some(4.0), 0));
}

#[test]
fn each_prefix_goes_to_its_nearest_origin() {
    let origins = r#"origins=[{ at = "origin" }, { at = ["cache", "origin"], prefix = "/near" }]"#;
    let summary = run(
        CHAIN,
        &[
            origins,
            r#"catalog.producers=["near", "far"]"#,
            "caching.capacity=0",
            "clients.popularity=uniform",
        ],
    );
    let (near, far) = (summary.nodes["cache"].origin_served, summary.nodes["origin"].origin_served);
    assert_near(near as f64 / (near + far) as f64, 0.5, 0.05);
}
