//! A figure over time, pooled so that its course shows, with a band for what chance makes of it.

use crate::chart::Series;
use crate::stats::Estimate;

/// The median distance between two draws of a normal variable, in standard deviations of that distance.
const MEDIAN_DISTANCE: f64 = 0.6745;
const Z_95: f64 = 1.96;
/// Fewer rows than this say too little about their noise.
const MIN_ROWS: usize = 8;
const MIN_POINTS: usize = 12;
const MAX_POINTS: usize = 200;
const REQUESTS_PER_POINT: u64 = 1000;

/// A row of `windows.csv`.
pub(crate) struct Row {
    pub(crate) time: f64,
    pub(crate) value: Option<f64>,
    /// The requests or the seconds that the value is a mean over.
    pub(crate) weight: f64,
}

/// How many rows make one point. A fault is over in a few rows, so with one they are pooled less.
pub(crate) fn rows_per_point(rows: usize, requests: u64, has_faults: bool) -> usize {
    let wanted = (REQUESTS_PER_POINT * rows as u64).div_ceil(requests.max(1)) as usize;
    wanted
        .min(if has_faults { 2 } else { usize::MAX })
        .min(rows / MIN_POINTS)
        .max(rows.div_ceil(MAX_POINTS))
        .max(1)
}

/// The noise is judged by the median step from one row to the next, on which a few real changes have no effect.
pub(crate) fn series(name: &str, rows: &[Row], pooled: usize) -> Series {
    let known = |rows: &[Row]| {
        Vec::from_iter(
            rows.iter().filter(|row| row.weight > 0.0).filter_map(|row| Some((row.value?, row.weight))),
        )
    };
    let step =
        |&[(a, first), (b, second)]: &[(f64, f64); 2]| (a - b).abs() / (1.0 / first + 1.0 / second).sqrt();
    let mut steps = Vec::from_iter(known(rows).array_windows().map(step));
    steps.sort_by(f64::total_cmp);
    let deviation = (steps.len() >= MIN_ROWS).then(|| steps[steps.len() / 2] / MEDIAN_DISTANCE);
    let point = |rows: &[Row]| {
        let values = Some(known(rows)).filter(|values| !values.is_empty())?;
        let weight: f64 = values.iter().map(|(_, weight)| weight).sum();
        let mean = values.iter().map(|(value, weight)| value * weight).sum::<f64>() / weight;
        let margin = deviation.map(|deviation| Z_95 * deviation / weight.sqrt());
        Some(((rows[0].time + rows[rows.len() - 1].time) / 2.0, Estimate { n: values.len(), mean, margin }))
    };
    Series { name: name.to_owned(), points: rows.chunks(pooled).filter_map(point).collect() }
}

#[cfg(test)]
mod tests {
    use cachenet_engine::rng::Rng;

    use super::*;

    #[test]
    fn the_band_holds_the_true_value_95_times_in_100_even_across_a_step() {
        let (mut rng, truth) = (Rng::new(1, &[]), |time: f64| if time < 2000.0 { 0.3 } else { 0.7 });
        let row = |time: u32| {
            let requests = 50 + rng.index(200);
            let hits = (0..requests).filter(|_| rng.chance(truth(time.into()))).count();
            Row { time: time.into(), value: Some(hits as f64 / requests as f64), weight: requests as f64 }
        };
        let points = series("", &Vec::from_iter((0..4000).map(row)), 4).points;
        let within =
            points.iter().filter(|(time, y)| (y.mean - truth(*time)).abs() <= y.margin.unwrap()).count();
        assert!(points.len() == 1000 && (925..975).contains(&within), "{within}");
    }
}
