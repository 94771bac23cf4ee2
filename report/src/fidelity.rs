//! Whether a real run kept time, and what to do if it did not.

use crate::headline::decimal;
use crate::summary::Distribution;

/// The mean latency is too high by about the mean lateness. In a faithful run that is within this
/// share of it, or else within what any real hop takes.
const LATENESS_SHARE: f64 = 0.04;
const LEAST_LATENESS_MS: f64 = 0.5;
/// The bound for 99 in 100.
const TAIL_LATENESS_MS: f64 = 20.0;
/// On a machine that is full, lateness grows with the run and tells little of the load.
const MOST_SLOWING: f64 = 10.0;

fn allowed_mean(latency: Distribution) -> f64 {
    (latency.mean.unwrap_or(0.0) * LATENESS_SHARE).max(LEAST_LATENESS_MS)
}

/// How many times its bound the lateness is, by the worse of the two.
fn excess(lateness: Distribution, latency: Distribution) -> f64 {
    (lateness.mean.unwrap_or(0.0) / allowed_mean(latency)).max(lateness.p99.unwrap_or(0.0) / TAIL_LATENESS_MS)
}

pub(crate) fn holds(lateness: Distribution, latency: Distribution) -> bool {
    excess(lateness, latency) <= 1.0
}

pub(crate) fn warning(lateness: Distribution, latency: Distribution) -> String {
    // Lateness is in scenario time, so it falls at least as the speed does. This aims at half the bound.
    let slowing = (2.0 * excess(lateness, latency)).ceil().clamp(2.0, MOST_SLOWING);
    format!(
        "the machine did not keep real time, so latencies are too high: packets and timers were {} ms late on \
         average (the bound is {:.2}) and {} ms at p99 (the bound is {TAIL_LATENESS_MS}); run with a lower \
         --speed, such as this run's divided by {slowing}, or --on sim",
        decimal(lateness.mean),
        allowed_mean(latency),
        decimal(lateness.p99),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(mean: Option<f64>, p99: Option<f64>) -> Distribution {
        Distribution { mean, p50: None, p90: None, p99, max: None }
    }

    #[test]
    fn lateness_is_judged_against_the_latency() {
        for (late, tail, latency, expected) in [
            (0.8, 6.0, 30.0, true),
            (2.0, 12.0, 22.0, false),
            (0.2, 1.0, 0.3, true),
            (0.3, 25.0, 900.0, false),
        ] {
            assert_eq!(holds(millis(Some(late), Some(tail)), millis(Some(latency), None)), expected);
        }
        assert!(holds(millis(None, None), millis(None, None)), "virtual time is never late");
    }

    #[test]
    fn the_advice_follows_how_late_the_run_was() {
        for (late, tail, advice) in [(1.2, 5.0, "by 3,"), (0.1, 50.0, "by 5,"), (900.0, 3000.0, "by 10,")] {
            let warning = warning(millis(Some(late), Some(tail)), millis(Some(25.0), None));
            assert!(warning.contains(advice) && warning.contains("(the bound is 1.00)"), "{warning}");
        }
    }
}
