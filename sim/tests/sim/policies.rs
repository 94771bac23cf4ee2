//! The conformance suite for policies. It runs over every one that is registered.

use std::collections::BTreeMap;
use std::sync::Arc;

use cachenet_engine::catalog::Catalog;
use cachenet_engine::content::Object;
use cachenet_engine::name::Name;
use cachenet_engine::rng::Rng;
use cachenet_engine::store::{Moment, Store};
use cachenet_engine::units::{Duration, Size, Time};
use cachenet_scenario::{Override, policy_from_flags};
use cachenet_schemes::{BUILT_IN, POLICIES};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

pub(crate) fn store(policy: &str, capacity: &str, set: &[&str]) -> Store {
    let overrides: Vec<_> = set.iter().map(|it| Override::parse("--set", it).unwrap()).collect();
    let (scheme, capacity) = policy_from_flags(policy, capacity, &overrides, BUILT_IN).unwrap();
    BUILT_IN.build_store(capacity, &scheme, Arc::new(Catalog::unlisted(Size(1))), Rng::new(1, &[])).unwrap()
}

/// Options that take a policy down another path.
const VARIANTS: [(&str, &[&str]); 5] = [
    ("lfu", &["ties=shuffled"]),
    ("lfu", &["ties=random"]),
    ("lfu", &["ties=newest"]),
    ("cp-crp", &["formula=product"]),
    ("cp-crp", &["by_extension=true", "learn_every=1us", "producer_limit=0.6", "type_limit=0.8"]),
];

fn every_policy(capacity: &str) -> impl Iterator<Item = (&'static str, Store)> {
    let defaults = POLICIES.iter().map(|spec| (spec.name, &[][..]));
    defaults.chain(VARIANTS).map(move |(policy, set)| (policy, store(policy, capacity, set)))
}

fn name(object: u64) -> Name {
    Name::text(format!("/p{}/{object}.{}", object % 3, ["mp4", "txt"][object as usize % 2]))
}

pub(crate) fn at(secs: f64) -> Time {
    Time::ZERO + Duration::from_secs_f64(secs)
}

/// Looks an object up and stores it on a miss. True for a hit.
pub(crate) fn request(store: &mut Store, name: &Name, size: u64, now: Time) -> bool {
    let moment = Moment { now, next_use: name.fingerprint() ^ now.0 };
    let hit = store.lookup(name, moment).is_some();
    if !hit {
        store.insert(name, Object::generated(Size(size)), moment);
    }
    hit
}

fn held(store: &mut Store, now: Time) -> BTreeMap<Name, Size> {
    store.contents(now).map(|(name, size)| (name.clone(), size)).collect()
}

#[derive(Clone, Debug)]
enum Step {
    Request(u64),
    Remove(u64),
    Pin(u64),
    Unpin(u64),
    Wait(u64),
    Flush,
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        60 => (0..30_u64).prop_map(Step::Request),
        60 => (0..6_u64).prop_map(Step::Request),
        8 => (0..30_u64).prop_map(Step::Remove),
        4 => (0..30_u64).prop_map(Step::Pin),
        12 => (0..30_u64).prop_map(Step::Unpin),
        2 => (0..40_u64).prop_map(Step::Wait),
        1 => Just(Step::Flush),
    ];
    prop::collection::vec(step, 0..300)
}

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_policy_keeps_the_rules_of_a_store(steps in steps(), limit in 0..12_u64, in_bytes: bool) {
        for (policy, mut store) in every_policy(&if in_bytes { format!("{}B", limit * 5) } else { limit.to_string() }) {
            let (capacity, mut now, mut pinned) = (store.capacity(), Time::ZERO, Vec::new());
            for step in &steps {
                let before = held(&mut store, now);
                pinned.retain(|name| before.contains_key(name));
                match *step {
                    Step::Request(object) => {
                        let (name, size) = (name(object), 1 + object * 7 % 20);
                        let admitted = store.admits(Size(size));
                        prop_assert_eq!(request(&mut store, &name, size, now), before.contains_key(&name), "{}", policy);
                        let mut after = held(&mut store, now);
                        prop_assert!(pinned.iter().all(|name| after.contains_key(name)), "{} evicted a pinned object", policy);
                        if before.contains_key(&name) || !admitted {
                            prop_assert_eq!(&after, &before, "{}", policy);
                        } else {
                            prop_assert!(after.remove(&name).is_some() || !pinned.is_empty(), "{} did not store", policy);
                            prop_assert!(after.keys().all(|name| before.contains_key(name)), "{}", policy);
                        }
                    }
                    Step::Remove(object) => {
                        prop_assert_eq!(store.remove(&name(object)), before.contains_key(&name(object)), "{}", policy);
                        prop_assert!(store.peek(&name(object), now).is_none(), "{}", policy);
                    }
                    Step::Pin(object) => {
                        store.pin(&name(object));
                        pinned.push(name(object));
                    }
                    Step::Unpin(object) => {
                        store.unpin(&name(object));
                        pinned.retain(|other| *other != name(object));
                    }
                    Step::Wait(secs) => now = now + Duration::from_secs(secs),
                    Step::Flush => store.flush(),
                }
                let weight: u64 = held(&mut store, now).values().map(|&size| capacity.weight(size)).sum();
                prop_assert!(weight == store.used() && weight <= capacity.limit(), "{}", policy);
            }
        }
    }
}

