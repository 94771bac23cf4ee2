//! The metrics that a sweep plots, tabulates and compares.

use std::collections::BTreeSet;

use super::{HEADLINE, Sample, SweepResults};

const TAIL: (&str, &str, f64) = ("latency_ms.p99", "p99 latency (ms)", 1.0);
/// Any other is called by its key.
const NAMED: [(&str, &str, f64); 9] = [
    ("byte_hit_ratio", "byte hit ratio (%)", 100.0),
    ("cache_efficiency", "cache efficiency (%)", 100.0),
    ("cache_diversity", "cache diversity", 1.0),
    ("max_link_utilization", "use of the busiest link (%)", 100.0),
    ("latency_ms.p50", "median latency (ms)", 1.0),
    ("latency_ms.p90", "p90 latency (ms)", 1.0),
    ("latency_ms.max", "highest latency (ms)", 1.0),
    ("requests.failed", "failed requests", 1.0),
    ("theory.share_of_saving", "of the possible saving (%)", 100.0),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Metric<'a> {
    pub key: &'a str,
    pub label: &'a str,
    /// From the value in `runs.csv` to the one that goes with the label.
    pub factor: f64,
}

impl<'a> Metric<'a> {
    fn of(key: &'a str) -> Self {
        let known = HEADLINE.into_iter().chain([TAIL]).chain(NAMED).find(|(known, ..)| *known == key);
        let (key, label, factor) = known.unwrap_or((key, key, 1.0));
        Self { key, label, factor }
    }

    pub(super) fn parts(self) -> (&'a str, &'a str, f64) {
        (self.key, self.label, self.factor)
    }

    pub(super) fn is_headline(self) -> bool {
        HEADLINE.contains(&self.parts())
    }
}

impl SweepResults {
    pub fn metrics(&self) -> Vec<Metric<'_>> {
        match self.chosen.is_empty() {
            true => HEADLINE.into_iter().chain([TAIL]).map(|(key, ..)| Metric::of(key)).collect(),
            false => self.chosen.iter().map(|key| Metric::of(key)).collect(),
        }
    }

    /// Changes nothing if a key is in no run, and says why.
    pub fn choose(&mut self, keys: &[String]) -> Result<(), String> {
        let known = BTreeSet::from_iter(self.samples.iter().flat_map(Sample::keys));
        if let Some(stray) = keys.iter().find(|key| !known.is_empty() && !known.contains(key.as_str())) {
            return Err(cachenet_scenario::unknown("metric", stray, known));
        }
        let mut seen = BTreeSet::new();
        self.chosen = keys.iter().filter(|key| seen.insert(*key)).cloned().collect();
        Ok(())
    }
}
