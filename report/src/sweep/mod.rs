//! The results of a sweep: one row for each run, and means over seeds.

mod differences;
mod latex;
mod metric;
mod page;
mod plots;

use std::path::Path;

use serde_json::{Value, json};

pub use self::differences::Difference;
pub use self::metric::Metric;
use crate::files::{self, Error, Table};
use crate::headline::Idle;
use crate::stats::Estimate;
use crate::summary::Summary;

/// Counters that a summary leaves out when they are zero.
const SPARSE: [&str; 2] = ["drops.", "scheme.counters."];
const NOT_METRICS: [&str; 5] = ["format", "seed", "nodes", "tracing", "trace_files"];
/// What the page and the terminal show: the key, its label, and its factor.
pub const HEADLINE: [(&str, &str, f64); 3] = [
    ("hit_ratio", "hit ratio (%)", 100.0),
    ("latency_ms.mean", "mean latency (ms)", 1.0),
    ("hops_mean", "mean hops", 1.0),
];

/// One run that ended well.
#[derive(Clone, Debug)]
pub struct Sample {
    /// Its label on each axis.
    pub cell: Vec<String>,
    pub seed: u64,
    pub faithful: bool,
    pub bound: bool,
    pub(crate) idle: Option<Idle>,
    pub(crate) metrics: Vec<(String, Value)>,
}

#[derive(Clone, Debug)]
pub struct Failure {
    pub cell: Vec<String>,
    pub seed: u64,
    pub reason: String,
}

#[derive(Clone, Debug, Default)]
pub struct SweepResults {
    /// That of its scenario.
    pub title: String,
    /// Each axis with its labels.
    pub axes: Vec<(String, Vec<String>)>,
    /// By cell, then by seed.
    pub samples: Vec<Sample>,
    pub failures: Vec<Failure>,
    /// The keys of the metrics to plot and to compare, in place of the usual ones.
    pub chosen: Vec<String>,
}

impl Sample {
    pub fn new(cell: Vec<String>, summary: &Summary) -> Self {
        let mut value = files::to_value(summary);
        value
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|key, _| !NOT_METRICS.contains(&key.as_str())));
        let metrics = files::flatten(&value).into_iter().filter(|(_, value)| value.is_number()).collect();
        Self {
            cell,
            seed: summary.seed,
            faithful: summary.faithful,
            bound: summary.bound,
            idle: summary.idle_caches(),
            metrics,
        }
    }

    pub fn add(&mut self, key: String, value: f64) {
        self.metrics.push((key, json!(value)));
    }

    pub fn metric(&self, key: &str) -> Option<f64> {
        let found = self.metrics.iter().find(|(known, _)| known == key).and_then(|(_, value)| value.as_f64());
        found.or(SPARSE.iter().any(|prefix| key.starts_with(prefix)).then_some(0.0))
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.metrics.iter().map(|(key, _)| key.as_str())
    }
}

/// The mean of a metric over some runs, times `factor`.
pub fn estimate<'a>(
    samples: impl IntoIterator<Item = &'a Sample>,
    key: &str,
    factor: f64,
) -> Option<Estimate> {
    Estimate::of(
        &samples.into_iter().filter_map(|sample| Some(sample.metric(key)? * factor)).collect::<Vec<_>>(),
    )
}

/// What a reader must know before trusting the means of a cell.
fn notes(samples: &[Sample]) -> String {
    let failed: f64 = samples.iter().filter_map(|sample| sample.metric("requests.failed")).sum();
    let is_rising = |sample: &Sample| sample.metric("rising_hit_ratio.late").is_some();
    let notes = [
        samples[0].bound.then(|| "a bound".to_owned()),
        samples.iter().any(|sample| !sample.faithful).then(|| "not faithful".to_owned()),
        (failed > 0.0).then(|| format!("{failed} requests failed")),
        samples.iter().any(is_rising).then(|| "the hit ratio was still rising".to_owned()),
        samples.iter().find_map(|sample| Some(sample.idle?.what().to_owned())),
    ];
    Vec::from_iter(notes.into_iter().flatten()).join("; ")
}

impl SweepResults {
    /// The runs of each cell.
    pub fn cells(&self) -> impl Iterator<Item = &[Sample]> {
        self.samples.chunk_by(|a, b| a.cell == b.cell)
    }

    fn labelled(
        &self,
        cell: &[String],
        rest: impl IntoIterator<Item = (String, Value)>,
    ) -> Vec<(String, Value)> {
        self.axes
            .iter()
            .zip(cell)
            .map(|((axis, _), label)| (axis.clone(), json!(label)))
            .chain(rest)
            .collect()
    }

    pub fn describe(&self, cell: &[String]) -> String {
        self.axes
            .iter()
            .zip(cell)
            .map(|((axis, _), label)| format!("{axis}={label}"))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Writes `STEMruns.csv` and `STEMmeans.csv`.
    pub fn write_tables(&self, folder: &Path, stem: &str) -> Result<(), Error> {
        let mut keys: Vec<&str> = Vec::new();
        for key in self.samples.iter().flat_map(Sample::keys) {
            keys.extend((!keys.contains(&key)).then_some(key));
        }
        let (mut runs, mut means) = (Table::default(), Table::default());
        for sample in &self.samples {
            let own = files::flatten(
                &json!({ "seed": sample.seed, "faithful": sample.faithful, "bound": sample.bound }),
            );
            let whole = |value: f64| {
                if value.fract() == 0.0 && value.abs() < 1e15 { json!(value as i64) } else { json!(value) }
            };
            let metrics =
                keys.iter().map(|&key| (key.to_owned(), sample.metric(key).map_or(Value::Null, whole)));
            runs.push(self.labelled(&sample.cell, own.into_iter().chain(metrics)));
        }
        for samples in self.cells() {
            for (key, it) in keys.iter().filter_map(|key| Some((key, estimate(samples, key, 1.0)?))) {
                let row = [("metric".to_owned(), json!(key))].into_iter().chain(Estimate::cells(Some(it)));
                means.push(self.labelled(&samples[0].cell, row));
            }
        }
        runs.write_csv(&folder.join(format!("{stem}runs.csv")))?;
        means.write_csv(&folder.join(format!("{stem}means.csv")))
    }

    /// The headline means of each cell, as text.
    pub fn overview(&self) -> Table {
        let mut table = Table::default();
        for samples in self.cells() {
            let shown = |&(key, label, factor): &(&str, &str, f64)| {
                Some((label.to_owned(), json!(estimate(samples, key, factor)?.to_string())))
            };
            let theory = [
                ("theory.che_lru", "LRU by Che (%)"),
                ("theory.best_static", "best static (%)"),
                ("theory.share_of_saving", "of the possible saving (%)"),
            ];
            let theory = theory.map(|(key, label)| {
                Some((label.to_owned(), json!(format!("{:.2}", estimate(samples, key, 100.0)?.mean))))
            });
            let note =
                Some(notes(samples)).filter(|it| !it.is_empty()).map(|it| ("note".to_owned(), json!(it)));
            let more = self.metrics().into_iter().filter(|it| !self.chosen.is_empty() && !it.is_headline());
            let more = more.map(|it| shown(&it.parts()));
            let cells = HEADLINE.iter().map(shown).chain(more).chain(theory).chain([note]).flatten();
            table.push(self.labelled(
                &samples[0].cell,
                [("runs".to_owned(), json!(samples.len()))].into_iter().chain(cells),
            ));
        }
        table
    }
}
