//! Whether the hit ratio was still rising after the warm-up.

use cachenet_engine::telemetry::Tally;
use serde::{Deserialize, Serialize};

use crate::stats::variance;

/// The requests are cut into so many batches. The first fifth of those is held against the second half.
const BATCHES: usize = 20;
const MIN_BATCH: u64 = 25;
/// In standard errors. Chance alone passes it in about one run of some thousands.
const BEYOND_CHANCE: f64 = 4.5;
/// A smaller rise moves the run's hit ratio by too little to matter.
const LEAST_RISE: f64 = 0.01;

/// The hit ratios of the first fifth of the requests, and of their second half.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Rise {
    pub early: f64,
    pub late: f64,
}

/// Of the rows of a time series.
pub(crate) fn rise(rows: &[Tally]) -> Option<Rise> {
    let total = Some(rows.iter().map(|row| row.completed).sum::<u64>())
        .filter(|it| *it >= MIN_BATCH * BATCHES as u64)?;
    let (mut batches, mut before) = ([(0.0, 0.0); BATCHES], 0);
    for row in rows.iter().filter(|row| row.completed > 0) {
        let (hits, requests) = &mut batches[(before * BATCHES as u64 / total) as usize];
        (*hits, *requests, before) =
            (*hits + row.cache as f64, *requests + row.completed as f64, before + row.completed);
    }
    let sum = |part: &[(f64, f64)]| part.iter().fold((0.0, 0.0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
    let ((early_hits, first), (late_hits, second)) =
        (sum(&batches[..BATCHES / 5]), sum(&batches[BATCHES / 2..]));
    let ratios = Vec::from_iter(batches[BATCHES / 2..].iter().filter(|it| it.1 > 0.0).map(|it| it.0 / it.1));
    let (early, late, both) =
        (early_hits / first, late_hits / second, (early_hits + late_hits) / (first + second));
    // Hits come in bursts, so batches may scatter more than those of independent requests would.
    let of_batches = (ratios.len() >= 3).then(|| variance(&ratios) * second / ratios.len() as f64)?;
    let error = (of_batches.max(both * (1.0 - both)) * (1.0 / first + 1.0 / second)).sqrt();
    (late - early > LEAST_RISE.max(BEYOND_CHANCE * error)).then_some(Rise { early, late })
}

#[cfg(test)]
mod tests {
    use cachenet_engine::rng::Rng;

    use super::*;

    fn rows(seed: u64, ratio: impl Fn(f64) -> f64) -> Vec<Tally> {
        let mut rng = Rng::new(seed, &[]);
        let mut hits =
            |row: u32| (0..100).filter(|_| rng.chance(ratio(f64::from(row) / 100.0))).count() as u64;
        (0..100).map(|row| Tally { completed: 100, cache: hits(row), ..Tally::default() }).collect()
    }

    #[test]
    fn a_rise_is_told_from_chance_and_from_a_fall() {
        for seed in 0..200 {
            assert!(
                rise(&rows(seed, |_| 0.4)).is_none() && rise(&rows(seed, |time| 0.6 - 0.3 * time)).is_none()
            );
            assert!(rise(&rows(seed, |time| 0.5 * (1.0 - (-time * 8.0).exp()))).is_some());
        }
        assert!(rise(&[]).is_none() && rise(&[Tally { completed: 9000, ..Tally::default() }]).is_none());
    }
}
