//! Content that goes stale and is updated.

use cachenet_engine::trace::Detail;
use cachenet_schemes::STRATEGIES;

use crate::*;

/// All objects fit, and a miss takes next to no time.
const ROOMY: [&str; 5] = [
    "topology.links=[{ a = 'client', b = 'cache', delay = '0ms' }, { a = 'cache', b = 'origin', delay = '0ms' }]",
    "caching.capacity=1000",
    "clients.popularity={ zipf = 0.8 }",
    "warmup=100s",
    "duration=3000s",
];

/// The mean over requests of some function of their object's rate.
fn expected(of_rate: impl Fn(f64) -> f64) -> f64 {
    let weights = Vec::from_iter((1..=1000).map(|rank| f64::from(rank).powf(-0.8)));
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total * of_rate(100.0 * weight / total)).sum()
}

fn outdated(summary: &Summary) -> f64 {
    summary.requests.outdated as f64 / summary.requests.completed as f64
}

/// Each miss is followed by rate × period hits (Jung, Berger and Balakrishnan, 2003). A hit's age is even over the period.
#[test]
fn a_cache_under_a_freshness_period_has_the_closed_forms() {
    for (period, updates) in [(1.0_f64, 0.5), (10.0, 0.02), (60.0, 0.1)] {
        let life = [format!("catalog.freshness={period}s"), format!("catalog.updates={updates}")];
        let summary = run(CHAIN, &[&ROOMY[..], &[&life[0], &life[1]]].concat());
        let hit_ratio = expected(|rate| rate * period / (1.0 + rate * period));
        assert_near(summary.hit_ratio, hit_ratio, 0.005);
        let unchanged = (1.0 - (-updates * period).exp()) / (updates * period);
        assert_near(outdated(&summary), hit_ratio * (1.0 - unchanged), 0.005);
        assert!(summary.theory.che_lru.is_none());
    }
}

#[test]
fn an_answer_from_the_origin_is_never_out_of_date() {
    for set in ["caching.capacity=0", "catalog.freshness=0s"] {
        let summary = run(
            CHAIN,
            &["catalog.updates=1000", "catalog.objects=4000000000", "clients.popularity=uniform", set],
        );
        assert_eq!((summary.requests.outdated, summary.served_by.cache), (0, 0));
    }
}

#[test]
fn the_age_counts_from_the_origin_unless_it_is_told_otherwise() {
    let oldest = |set: &[&str]| {
        let usual = [
            "topology.links=[{ a = 'client', b = 'cache' }, { a = 'cache', b = 'far' }, { a = 'far', b = 'origin' }]",
            "caching={ at = 'routers', capacity = 1000 }",
            "clients=[{ at = ['client', 'far'], rate = 100 }]",
            "caching.at=['cache', 'far']",
            "catalog={ objects = 20, freshness = '1s', updates = 100 }",
            "tracing={ sample = 1, max_spans = 1000000 }",
        ];
        let results = results(&scenario(CHAIN, &[&usual[..], set].concat()));
        let age = |span: &cachenet_engine::trace::Span| match span.detail {
            Detail::Outdated { age_ns } => Some(age_ns.secs()),
            _ => None,
        };
        let ages = Vec::from_iter(results.spans.iter().filter_map(age));
        assert_eq!(ages.len() as u64, results.summary.requests.outdated);
        assert_eq!(ages.len() as u64, results.windows.iter().map(|it| it.requests.outdated).sum::<u64>());
        ages.into_iter().fold(0.0, f64::max)
    };
    for size in ["catalog.size=1KB", "catalog.size=100KB"] {
        assert_near(oldest(&[size]), 1.0, 0.02);
        assert_near(oldest(&[size, "catalog.age_from=cache"]), 1.95, 0.08);
    }
}

#[test]
fn each_category_has_its_own_life() {
    let catalog = "catalog={ objects = 10, freshness = '100ms', updates = 5, categories = \
                   ['news', { name = 'films', freshness = 'unlimited', updates = 0 }] }";
    let results = results(&scenario(CHAIN, &[catalog, "warmup=5s", "clients.popularity=uniform"]));
    let [news, films] = [0, 1].map(|position| results.categories[position].requests);
    assert!(news.outdated > 0 && news.hit_ratio < Some(0.4), "{news:?}");
    assert_eq!((films.outdated, films.origin), (0, 0));
}

/// Whether a copy was preloaded, prefetched, offloaded or placed by a plan.
#[test]
fn no_strategy_serves_a_stale_copy() {
    for strategy in STRATEGIES {
        for size in ["catalog.size=1KB", "catalog.size=100KB"] {
            let mut set = vec![
                size,
                "catalog.freshness=2s",
                "catalog.updates=100",
                "tracing={ sample = 1, max_spans = 1000000 }",
            ];
            set.extend((!strategy.needs.rankings).then_some("caching.preload=10"));
            let results = results(&mesh(strategy, &set));
            assert_sound(&results.summary, strategy.name);
            let is_stale = |it: &Detail| matches!(it, Detail::Outdated { age_ns } if age_ns.secs() > 2.1);
            assert!(!results.spans.iter().any(|span| is_stale(&span.detail)), "{}", strategy.name);
            // With so many updates nearly every hit is out of date, if its copy has a date.
            let Summary { requests, served_by, .. } = results.summary;
            assert!(
                requests.outdated as f64 >= 0.9 * served_by.cache as f64,
                "{} {requests:?}",
                strategy.name
            );
        }
    }
}
