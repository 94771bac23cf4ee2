//! The results of a paper's experiments, and ways to ask about them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use cachenet_report::chart::{Chart, Series};
use cachenet_report::stats::Estimate;
use cachenet_report::sweep::{Sample, SweepResults};
use serde_json::{Value, json};

/// A key of a sample, its label on an axis, and the factor that goes with the label's unit.
pub(super) type Metric = (&'static str, &'static str, f64);

pub(super) const FIRST_SEED: u64 = 1;

pub(super) const HIT_RATIO: Metric = ("hit_ratio", "hit ratio (%)", 100.0);
pub(super) const LATENCY: Metric = ("latency_ms.mean", "mean latency (ms)", 1.0);
pub(super) const HOPS: Metric = ("hops_mean", "mean hops", 1.0);

#[derive(Default)]
pub(super) struct Lab {
    sweeps: BTreeMap<&'static str, SweepResults>,
    nothing: SweepResults,
}

/// One value for each seed. Runs with one seed see the same network and requests, so they are
/// compared in pairs.
#[derive(Clone, Debug, Default)]
pub(super) struct PerSeed(pub(super) Vec<f64>);

impl PerSeed {
    pub(super) fn estimate(&self) -> Option<Estimate> {
        Estimate::of(&self.0)
    }

    pub(super) fn mean(&self) -> f64 {
        self.estimate().map_or(f64::NAN, |estimate| estimate.mean)
    }

    pub(super) fn cell(&self) -> Value {
        json!(self.estimate().map(|estimate| estimate.to_string()))
    }

    pub(super) fn pair(&self, other: &Self, combine: fn(f64, f64) -> f64) -> Self {
        Self(
            self.0
                .iter()
                .zip(&other.0)
                .filter(|_| self.0.len() == other.0.len())
                .map(|(&a, &b)| combine(a, b))
                .collect(),
        )
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        self.pair(other, |a, b| a - b)
    }

    /// By how many percent this is above the other.
    pub(super) fn gain_over(&self, other: &Self) -> Self {
        self.pair(other, |a, b| 100.0 * (a / b - 1.0))
    }
}

/// Some of the cells of one sweep.
#[derive(Clone)]
pub(super) struct View<'a> {
    results: &'a SweepResults,
    labels: Vec<String>,
    seeds: RangeInclusive<u64>,
}

impl Lab {
    pub(super) fn add(&mut self, name: &'static str, results: SweepResults) {
        self.sweeps.insert(name, results);
    }

    pub(super) fn sweep(&self, name: &str) -> View<'_> {
        View {
            results: self.sweeps.get(name).unwrap_or(&self.nothing),
            labels: Vec::new(),
            seeds: FIRST_SEED..=u64::MAX,
        }
    }

    pub(super) fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.sweeps.values().flat_map(|results| &results.samples)
    }
}

impl<'a> View<'a> {
    /// Only the cells that have this label. No two axes of a built-in sweep share one.
    pub(super) fn at(&self, label: &str) -> Self {
        Self { labels: [&self.labels[..], &[label.to_owned()]].concat(), ..self.clone() }
    }

    /// At the first label of an axis, which for readings is the most literal one.
    pub(super) fn at_first(&self, axis: usize) -> Self {
        self.at(self.labels(axis).first().map_or("", String::as_str))
    }

    pub(super) fn first_seed(&self) -> Self {
        Self { seeds: FIRST_SEED..=FIRST_SEED, ..self.clone() }
    }

    /// What is chosen by the first seed is tested on these, so that its luck does not count.
    pub(super) fn later_seeds(&self) -> Self {
        Self { seeds: FIRST_SEED + 1..=u64::MAX, ..self.clone() }
    }

