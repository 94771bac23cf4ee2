//! `routing.repair`, with no controller to help.

use cachenet_engine::rng::Rng;
use cachenet_engine::trace::Detail;
use cachenet_schemes::STRATEGIES;

use crate::*;

const ALONE: [&str; 2] = ["routing.repair=true", "control.hello=20ms"];

/// From 4 s on.
fn without_controller(faults: &[String]) -> String {
    let faults = faults.iter().map(|what| format!("{{ {what}, at = '4s' }}"));
    format!("faults=[{{ kind = 'kill-controller', at = '3s' }}, {}]", Vec::from_iter(faults).join(", "))
}

fn repairs(summary: &Summary) -> u64 {
    summary.nodes.values().map(|node| node.repairs).sum()
}

#[test]
fn no_request_waits_long_for_a_broken_route() {
    for what in [
        "kind = 'cut', link = ['north', 'core']",
        "kind = 'cut', link = ['north', 'core'], one_way = true",
        "kind = 'cut', link = ['core', 'north'], one_way = true",
        "kind = 'cut', link = ['edge', 'north']",
        "kind = 'kill', node = 'north'",
        "kind = 'pause', node = 'north', for = '2s'",
    ] {
        for variant in ["seed=1", "routing.kind=scrp", "catalog.size=200KB"] {
            let faults = without_controller(&[what.to_owned()]);
            let summary = run(&built_in("failover"), &[&ALONE[..], &[&faults, variant]].concat());
            assert_sound(&summary, what);
            // The controller comes back when the run ends.
            assert!(summary.requests.failed == 0 && summary.faults[1].converge_s.is_none_or(|it| it > 10.0));
            assert!(summary.latency_ms.max < Some(224.0), "{what}, {variant}: {:?}", summary.latency_ms);
            assert!(summary.nodes["edge"].repairs > 100 && summary.nodes["home"].repairs == 0);
        }
    }
}

/// The new plan of `north` leads back to `edge`, whose old plan leads to `north`.
#[test]
fn a_node_with_an_old_plan_causes_no_loop() {
    let faults = "faults=[{ kind = 'cut-control', node = 'edge', at = '3s' }, { kind = 'cut', link = ['north', 'core'], at = '4s' }]";
    for variant in ["seed=1", "routing.kind=scrp", "catalog.size=200KB"] {
        let summary = run(&built_in("failover"), &[&ALONE[..], &[faults, variant]].concat());
        assert_sound(&summary, variant);
        assert!(
            summary.requests.failed == 0 && summary.latency_ms.max < Some(224.0),
            "{variant}: {:?}",
            summary.latency_ms
        );
    }
}

#[test]
fn traffic_returns_when_the_link_does() {
    let faults = without_controller(&["kind = 'cut', link = ['north', 'core'], for = '2s'".to_owned()]);
    let results = results(&scenario(
        &built_in("failover"),
        &[&ALONE[..], &[&faults, "caching.capacity=0", "catalog.objects=10000000"]].concat(),
    ));
    let at = |secs| results.windows.iter().find(|it| it.start_s >= secs).unwrap().requests.latency_ms_mean;
    // It first goes to north and back.
    assert_near(at(5.0), 62.0, 1.0);
    assert_near(at(6.2), 24.0, 1.0);
}

#[test]
fn another_origin_takes_over_at_once() {
    let faults = without_controller(&["kind = 'kill-origin', node = 'north'".to_owned()]);
    let summary =
        run(&built_in("failover"), &[&ALONE[..], &[&faults, "origins.at=['north', 'south']"]].concat());
    assert!(summary.latency_ms.max < Some(60.0) && summary.nodes["south"].origin_served > 500);
    assert_eq!(summary.requests.failed, 0);
}

#[test]
fn it_changes_nothing_in_a_sound_network() {
    for strategy in STRATEGIES {
        let [on, off] = ["routing.repair=true", "routing.repair=false"]
            .map(|set| format!("{:?}", results(&mesh(strategy, &[set, "duration=8s"])).summary));
        assert_eq!(on, off, "{}", strategy.name);
    }
}

/// Many clients ask for few objects, so that requests join each other on all sides.
#[test]
fn a_way_is_found_if_there_is_one_and_no_node_is_entered_twice() {
    let mut repaired = 0;
    for seed in 0..30 {
        let network = format!(
            "seed = {seed}\nduration = '6s'\ncatalog.objects = 20\norigins = [{{ at = 0 }}]\n\
             topology.generate = {{ kind = 'waxman', nodes = 20, side_km = 300 }}\n\
             clients = [{{ at = 'all', rate = 30 }}]\ntracing = {{ sample = 0.2, max_spans = 1000000 }}"
        );
        let (topology, mut rng) = (scenario(&network, &[]).topology, Rng::new(seed, &[]));
        let mut left = Vec::from_iter(topology.links().iter().map(|link| (link.a.index(), link.b.index())));
        let mut cuts = Vec::new();
        for _ in 0..14 {
            let (a, b) = left.swap_remove(rng.index(left.len()));
            let mut reached = vec![a];
            for _ in 0..20 {
                let crossing = |(x, y): &&_| reached.contains(x) != reached.contains(y);
                let more = Vec::from_iter(left.iter().filter(crossing).flat_map(|&(x, y)| [x, y]));
                reached.extend(more);
            }
            if reached.contains(&b) {
                cuts.push(format!("kind = 'cut', link = [{a}, {b}]"));
            } else {
                left.push((a, b));
            }
        }
        let results = results(&scenario(&network, &[&ALONE[..], &[&without_controller(&cuts)]].concat()));
        let summary = &results.summary;
        assert_sound(summary, &format!("seed {seed}"));
        assert!(summary.requests.failed == 0 && summary.latency_ms.max < Some(400.0), "{seed}: {summary:?}");
        assert!(!summary.drops.contains_key("loop") && !summary.drops.contains_key("hop_limit"));
        for hop in results.spans.iter().filter(|span| span.hop().is_some() && span.start.secs() > 4.0) {
            let before = |span: &&_| {
                let cachenet_engine::trace::Span { id, parent, .. } = **span;
                results.spans.iter().find(|it| it.id.trace == id.trace && Some(it.id.span) == parent)
            };
            let earlier = std::iter::successors(before(&hop), before).filter(|it| it.hop().is_some());
            assert!(earlier.into_iter().all(|it| it.node != hop.node), "seed {seed}: {hop:?}");
        }
        assert_eq!(
            results.spans.iter().any(|it| matches!(it.detail, Detail::Repair { .. })),
            repairs(summary) > 0
        );
        repaired += repairs(summary);
    }
    assert!(repaired > 10_000, "{repaired}");
}

#[test]
fn a_search_that_cannot_succeed_visits_each_node_once() {
    let set = [
        "topology.generate={ kind = 'grid', rows = 6, columns = 6 }",
        "topology.links=",
        "clients=[{ at = 35, interval = '1s', start = '5s', stop = '5500ms' }]",
        "origins.at=0",
        "caching.capacity=0",
        "transport.deadline=900ms",
        &without_controller(&["kind = 'kill-origin', node = 0".to_owned()]),
    ];
    let summary = run(&built_in("failover"), &[&ALONE[..], &set].concat());
    assert_eq!((summary.requests.failed, summary.pending_at_end), (1, 0));
    assert!(summary.nodes.values().all(|node| node.interests == 1), "{:?}", summary.nodes);
}
