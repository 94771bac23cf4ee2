//! A part of a sweep, for one task of a job system.

use std::fmt;
use std::str::FromStr;

/// The runs are dealt out in turn, so that slow cells are spread over all shards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 0 to `count`. Those two are the same shard, as job systems count from either 0 or 1.
    number: usize,
    count: usize,
}

impl Shard {
    pub(super) fn has(self, run: usize) -> bool {
        (run + 1) % self.count == self.number % self.count
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/').and_then(|(k, n)| k.trim().parse().ok().zip(n.trim().parse().ok()));
        let shard = parts.map(|(number, count)| Self { number, count });
        shard
            .filter(|it| it.count > 0 && it.number <= it.count)
            .ok_or("expected K/N with K up to N, such as 2/8")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_run_has_one_shard_whether_they_count_from_0_or_1() {
        for (count, first) in [(1, 0), (1, 1), (3, 0), (3, 1), (40, 1)] {
            let shards = Vec::from_iter(
                (first..first + count).map(|k| format!("{k}/{count}").parse::<Shard>().unwrap()),
            );
            assert!((0..30).all(|run| shards.iter().filter(|shard| shard.has(run)).count() == 1));
        }
        assert!(["4/3", "0/0", "1", "-1/2", "/3"].iter().all(|text| text.parse::<Shard>().is_err()));
    }
}
