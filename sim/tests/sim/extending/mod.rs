//! The examples of `docs/extending.md`, compiled and run.

mod mru;
mod near_client;

use std::sync::Arc;

use cachenet_engine::Registry;
use cachenet_engine::catalog::Catalog;
use cachenet_engine::name::Name;
use cachenet_engine::rng::Rng;
use cachenet_engine::units::{Size, Time};

use crate::policies::request;
use crate::*;

#[test]
fn the_manual_shows_these_very_files() {
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/extending.md")).unwrap();
    for example in [include_str!("mru.rs"), include_str!("near_client.rs")] {
        assert!(manual.contains(&format!("```rust\n{example}```")));
    }
}

const OURS: Registry = Registry { policies: &[mru::SPEC], strategies: &[near_client::SPEC] };

#[test]
fn mru_hits_in_a_loop_that_is_too_long_for_the_cache() {
    let (policy, capacity) = cachenet_scenario::policy_from_flags("mru", "3", &[], OURS).unwrap();
    let catalog = Arc::new(Catalog::unlisted(Size(1)));
    let mut store = OURS.build_store(capacity, &policy, catalog, Rng::new(1, &[])).unwrap();
    let hits: Vec<_> =
        "abcdabcd".chars().map(|it| request(&mut store, &Name::text(it.into()), 1, Time::ZERO)).collect();
    assert_eq!(hits[4..], [true, true, false, true]);
}

#[test]
fn near_client_stores_in_the_two_lowest_caches() {
    let set = ["warmup=0s", "duration=100s", "caching.policy=mru", "caching.strategy=near-client"];
    let set = set.map(|it| Override::parse("--set", it).unwrap());
    let scenario =
        cachenet_scenario::load(&Source::text("test", &built_in("icarus-path")), &set, OURS).unwrap();
    let outcome = Simulation::new(&scenario).unwrap().run().unwrap();
    let storing: Vec<_> = outcome.lives.iter().map(|lives| lives[0].telemetry.node.used > 0).collect();
    assert_eq!(storing, [false, true, true, false, false, false, false]);
}
