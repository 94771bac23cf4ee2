//! What a page shows of a run, whether that has just ended, still goes on, or is read from its folder.

use std::path::Path;

use cachenet_engine::Registry;
use cachenet_scenario::Scenario;
use cachenet_scenario::document::Source;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::chart::{Chart, Series};
use crate::files::Error;
use crate::map::{History, Map, Roles};
use crate::over_time::{self, Row};
use crate::picture::Picture;
use crate::summary::{Summary, ratio};
use crate::traces::{self, Trace};
use crate::{Results, RunFolder, read_summary};

/// A row of `latency.csv`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Quantile {
    quantile: f64,
    latency_ms: f64,
}

/// The columns of `windows.csv` that are plotted.
#[derive(Clone, Copy, Deserialize)]
struct Moment {
    start_s: f64,
    end_s: f64,
    completed: u64,
    failed: u64,
    hit_ratio: Option<f64>,
    latency_ms_mean: Option<f64>,
    #[serde(default)]
    outdated: u64,
}

pub struct RunView {
    pub(crate) title: String,
    pub summary: Summary,
    pub(crate) history: Option<History>,
    /// The resolved scenario.
    pub(crate) scenario: String,
    pub(crate) latency: Vec<Quantile>,
    pub(crate) traces: Vec<Trace>,
    windows: Vec<Moment>,
}

/// No file is no rows.
fn read_rows<T: DeserializeOwned>(path: &Path) -> Result<Vec<T>, Error> {
    if !path.exists() {
        return Ok(Vec::new());
    }
    let rows = csv::Reader::from_path(path).and_then(|mut reader| reader.deserialize().collect());
    rows.map_err(|cause| Error::Read(path.to_owned(), cause.to_string()))
}

fn read_history(path: &Path) -> Result<Option<History>, Error> {
    let history = std::fs::read(path).ok().map(|bytes| serde_json::from_slice(&bytes)).transpose();
    history.map_err(|cause| Error::Read(path.to_owned(), cause.to_string()))
}

impl RunView {
    pub fn new(scenario: &Scenario, results: &Results) -> Self {
        // Steps of half a percent, and then ever finer ones for as long as there are requests to fill them.
        let steps = (0..199).map(|step| f64::from(step) / 200.0);
        let shares_above = (1..).map(|step| 0.01 * libm::pow(10.0, -f64::from(step) / 8.0));
        let finer = shares_above.take_while(|share| share * results.latency.count() as f64 >= 1.0);
        let quantile = |quantile: f64| {
            Some(Quantile { quantile, latency_ms: results.latency.quantile(quantile)?.millis() })
        };
        let moment = |window: &crate::results::Window| {
            let (start_s, end_s, requests) = (window.start_s, window.end_s, window.requests);
            let crate::summary::Requests { completed, failed, hit_ratio, latency_ms_mean, outdated, .. } =
                requests;
            Moment { start_s, end_s, completed, failed, hit_ratio, latency_ms_mean, outdated }
        };
        Self {
            title: scenario.title.clone(),
            history: results.history.clone(),
            summary: results.summary.clone(),
            scenario: scenario.resolved.clone(),
            latency: steps.chain(finer.map(|share| 1.0 - share)).chain([1.0]).filter_map(quantile).collect(),
            traces: Trace::assemble(results.spans.clone(), results.epoch),
            windows: results.windows.iter().map(moment).collect(),
        }
    }

    /// A folder of an earlier release has no latencies, traces or history, and the page then shows none.
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let (summary, scenario, traces) =
            (read_summary(folder)?, folder.join(RunFolder::SCENARIO), folder.join(traces::FILE));
        Ok(Self {
            title: Source::stored_title(folder).unwrap_or("a scenario".to_owned()),
            history: read_history(&folder.join(RunFolder::HISTORY))?,
            summary,
            scenario: std::fs::read_to_string(&scenario)
                .map_err(|cause| Error::Read(scenario, cause.to_string()))?,
            latency: read_rows(&folder.join("latency.csv"))?,
            traces: if traces.exists() { Trace::read(&traces)? } else { Vec::new() },
            windows: read_rows(&folder.join("windows.csv"))?,
        })
    }

    /// Without `plan.json` the roles are worked out again, if the scenario's files are still there.
    pub fn read_map(&self, folder: &Path, schemes: Registry) -> Option<Map> {
        let stored = || serde_json::from_slice(&std::fs::read(folder.join(RunFolder::PLAN)).ok()?).ok();
        let planned = || {
            let source = Source::file(&folder.join(RunFolder::SCENARIO)).ok()?;
            Some(Roles::of(&cachenet_scenario::load(&source, &[], schemes).ok()?))
        };
        Map::new(&self.summary, || stored().or_else(planned).unwrap_or_default())
    }

    /// `value` also gives what it is a mean over.
    fn pooled(&self, name: &str, value: impl Fn(&Moment) -> (Option<f64>, f64)) -> Series {
        let row = |it: &Moment| {
            let (value, weight) = value(it);
            Row { time: (it.start_s + it.end_s) / 2.0, value, weight }
        };
        let Summary { requests, faults, .. } = &self.summary;
        let pooled = over_time::rows_per_point(self.windows.len(), requests.completed, !faults.is_empty());
        over_time::series(name, &Vec::from_iter(self.windows.iter().map(row)), pooled)
    }

    /// Of a mean over requests.
    fn over_time(&self, name: &str, value: impl Fn(&Moment) -> Option<f64>) -> Series {
        self.pooled(name, |it| (value(it), it.completed as f64))
    }

    fn rate(&self, name: &str, count: fn(&Moment) -> u64) -> Series {
        let full = self.windows.first().map_or(0.0, |first| first.end_s - first.start_s);
        self.pooled(name, |it| {
            // A last row that is cut short would show chance more than the rate.
            let width = it.end_s - it.start_s;
            ((width > full / 2.0).then(|| count(it) as f64 / width), width)
        })
    }

    fn marks(&self) -> impl Iterator<Item = (std::ops::Range<f64>, String)> {
        let end = self.windows.last().map_or(0.0, |window| window.end_s);
        self.summary.faults.iter().map(move |it| {
            let until = it.until_s.unwrap_or(if it.kind == "flush" { it.at_s } else { end });
            (it.at_s..until, format!("{} {}", it.kind, it.target))
        })
    }
}

