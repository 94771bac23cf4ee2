//! Doubly linked lists of slots, with every operation in constant time.

use crate::ids::Slot;
use crate::memory::prefetch;

/// Each queue is a ring, closed by a head of its own. The heads come first among the links, and the slots
/// after them.
#[derive(Clone, Copy, Default)]
struct Links {
    older: u32,
    newer: u32,
    /// The queue's number, and above its bits the weight, which no object's size outgrows.
    place: u64,
}

const QUEUE_BITS: u32 = 8;

/// `N` queues, numbered from 0. A slot is in at most one of them.
pub struct Queues<const N: usize> {
    links: Vec<Links>,
    weights: [u64; N],
}

impl<const N: usize> Default for Queues<N> {
    fn default() -> Self {
        let head = |queue| Links { older: queue, newer: queue, place: 0 };
        Self { links: (0..N as u32).map(head).collect(), weights: [0; N] }
    }
}

impl<const N: usize> Queues<N> {
    /// Adds a slot that is in no queue, as the newest.
    #[inline(always)]
    pub fn push(&mut self, queue: usize, slot: Slot, weight: u64) {
        while slot.index() + N >= self.links.len() {
            self.grow_to(slot.index() + N);
        }
        self.link(queue, slot, weight);
    }

    #[inline(always)]
    fn link(&mut self, queue: usize, slot: Slot, weight: u64) {
        let (links, at) = (&mut self.links[..], slot.index() + N);
        let newest = std::mem::replace(&mut links[queue].older, at as u32);
        links[at] = Links { older: newest, newer: queue as u32, place: weight << QUEUE_BITS | queue as u64 };
        links[newest as usize].newer = at as u32;
        self.weights[queue] += weight;
    }

    #[cold]
    fn grow_to(&mut self, at: usize) {
        self.links.resize(at + 1, Links::default());
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) {
        self.weights[self.queue_of(slot)] -= self.weight_of(slot);
        let links = &mut self.links[..];
        let Links { older, newer, .. } = links[slot.index() + N];
        links[older as usize].newer = newer;
        links[newer as usize].older = older;
    }

    /// Makes a queued slot the newest of `queue`.
    #[inline]
    pub fn renew(&mut self, queue: usize, slot: Slot) {
        self.remove(slot);
        self.link(queue, slot, self.weight_of(slot));
    }

    /// Takes out the oldest.
    #[inline(always)]
    pub fn pop(&mut self, queue: usize) -> Option<Slot> {
        let slot = self.oldest(queue)?;
        self.remove(slot);
        Some(slot)
    }

    #[inline(always)]
    fn slot_at(at: u32) -> Option<Slot> {
        at.checked_sub(N as u32).map(Slot)
    }

    #[inline(always)]
    pub fn oldest(&self, queue: usize) -> Option<Slot> {
        Self::slot_at(self.links[queue].newer)
    }

    #[inline]
    pub fn prefetch(&self, slot: Slot) {
        if let Some(links) = self.links.get(slot.index() + N) {
            prefetch(links);
        }
    }

    pub fn newest(&self, queue: usize) -> Option<Slot> {
        Self::slot_at(self.links[queue].older)
    }

    pub fn newer_than(&self, slot: Slot) -> Option<Slot> {
        Self::slot_at(self.links[slot.index() + N].newer)
    }

    #[inline(always)]
    pub fn queue_of(&self, slot: Slot) -> usize {
        if N == 1 { 0 } else { self.links[slot.index() + N].place as usize % (1 << QUEUE_BITS) }
    }

    /// The weight of a slot, also just after it was taken out.
    #[inline(always)]
    pub fn weight_of(&self, slot: Slot) -> u64 {
        self.links[slot.index() + N].place >> QUEUE_BITS
    }

    pub fn weight(&self, queue: usize) -> u64 {
        self.weights[queue]
    }

    pub fn footprint(&self) -> usize {
        self.links.len() - N
    }
}
