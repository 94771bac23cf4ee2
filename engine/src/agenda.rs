//! The priority queue of timers, timeouts, events and searches for paths.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

/// Gives its items in rising order. It is quickest with one item or none, and next with items that come
/// in order. Only the rest go into a heap.
#[repr(C)]
pub struct Agenda<T> {
    first: Option<T>,
    /// How many items wait behind the first.
    later: usize,
    in_order: VecDeque<T>,
    out_of_order: BinaryHeap<Reverse<T>>,
}

impl<T> Default for Agenda<T> {
    fn default() -> Self {
        Self { first: None, later: 0, in_order: VecDeque::new(), out_of_order: BinaryHeap::new() }
    }
}

impl<T: Ord> Agenda<T> {
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        match self.first {
            None => self.first = Some(item),
            Some(_) => self.push_beside_others(item),
        }
    }

    #[cold]
    #[inline(never)]
    fn push_beside_others(&mut self, item: T) {
        self.later += 1;
        if let Some(first) = self.first.as_mut().filter(|first| item < **first) {
            self.in_order.push_front(std::mem::replace(first, item));
        } else if self.in_order.back().is_none_or(|last| *last <= item) {
            self.in_order.push_back(item);
        } else {
            self.out_of_order.push(Reverse(item));
        }
    }

    #[inline(always)]
    pub fn first(&self) -> Option<&T> {
        self.first.as_ref()
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let first = self.first.take();
        if self.later > 0 {
            self.move_up();
        }
        first
    }

    #[inline(always)]
    pub fn pop_if(&mut self, wanted: impl FnOnce(&T) -> bool) -> Option<T> {
        if wanted(self.first()?) { self.pop() } else { None }
    }

    #[cold]
    #[inline(never)]
    fn move_up(&mut self) {
        self.later -= 1;
        let rival = self.out_of_order.peek();
        let in_order = self.in_order.pop_front_if(|item| rival.is_none_or(|Reverse(rival)| *item <= *rival));
        self.first = in_order.or_else(|| self.out_of_order.pop().map(|Reverse(item)| item));
    }

    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        self.first = None;
        if self.later > 0 {
            self.later = 0;
            self.in_order.clear();
            self.out_of_order.clear();
        }
    }

    /// Drops unwanted items, if more than `limit` wait behind the first.
    #[inline(always)]
    pub(crate) fn prune(&mut self, limit: usize, wanted: impl Fn(&T) -> bool) {
        if self.later > limit {
            self.in_order.retain(&wanted);
            self.out_of_order.retain(|Reverse(item)| wanted(item));
            self.later = self.in_order.len() + self.out_of_order.len();
        }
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::rng::Rng;

    #[test]
    fn it_gives_its_items_in_order_however_they_came() {
        let (mut agenda, mut model, mut rng) = (Agenda::default(), BTreeSet::new(), Rng::new(1, &[]));
        for step in 0..20_000 {
            if model.len() < rng.index(30) {
                let item = (step / 3 + if rng.chance(0.3) { rng.below(40) } else { 20 }, step);
                agenda.push(item);
                model.insert(item);
            } else if rng.chance(0.02) {
                let first = model.first().copied();
                agenda.prune(0, |item| item.1 % 2 == 0);
                model.retain(|item| item.1 % 2 == 0 || Some(*item) == first);
            } else {
                assert_eq!(agenda.pop(), model.pop_first());
            }
            assert_eq!(agenda.first(), model.first());
        }
    }
}