/// Over time and by latency, with a series for each named run.
pub(crate) fn plots(runs: &[(&str, &RunView)]) -> Vec<Picture> {
    // A fault that not all runs had says whose it was.
    let shared = |mark: &_| runs.iter().all(|(_, run)| run.marks().any(|other| other == *mark));
    let own = |(name, run): &(&str, &RunView)| -> Vec<_> {
        let whose = |mark: (_, String)| {
            if runs.len() == 1 || shared(&mark) { mark } else { (mark.0, format!("{name}: {}", mark.1)) }
        };
        run.marks().map(whose).collect()
    };
    let mut marks: Vec<_> = runs.iter().flat_map(own).collect();
    marks.sort_by(|a, b| a.0.start.total_cmp(&b.0.start).then_with(|| a.1.cmp(&b.1)));
    marks.dedup();
    let each = |series: &dyn Fn(&str, &RunView) -> Series| {
        runs.iter().map(|(name, run)| series(name, run)).collect::<Vec<_>>()
    };
    let chart = |title: &str, x_label: &str, y_label: &str, series: Vec<Series>| Chart {
        title: title.to_owned(),
        x_label: x_label.to_owned(),
        y_label: y_label.to_owned(),
        series,
        ..Chart::default()
    };
    let timed = |title, y_label, series| Chart {
        marks: marks.clone(),
        bands: true,
        ..chart(title, "time of issue (s)", y_label, series)
    };
    let by_latency = |share: fn(f64, u64) -> f64| {
        each(&|name, run| {
            Series::plain(
                name,
                run.latency.iter().map(|it| {
                    (it.latency_ms, Some(100.0 * share(it.quantile, run.summary.requests.completed)))
                }),
            )
        })
    };
    let slower = by_latency(|quantile, requests| (1.0 - quantile).max(1.0 / requests as f64));
    let failing = runs.iter().any(|(_, run)| run.summary.requests.failed > 0);
    let ageing = runs.iter().any(|(_, run)| run.summary.requests.outdated > 0);
    let outdated = |it: &Moment| Some(ratio(it.outdated, it.completed)? * 100.0);
    let charts = [
        timed(
            "Hit ratio",
            "hit ratio (%)",
            each(&|name, run| run.over_time(name, |it| Some(it.hit_ratio? * 100.0))),
        ),
        timed(
            "Mean latency",
            "latency (ms)",
            each(&|name, run| run.over_time(name, |it| it.latency_ms_mean)),
        ),
        timed(
            "Completed requests",
            "requests per second",
            each(&|name, run| run.rate(name, |it| it.completed)),
        ),
        timed(
            "Failed requests",
            "requests per second",
            each(&|name, run| run.rate(name, |it| it.failed)).into_iter().filter(|_| failing).collect(),
        ),
        timed(
            "Answers that were out of date",
            "share of answers (%)",
            each(&|name, run| run.over_time(name, outdated)).into_iter().filter(|_| ageing).collect(),
        ),
        chart(
            "Latency distribution",
            "latency (ms)",
            "completed within (%)",
            by_latency(|quantile, _| quantile),
        ),
        Chart {
            logarithmic: true,
            ..chart("Latency tail", "latency (ms)", "took this long or longer (%)", slower)
        },
    ];
    charts
        .iter()
        .filter(|chart| chart.series.iter().any(|series| !series.points.is_empty()))
        .map(Chart::titled_picture)
        .collect()
}
