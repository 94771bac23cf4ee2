//! The results of a paper's experiments, and ways to ask about them.

use std::collections::BTreeMap;

use cachenet_report::chart::{Chart, Series};
use cachenet_report::stats::Estimate;
use cachenet_report::sweep::{Sample, SweepResults};

/// A key of a sample, its label on an axis, and the factor that goes with the label's unit.
pub(super) type Metric = (&'static str, &'static str, f64);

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
}

/// Some of the cells of one sweep.
#[derive(Clone)]
pub(super) struct View<'a> {
    results: &'a SweepResults,
    labels: Vec<String>,
}

impl Lab {
    pub(super) fn add(&mut self, name: &'static str, results: SweepResults) {
        self.sweeps.insert(name, results);
    }

    pub(super) fn sweep(&self, name: &str) -> View<'_> {
        View { results: self.sweeps.get(name).unwrap_or(&self.nothing), labels: Vec::new() }
    }

    pub(super) fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.sweeps.values().flat_map(|results| &results.samples)
    }
}

impl<'a> View<'a> {
    /// Only the cells that have this label. No two axes of a built-in sweep share one.
    pub(super) fn at(&self, label: &str) -> Self {
        Self { results: self.results, labels: [&self.labels[..], &[label.to_owned()]].concat() }
    }

    pub(super) fn labels(&self, axis: usize) -> &'a [String] {
        self.results.axes.get(axis).map_or(&[], |(_, labels)| labels)
    }

    fn samples(&self) -> impl Iterator<Item = &'a Sample> {
        self.results
            .samples
            .iter()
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
            SweepResults { axes, samples: self.samples().map(narrowed).collect(), failures: Vec::new() };
        let axis = kept.iter().position(|&position| position == axis).unwrap_or(0);
        Chart { title: title.to_owned(), x_label: x_label.to_owned(), ..part.chart(axis, metric) }
    }

    /// A series for each label of an axis, from the metrics whose keys are a prefix and a number.
    pub(super) fn curves(
        &self,
        title: &str,
        axis: usize,
        x_label: &str,
        (prefix, y_label, factor): Metric,
    ) -> Chart {
        let series = |label: &String| {
            let view = self.at(label);
            let keys = view.samples().next().into_iter().flat_map(Sample::keys);
            let point = |key: &str| {
                Some((key.strip_prefix(prefix)?.parse().ok()?, view.values((key, "", factor)).estimate()?))
            };
            Series { name: label.clone(), points: keys.filter_map(point).collect() }
        };
        let (title, x_label, y_label) = (title.to_owned(), x_label.to_owned(), y_label.to_owned());
        Chart {
            title,
            x_label,
            y_label,
            series: self.labels(axis).iter().map(series).collect(),
            ..Chart::default()
        }
    }
}
