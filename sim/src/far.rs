//! A priority queue for many items. A heap of them all would not stay in the processor's cache.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// When the heap is empty, it gets this many items, or this part of them if that is more.
const LEAST_BATCH: usize = 256;
const PARTS: usize = 16;

pub(crate) struct Far<T> {
    /// Empty only if `later` is too.
    heap: BinaryHeap<Reverse<T>>,
    /// No item in the heap is greater, and none in `later` is less.
    border: Option<T>,
    later: Vec<T>,
}

impl<T: Ord + Copy> Far<T> {
    pub(crate) fn new() -> Self {
        Self { heap: BinaryHeap::new(), border: None, later: Vec::new() }
    }

    #[inline(always)]
    pub(crate) fn first(&self) -> Option<&T> {
        self.heap.peek().map(|Reverse(first)| first)
    }

    pub(crate) fn push(&mut self, item: T) {
        if self.border.is_some_and(|border| item > border) && !self.heap.is_empty() {
            return self.later.push(item);
        }
        self.border = self.border.max(Some(item));
        self.heap.push(Reverse(item));
        if self.heap.len() > 2 * self.batch() {
            self.later.extend(self.heap.drain().map(|Reverse(item)| item));
            self.take_batch();
        }
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let Reverse(first) = self.heap.pop()?;
        if self.heap.is_empty() && !self.later.is_empty() {
            self.take_batch();
        }
        Some(first)
    }

    fn batch(&self) -> usize {
        LEAST_BATCH.max((self.heap.len() + self.later.len()) / PARTS)
    }

    fn take_batch(&mut self) {
        let kept = self.later.len().saturating_sub(self.batch());
        self.border = Some(*self.later.select_nth_unstable_by(kept, |a, b| b.cmp(a)).1);
        self.heap.extend(self.later.drain(kept..).map(Reverse));
    }
}

#[cfg(test)]
mod tests {
    use cachenet_engine::rng::Rng;

    use super::*;

    #[test]
    fn it_gives_what_a_heap_gives() {
        let (mut far, mut heap, mut rng) = (Far::new(), BinaryHeap::new(), Rng::new(1, &[]));
        for step in 0..100_000 {
            if rng.chance(if step % 25_000 < 10_000 { 0.85 } else { 0.2 }) {
                let item = step / 10 + rng.below(3000);
                far.push(item);
                heap.push(Reverse(item));
            } else {
                assert_eq!(far.pop(), heap.pop().map(|Reverse(item)| item));
            }
            assert_eq!(far.first(), heap.peek().map(|Reverse(item)| item));
        }
    }
}
