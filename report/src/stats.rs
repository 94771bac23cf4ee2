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
        let margin = StudentsT::new(0.0, 1.0, n - 1.0).ok().map(|t| {
            let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0);
            t.inverse_cdf(0.975) * (variance / n).sqrt()
        });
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