    pub(super) fn labels(&self, axis: usize) -> &'a [String] {
        self.results.axes.get(axis).map_or(&[], |(_, labels)| labels)
    }

    fn samples(&self) -> impl Iterator<Item = &'a Sample> {
        self.results
            .samples
            .iter()
            .filter(|sample| self.seeds.contains(&sample.seed))
            .filter(|sample| self.labels.iter().all(|label| sample.cell.contains(label)))
    }

    /// For each seed, the mean over the cells in view.
    pub(super) fn values(&self, (key, _, factor): (&str, &str, f64)) -> PerSeed {
        let mut by_seed: BTreeMap<u64, Vec<f64>> = BTreeMap::new();
        self.samples().for_each(|sample| by_seed.entry(sample.seed).or_default().extend(sample.metric(key)));
        PerSeed(by_seed.values().filter_map(|values| Some(Estimate::of(values)?.mean * factor)).collect())
    }

    /// The label on an axis with the highest mean.
    pub(super) fn best(&self, axis: usize, metric: Metric) -> &'a str {
        let means =
            self.labels(axis).iter().map(|label| (self.at(label).values(metric).mean(), label.as_str()));
        means.max_by(|a, b| a.0.total_cmp(&b.0)).map_or("", |(_, label)| label)
    }

    /// A metric along an axis, with a series for each combination of the axes that are not fixed.
    pub(super) fn chart(&self, title: &str, axis: usize, x_label: &str, metric: Metric) -> Chart {
        let free = |labels: &Vec<String>| !self.labels.iter().any(|label| labels.contains(label));
        let kept: Vec<usize> =
            (0..self.results.axes.len()).filter(|&position| free(&self.results.axes[position].1)).collect();
        let narrowed = |sample: &Sample| {
            let mut sample = sample.clone();
            sample.cell = kept.iter().map(|&position| sample.cell[position].clone()).collect();
            sample
        };
        let axes = kept.iter().map(|&position| self.results.axes[position].clone()).collect();
        let part =
            SweepResults { axes, samples: self.samples().map(narrowed).collect(), ..SweepResults::default() };
        let axis = kept.iter().position(|&position| position == axis).unwrap_or(0);
        Chart { title: title.to_owned(), x_label: x_label.to_owned(), ..part.chart(axis, metric) }
    }

    /// The metrics whose keys are a prefix and a number, by that number.
    pub(super) fn curve(&self, (prefix, _, factor): (&str, &str, f64)) -> Curve {
        let keys: BTreeSet<_> = self.samples().flat_map(Sample::keys).collect();
        let point =
            |key: &str| Some((key.strip_prefix(prefix)?.parse().ok()?, self.values((key, "", factor))));
        let mut points: Vec<(f64, PerSeed)> = keys.into_iter().filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Curve(points)
    }

    /// A [`Self::curve`] for each label of an axis.
    pub(super) fn curves(&self, title: &str, axis: usize, x_label: &str, metric: (&str, &str, f64)) -> Chart {
        let series = self.labels(axis).iter().map(|label| self.at(label).curve(metric).series(label));
        chart(title, x_label, metric.1, series)
    }

    /// Each metric's mean and interval, as cells of a table.
    pub(super) fn cells(&self, metrics: impl IntoIterator<Item = Metric>) -> Vec<(String, Value)> {
        metrics.into_iter().map(|metric| (metric.1.to_owned(), self.values(metric).cell())).collect()
    }
}

/// Values by a number, such as the time.
pub(super) struct Curve(pub(super) Vec<(f64, PerSeed)>);

impl Curve {
    pub(super) fn pair(&self, other: &Self, combine: fn(f64, f64) -> f64) -> Self {
        let both = |(x, ours): &(f64, PerSeed)| {
            let (_, theirs) = other.0.iter().find(|(at, _)| at == x)?;
            Some((*x, ours.pair(theirs, combine)))
        };
        Self(self.0.iter().filter_map(both).collect())
    }

    /// Each seed's own maximum.
    pub(super) fn highest(&self) -> PerSeed {
        self.0
            .iter()
            .map(|(_, values)| values.clone())
            .reduce(|a, b| a.pair(&b, f64::max))
            .unwrap_or_default()
    }

    pub(super) fn series(&self, name: &str) -> Series {
        let points = self.0.iter().filter_map(|(x, values)| Some((*x, values.estimate()?)));
        Series { name: name.to_owned(), points: points.collect() }
    }
}

pub(super) fn chart(
    title: &str,
    x_label: &str,
    y_label: &str,
    series: impl IntoIterator<Item = Series>,
) -> Chart {
    let (title, x_label, y_label) = (title.to_owned(), x_label.to_owned(), y_label.to_owned());
    Chart { title, x_label, y_label, series: series.into_iter().collect(), ..Chart::default() }
}

/// A row of a table: what it is about, and then its cells.
pub(super) fn row(heading: &str, name: &str, cells: impl IntoIterator<Item = (String, Value)>) -> Value {
    [(heading.to_owned(), json!(name))].into_iter().chain(cells).collect()
}
