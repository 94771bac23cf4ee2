//! A sweep's plots.

use cachenet_scenario::units;
use serde_json::json;

use super::{SweepResults, estimate};
use crate::chart::{Chart, Series, spans_decades};
use crate::files;
use crate::picture::Picture;

/// The labels of an axis as numbers, with their unit. `None` if they are names.
pub(super) fn numbers(labels: &[String]) -> Option<(Vec<f64>, &str)> {
    let plain = labels.iter().map(|label| label.parse().ok().filter(|x: &f64| x.is_finite()));
    plain.collect::<Option<_>>().map(|numbers| (numbers, "")).or_else(|| units::in_one_unit(labels))
}

/// Evenly spaced values were chosen for a linear axis, however far they reach.
fn grows_by_factor(mut values: Vec<f64>) -> bool {
    values.sort_by(f64::total_cmp);
    let middle = (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0;
    spans_decades(values.iter().copied()) && middle < values[values.len() - 1] / 3.0
}

impl SweepResults {
    /// A metric along one axis, with a series for each combination of the others.
    pub fn chart(&self, axis: usize, (key, label, factor): (&str, &str, f64)) -> Chart {
        let Some((name, labels)) = self.axes.get(axis).filter(|(_, labels)| !labels.is_empty()) else {
            return Chart::default();
        };
        let (numbers, unit) = numbers(labels).unzip();
        let mut series: Vec<Series> = Vec::new();
        for samples in self.cells() {
            let mut others = samples[0].cell.clone();
            let own = others.remove(axis);
            let (name, position) =
                (others.join(", "), labels.iter().position(|label| *label == own).unwrap_or(0));
            let x = numbers.as_ref().map_or(position as f64, |numbers| numbers[position]);
            let point = estimate(samples, key, factor).map(|y| (x, y));
            match series.iter_mut().find(|series| series.name == name) {
                Some(series) => series.points.extend(point),
                None => series.push(Series { name, points: point.into_iter().collect() }),
            }
        }
        series.retain(|series| !series.points.is_empty());
        series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a.0.total_cmp(&b.0)));
        Chart {
            x_label: unit
                .filter(|unit| !unit.is_empty())
                .map_or(name.clone(), |unit| format!("{name} ({unit})")),
            y_label: label.to_owned(),
            categories: if numbers.is_some() { Vec::new() } else { labels.clone() },
            logarithmic: spans_decades(series.iter().flat_map(|series| &series.points).map(|(_, y)| y.mean)),
            logarithmic_x: numbers.is_some_and(grows_by_factor),
            series,
            ..Chart::default()
        }
    }

    /// Of each metric, along the axis that has most to show.
    pub(crate) fn plots(&self) -> Vec<Picture> {
        let most = |&axis: &usize| (numbers(&self.axes[axis].1).is_some(), self.axes[axis].1.len());
        let Some(axis) = (0..self.axes.len()).rev().max_by_key(most).filter(|_| !self.samples.is_empty())
        else {
            return Vec::new();
        };
        let labels = &self.axes[axis].1;
        let with_unit = numbers(labels).filter(|(_, unit)| !unit.is_empty()).map(|(numbers, _)| numbers);
        let plot = |metric: super::Metric<'_>| {
            let mut picture = self.chart(axis, metric.parts()).picture(&files::slug(metric.key));
            // In the file of its numbers, a value with a unit stays as the user wrote it.
            for x in picture.numbers.rows.iter_mut().filter_map(|row| row.get_mut(1)) {
                if let Some(position) = with_unit.iter().flatten().position(|number| json!(number) == *x) {
                    *x = json!(labels[position]);
                }
            }
            picture
        };
        self.metrics().into_iter().map(plot).collect()
    }
}