#[test]
fn capacity_0_never_hits_and_1_and_2_do() {
    for (capacity, hits) in [("0", 0), ("1", 15), ("2", 15)] {
        for (policy, mut store) in every_policy(capacity) {
            let counted = (0..20).filter(|turn| request(&mut store, &name(turn / 4), 1, Time::ZERO)).count();
            assert_eq!(counted, hits, "{policy} of {capacity}");
        }
    }
}

#[test]
fn an_object_larger_than_the_cache_is_not_stored_and_evicts_nothing() {
    for (policy, mut store) in every_policy("100B") {
        (0..4).for_each(|object| _ = request(&mut store, &name(object), 10, Time::ZERO));
        request(&mut store, &name(9), 101, Time::ZERO);
        assert_eq!((store.used(), store.evictions()), (40, 0), "{policy}");
    }
}

#[test]
fn indexes_stay_bounded_after_many_evictions() {
    for capacity in ["50", "500B"] {
        for (policy, mut store) in every_policy(capacity) {
            let mut rng = Rng::new(1, &[]);
            for turn in 0..30_000 {
                let object = if rng.chance(0.5) { rng.below(80) } else { 1000 + turn };
                request(&mut store, &Name::text(format!("/{object}/x")), 10, Time(turn * 1000));
            }
            assert!(
                store.evictions() > 10_000 && store.footprint() <= 8 * 50,
                "{policy}: {}",
                store.footprint()
            );
        }
    }
}

#[test]
fn ttl_expires_from_insertion_or_from_the_last_hit() {
    for (refresh, expected) in
        [("refresh=false", [false, true, false, true]), ("refresh=true", [false, true, true, false])]
    {
        let mut store = store("ttl", "10", &["lifetime=10s", refresh]);
        let times = if expected[2] { [0.0, 9.0, 18.0, 28.0] } else { [0.0, 9.0, 10.0, 19.0] };
        assert_eq!(times.map(|secs| request(&mut store, &name(1), 1, at(secs))), expected);
    }
}

#[test]
fn random_evicts_each_object_alike() {
    let (mut store, mut lost) = (store("random", "4", &[]), [0; 4]);
    for _ in 0..4000 {
        store.flush();
        (0..5).for_each(|object| _ = request(&mut store, &name(object), 1, Time::ZERO));
        (0..4).for_each(|object| {
            lost[object] += u32::from(store.peek(&name(object as u64), Time::ZERO).is_none())
        });
    }
    assert!(lost.iter().all(|count| (900..1100).contains(count)), "{lost:?}");
}

#[test]
fn scan_resistant_policies_keep_the_hot_objects() {
    for (policy, survives) in [
        ("lru", false),
        ("fifo", false),
        ("lfu", true),
        ("arc", true),
        ("s3-fifo", true),
        ("sieve", true),
        ("w-tinylfu", true),
        ("hc-lru", true),
    ] {
        let mut store = store(policy, "100", &[]);
        for object in (0..200).map(|turn| turn % 20).chain(1000..1300) {
            request(&mut store, &name(object), 1, Time::ZERO);
        }
        let kept = (0..20).filter(|&object| store.peek(&name(object), Time::ZERO).is_some()).count();
        assert!(if survives { kept >= 19 } else { kept == 0 }, "{policy} kept {kept}");
    }
}

#[test]
fn clock_gives_a_second_chance_and_sieve_leaves_survivors_in_place() {
    // After 0 was hit and 3 pushed out 1, CLOCK has moved 0 behind 2; SIEVE's hand has passed it.
    for (policy, left) in [("fifo", [3, 4, 5]), ("clock", [3, 4, 5]), ("sieve", [0, 4, 5])] {
        let mut store = store(policy, "3", &[]);
        [0, 1, 2, 0, 3].into_iter().for_each(|object| _ = request(&mut store, &name(object), 1, Time::ZERO));
        assert_eq!(store.peek(&name(0), Time::ZERO).is_some(), policy != "fifo");
        [4, 5].into_iter().for_each(|object| _ = request(&mut store, &name(object), 1, Time::ZERO));
        assert!(left.iter().all(|&object| store.peek(&name(object), Time::ZERO).is_some()), "{policy}");
    }
}

#[test]
fn a_blind_policy_does_the_same_with_hashed_names() {
    for spec in POLICIES.iter().filter(|spec| !spec.reads_names) {
        let [mut whole, mut hashed] = [(); 2].map(|()| store(spec.name, "20", &[]));
        let mut rng = Rng::new(1, &[]);
        for step in 0..3000 {
            let (text, now) =
                (format!("/p/{}.mp4", rng.index(10) * rng.index(10)), at(f64::from(step) / 10.0));
            assert_eq!(
                request(&mut whole, &Name::text(text.clone()), 1, now),
                request(&mut hashed, &Name::hashed(&text), 1, now),
                "{}",
                spec.name
            );
        }
    }
}
