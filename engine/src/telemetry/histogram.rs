//! A mergeable distribution of durations.

use rustc_hash::FxHashMap;

use crate::units::Duration;

/// A bucket has the values that agree in so many leading bits.
const SIGNIFICANT_BITS: u32 = 11;
const ROUGH_BITS: u32 = 6;
const NANOS_PER_BUCKET: u64 = 1_000;

/// Quantiles are right to 0.1% or 1 µs, whichever is more. The mean and the maximum are exact.
///
/// The buckets are those of an HdrHistogram of three digits. Only those in use are kept, as all would
/// take most of the memory of a large network and most of the time of a report.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Histogram {
    /// By the bucket's middle, in microseconds.
    counts: FxHashMap<u64, u64>,
    sum: Duration,
    max: Duration,
}

/// Of the numbers that agree with this one in so many leading bits.
fn middle(number: u64, bits: u32) -> u64 {
    let width = 1 << (u64::BITS - number.leading_zeros()).saturating_sub(bits);
    (number & !(width - 1)) + width / 2
}

impl Histogram {
    pub fn from_parts(
        buckets: impl IntoIterator<Item = (Duration, u64)>,
        sum: Duration,
        max: Duration,
    ) -> Self {
        let mut histogram = Self { sum, max, ..Self::default() };
        buckets
            .into_iter()
            .filter(|(_, count)| *count > 0)
            .for_each(|(value, count)| histogram.add(value, count));
        histogram
    }

    pub fn record(&mut self, value: Duration) {
        self.record_as(value, value);
    }

    /// For quantiles that are right to 2%, in a tenth of the room.
    pub fn record_roughly(&mut self, value: Duration) {
        self.record_as(value, Duration(middle(value.0, ROUGH_BITS)));
    }

    fn record_as(&mut self, value: Duration, rounded: Duration) {
        self.add(rounded, 1);
        self.sum += value;
        self.max = self.max.max(value);
    }

    fn add(&mut self, value: Duration, count: u64) {
        let micros = value.0.saturating_add(NANOS_PER_BUCKET / 2) / NANOS_PER_BUCKET;
        let bucket = middle(micros, SIGNIFICANT_BITS);
        match self.counts.get_mut(&bucket) {
            Some(total) => *total = total.saturating_add(count),
            None => self.begin_bucket(bucket, count),
        }
    }

    #[inline(never)]
    fn begin_bucket(&mut self, bucket: u64, count: u64) {
        self.counts.insert(bucket, count);
    }

    pub fn merge(&mut self, other: &Self) {
        other.buckets().for_each(|(value, count)| self.add(value, count));
        self.sum += other.sum;
        self.max = self.max.max(other.max);
    }

    /// The middle of each bucket in use, and its count, in rising order.
    pub fn buckets(&self) -> impl Iterator<Item = (Duration, u64)> {
        let bucket =
            |(middle, &count): (&u64, &u64)| (Duration(middle.saturating_mul(NANOS_PER_BUCKET)), count);
        let mut buckets: Vec<_> = self.counts.iter().map(bucket).collect();
        buckets.sort_unstable();
        buckets.into_iter()
    }

    pub fn count(&self) -> u64 {
        self.counts.values().fold(0, |total, &count| total.saturating_add(count))
    }

    pub fn sum(&self) -> Duration {
        self.sum
    }

    pub fn max(&self) -> Duration {
        self.max
    }

    pub fn quantile(&self, quantile: f64) -> Option<Duration> {
        let mut wanted = ((quantile.min(1.0) * self.count() as f64).ceil() as u64).max(1);
        let (middle, _) = self.buckets().find(|&(_, count)| {
            wanted = wanted.saturating_sub(count);
            wanted == 0
        })?;
        Some(middle.min(self.max))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_and_quantiles_are_those_of_an_hdr_histogram() {
        let (mut ours, mut rng) = (Histogram::default(), crate::rng::Rng::new(1, &[]));
        let mut theirs = hdrhistogram::Histogram::<u64>::new(3).unwrap();
        for _ in 0..20_000 {
            let micros = rng.word() >> (28 + rng.below(36));
            ours.record(Duration::from_micros(micros));
            theirs.record(micros).unwrap();
        }
        let middle = |value| Duration::from_micros(theirs.median_equivalent(value));
        let buckets = theirs.iter_recorded().map(|it| (middle(it.value_iterated_to()), it.count_at_value()));
        assert!(ours.buckets().eq(buckets));
        for quantile in [0.0, 0.1, 0.5, 0.9, 0.99, 0.999] {
            assert_eq!(ours.quantile(quantile), Some(middle(theirs.value_at_quantile(quantile))));
        }
        assert_eq!(Histogram::default().quantile(0.5), None);
    }

    #[test]
    fn a_rough_one_is_small_and_close_and_has_the_exact_mean() {
        let [mut rough, mut fine] = [(); 2].map(|()| Histogram::default());
        for micros in 0..30_000 {
            rough.record_roughly(Duration::from_micros(micros));
            fine.record(Duration::from_micros(micros));
        }
        assert_eq!((rough.count(), rough.sum(), rough.max()), (fine.count(), fine.sum(), fine.max()));
        assert!(rough.buckets().count() * 10 < fine.buckets().count());
        for percent in 1..100 {
            let [rough, fine] =
                [&rough, &fine].map(|it| it.quantile(f64::from(percent) / 100.0).unwrap().millis());
            assert!((rough / fine - 1.0).abs() < 0.02, "{rough} for {fine}");
        }
    }

    #[test]
    fn merged_halves_equal_the_whole() {
        let [mut odd, mut even, mut whole] = [(); 3].map(|()| Histogram::default());
        for millis in 1..=1000 {
            whole.record(Duration::from_millis(millis));
            if millis % 2 == 1 { &mut odd } else { &mut even }.record(Duration::from_millis(millis));
        }
        odd.merge(&Histogram::from_parts(even.buckets(), even.sum(), even.max()));
        assert_eq!(odd, whole);
        assert!((whole.quantile(0.9).unwrap().millis() - 900.0).abs() < 0.9);
        assert_eq!((whole.count(), whole.max()), (1000, Duration::from_secs(1)));
    }
}
