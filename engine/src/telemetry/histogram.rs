//! A mergeable distribution of durations.

use crate::units::Span;

const SIGNIFICANT_DIGITS: u8 = 3;
const NANOS_PER_BUCKET: u64 = 1_000;

/// Quantiles are right to 0.1% or 1 µs, whichever is more. The mean and the maximum are exact.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Histogram {
    /// Made on first use: most nodes have no clients.
    micros: Option<hdrhistogram::Histogram<u64>>,
    sum: Span,
    max: Span,
}

impl Histogram {
    pub fn from_parts(buckets: impl IntoIterator<Item = (Span, u64)>, sum: Span, max: Span) -> Self {
        let mut histogram = Self { micros: None, sum, max };
        buckets.into_iter().for_each(|(value, count)| histogram.add(value, count));
        histogram
    }

    pub fn record(&mut self, value: Span) {
        self.add(value, 1);
        self.sum += value;
        self.max = self.max.max(value);
    }

    fn add(&mut self, value: Span, count: u64) {
        if self.micros.is_none() {
            self.micros = hdrhistogram::Histogram::new(SIGNIFICANT_DIGITS).ok();
        }
        if let Some(micros) = &mut self.micros {
            let value = value.0.saturating_add(NANOS_PER_BUCKET / 2) / NANOS_PER_BUCKET;
            if micros.record_n(value, count).is_err() {
                micros.saturating_record_n(value, count);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.buckets().for_each(|(value, count)| self.add(value, count));
        self.sum += other.sum;
        self.max = self.max.max(other.max);
    }

    /// The middle of each bucket in use, and its count, in rising order.
    pub fn buckets(&self) -> impl Iterator<Item = (Span, u64)> {
        self.micros.iter().flat_map(|micros| {
            micros.iter_recorded().map(|bucket| {
                let middle = micros.median_equivalent(bucket.value_iterated_to());
                (Span(middle.saturating_mul(NANOS_PER_BUCKET)), bucket.count_at_value())
            })
        })
    }

    pub fn count(&self) -> u64 {
        self.micros.as_ref().map_or(0, |micros| micros.len())
    }

    pub fn sum(&self) -> Span {
        self.sum
    }

    pub fn max(&self) -> Span {
        self.max
    }

    pub fn quantile(&self, quantile: f64) -> Option<Span> {
        let micros = self.micros.as_ref()?;
        let middle = micros.median_equivalent(micros.value_at_quantile(quantile));
        Some(Span(middle.saturating_mul(NANOS_PER_BUCKET)).min(self.max))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_halves_equal_the_whole() {
        let [mut odd, mut even, mut whole] = [(); 3].map(|()| Histogram::default());
        for millis in 1..=1000 {
            whole.record(Span::from_millis(millis));
            if millis % 2 == 1 { &mut odd } else { &mut even }.record(Span::from_millis(millis));
        }
        odd.merge(&Histogram::from_parts(even.buckets(), even.sum(), even.max()));
        assert_eq!(odd, whole);
        assert!((whole.quantile(0.9).unwrap().millis() - 900.0).abs() < 0.9);
        assert_eq!((whole.count(), whole.max()), (1000, Span::from_secs(1)));
    }
}
