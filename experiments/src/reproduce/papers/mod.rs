//! For each paper: its experiments, its claims, and its figures.

mod aggregation;
mod compare;
mod cp_crp;
mod group_prefetch;
mod offload;
mod scrp;

use cachenet_report::Results;

use super::claims::Findings;
use super::lab::{Lab, Metric};

pub(super) const PAPERS: &[Paper] =
    &[scrp::PAPER, cp_crp::PAPER, group_prefetch::PAPER, offload::PAPER, aggregation::PAPER, compare::PAPER];

pub(super) struct Paper {
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) source: &'static str,
    /// Where the experiments depart from the source.
    pub(super) setting: &'static str,
    /// Built-in sweeps.
    pub(super) sweeps: &'static [&'static str],
    /// Metrics that a summary does not have.
    pub(super) derive: fn(&Results) -> Vec<(String, f64)>,
    pub(super) judge: fn(&Lab) -> Findings,
}

const HIT_RATIO_OVER_TIME: Metric = ("hit_ratio_until_s.", "hit ratio (%)", 100.0);

fn hit_ratio_over_time(results: &Results) -> Vec<(String, f64)> {
    let windows = results.windows.iter();
    windows
        .filter_map(|window| {
            Some((format!("{}{}", HIT_RATIO_OVER_TIME.0, window.end_s), window.requests.hit_ratio?))
        })
        .collect()
}
