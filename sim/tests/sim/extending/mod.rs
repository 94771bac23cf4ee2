//! The examples of `docs/extending.md`, compiled and run.

mod mru;
mod near_client;

use std::sync::Arc;

use cachenet_engine::Node;
use cachenet_engine::catalog::Catalog;
use cachenet_engine::name::Name;
use cachenet_engine::params::{Params, Value};
use cachenet_engine::policy::{Access, Build, Policy, PolicySpec, Queues};
use cachenet_engine::rng::Rng;
use cachenet_engine::store::Store;
use cachenet_engine::strategy::{Context, Delivery, Strategy, StrategySpec};
use cachenet_engine::units::{Capacity, Size, Time};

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

#[test]
fn mru_hits_in_a_loop_that_is_too_long_for_the_cache() {
    let policy =
        (mru::SPEC.build)(Build { capacity: 3, params: &Params::default(), rng: Rng::new(1, &[]) }).unwrap();
    let mut store = Store::with_policy(Capacity::Count(3), policy, Arc::new(Catalog::unlisted(Size(1))));
    let hits: Vec<_> =
        "abcdabcd".chars().map(|it| request(&mut store, &Name::text(it.into()), 1, Time::ZERO)).collect();
    assert_eq!(hits[4..], [true, true, false, true]);
}

#[test]
fn near_client_stores_in_the_two_lowest_caches() {
    let scenario = scenario(&built_in("icarus-path"), &["warmup=0s", "duration=100s"]);
    let params = Params([("caches".to_owned(), Value::Count(2))].into());
    let build =
        |setup: &_, routes| Node::with_strategy(setup, routes, false, (near_client::SPEC.build)(&params)?);
    let outcome = Simulation::with_nodes(&scenario, build).unwrap().run().unwrap();
    let storing: Vec<_> = outcome.lives.iter().map(|lives| lives[0].telemetry.node.used > 0).collect();
    assert_eq!(storing, [false, true, true, false, false, false, false]);
}
