//! From a name's fingerprint to its slot: a hash table with linear probing. A library's would do, if it
//! told where in memory a key will be looked for.

use crate::ids::Slot;
use crate::memory::prefetch;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Bucket {
    /// The low half of the fingerprint.
    tag: u32,
    slot: Slot,
}

const EMPTY: Bucket = Bucket { tag: 0, slot: Slot(u32::MAX) };

pub(super) struct Index {
    /// A power of two of them, and at most two in five in use.
    buckets: Vec<Bucket>,
    len: usize,
}

impl Default for Index {
    fn default() -> Self {
        Self { buckets: vec![EMPTY], len: 0 }
    }
}

impl Index {
    #[inline(always)]
    fn wrap(&self, place: usize) -> usize {
        place & (self.buckets.len() - 1)
    }

    /// The first place for this tag that is empty or whose bucket is `wanted`.
    #[inline(always)]
    fn probe(&self, tag: u32, mut wanted: impl FnMut(Bucket) -> bool) -> usize {
        let mut place = self.wrap(tag as usize);
        while self.buckets[place].slot != EMPTY.slot && !wanted(self.buckets[place]) {
            place = self.wrap(place + 1);
        }
        place
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, fingerprint: u64) {
        prefetch(&self.buckets[self.wrap(fingerprint as u32 as usize)]);
    }

    /// The slot of whatever is in the fingerprint's first place, which is most often its own.
    #[inline(always)]
    pub(super) fn guess(&self, fingerprint: u64) -> Slot {
        let bucket = self.buckets[self.wrap(fingerprint as u32 as usize)];
        std::hint::select_unpredictable(bucket.tag == fingerprint as u32, bucket.slot, Slot(0))
    }

    #[inline(always)]
    pub(super) fn find(&self, fingerprint: u64, holds: impl Fn(Slot) -> bool) -> Option<Slot> {
        let tag = fingerprint as u32;
        let found = self.buckets[self.probe(tag, |bucket| bucket.tag == tag && holds(bucket.slot))].slot;
        (found != EMPTY.slot).then_some(found)
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, fingerprint: u64, slot: Slot) {
        self.len += 1;
        if self.len * 5 > self.buckets.len() * 2 {
            self.grow();
        }
        self.put(Bucket { tag: fingerprint as u32, slot });
    }

    #[inline(always)]
    fn put(&mut self, bucket: Bucket) {
        let place = self.probe(bucket.tag, |_| false);
        self.buckets[place] = bucket;
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![EMPTY; (self.buckets.len() * 2).max(8)];
        let old = std::mem::replace(&mut self.buckets, larger);
        old.into_iter().filter(|bucket| *bucket != EMPTY).for_each(|bucket| self.put(bucket));
    }

    /// Closes the gap with later buckets that could have had it, so that no tombstone is needed.
    #[inline(always)]
    pub(super) fn remove(&mut self, fingerprint: u64, slot: Slot) {
        let tag = fingerprint as u32;
        let mut gap = self.probe(tag, |bucket| bucket == Bucket { tag, slot });
        if self.buckets[gap] == EMPTY {
            return;
        }
        let mut place = self.wrap(gap + 1);
        while let bucket = self.buckets[place]
            && bucket.slot != EMPTY.slot
        {
            if self.wrap(place.wrapping_sub(bucket.tag as usize)) >= self.wrap(place.wrapping_sub(gap)) {
                self.buckets[std::mem::replace(&mut gap, place)] = bucket;
            }
            place = self.wrap(place + 1);
        }
        self.buckets[gap] = EMPTY;
        self.len -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn it_finds_what_it_has_and_nothing_else_among_many_collisions() {
        let (mut index, mut held, mut rng) = (Index::default(), [false; 60], Rng::new(1, &[]));
        // Around the table's end, and three to a tag.
        let fingerprint = |slot: usize| (slot as u64 / 3).wrapping_sub(10);
        for _ in 0..3000 {
            let changed = rng.index(held.len());
            held[changed] ^= true;
            if held[changed] {
                index.insert(fingerprint(changed), Slot::at(changed));
            } else {
                index.remove(fingerprint(changed), Slot::at(changed));
            }
            for (slot, held) in held.iter().enumerate() {
                assert_eq!(index.find(fingerprint(slot), |found| found.index() == slot).is_some(), *held);
            }
        }
    }
}
