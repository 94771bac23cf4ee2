//! An edge router's estimate of the time between Interests for one category.

use std::collections::VecDeque;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    /// How many accepted gaps are kept.
    pub(super) n: usize,
    /// How many of them a new gap is measured against.
    pub(super) k: usize,
    pub(super) alpha: f64,
    pub(super) beta: f64,
    pub(super) method: Method,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// The paper's: a moving average of the gaps that are no outliers.
    Robust,
    /// The two readings of its baseline: the plain mean of all gaps, and their moving average.
    Mean,
    Moving,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Accepted,
    Outlier,
    Change,
}

/// Gaps are in seconds.
#[derive(Default)]
pub(super) struct Estimator {
    mean: Option<f64>,
    deviation: f64,
    window: VecDeque<f64>,
    /// The outliers in a row so far.
    outliers: Vec<f64>,
    gaps: u64,
}

impl Estimator {
    pub(super) fn interval(&self) -> Option<f64> {
        self.mean
    }

    pub(super) fn observe(&mut self, gap: f64, tuning: Tuning) -> Verdict {
        if tuning.method == Method::Mean {
            self.gaps += 1;
            self.mean = Some(self.mean.map_or(gap, |mean| mean + (gap - mean) / self.gaps as f64));
            return Verdict::Accepted;
        }
        if tuning.method == Method::Moving || !self.is_outlier(gap, tuning) {
            self.outliers.clear();
            self.accept(gap, tuning);
            return Verdict::Accepted;
        }
        self.outliers.push(gap);
        if self.outliers.len() < tuning.n.div_ceil(2) {
            return Verdict::Outlier;
        }
        std::mem::take(self).outliers.into_iter().for_each(|gap| self.accept(gap, tuning));
        Verdict::Change
    }

    fn is_outlier(&self, gap: f64, tuning: Tuning) -> bool {
        let Some(mean) = self.mean.filter(|_| self.window.len() == tuning.n) else { return false };
        let mut distances: Vec<f64> = self.window.iter().map(|kept| (kept - gap).abs()).collect();
        distances.sort_unstable_by(f64::total_cmp);
        distances.iter().take(tuning.k).sum::<f64>() / tuning.k as f64 > mean + 4.0 * self.deviation
    }

    fn accept(&mut self, gap: f64, tuning: Tuning) {
        let mean = self.mean.unwrap_or(gap);
        self.deviation = tuning.beta * self.deviation + (1.0 - tuning.beta) * (mean - gap).abs();
        self.mean = Some(mean + (1.0 - tuning.alpha) * (gap - mean));
        if self.window.len() == tuning.n {
            self.window.pop_front();
        }
        self.window.push_back(gap);
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    const PAPER: Tuning = Tuning { n: 5, k: 3, alpha: 0.9, beta: 0.25, method: Method::Robust };

    #[test]
    fn the_worked_example() {
        let mut estimator = Estimator::default();
        for (gap, interval, verdict) in [
            (1.0, 1.0, Accepted),
            (1.2, 1.02, Accepted),
            (0.8, 0.998, Accepted),
            (1.0, 0.9982, Accepted),
            (1.0, 0.9984, Accepted),
            (20.0, 0.9984, Outlier),
            (1.1, 1.0085, Accepted),
            (0.001, 0.9078, Accepted),
            (6.0, 0.9078, Outlier),
            (6.0, 0.9078, Outlier),
            (6.0, 6.0, Change),
        ] {
            assert_eq!(estimator.observe(gap, PAPER), verdict, "{gap}");
            assert!((estimator.interval().unwrap() - interval).abs() < 0.00005, "{gap}");
        }
    }

    #[test]
    fn one_long_gap_nearly_triples_the_moving_average() {
        let mut estimator = Estimator::default();
        for gap in [1.0, 1.0, 1.0, 1.0, 1.0, 20.0] {
            assert_eq!(estimator.observe(gap, Tuning { method: Method::Moving, ..PAPER }), Accepted);
        }
        assert!((estimator.interval().unwrap() - 2.9).abs() < 1e-9);
    }

    #[test]
    fn one_long_gap_in_twenty_nearly_doubles_the_plain_mean() {
        for (method, expected) in [(Method::Mean, 1.95), (Method::Robust, 1.0)] {
            let mut estimator = Estimator::default();
            for position in 1..=200 {
                estimator.observe(if position % 20 == 0 { 20.0 } else { 1.0 }, Tuning { method, ..PAPER });
            }
            assert!((estimator.interval().unwrap() - expected).abs() < 1e-9);
        }
    }
}
