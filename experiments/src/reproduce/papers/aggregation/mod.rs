//! Aggregation of popular categories. Each of its sections has a file.

mod against_lce;
mod choice;
mod estimates;
mod level;

use cachenet_report::Results;

use super::{Paper, hit_ratio_over_time};
use crate::reproduce::claims::{Findings, Test};
use crate::reproduce::lab::{Lab, Metric, PerSeed, View};

pub(super) const PAPER: Paper = Paper {
    name: "aggregation",
    title: "Aggregation of popular categories",
    source: "Nakata and Shigeyasu, \"A New Method for Estimating Popular Content Category to Reducing \
        Cache Redundancy on NDN\", 2022.",
    setting: "Our copy of the paper has no drawings, so the access network (seven routers and four users), \
        the tree, and who asks for which category are ours. We depart from its Table 1 twice. We have 61 \
        nodes, where it has 62 and its Table 2 has 60. And it gives the interval of Interests as 0.1 \
        packets a second, though its estimates are to be ready after 20 s; we take that as 0.1 s, and \
        each user sends 10 to 13 a second. In section 4.2 the gaps are 1 s and 3 s on average, by a law \
        that is not given. As in the paper, only hits in the access network count.",
    sweeps: &[
        "aggregation-capacity",
        "aggregation-ranks",
        "aggregation-gaps",
        "aggregation-estimator",
        "aggregation-choice",
        "aggregation-level",
    ],
    derive,
    judge,
};

const DRAWINGS: &str = "the paper's drawings of its networks";
const TIME: &str = "time (s)";

fn derive(results: &Results) -> Vec<(String, f64)> {
    [hit_ratio_over_time, against_lce::derive, estimates::derive, choice::derive, level::derive]
        .iter()
        .flat_map(|derive| derive(results))
        .collect()
}

fn judge(lab: &Lab) -> Findings {
    let mut all = Findings::default();
    for part in [against_lce::judge, estimates::judge, choice::judge, level::judge].map(|judge| judge(lab)) {
        all.claims.extend(part.claims);
        all.figures.extend(part.figures);
        all.tables.extend(part.tables);
    }
    all
}

fn versus(
    test: fn(&str, &PerSeed, &PerSeed) -> Test,
    view: &View<'_>,
    ours: &str,
    rival: &str,
    metric: Metric,
) -> Test {
    let what = format!("{}: {ours}, less {rival}", metric.1);
    test(&what, &view.at(ours).values(metric), &view.at(rival).values(metric))
}

/// How many of some cases had a property.
#[derive(Clone, Copy, Default)]
struct Share {
    with: u64,
    all: u64,
}

impl Share {
    fn of(cases: impl IntoIterator<Item = bool>) -> Self {
        cases.into_iter().fold(Self::default(), Self::and)
    }

    fn and(self, case: bool) -> Self {
        Self { with: self.with + u64::from(case), all: self.all + 1 }
    }

    /// `None` if there were no cases.
    fn metric(self, key: impl Into<String>) -> Option<(String, f64)> {
        (self.all > 0).then(|| (key.into(), self.with as f64 / self.all as f64))
    }
}
