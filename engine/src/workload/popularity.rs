//! How requests are spread over ranks.

use serde::{Deserialize, Serialize};

use crate::rng::Rng;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Popularity {
    /// Zipf-Mandelbrot: rank r, from 1, has a weight of `1 / (r + q)^exponent`.
    Zipf { exponent: f64, q: f64 },
    /// Consecutive runs of ranks. Each spreads its share evenly; the shares sum to 1.
    Bands(Vec<Band>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Band {
    pub ranks: u64,
    pub share: f64,
}

impl Popularity {
    /// The probability of each of `len` ranks.
    pub fn probabilities(&self, len: u64) -> Vec<f64> {
        let mut weights: Vec<f64> = match self {
            Self::Zipf { exponent, q } => {
                (1..=len).map(|rank| libm::pow((rank as f64 + q) / (1.0 + q), -exponent)).collect()
            }
            Self::Bands(bands) => bands
                .iter()
                .flat_map(|band| std::iter::repeat_n(band.share / band.ranks as f64, band.ranks as usize))
                .collect(),
        };
        weights.resize(len as usize, 0.0);
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        weights
    }
}

/// Draws ranks, counted from 0, in constant time and memory.
#[derive(Clone)]
pub(super) enum Sampler {
    Zipf(Zipf),
    Bands(Vec<Band>),
}

impl Sampler {
    pub(super) fn new(popularity: &Popularity, len: u64) -> Self {
        match popularity {
            Popularity::Zipf { exponent, q } => Self::Zipf(Zipf::new(*exponent, *q, len)),
            Popularity::Bands(bands) => Self::Bands(bands.clone()),
        }
    }

    #[inline(always)]
    pub(super) fn draw(&self, rng: &mut Rng) -> u64 {
        match self {
            Self::Zipf(zipf) => zipf.draw(rng),
            Self::Bands(bands) => {
                let chosen = pick(bands.iter().map(|band| band.share), rng);
                let before: u64 = bands.iter().take(chosen).map(|band| band.ranks).sum();
                before + bands.get(chosen).map_or(0, |band| rng.below(band.ranks))
            }
        }
    }
}

/// The position of one of `shares`, which sum to 1.
pub(super) fn pick(shares: impl Iterator<Item = f64>, rng: &mut Rng) -> usize {
    let (mut left, mut chosen) = (rng.unit(), 0);
    for (position, share) in shares.enumerate().filter(|(_, share)| *share > 0.0) {
        chosen = position;
        left -= share;
        if left < 0.0 {
            break;
        }
    }
    chosen
}

/// Of a point's position. Rounding errors are a thousand times less, with at least the power below.
const MARGIN: f64 = 1e-10;
const LEAST_POWER: f64 = 0.005;

/// Rejection-inversion sampling (Hörmann and Derflinger, 1996). The weight is convex, so the area
/// under it from r - ½ to r + ½ is at least the weight of rank r. A point is drawn by inverting
/// that area, and kept if it falls in the part that is exactly the rank's weight.
#[derive(Clone)]
pub(super) struct Zipf {
    exponent: f64,
    q: f64,
    len: i64,
    low: f64,
    high: f64,
    /// A point no further than this below its rank is kept at every rank.
    sure: f64,
}

impl Zipf {
    fn new(exponent: f64, q: f64, len: u64) -> Self {
        let mut zipf = Self { exponent, q, len: len as i64, low: 0.0, high: 0.0, sure: 0.0 };
        zipf.low = zipf.area(1.5) - 1.0;
        zipf.high = zipf.area(len as f64 + 0.5);
        zipf.sure = 2.0 - zipf.inverse_area(zipf.area(2.5) - zipf.weight(2.0));
        zipf
    }

    fn weight(&self, rank: f64) -> f64 {
        libm::exp(-self.exponent * self.log_position(rank))
    }

    /// The logarithm of `x + q`, on a scale where rank 1 is at 1 and so weighs 1.
    fn log_position(&self, x: f64) -> f64 {
        libm::log1p((x - 1.0) / (1.0 + self.q))
    }

    /// The area under the weight from 1 to `x`.
    fn area(&self, x: f64) -> f64 {
        let (log, power) = (self.log_position(x), 1.0 - self.exponent);
        (1.0 + self.q) * if power == 0.0 { log } else { libm::expm1(power * log) / power }
    }

    #[inline(always)]
    fn inverse_area(&self, area: f64) -> f64 {
        let (scaled, power) = (area / (1.0 + self.q), 1.0 - self.exponent);
        let log = if power == 0.0 { scaled } else { libm::log1p((power * scaled).max(-1.0)) / power };
        1.0 + (1.0 + self.q) * libm::expm1(log)
    }

    #[cold]
    fn is_within_weight(&self, area: f64, rank: f64) -> bool {
        area >= self.area(rank + 0.5) - self.weight(rank)
    }

    #[inline(always)]
    fn draw(&self, rng: &mut Rng) -> u64 {
        loop {
            let area = self.low + rng.unit() * (self.high - self.low);
            if let Some(rank) = self.evident_rank(area).or_else(|| self.rank(area)) {
                return rank as u64 - 1;
            }
        }
    }

    /// From 1. `None` if the point is not kept.
    #[inline(never)]
    fn rank(&self, area: f64) -> Option<i64> {
        let x = self.inverse_area(area);
        let whole = ((x + 0.5) as i64).min(self.len).max(1);
        let rank = whole as f64;
        (rank - x <= self.sure || self.is_within_weight(area, rank)).then_some(whole)
    }

    /// The same, by the system's power function. That is several times as fast, but its last bits differ
    /// between systems. So this answers only where a far greater error could not change the answer.
    #[inline(always)]
    fn evident_rank(&self, area: f64) -> Option<i64> {
        let (power, scale) = (1.0 - self.exponent, 1.0 + self.q);
        if power.abs() < LEAST_POWER {
            return None;
        }
        let position = scale * (1.0 + power * (area / scale)).powf(1.0 / power);
        let (x, margin) = (position - self.q, position * MARGIN);
        let whole = (x + 0.5) as i64;
        let below = whole as f64 - x;
        let is_evident = below + margin < self.sure.min(0.5) && below - margin > -0.5;
        (is_evident && (1..=self.len).contains(&whole)).then_some(whole)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_follow_the_probabilities() {
        let zipf = |exponent, q| Popularity::Zipf { exponent, q };
        let bands = Popularity::Bands(vec![Band { ranks: 10, share: 0.6 }, Band { ranks: 40, share: 0.4 }]);
        for popularity in
            [zipf(0.0, 0.0), zipf(0.7, 0.7), zipf(1.0, 0.0), zipf(2.0, 0.0), zipf(1.2, 30.0), bands]
        {
            let (sampler, mut rng, mut seen) = (Sampler::new(&popularity, 50), Rng::new(1, &[]), [0.0; 50]);
            (0..200_000).for_each(|_| seen[sampler.draw(&mut rng) as usize] += 1.0);
            let expected = popularity.probabilities(50).into_iter().map(|p| p * 200_000.0);
            let chi_square: f64 =
                expected.zip(seen).map(|(expected, seen)| (seen - expected).powi(2) / expected).sum();
            // The 99.9% point for 49 degrees of freedom.
            assert!(chi_square < 85.4, "{popularity:?}: {chi_square}");
        }
    }

    #[test]
    fn an_evident_rank_is_the_exact_one_also_at_the_edges() {
        let mut rng = Rng::new(1, &[]);
        for exponent in [0.0, 0.3, 0.8, 0.994, 1.006, 1.5, 4.0] {
            for (q, len) in [(0.0, 50), (0.7, 100_000), (1e6, 1000), (0.0, 4_000_000_000)] {
                let (zipf, mut evident) = (Zipf::new(exponent, q, len), 0);
                for _ in 0..2000 {
                    let anywhere = zipf.low + rng.unit() * (zipf.high - zipf.low);
                    let rank = zipf.inverse_area(anywhere).round();
                    let nudge = 1.0 + (rng.unit() - 0.5) * libm::exp10(-6.0 - 10.0 * rng.unit());
                    let edges = [rank + 0.5, rank - zipf.sure].map(|x| zipf.area(x) * nudge);
                    for area in edges.into_iter().chain([anywhere]) {
                        if let Some(rank) = zipf.evident_rank(area) {
                            assert_eq!(zipf.rank(area), Some(rank), "{exponent} {q} {len} {area}");
                            evident += 1;
                        }
                    }
                }
                assert!(evident > 100, "{exponent} {q} {len}");
            }
        }
    }

    #[test]
    fn one_object_is_always_drawn() {
        let sampler = Sampler::new(&Popularity::Zipf { exponent: 0.8, q: 0.0 }, 1);
        assert_eq!(sampler.draw(&mut Rng::new(1, &[])), 0);
    }
}
