//! Which differences between cells are beyond chance.
//!
//! Runs with one seed get the same requests, so two cells are compared seed by seed, with Student's paired t-test.
//! A sweep makes many comparisons, and some would pass by luck. Holm's correction allows for that, for each metric.

use std::collections::BTreeMap;

use serde::Serialize;

use super::plots::numbers;
use super::{Metric, Sample, SweepResults};
use crate::stats::{self, Estimate};

/// The chance that any difference of a metric is wrongly called real.
const LEVEL: f64 = 0.05;
/// On an axis with more names than this, only neighbours are compared.
const MAX_NAMES: usize = 40;

/// A row of `differences.csv`: two cells that differ in one key.
#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    pub metric: String,
    pub key: String,
    pub a: String,
    pub b: String,
    /// The values of the other keys.
    pub given: String,
    /// The seeds that both have.
    pub n: usize,
    /// The mean of `b` less `a`.
    pub difference: f64,
    pub ci95_low: Option<f64>,
    pub ci95_high: Option<f64>,
    /// These three are `None` with one seed, and where the seeds change nothing.
    pub p: Option<f64>,
    pub p_holm: Option<f64>,
    pub beyond_chance: Option<bool>,
}

impl SweepResults {
    /// Those of each metric in turn.
    pub fn differences(&self) -> Vec<Difference> {
        self.metrics().into_iter().flat_map(|metric| self.differences_in(metric)).collect()
    }

    pub(super) fn differences_in(&self, metric: Metric<'_>) -> Vec<Difference> {
        let cells: BTreeMap<&[String], &[Sample]> =
            self.cells().map(|runs| (&runs[0].cell[..], runs)).collect();
        let mut found = Vec::new();
        for (axis, (_, labels)) in self.axes.iter().enumerate() {
            let reach = if numbers(labels).is_some() || labels.len() > MAX_NAMES { 1 } else { MAX_NAMES };
            for first in self.cells() {
                let mut cell = first[0].cell.clone();
                for label in
                    labels.iter().skip_while(|label| **label != first[0].cell[axis]).skip(1).take(reach)
                {
                    cell[axis].clone_from(label);
                    found.extend(
                        cells.get(&cell[..]).and_then(|second| self.compare(metric, axis, first, second)),
                    );
                }
            }
        }
        let corrected = stats::holm(&Vec::from_iter(found.iter().filter_map(|it| it.p)));
        for (difference, p) in found.iter_mut().filter(|it| it.p.is_some()).zip(corrected) {
            (difference.p_holm, difference.beyond_chance) = (Some(p), Some(p < LEVEL));
        }
        found
    }

    fn compare(
        &self,
        metric: Metric<'_>,
        axis: usize,
        first: &[Sample],
        second: &[Sample],
    ) -> Option<Difference> {
        let gap = |a: &Sample| {
            let b = &second[second.binary_search_by_key(&a.seed, |b| b.seed).ok()?];
            Some(b.metric(metric.key)? - a.metric(metric.key)?)
        };
        let gaps = Vec::from_iter(first.iter().filter_map(gap));
        let (estimate, cell) = (Estimate::of(&gaps)?, &first[0].cell);
        let others = self.axes.iter().zip(cell).enumerate().filter(|(other, _)| *other != axis);
        Some(Difference {
            metric: metric.key.to_owned(),
            key: self.axes[axis].0.clone(),
            a: cell[axis].clone(),
            b: second[0].cell[axis].clone(),
            given: Vec::from_iter(others.map(|(_, ((key, _), label))| format!("{key}={label}"))).join(", "),
            n: estimate.n,
            difference: estimate.mean,
            ci95_low: estimate.low(),
            ci95_high: estimate.high(),
            p: stats::p_of_zero_mean(&gaps),
            p_holm: None,
            beyond_chance: None,
        })
    }

    /// A sentence for each metric that has any difference.
    pub fn verdicts(&self) -> Vec<String> {
        const MAX_NAMED: usize = 3;
        const FEW_SEEDS: usize = 10;
        let sentence = |metric: Metric<'_>| {
            let all = Some(self.differences_in(metric)).filter(|all| !all.is_empty())?;
            let with = |verdict| Vec::from_iter(all.iter().filter(|it| it.beyond_chance == verdict));
            let (real, doubtful, untested) = (with(Some(true)).len(), with(Some(false)), with(None).len());
            let pair = |it: &&Difference| match it.given.as_str() {
                "" => format!("{} and {}", it.a, it.b),
                given => format!("{} and {} at {given}", it.a, it.b),
            };
            let mut text = format!("{}: {real} of {} differences are beyond chance", metric.label, all.len());
            if (1..=MAX_NAMED).contains(&doubtful.len()) {
                text +=
                    &format!("; not between {}", Vec::from_iter(doubtful.iter().map(pair)).join(", nor "));
            }
            if doubtful.len() > MAX_NAMED
                && doubtful.iter().any(|it| it.n < FEW_SEEDS && it.difference != 0.0)
            {
                text += "; more seeds may show others";
            }
            if untested > 0 {
                text +=
                    &format!("; {untested} cannot be tested, as they need seeds that give different results");
            }
            Some(text)
        };
        self.metrics().into_iter().filter_map(sentence).collect()
    }
}
