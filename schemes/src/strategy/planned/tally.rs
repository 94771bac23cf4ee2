//! Requests by name, in a table of bounded size.

use cachenet::{Name, Rng, Size};
use rustc_hash::FxHashMap;

use super::letters::Count;

#[derive(Default)]
pub(super) struct Tally {
    counts: Vec<Count>,
    positions: FxHashMap<Name, usize>,
}

impl Tally {
    pub(super) fn counts(&self) -> &[Count] {
        &self.counts
    }

    pub(super) fn take(&mut self) -> Vec<Count> {
        self.positions.clear();
        std::mem::take(&mut self.counts)
    }

    /// While there are then more than `limit` names, it forgets each request with a chance of a half. The result is
    /// how many times it did.
    pub(super) fn add(&mut self, name: &Name, limit: usize, rng: &mut Rng) -> u32 {
        if let Some(&position) = self.positions.get(name) {
            self.counts[position].requests = self.counts[position].requests.saturating_add(1);
            return 0;
        }
        self.positions.insert(name.clone(), self.counts.len());
        self.counts.push(Count { name: name.clone(), requests: 1, size: None });
        let mut halvings = 0;
        while self.counts.len() > limit {
            self.counts.retain_mut(|count| {
                count.requests = heads(count.requests, rng);
                count.requests > 0
            });
            self.positions = self.counts.iter().map(|count| count.name.clone()).zip(0..).collect();
            halvings += 1;
        }
        halvings
    }

    pub(super) fn set_size(&mut self, name: &Name, size: Size) {
        if let Some(&position) = self.positions.get(name) {
            self.counts[position].size = Some(size);
        }
    }
}

fn heads(tosses: u32, rng: &mut Rng) -> u32 {
    let whole: u32 = (0..tosses / 64).map(|_| rng.word().count_ones()).sum();
    whole + (rng.word() & ((1 << (tosses % 64)) - 1)).count_ones()
}

/// A sample of the requests that is as large as the limit allows (Gibbons and Matias's concise sample).
#[derive(Default)]
pub(super) struct Sample {
    pub(super) tally: Tally,
    halvings: u32,
}

impl Sample {
    pub(super) fn add(&mut self, name: &Name, limit: usize, rng: &mut Rng) {
        if self.halvings == 0 || rng.word().trailing_zeros() >= self.halvings {
            self.halvings += self.tally.add(name, limit, rng);
        }
    }

    /// With the number of requests that each stands for.
    pub(super) fn take(&mut self) -> (Vec<Count>, u32) {
        (self.tally.take(), 2_u32.saturating_pow(std::mem::take(&mut self.halvings)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_keeps_its_limit_and_the_shares_of_popular_names() {
        let (mut sample, mut rng) = (Sample::default(), Rng::new(1, &[]));
        let popular = Name::text("/popular".into());
        for request in 0..100_000 {
            let name = if request % 4 == 0 { popular.clone() } else { Name::text(format!("/{request}")) };
            sample.add(&name, 2000, &mut rng);
            assert!(sample.tally.counts().len() <= 2000);
        }
        let (counts, scale) = sample.take();
        let of_popular = counts.iter().find(|it| it.name == popular).unwrap().requests * scale;
        let of_all = counts.iter().map(|it| it.requests).sum::<u32>() * scale;
        assert!((21_000..29_000).contains(&of_popular) && (92_000..108_000).contains(&of_all));
    }
}
