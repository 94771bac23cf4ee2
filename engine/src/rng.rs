//! Seeded randomness.
//!
//! The generator (SplitMix64) is written out here so that no upgrade of a dependency can change
//! the requests that a stored scenario makes.

use xxhash_rust::xxh3::xxh3_64_with_seed;

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// Scrambles a word. Distinct inputs give distinct outputs.
pub const fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// Maps a uniform word onto `0..bound`.
pub const fn scale(word: u64, bound: u64) -> u64 {
    ((word as u128 * bound as u128) >> 64) as u64
}

/// Random numbers that are the same on every machine and in every release.
#[derive(Clone, Debug)]
pub struct Rng(u64);

impl Rng {
    /// An independent stream for each seed and list of labels.
    pub fn new(seed: u64, labels: &[&str]) -> Self {
        Self(labels.iter().fold(mix(seed), |state, label| xxh3_64_with_seed(label.as_bytes(), state)))
    }

    /// An independent stream for each key, whatever the order in which they are taken.
    pub fn fork(&self, key: u64) -> Self {
        Self(mix(self.0 ^ key))
    }

    pub fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN_GAMMA);
        mix(self.0)
    }

    /// Uniform in `[0, 1)`.
    pub fn unit(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        scale(self.word(), bound)
    }

    pub fn index(&mut self, len: usize) -> usize {
        self.below(len as u64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.unit() < probability
    }

    /// Exponential with mean 1.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        -libm::log(1.0 - self.unit())
    }

    /// Standard normal, by Box and Muller's transform.
    pub fn normal(&mut self) -> f64 {
        libm::sqrt(2.0 * self.exponential()) * libm::cos(std::f64::consts::TAU * self.unit())
    }
}

/// Where `index` goes in a pseudo-random permutation of `0..len`, with no table.
pub fn permute(index: u64, len: u64, key: u64) -> u64 {
    // A Feistel network permutes the next power of four; walking its cycle leads back below `len`.
    let half = (u64::BITS - len.saturating_sub(1).leading_zeros()).div_ceil(2).max(1);
    let mask = (1 << half) - 1;
    let mut value = index;
    loop {
        let (mut left, mut right) = (value >> half, value & mask);
        for round in 0..6 {
            (left, right) = (right, left ^ (mix(mix(key.wrapping_add(round)) ^ right) & mask));
        }
        value = left << half | right;
        if value < len {
            return value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_reference_splitmix64_sequence() {
        let mut rng = Rng(1234567);
        assert_eq!([rng.word(), rng.word()], [6457827717110365317, 3203168211198807973]);
    }

    #[test]
    fn labels_do_not_run_together() {
        assert_ne!(Rng::new(1, &["ab", "c"]).word(), Rng::new(1, &["a", "bc"]).word());
    }

    #[test]
    fn permute_is_a_bijection() {
        for len in [1, 2, 3, 16, 17, 1000] {
            let mut image: Vec<_> = (0..len).map(|index| permute(index, len, 7)).collect();
            assert!(len < 16 || !image.is_sorted());
            image.sort();
            assert_eq!(image, (0..len).collect::<Vec<_>>());
        }
    }
}
