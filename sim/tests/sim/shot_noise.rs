//! Objects that arrive and fade.

use crate::*;

const ARRIVALS: f64 = 20.0;
const RATE: f64 = 100.0;
const LIFE: f64 = 30.0;
const SHAPE: f64 = 3.0;

fn one_cache(profile: &str, set: &[&str]) -> Summary {
    let model =
        format!("{{ arrivals = {ARRIVALS}, life = '{LIFE}s', shape = {SHAPE}, profile = '{profile}' }}");
    let clients = format!("clients=[{{ at = 'cache', rate = {RATE}, shot_noise = {model} }}]");
    let links = "topology.links=[{ a = 'cache', b = 'origin', delay = '0ms' }]";
    run(CHAIN, &[&[links, &clients, "warmup=200s", "duration=4000s", "tracing.sample=0"], set].concat())
}

/// Che's approximation as Leonardi and Torrisi (2015) extend it. An object is held if it was asked for within the last
/// `stay`, which is the time in which the cache just fills. `share` gives that of an object's requests up to an age.
fn approximation(capacity: f64, share: fn(f64) -> f64) -> f64 {
    // The mean volumes of equally likely slices of the Pareto law.
    let above = |slice: u32| (f64::from(slice) / 400.0).powf(1.0 - 1.0 / SHAPE) * 400.0 * RATE / ARRIVALS;
    let volumes = Vec::from_iter((0..400).map(|slice| above(slice + 1) - above(slice)));
    let held_and_hit = |stay: f64| {
        let (step, mut sums) = (LIFE / 50.0, (0.0, 0.0));
        for age in (0..1500).map(|number| (f64::from(number) + 0.5) * step) {
            let asked = share(age + step / 2.0) - share(age - step / 2.0);
            for volume in &volumes {
                let held = (1.0 - (-volume * (share(age) - share(age - stay))).exp()) / 400.0;
                sums = (sums.0 + ARRIVALS * step * held, sums.1 + volume * asked * held * ARRIVALS / RATE);
            }
        }
        sums
    };
    let mut stays = (0.0, 10.0 * LIFE);
    for _ in 0..20 {
        let middle = (stays.0 + stays.1) / 2.0;
        stays = if held_and_hit(middle).0 < capacity { (middle, stays.1) } else { (stays.0, middle) };
    }
    held_and_hit(stays.0).1
}

#[test]
fn lru_has_the_published_approximation() {
    let exponential: fn(f64) -> f64 = |age| 1.0 - (-age.max(0.0) / LIFE).exp();
    for (profile, share) in [("exponential", exponential), ("constant", |age| (age / LIFE).clamp(0.0, 1.0))] {
        for capacity in [100, 500, 2000] {
            let summary = one_cache(profile, &[&format!("caching.capacity={capacity}")]);
            let expected = approximation(capacity.into(), share);
            println!("{profile}, {capacity}: {:?} against {expected}", summary.hit_ratio);
            assert_near(summary.hit_ratio, expected, 0.005);
            assert_near(summary.requests.issued as f64 / 4000.0, RATE, 1.5);
        }
    }
}

#[test]
fn counting_requests_is_worse_than_recency() {
    let [lru, lfu] = ["caching.policy=lru", "caching.policy=lfu"]
        .map(|policy| one_cache("exponential", &[policy, "caching.capacity=500", "duration=500s"]).hit_ratio);
    assert!(lfu.unwrap() < lru.unwrap() / 2.0, "{lfu:?} {lru:?}");
}

#[test]
fn classes_of_one_prefix_share_their_objects_and_the_run_starts_in_the_steady_state() {
    let with_prefix = |second: &str| {
        let class = |at, prefix| {
            format!(
                "{{ at = '{at}', rate = 500, prefix = '{prefix}', shot_noise = {{ arrivals = 5, life = '100s', shape = 5 }} }}"
            )
        };
        let clients = format!("clients=[{}, {}]", class("client", "/new"), class("cache", second));
        run(CHAIN, &[&clients, "caching.capacity=1000000", "duration=20s"])
    };
    let (shared, apart) = (with_prefix("/new"), with_prefix("/other"));
    assert_near(shared.requests.issued as f64, 20_000.0, 2000.0);
    assert_near(apart.served_by.origin as f64 / shared.served_by.origin as f64, 1.7, 0.2);
}

#[test]
fn a_restarted_client_goes_on_with_its_sequence() {
    let clients = "clients=[{ at = 'client', rate = 100, start = '1s', stop = '9s', shot_noise = { arrivals = 5, life = '2s' } }]";
    let issued = |set: &[&str]| {
        let results = results(&scenario(CHAIN, &[&[clients, "report.window=1s"], set].concat()));
        assert_eq!(results.summary.measured_s, 10.0);
        Vec::from_iter(results.windows.iter().map(|window| window.requests.issued))
    };
    let mut expected = issued(&[]);
    assert!(expected.len() == 9 && expected[0] == 0 && expected[4] > 0, "{expected:?}");
    expected[4..6].fill(0);
    assert_eq!(issued(&["faults=[{ kind = 'kill', node = 'client', at = '4s', for = '2s' }]"]), expected);
}
