//! `planned`, and the bound that it is held against.

use cachenet_schemes::STRATEGIES;

use crate::*;

const PLANNED: &str = "caching.strategy=planned";

fn on_abilene(set: &[&str]) -> Results {
    results(&scenario(&built_in("best-latency"), set))
}

fn latency(summary: &Summary) -> f64 {
    summary.latency_ms.mean.unwrap()
}

/// The mean latency of the requests in these seconds.
fn latency_during(results: &Results, seconds: std::ops::Range<f64>) -> f64 {
    let windows = results.windows.iter().filter(|window| seconds.contains(&window.start_s));
    let means = Vec::from_iter(windows.map(|window| window.requests.latency_ms_mean.unwrap()));
    means.iter().sum::<f64>() / means.len() as f64
}

#[test]
fn it_gets_nearly_all_of_the_possible_saving() {
    let summary = on_abilene(&[]).summary;
    assert_sound(&summary, "");
    // The optimum of the linear programme, and the mean of the round trips.
    assert_near(summary.theory.best_latency_ms, 11.38, 0.1);
    assert_near(summary.theory.no_cache_latency_ms, 25.22, 0.1);
    assert!(
        !summary.bound && (0.95..1.0).contains(&summary.theory.share_of_saving.unwrap()),
        "{:?}",
        summary.theory
    );
    let on_links: u64 = summary.links.iter().map(|link| link.overhead_bytes).sum();
    assert!(on_links > 0 && summary.bytes.controller > 10 * summary.requests.issued);
    assert_eq!(summary.bytes.overhead, on_links + summary.bytes.controller);
}

#[test]
fn no_strategy_beats_the_bound_with_objects_of_any_size() {
    let quiet = [
        "duration=2000s",
        "warmup=1000s",
        "clients=[{ at = ['x', 'y', 'z'], rate = 0.5, group = 'fans', prefix = '/' }]",
    ];
    let sizes = ["catalog.size={ kind = 'uniform', min = '10KB', max = '300KB' }", "caching.capacity=5MB"];
    for set in [&[][..], &sizes] {
        for strategy in STRATEGIES.iter().filter(|it| !it.needs.rankings) {
            let set = [&quiet[..], set, &["topology.default_bandwidth=100Mbps", "tracing.sample=0"]].concat();
            let summary = results(&mesh(strategy, &set)).summary;
            let share = summary.theory.share_of_saving.unwrap();
            assert!(
                share < 1.0 && (strategy.name != "planned" || share > 0.8),
                "{} {share} {set:?}",
                strategy.name
            );
        }
    }
}

#[test]
fn a_cache_of_bytes_gets_what_saves_most_for_its_room() {
    let catalog = "catalog={ objects = 10, categories = [{ name = 'big', size = '10KB' }, { name = 'small', size = '1KB' }] }";
    let clients = "clients=[{ at = 'client', rate = 100, popularity = 'uniform', shares = { '/*/big' = 3, '/*/small' = 1 } }]";
    let set =
        [PLANNED, catalog, clients, "caching.capacity=30KB", "caching.planned.reactive=0", "warmup=20s"];
    // All of the small ones, and two of the others.
    assert_near(run(CHAIN, &set).hit_ratio, 0.25 + 0.75 * 0.2, 0.04);
}

#[test]
fn a_higher_cost_moves_fewer_objects_and_without_fetches_caches_fill_from_what_passes() {
    let with = |set| on_abilene(&["warmup=60s", "duration=30s", set]).summary;
    let (eager, thrifty) = (with("caching.planned.move_cost=0"), with("caching.planned.move_cost=2"));
    assert!(counter(&eager, "fetches") > 3 * counter(&thrifty, "fetches"));
    let lazy = with("caching.planned.fetch=false");
    assert!(
        lazy.bytes.overhead == lazy.bytes.controller && lazy.theory.share_of_saving > Some(0.85),
        "{:?}",
        lazy.theory
    );
}

#[test]
fn it_follows_a_new_order_of_popularity() {
    let results =
        on_abilene(&["warmup=0s", "duration=150s", "clients.order=shuffled", "clients.reshuffle=100s"]);
    let [before, at_once, later] =
        [80.0..100.0, 100.0..102.0, 130.0..150.0].map(|it| latency_during(&results, it));
    assert!(at_once > 1.5 * before && later < 1.1 * before, "{before} {at_once} {later}");
}

#[test]
fn it_goes_on_with_no_controller_and_a_new_leader_keeps_what_was_learned() {
    let set = ["warmup=0s", "duration=130s", "control.controllers=1"];
    let undisturbed = on_abilene(&set);
    let disturbed =
        on_abilene(&[&set[..], &["faults=[{ kind = 'kill-controller', at = '80s', for = '20s' }]"]].concat());
    assert_sound(&disturbed.summary, "");
    for seconds in [80.0..100.0, 100.0..130.0] {
        assert_near(latency_during(&disturbed, seconds.clone()), latency_during(&undisturbed, seconds), 0.4);
    }
}

#[test]
fn a_cache_that_has_died_is_planned_around_and_filled_again() {
    let set = [
        "warmup=0s",
        "duration=140s",
        "faults=[{ kind = 'kill', node = 'Denver', at = '80s', for = '30s' }]",
    ];
    let results = on_abilene(&set);
    assert_sound(&results.summary, "");
    assert_near(latency_during(&results, 120.0..140.0), latency_during(&results, 60.0..80.0), 0.5);
    let lcd = on_abilene(&[&set[..], &["caching.strategy=lcd"]].concat());
    assert!(latency_during(&results, 85.0..110.0) < 0.9 * latency_during(&lcd, 85.0..110.0));
}

#[test]
fn with_all_room_reactive_it_is_lce() {
    let [planned, lce] =
        ["caching.planned.reactive=1", "caching.strategy=lce"].map(|set| run(CHAIN, &[PLANNED, set]));
    assert_eq!((planned.hit_ratio, latency(&planned)), (lce.hit_ratio, latency(&lce)));
}
