//! A run beside what theory says of its scenario.

use std::collections::BTreeMap;

use cachenet_planner::bounds::{self, Bounds, LatencyBound};
use cachenet_planner::{Outcome, Plan};
use cachenet_scenario::Scenario;

use crate::summary::Theory;

/// Less than this share of the latency is no saving to measure against.
const LEAST_SAVING: f64 = 1e-6;

pub(crate) fn compute(scenario: &Scenario, outcome: &Outcome, mean_latency_ms: Option<f64>) -> Theory {
    let mut requests = BTreeMap::new();
    for (node, lives) in scenario.topology.nodes().zip(&outcome.lives) {
        for (&class, tally) in lives.iter().flat_map(|life| &life.telemetry.requests.classes) {
            *requests.entry((node, class)).or_default() += tally.issued;
        }
    }
    let Bounds { che_lru, best_static, latency } =
        bounds::compute(scenario, &Plan::first(scenario), &requests);
    let bound = latency.and_then(Result::ok);
    let share = |(LatencyBound { best_ms, no_cache_ms }, mean): (LatencyBound, f64)| {
        (no_cache_ms - best_ms > LEAST_SAVING * no_cache_ms)
            .then(|| (no_cache_ms - mean) / (no_cache_ms - best_ms))
    };
    Theory {
        che_lru,
        best_static,
        best_latency_ms: bound.map(|it| it.best_ms),
        no_cache_latency_ms: bound.map(|it| it.no_cache_ms),
        share_of_saving: bound.zip(mean_latency_ms).and_then(share),
        note: latency.and_then(Result::err).map(|cause| format!("not worked out, as {cause}")),
    }
}
