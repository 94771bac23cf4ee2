//! A stored scenario repeats its run. These digests pin every count and every span of many runs.
//!
//! If a change is meant to alter results, `CACHENET_DIGESTS=write` stores the new ones.

use std::fmt::Write;

use cachenet_engine::rng::Rng;
use cachenet_engine::telemetry::{Histogram, Tally, Telemetry};
use cachenet_engine::trace::packed::pack;
use cachenet_schemes::POLICIES;
use cachenet_schemes::STRATEGIES;
use xxhash_rust::xxh3::Xxh3;

use crate::faults::random_faults;
use crate::*;

const CONDITIONS: [(&str, &[&str]); 7] = [
    ("plain", &["warmup=3s"]),
    ("lossy", &["topology.default_loss=0.05", "topology.default_jitter=2ms"]),
    ("large", &["catalog.size=300KB", "duration=10s", "topology.default_loss=0.01"]),
    (
        "congested",
        &["topology.default_bandwidth=200kbps", "topology.default_queue=5", "transport.pit_capacity=12"],
    ),
    ("overlay", &["routing.kind=scrp", "routing.super_nodes=[1, 3, 4]"]),
    // Nearly every event here has the very time of another, so their order shows.
    (
        "lockstep",
        &[
            "topology.default_bandwidth=unlimited",
            "topology.default_delay=250ms",
            "duration=300s",
            "clients=[{ at = ['x', 'y', 'z', 0], interval = '1s', stagger = false }, \
              { at = ['x', 'z'], interval = '5s', stagger = false, group = 'fans' }]",
        ],
    ),
    (
        "closed",
        &[
            "duration=10s",
            "clients=[{ at = ['x', 'y', 5], concurrency = 4, think = '20ms', group = 'fans' }]",
        ],
    ),
];

/// Enough nodes for the simulation to prefetch their memory.
const MANY_NODES: [&str; 4] = [
    "duration=10s",
    "topology.generate={ kind = 'ring', nodes = 220 }",
    "topology.extra_links=[{ a = 1, b = 4 }, { a = 'x', b = 2 }, { a = 'y', b = 3 }, { a = 'z', b = 4 }, { a = 5, b = 0 }, { a = 0, b = 110 }]",
    "clients=[{ at = ['x', 'y', 'z', 50, 100, 150, 200], rate = 20, group = 'fans' }]",
];

struct Digest(Xxh3);

impl Digest {
    fn add(&mut self, numbers: impl IntoIterator<Item = u64>) {
        for number in numbers.into_iter().chain([u64::MAX]) {
            self.0.update(&number.to_le_bytes());
        }
    }

    fn tally(&mut self, it: &Tally) {
        self.add([it.issued, it.completed, it.failed, it.corrupt, it.retried, it.cache, it.aggregated]);
        self.add([it.origin, it.bytes.0, it.cache_bytes.0, it.hops, it.latency.0]);
    }

    fn histogram(&mut self, histogram: &Histogram) {
        self.add(histogram.buckets().flat_map(|(value, count)| [value.0, count]));
        self.add([histogram.sum().0, histogram.max().0]);
    }

    fn telemetry(&mut self, telemetry: &Telemetry) {
        let Telemetry { node, requests, strategy_stats: stats, .. } = telemetry;
        self.add([node.interests, node.retransmissions, node.hits, node.misses, node.aggregated]);
        self.add([node.late_joins, node.origin_served, node.insertions, node.evictions]);
        self.add([node.prefetched.0, node.used, telemetry.pending, telemetry.spans_recorded]);
        self.add(telemetry.issued.values().copied().chain(telemetry.finished.map(|time| time.0)));
        self.add(telemetry.contents.iter().map(|name| name.fingerprint()));
        for (reason, count) in &telemetry.drops {
            self.add(reason.name().bytes().map(u64::from).chain([*count]));
        }
        for it in &telemetry.links {
            self.add([it.packets, it.bytes.0, it.content_bytes.0, it.overhead_bytes.0]);
            self.add([it.lost, it.dropped, it.busy.0]);
        }
        let breakdowns = requests.classes.values().chain(requests.collections.values());
        for tally in breakdowns.chain(requests.rank_bands.values()).chain(&requests.windows.rows) {
            self.tally(tally);
        }
        for histogram in stats.timings.values().chain([&requests.latency]) {
            self.histogram(histogram);
        }
        self.add(stats.counters.values().copied());
        self.add(stats.events.iter().flat_map(|event| [event.time.0, event.value.to_bits()]));
    }
}

fn digest(scenario: &Scenario) -> u64 {
    let (outcome, mut digest) = (Simulation::new(scenario).unwrap().run().unwrap(), Digest(Xxh3::new()));
    for life in outcome.lives.iter().flatten() {
        digest.telemetry(&life.telemetry);
    }
    let mut spans = outcome.spans.records;
    spans.sort_by_key(|span| (span.id.trace, span.id.span));
    digest.0.update(&pack(spans).unwrap());
    digest.0.digest()
}

#[test]
fn results_are_what_they_were() {
    let mut found = String::new();
    let mut note = |case: &str, strategy, set: &[&str]| {
        let scenario = mesh(strategy, &[&["tracing.sample=0.2"], set].concat());
        writeln!(found, "{} {case} {:016x}", strategy.name, digest(&scenario)).unwrap();
    };
    for (number, strategy) in (0..).zip(STRATEGIES) {
        for (name, set) in CONDITIONS {
            note(name, strategy, set);
        }
        for (seed, (name, set)) in (7 * number..).zip(CONDITIONS) {
            note(&format!("{name} faults"), strategy, &[set, &[&random_faults(seed)]].concat());
        }
        if !strategy.needs.overlay {
            note("many nodes", strategy, &[&MANY_NODES[..], &[&random_faults(number)]].concat());
        }
    }
    let lce = STRATEGIES.iter().find(|strategy| strategy.name == "lce").unwrap();
    let (file, mut rng) = (concat!(env!("CARGO_TARGET_TMPDIR"), "/digests.trace"), Rng::new(1, &[]));
    let names: String = (0..3000).map(|_| format!("/{}\n", rng.below(10) * rng.below(30))).collect();
    std::fs::write(file, names).unwrap();
    let trace = format!("clients=[{{ at = 'x', rate = 500, trace = '{file}' }}]");
    for policy in POLICIES {
        let choice = format!("caching.policy={}", policy.name);
        note(&format!("{} trace", policy.name), lce, &[&trace, "caching={ at = 2, capacity = 20 }", &choice]);
        if !policy.oracle {
            note(policy.name, lce, &[&choice, "topology.default_loss=0.02", &random_faults(3)]);
            let sizes = "catalog.size={ kind = 'uniform', min = '1KB', max = '200KB' }";
            note(&format!("{} bytes", policy.name), lce, &[&choice, sizes, "caching.capacity=2MB"]);
        }
    }

    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sim/digests.txt");
    if std::env::var("CACHENET_DIGESTS").is_ok_and(|value| value == "write") {
        std::fs::write(path, &found).unwrap();
    }
    let pinned = std::fs::read_to_string(path).unwrap();
    let changed: Vec<_> = pinned.lines().filter(|line| !found.lines().any(|it| it == *line)).collect();
    assert!(!pinned.is_empty() && changed.is_empty(), "these runs have other results now: {changed:#?}");
}
