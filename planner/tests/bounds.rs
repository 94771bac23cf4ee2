//! The bound on latency against every placement of small random cases.
#![allow(clippy::unwrap_used, reason = "tests")]

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use cachenet_engine::ids::NodeId;
use cachenet_engine::rng::Rng;
use cachenet_engine::units::Size;
use cachenet_planner::Plan;
use cachenet_planner::bounds::{self, LatencyBound, NoBound};
use cachenet_scenario::Scenario;
use cachenet_scenario::document::Source;

const NODES: usize = 5;
const OBJECTS: usize = 4;

fn load(text: &str) -> Scenario {
    cachenet_scenario::load(&Source::text("test", text), &[], cachenet_schemes::BUILT_IN)
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Each class makes as many requests as its node's number, plus 1.
fn requests_at(node: NodeId) -> u64 {
    node.index() as u64 + 1
}

fn bound(scenario: &Scenario) -> Result<LatencyBound, NoBound> {
    let requests =
        scenario.clients().map(|(node, client)| ((*node, client.class), requests_at(*node))).collect();
    bounds::compute(scenario, &Plan::first(scenario), &requests).latency.unwrap()
}

/// Three caches and an origin, with unlike links, sizes and demands.
fn random_case(rng: &mut Rng) -> String {
    let mut links: BTreeSet<_> = (1..NODES).map(|node| (rng.index(node), node)).collect();
    links.extend((0..2).map(|_| (rng.index(2), 2 + rng.index(NODES - 2))));
    let mut text = format!("seed = {}\nduration = '1s'\ntopology.links = [", rng.below(1000));
    for (a, b) in links {
        let bandwidth = ["unlimited", "1Mbps", "20Mbps"][rng.index(3)];
        write!(text, "{{ a = {a}, b = {b}, delay = '{}ms', bandwidth = '{bandwidth}' }},", rng.below(10))
            .unwrap();
    }
    let size = ["'1KB'", "{ kind = 'uniform', min = '500B', max = '3KB' }"][rng.index(2)];
    write!(
        text,
        "]\ncatalog = {{ objects = {OBJECTS}, size = {size} }}\norigins = [{{ at = 0 }}]\nclients = ["
    )
    .unwrap();
    for _ in 0..3 {
        let (at, zipf, order) =
            (rng.index(NODES), 1.5 * rng.unit(), ["listed", "shuffled-per-class"][rng.index(2)]);
        write!(text, "{{ at = {at}, rate = 1, popularity.zipf = {zipf}, order = '{order}' }},").unwrap();
    }
    let capacities = [["1", "1", "2"], ["'1KB'", "'2500B'", "'4KB'"]][rng.index(2)];
    text += "]\n";
    (NODES - 3..NODES)
        .for_each(|node| writeln!(text, "nodes.{node}.capacity = {}", capacities[rng.index(3)]).unwrap());
    text
}

/// In ms, between all nodes, on the quickest way for so many bytes.
fn one_way(scenario: &Scenario, bytes: Size) -> [[f64; NODES]; NODES] {
    let mut times = [[f64::INFINITY; NODES]; NODES];
    for node in scenario.topology.nodes() {
        times[node.index()][node.index()] = 0.0;
        for (peer, link) in scenario.topology.faces(node) {
            let transmission = bytes.0 as f64 * link.model.nanos_per_byte() / 1e6;
            times[node.index()][peer.index()] = link.model.delay.millis() + transmission;
        }
    }
    for via in 0..NODES {
        for (a, b) in (0..NODES).flat_map(|a| (0..NODES).map(move |b| (a, b))) {
            times[a][b] = times[a][b].min(times[a][via] + times[via][b]);
        }
    }
    times
}

/// The mean latency with no copies, and with the best placement.
fn brute_force(scenario: &Scenario) -> (f64, f64) {
    let (caches, origin) = (Vec::from_iter(scenario.cache_nodes()), scenario.origins[0].nodes[0]);
    let total: u64 = scenario.clients().map(|(node, _)| requests_at(*node)).sum();
    let there = one_way(scenario, scenario.transport.interest_size);
    // By object: its size, and what it adds to the mean if it is in the caches whose bits are set.
    let mut objects = BTreeMap::new();
    for (node, client) in scenario.clients() {
        let demand = client.phases[0].demand.as_ref().unwrap();
        for (name, chance) in demand.stationary(&scenario.catalog, &scenario.rankings).unwrap() {
            let size = scenario.catalog.size(&name);
            let back = one_way(scenario, size + scenario.transport.header_size);
            for (holders, sum) in objects.entry(name).or_insert((size, [0.0; 8])).1.iter_mut().enumerate() {
                let sources = (0..3)
                    .filter(|cache| holders >> cache & 1 == 1)
                    .map(|cache| caches[cache])
                    .chain([origin]);
                let times = sources
                    .map(|source| there[node.index()][source.index()] + back[source.index()][node.index()]);
                *sum +=
                    times.fold(f64::INFINITY, f64::min) * chance * requests_at(*node) as f64 / total as f64;
            }
        }
    }
    let holders = |placement: usize| {
        objects.values().zip(0..).map(move |(it, object)| (it, placement >> (3 * object) & 7))
    };
    let fits = |&placement: &usize| {
        caches.iter().enumerate().all(|(cache, node)| {
            let capacity = scenario.caches[node.index()].capacity;
            let held = holders(placement).filter(|(_, holders)| holders >> cache & 1 == 1);
            held.map(|((size, _), _)| capacity.weight(*size)).sum::<u64>() <= capacity.limit()
        })
    };
    let mean = |placement: usize| holders(placement).map(|((_, sums), holders)| sums[holders]).sum();
    (mean(0), (0..1 << (3 * OBJECTS)).filter(fits).map(mean).fold(f64::INFINITY, f64::min))
}

#[test]
fn no_placement_beats_the_bound_and_the_best_comes_near() {
    let (mut rng, mut savings) = (Rng::new(1, &[]), [0.0; 2]);
    for _ in 0..300 {
        let text = random_case(&mut rng);
        let scenario = load(&text);
        let (LatencyBound { best_ms, no_cache_ms }, (no_cache, best)) =
            (bound(&scenario).unwrap(), brute_force(&scenario));
        assert!(best_ms <= best + 1e-5 && no_cache_ms <= no_cache + 1e-5, "{best_ms} {best}\n{text}");
        // In a cache of bytes the bound may store a part of an object.
        if text.contains("size = '1KB'") && !text.contains("capacity = '") {
            assert!((no_cache_ms - no_cache).abs() < 1e-5, "{no_cache_ms} {no_cache}\n{text}");
            savings = [savings[0] + no_cache - best, savings[1] + no_cache - best_ms];
        }
    }
    assert!(savings[0] > 100.0 && savings[1] < 1.02 * savings[0], "{savings:?}");
}

#[test]
fn beyond_its_limits_it_says_why_there_is_none() {
    let ring = |nodes: u32, rest: &str| {
        bound(&load(&format!(
            "duration = '1s'\ntopology.generate = {{ kind = 'ring', nodes = {nodes} }}\ncaching.capacity = 2\n\
             origins = [{{ at = 0 }}]\nclients = [{{ at = 'all', rate = 1 }}]\n{rest}"
        )))
    };
    assert!(ring(223, "catalog.objects = 9").is_ok());
    assert_eq!(ring(224, "catalog.objects = 9"), Err(NoBound::Network));
    assert_eq!(ring(3, "catalog.objects = 4000001"), Err(NoBound::Objects));
    assert_eq!(ring(3, "catalog.objects = 9\nnodes.1.capacity = '2KB'"), Err(NoBound::Units));
}
