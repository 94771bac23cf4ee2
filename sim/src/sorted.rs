//! A priority queue that knows its next few items, and is quick when it has few.

use crate::far::Far;

/// How many items are kept in order, if there are so many.
const NEAR: std::ops::RangeInclusive<usize> = 4..=24;

pub(crate) struct Sorted<T> {
    /// In falling order. All come before those in `far`.
    near: Vec<T>,
    far: Far<T>,
}

impl<T: Ord + Copy> Sorted<T> {
    pub(crate) fn new() -> Self {
        Self { near: Vec::new(), far: Far::new() }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) {
        if self.far.first().is_some_and(|first| item > *first) {
            return self.push_far(item);
        }
        self.insert_near(item);
        if self.near.len() > *NEAR.end() {
            self.move_last_far();
        }
    }

    #[cold]
    #[inline(never)]
    fn push_far(&mut self, item: T) {
        self.far.push(item);
    }

    #[cold]
    #[inline(never)]
    fn move_last_far(&mut self) {
        self.far.push(self.near.remove(0));
    }

    #[inline(always)]
    fn insert_near(&mut self, item: T) {
        self.near.push(item);
        let mut places = self.near.iter_mut().rev();
        let Some(mut hole) = places.next() else { return };
        for earlier in places.take_while(|other| **other < item) {
            *hole = *earlier;
            hole = earlier;
        }
        *hole = item;
    }

    #[inline(always)]
    pub(crate) fn first(&self) -> Option<&T> {
        self.near.last()
    }

    /// The first few, in rising order.
    pub(crate) fn next_few(&self) -> impl Iterator<Item = &T> {
        self.near.iter().rev().take(*NEAR.start())
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        let first = self.near.pop();
        if self.near.len() < *NEAR.start() {
            self.refill();
        }
        first
    }

    #[cold]
    #[inline(never)]
    fn refill(&mut self) {
        if self.far.first().is_none() {
            return;
        }
        self.near.reverse();
        while self.near.len() < *NEAR.end() - *NEAR.start()
            && let Some(item) = self.far.pop()
        {
            self.near.push(item);
        }
        self.near.reverse();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use cachenet_engine::rng::Rng;

    use super::*;

    #[test]
    fn it_keeps_order_as_it_grows_and_shrinks() {
        let (mut sorted, mut model, mut rng) = (Sorted::new(), BTreeSet::new(), Rng::new(1, &[]));
        for step in 0..20_000 {
            if rng.chance(if step % 500 < 200 { 0.8 } else { 0.25 }) {
                let item = (rng.below(100), step);
                sorted.push(item);
                model.insert(item);
            } else {
                assert_eq!(sorted.pop(), model.pop_first());
            }
            assert!(sorted.next_few().eq(model.iter().take(4)));
        }
    }
}
