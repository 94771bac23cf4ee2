//! S3-FIFO (Yang et al., SOSP 2023). New objects enter a small queue; those hit twice there move to
//! the main queue, and the rest leave a ghost. An object with a ghost enters the main queue at once.

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Queues, Slot};

use super::ghost::Ghosts;
use super::share;

pub(super) const SPEC: PolicySpec = PolicySpec::blind(
    "s3-fifo",
    &[
        Param::new("small", Kind::Fraction, "0.1"),
        Param::new("ghost", Kind::Fraction, "0.9"),
        Param::new("threshold", Kind::Count, "2"),
    ],
    |build| {
        Ok(Box::new(S3Fifo {
            main_limit: build.capacity - share(build.capacity, build.params.number("small")?),
            ghost_limit: share(build.capacity, build.params.number("ghost")?),
            threshold: build.params.count("threshold")?,
            ..S3Fifo::default()
        }))
    },
);

const SMALL: usize = 0;
const MAIN: usize = 1;
/// The most rounds of the main queue that hits can earn.
const MAX_ROUNDS: u64 = 3;

#[derive(Default)]
struct S3Fifo {
    main_limit: u64,
    ghost_limit: u64,
    threshold: u64,
    queues: Queues<2>,
    hits: PerSlot<u64>,
    fingerprints: PerSlot<u64>,
    ghosts: Ghosts,
    returning: bool,
}

impl Policy for S3Fifo {
    #[inline]
    fn prepare(&mut self, incoming: &Access<'_>) {
        self.returning = self.ghosts.remove(incoming.name.fingerprint());
    }

    #[inline]
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.queues.push(if self.returning { MAIN } else { SMALL }, slot, access.weight);
        self.hits.set(slot, 0);
        self.fingerprints.set(slot, access.name.fingerprint());
    }

    #[inline]
    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.hits[slot] += 1;
    }

    #[inline]
    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        loop {
            match self.queues.oldest(SMALL).filter(|_| self.queues.weight(MAIN) <= self.main_limit) {
                Some(slot) if self.hits[slot] >= self.threshold => {
                    self.hits[slot] = 0;
                    self.queues.renew(MAIN, slot);
                }
                Some(slot) => {
                    self.ghosts.push(self.fingerprints[slot], self.queues.weight_of(slot));
                    self.ghosts.trim(self.ghost_limit);
                    return self.queues.pop(SMALL);
                }
                None => {
                    let slot = self.queues.oldest(MAIN)?;
                    if self.hits[slot] == 0 {
                        return self.queues.pop(MAIN);
                    }
                    self.hits[slot] = self.hits[slot].min(MAX_ROUNDS) - 1;
                    self.queues.renew(MAIN, slot);
                }
            }
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
    }

    fn next_out(&self) -> Option<Slot> {
        self.queues.oldest(SMALL)
    }

    fn expect_hit(&self, slot: Slot) {
        self.hits.prefetch(slot);
    }

    fn footprint(&self) -> usize {
        self.queues.footprint() + self.ghosts.footprint()
    }
}
