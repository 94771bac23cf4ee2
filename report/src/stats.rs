//! Means over seeds, with Student-t intervals.

use serde_json::{Value, json};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::files::flatten;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub n: usize,
    pub mean: f64,
    /// Half the width of the 95% interval. One value has none.
    pub margin: Option<f64>,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Option<Self> {
        let n = values.len() as f64;
        let mean = (!values.is_empty()).then(|| values.iter().sum::<f64>() / n)?;
        let margin = StudentsT::new(0.0, 1.0, n - 1.0)
            .ok()
            .map(|t| t.inverse_cdf(0.975) * (variance(values) / n).sqrt());
        Some(Self { n: values.len(), mean, margin })
    }

    /// As the columns of a table.
    pub fn cells(estimate: Option<Self>) -> Vec<(String, Value)> {
        let (low, high) = (estimate.and_then(Self::low), estimate.and_then(Self::high));
        let (n, mean) = (estimate.map(|it| it.n), estimate.map(|it| it.mean));
        flatten(&json!({ "n": n, "mean": mean, "ci95_low": low, "ci95_high": high }))
    }

    pub fn low(self) -> Option<f64> {
        self.margin.map(|margin| self.mean - margin)
    }

    pub fn high(self) -> Option<f64> {
        self.margin.map(|margin| self.mean + margin)
    }
}

/// Of two values or more.
pub(crate) fn variance(values: &[f64]) -> f64 {
    let (n, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0)
}

/// The two-sided p of Student's t-test. Values that are all the same tell nothing about chance, unless they are 0.
pub(crate) fn p_of_zero_mean(values: &[f64]) -> Option<f64> {
    let (n, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
    let (t, error) = (StudentsT::new(0.0, 1.0, n - 1.0).ok()?, (variance(values) / n).sqrt());
    if error > mean.abs() * 1e-12 {
        Some(2.0 * t.sf(mean.abs() / error))
    } else {
        (mean == 0.0).then_some(1.0)
    }
}

/// Holm's correction of p-values for their number (Scandinavian Journal of Statistics 6, 1979).
pub(crate) fn holm(ps: &[f64]) -> Vec<f64> {
    let (mut order, mut corrected, mut highest) = (Vec::from_iter(0..ps.len()), ps.to_vec(), 0.0_f64);
    order.sort_by(|&a, &b| ps[a].total_cmp(&ps[b]));
    for (rank, position) in order.into_iter().enumerate() {
        highest = highest.max(ps[position] * (ps.len() - rank) as f64).min(1.0);
        corrected[position] = highest;
    }
    corrected
}

/// About four significant digits, with no exponent.
pub fn figure(value: f64) -> String {
    format!("{value:.*}", decimals(value))
}

fn decimals(value: f64) -> usize {
    if value.fract() == 0.0 { 0 } else { (3.0 - value.abs().log10().floor()).clamp(0.0, 4.0) as usize }
}

impl std::fmt::Display for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let decimals = decimals(self.mean.abs().max(self.margin.unwrap_or(0.0)));
        write!(f, "{:.decimals$}", self.mean)?;
        self.margin.map_or(Ok(()), |margin| write!(f, " ± {margin:.decimals$}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_t_test_gives_the_p_of_students_own_example() {
        let extra_sleep = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4];
        assert!((p_of_zero_mean(&extra_sleep).unwrap() - 0.002833).abs() < 1e-6);
        assert_eq!([&[0.1; 3][..], &[2.0], &[0.0; 3]].map(p_of_zero_mean), [None, None, Some(1.0)]);
    }

    #[test]
    fn holm_steps_down_and_keeps_the_order() {
        assert_eq!(holm(&[0.25, 0.0625, 0.015625, 0.078125]), [0.25, 0.1875, 0.0625, 0.1875]);
    }

    #[test]
    fn intervals_use_the_tabulated_t() {
        // The standard errors are 1 and the root of ½; t is 12.706 for 1 degree of freedom and 2.776 for 4.
        assert!((Estimate::of(&[1.0, 3.0]).unwrap().margin.unwrap() - 12.706).abs() < 0.001);
        assert!(
            (Estimate::of(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap().margin.unwrap() - 2.776 * 0.5_f64.sqrt())
                .abs()
                < 0.001
        );
        assert_eq!(Estimate::of(&[7.0]), Some(Estimate { n: 1, mean: 7.0, margin: None }));
        assert_eq!(Estimate::of(&[]), None);
    }
}
