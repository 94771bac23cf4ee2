//! What each built-in policy does. The rules for all are in `experiments/src/check/`.

use std::sync::Arc;

use cachenet_engine::catalog::Catalog;
use cachenet_engine::content::Object;
use cachenet_engine::name::Name;
use cachenet_engine::rng::Rng;
use cachenet_engine::store::{Moment, Store};
use cachenet_engine::units::{Duration, Size, Time};
use cachenet_scenario::{Override, policy_from_flags};
use cachenet_schemes::{BUILT_IN, POLICIES};

pub(crate) fn store(policy: &str, capacity: &str, set: &[&str]) -> Store {
    let overrides: Vec<_> = set.iter().map(|it| Override::parse("--set", it).unwrap()).collect();
    let (scheme, capacity) = policy_from_flags(policy, capacity, &overrides, BUILT_IN).unwrap();
    BUILT_IN.build_store(capacity, &scheme, Arc::new(Catalog::unlisted(Size(1))), Rng::new(1, &[])).unwrap()
}

/// CP-CRP has more tables with these.
const CP_CRP: &[&str] = &["by_extension=true", "learn_every=1us", "producer_limit=0.6", "type_limit=0.8"];

fn every_policy(capacity: &str) -> impl Iterator<Item = (&'static str, Store)> {
    let defaults = POLICIES.iter().filter(|spec| !spec.remembers_all).map(|spec| (spec.name, &[][..]));
    let variants = [("lfu", &["ties=shuffled"][..]), ("lfu", &["ties=random"]), ("cp-crp", CP_CRP)];
    defaults.chain(variants).map(move |(policy, set)| (policy, store(policy, capacity, set)))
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
        ("slru", true),
        ("perfect-lfu", true),
        ("lirs", true),
        ("gdsf", true),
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

/// `h` for each request that hits.
fn hits(mut store: Store, requests: &[(u64, u64)]) -> String {
    let hit = |&(object, size): &(u64, u64)| request(&mut store, &name(object), size, Time::ZERO);
    requests.iter().map(hit).map(|hit| if hit { 'h' } else { '-' }).collect()
}

#[test]
fn short_sequences_go_as_worked_out_by_hand() {
    for (policy, capacity, objects, expected) in [
        // The lower segment has two places, though the upper is empty. 3 and 4 then push 1 down, where 5 and 6 push it out.
        ("slru", "4", &[0, 1, 2, 1, 0, 3, 3, 4, 4, 5, 6, 1, 3][..], "---h--h-h---h"),
        // 1 gets in only when it has been asked for as often as 0.
        ("perfect-lfu", "1", &[0, 0, 1, 0, 1, 1, 1, 0], "-h-h--h-"),
        // A hit in the FIFO does not save 0. Its ghost does, when it comes again.
        ("2q", "4", &[0, 0, 1, 2, 3, 4, 0, 5, 6, 7, 8, 0], "-h---------h"),
        // 0 and 1 are hot. 2 comes back from its ghost, and takes the place of 0.
        ("lirs", "3", &[0, 1, 2, 3, 2, 4, 1, 2, 0], "------hh-"),
    ] {
        let requests = Vec::from_iter(objects.iter().map(|&object| (object, 1)));
        assert_eq!(hits(store(policy, capacity, &[]), &requests), expected, "{policy}");
    }
    // The large one leaves, though it is newer.
    assert_eq!(hits(store("gdsf", "10B", &[]), &[(0, 2), (1, 6), (2, 4), (0, 2), (1, 6)]), "---h-");
}

#[test]
fn lhd_learns_to_keep_a_part_of_a_loop_and_prefers_small_objects() {
    let ratio = |policy, capacity, requests: &[(u64, u64)]| {
        let hits = hits(store(policy, capacity, &[]), requests);
        hits[hits.len() / 2..].matches('h').count() as f64 / (hits.len() / 2) as f64
    };
    let in_a_loop = Vec::from_iter((0..100_000).map(|turn| (turn % 300, 1)));
    assert!(ratio("lru", "200", &in_a_loop) == 0.0 && ratio("lhd", "200", &in_a_loop) > 0.5);
    let mut rng = Rng::new(1, &[]);
    let unlike =
        Vec::from_iter((0..50_000).map(|_| rng.below(400)).map(|object| (object, 1 + object % 2 * 49)));
    assert!(ratio("lru", "1KB", &unlike) < 0.15 && ratio("lhd", "1KB", &unlike) > 0.45);
}
