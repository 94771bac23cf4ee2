//! A priority queue whose least item is at hand.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Most hold one item or none at most times, and then never touch their heap.
pub struct Agenda<T> {
    first: Option<T>,
    rest: BinaryHeap<Reverse<T>>,
}

impl<T> Default for Agenda<T> {
    fn default() -> Self {
        Self { first: None, rest: BinaryHeap::new() }
    }
}

impl<T: Ord> Agenda<T> {
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        match self.first {
            None => self.first = Some(item),
            Some(_) => self.crowd(item),
        }
    }

    #[inline(never)]
    fn crowd(&mut self, mut item: T) {
        if let Some(first) = self.first.as_mut().filter(|first| item < **first) {
            std::mem::swap(first, &mut item);
        }
        self.rest.push(Reverse(item));
    }

    #[inline(always)]
    pub fn first(&self) -> Option<&T> {
        self.first.as_ref()
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let first = self.first.take();
        if !self.rest.is_empty() {
            self.move_up();
        }
        first
    }

    #[inline(never)]
    fn move_up(&mut self) {
        self.first = self.rest.pop().map(|Reverse(item)| item);
    }
}

/// A value in an [`Agenda`] that its key alone puts in order.
pub struct Keyed<K, V>(pub K, pub V);

impl<K: Ord, V> PartialEq for Keyed<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<K: Ord, V> Eq for Keyed<K, V> {}

impl<K: Ord, V> PartialOrd for Keyed<K, V> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<K: Ord, V> Ord for Keyed<K, V> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}
