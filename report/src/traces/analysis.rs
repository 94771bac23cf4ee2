//! Where the time of many requests went, and what sets the slow ones apart.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cachenet_engine::trace::{Outcome, word};
use serde::Serialize;
use serde_json::json;

use super::{Cause, Explanation, Part, Place, Trace};
use crate::chart::{Chart, Series};
use crate::files::Table;
use crate::stats::figure;

/// The tail is the slowest twentieth, and the median is the tenth in the middle.
const TAIL_SHARE: f64 = 0.05;
const MEDIAN_SHARE: f64 = 0.1;
const ROWS_SHOWN: usize = 10;

/// Means over the completed requests of each group.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Times {
    pub all_ms: f64,
    pub median_ms: f64,
    pub tail_ms: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct PlaceTimes {
    pub place: Place,
    /// How many spent time there.
    pub requests: usize,
    #[serde(flatten)]
    pub times: Times,
    pub causes: BTreeMap<Cause, Times>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub place: Place,
    /// The largest at that place.
    pub cause: Cause,
    pub ms: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Route {
    pub nodes: Vec<Arc<str>>,
    pub outcome: Outcome,
    pub requests: usize,
    pub latency_ms: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Failures {
    pub place: Place,
    pub requests: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct Analysis {
    pub completed: usize,
    pub in_median: usize,
    pub in_tail: usize,
    pub latency: Times,
    /// The share of the latency that spans account for.
    pub explained: Option<f64>,
    /// Where the tail spent most of its time, and most time beyond the median's.
    pub main_cause: Option<Finding>,
    pub main_difference: Option<Finding>,
    pub causes: BTreeMap<Cause, Times>,
    /// In falling order of their time in the tail.
    pub places: Vec<PlaceTimes>,
    /// The commonest first.
    pub paths: Vec<Route>,
    /// By where the last thing went wrong.
    pub failures: Vec<Failures>,
}

impl std::ops::AddAssign for Times {
    fn add_assign(&mut self, other: Self) {
        self.all_ms += other.all_ms;
        self.median_ms += other.median_ms;
        self.tail_ms += other.tail_ms;
    }
}

impl Analysis {
    /// Of those among the `traces` that are clients' requests.
    pub fn of<'a>(traces: impl IntoIterator<Item = &'a Trace>) -> Self {
        let (mut completed, failed): (Vec<_>, Vec<_>) =
            (traces.into_iter().filter(|trace| trace.is_request()))
                .map(Explanation::of)
                .partition(|it| it.trace.root.error().is_none());
        completed.sort_by_key(Explanation::latency);
        let count = completed.len();
        let [in_median, in_tail] =
            [MEDIAN_SHARE, TAIL_SHARE].map(|share| (count as f64 * share).ceil() as usize);
        let (median, tail) = ((count - in_median) / 2..(count + in_median) / 2, count - in_tail..count);

        let (mut latency, mut causes) = (Times::default(), BTreeMap::<Cause, Times>::new());
        let mut places = BTreeMap::<&Place, PlaceTimes>::new();
        for (rank, request) in completed.iter().enumerate() {
            let times = |millis: f64| {
                let within = |group: &std::ops::Range<usize>| {
                    if group.contains(&rank) { millis / group.len() as f64 } else { 0.0 }
                };
                Times { all_ms: millis / count as f64, median_ms: within(&median), tail_ms: within(&tail) }
            };
            latency += times(request.latency().millis());
            let mut visited = BTreeSet::new();
            for Part { place, cause, time } in &request.parts {
                let new = || PlaceTimes {
                    place: place.clone(),
                    requests: 0,
                    times: Times::default(),
                    causes: BTreeMap::new(),
                };
                let (row, times) = (places.entry(place).or_insert_with(new), times(time.millis()));
                row.requests += usize::from(visited.insert(place));
                row.times += times;
                *row.causes.entry(*cause).or_default() += times;
                *causes.entry(*cause).or_default() += times;
            }
        }
        let mut places: Vec<PlaceTimes> = places.into_values().collect();
        places.sort_by(|a, b| {
            b.times.tail_ms.total_cmp(&a.times.tail_ms).then(b.times.all_ms.total_cmp(&a.times.all_ms))
        });
        let explained: f64 = completed.iter().map(|request| request.explained().millis()).sum();
        Self {
            completed: count,
            in_median,
            in_tail,
            latency,
            explained: (latency.all_ms > 0.0).then(|| explained / count as f64 / latency.all_ms),
            main_cause: largest(&places, |times| times.tail_ms),
            main_difference: largest(&places, |times| times.tail_ms - times.median_ms),
            causes,
            places,
            paths: paths(&completed),
            failures: failures(&failed),
        }
    }

    /// The findings, in words.
    pub fn sentences(&self) -> Vec<String> {
        let Times { all_ms, median_ms, tail_ms } = self.latency;
        let mut lines = Vec::new();
        lines.extend((self.completed > 0).then(|| {
            format!(
                "{} traced requests took {} ms on average: {} ms at the median, and {} ms in the tail (the slowest {}).",
                self.completed, figure(all_ms), figure(median_ms), figure(tail_ms), self.in_tail
            )
        }));
        lines.extend(self.main_cause.iter().map(|Finding { place, cause, ms }| {
            format!(
                "The main cause of the tail is {place}, mostly {}: {} ms, or {:.0}%.",
                word(cause),
                figure(*ms),
                100.0 * ms / tail_ms
            )
        }));
        lines.extend(self.main_difference.iter().map(|Finding { place, cause, ms }| {
            format!(
                "The tail differs most from the median at {place}, mostly in {}: {} ms more.",
                word(cause),
                figure(*ms)
            )
        }));
        lines.extend(
            self.explained.map(|share| format!("Spans account for {:.1}% of the latency.", share * 100.0)),
        );
        lines.extend(self.failures.iter().take(ROWS_SHOWN).map(|Failures { place, requests }| {
            format!("{requests} more failed, and are in no mean; the last trouble was at {place}.")
        }));
        lines
    }

    /// With their titles.
    pub fn tables(&self) -> [(&'static str, Table); 3] {
        let cause = |(cause, times): (&Cause, &Times)| json!({ "cause": cause, "all, ms": times.all_ms, "median, ms": times.median_ms, "tail, ms": times.tail_ms });
        let place = |row: &PlaceTimes| {
            let Times { all_ms, median_ms, tail_ms } = row.times;
            json!({
                "place": row.place.to_string(), "requests": row.requests, "all, ms": all_ms, "median, ms": median_ms,
                "tail, ms": tail_ms, "mostly": row.main(|times| times.all_ms),
            })
        };
        let path = |route: &Route| {
            json!({
                "requests": route.requests, "mean, ms": route.latency_ms, "served by": route.outcome,
                "path": route.nodes.join(" → "),
            })
        };
        [
            ("Time by cause", Table::of(self.causes.iter().map(cause))),
            ("Time by place", Table::of(self.places.iter().take(ROWS_SHOWN).map(place))),
            ("Commonest paths", Table::of(self.paths.iter().take(ROWS_SHOWN).map(path))),
        ]
    }

    pub(crate) fn chart(&self) -> Chart {
        let rows = &self.places[..self.places.len().min(ROWS_SHOWN)];
        let series = |name, time: fn(&Times) -> f64| {
            Series::plain(name, rows.iter().enumerate().map(|(row, it)| (row as f64, Some(time(&it.times)))))
        };
        Chart {
            title: "Where time went".to_owned(),
            y_label: "mean time for each request (ms)".to_owned(),
            categories: rows.iter().map(|row| row.place.to_string()).collect(),
            series: vec![series("median", |times| times.median_ms), series("tail", |times| times.tail_ms)],
            ..Chart::default()
        }
    }
}

impl PlaceTimes {
    fn main(&self, measure: fn(&Times) -> f64) -> Option<Cause> {
        self.causes.iter().max_by(|a, b| measure(a.1).total_cmp(&measure(b.1))).map(|(cause, _)| *cause)
    }
}

/// Less than a microsecond is no finding.
fn largest(places: &[PlaceTimes], measure: fn(&Times) -> f64) -> Option<Finding> {
    let row = places.iter().rev().max_by(|a, b| measure(&a.times).total_cmp(&measure(&b.times)))?;
    Some(Finding { place: row.place.clone(), cause: row.main(measure)?, ms: measure(&row.times) })
        .filter(|it| it.ms >= 1e-3)
}

fn paths(completed: &[Explanation<'_>]) -> Vec<Route> {
    let mut totals = BTreeMap::<_, (usize, f64)>::new();
    for (request, fetch) in completed.iter().filter_map(|it| Some((it, it.trace.root.fetch()?))) {
        let (requests, millis) = totals.entry((&request.path, fetch.outcome)).or_default();
        (*requests, *millis) = (*requests + 1, *millis + request.latency().millis());
    }
    let route = |((nodes, outcome), (requests, millis)): ((&Vec<_>, _), (usize, f64))| Route {
        nodes: nodes.clone(),
        outcome,
        requests,
        latency_ms: millis / requests as f64,
    };
    let mut routes: Vec<Route> = totals.into_iter().map(route).collect();
    routes.sort_by_key(|route| std::cmp::Reverse(route.requests));
    routes
}

fn failures(failed: &[Explanation<'_>]) -> Vec<Failures> {
    let mut counts = BTreeMap::<&Place, usize>::new();
    for part in failed.iter().filter_map(|request| request.parts.iter().max_by_key(|part| part.time)) {
        *counts.entry(&part.place).or_default() += 1;
    }
    let mut failures: Vec<_> =
        counts.into_iter().map(|(place, requests)| Failures { place: place.clone(), requests }).collect();
    failures.sort_by_key(|it| std::cmp::Reverse(it.requests));
    failures
}
