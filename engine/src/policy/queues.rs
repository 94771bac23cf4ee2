//! Doubly linked lists of slots, with every operation in constant time.

use super::PerSlot;
use crate::ids::Slot;

const NIL: Slot = Slot(u32::MAX);

#[derive(Clone, Copy)]
struct Links {
    older: Slot,
    newer: Slot,
    /// The queue's number, and above its bits the weight, which no object's size outgrows.
    place: u64,
}

impl Links {
    const QUEUE_BITS: u32 = 8;

    fn queue(self) -> usize {
        self.place as usize % (1 << Self::QUEUE_BITS)
    }

    fn weight(self) -> u64 {
        self.place >> Self::QUEUE_BITS
    }
}

impl Default for Links {
    fn default() -> Self {
        Self { older: NIL, newer: NIL, place: 0 }
    }
}

#[derive(Clone, Copy)]
struct Ends {
    oldest: Slot,
    newest: Slot,
    weight: u64,
}

/// `N` queues, numbered from 0. A slot is in at most one of them.
pub struct Queues<const N: usize> {
    links: PerSlot<Links>,
    ends: [Ends; N],
}

impl<const N: usize> Default for Queues<N> {
    fn default() -> Self {
        Self { links: PerSlot::default(), ends: [Ends { oldest: NIL, newest: NIL, weight: 0 }; N] }
    }
}

impl<const N: usize> Queues<N> {
    /// Adds a slot that is in no queue, as the newest.
    #[inline]
    pub fn push(&mut self, queue: usize, slot: Slot, weight: u64) {
        let ends = &mut self.ends[queue];
        self.links.set(
            slot,
            Links { older: ends.newest, newer: NIL, place: weight << Links::QUEUE_BITS | queue as u64 },
        );
        match ends.newest {
            NIL => ends.oldest = slot,
            newest => self.links[newest].newer = slot,
        }
        ends.newest = slot;
        ends.weight += weight;
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let links @ Links { older, newer, .. } = self.links[slot];
        let ends = &mut self.ends[links.queue()];
        match older {
            NIL => ends.oldest = newer,
            older => self.links[older].newer = newer,
        }
        match newer {
            NIL => ends.newest = older,
            newer => self.links[newer].older = older,
        }
        ends.weight -= links.weight();
    }

    /// Makes a queued slot the newest of `queue`.
    pub fn renew(&mut self, queue: usize, slot: Slot) {
        self.remove(slot);
        self.push(queue, slot, self.weight_of(slot));
    }

    /// Takes out the oldest.
    pub fn pop(&mut self, queue: usize) -> Option<Slot> {
        self.oldest(queue).inspect(|&slot| self.remove(slot))
    }

    pub fn oldest(&self, queue: usize) -> Option<Slot> {
        present(self.ends[queue].oldest)
    }

    /// The oldest, with a hint to the processor that the one after it will be needed too.
    pub fn next_out(&self, queue: usize) -> Option<Slot> {
        self.oldest(queue).inspect(|&slot| self.prefetch(self.links[slot].newer))
    }

    pub fn prefetch(&self, slot: Slot) {
        self.links.prefetch(slot);
    }

    pub fn newest(&self, queue: usize) -> Option<Slot> {
        present(self.ends[queue].newest)
    }

    pub fn newer_than(&self, slot: Slot) -> Option<Slot> {
        present(self.links[slot].newer)
    }

    pub fn queue_of(&self, slot: Slot) -> usize {
        self.links[slot].queue()
    }

    /// The weight of a slot, also just after it was taken out.
    pub fn weight_of(&self, slot: Slot) -> u64 {
        self.links[slot].weight()
    }

    pub fn weight(&self, queue: usize) -> u64 {
        self.ends[queue].weight
    }

    pub fn footprint(&self) -> usize {
        self.links.footprint()
    }
}

fn present(slot: Slot) -> Option<Slot> {
    (slot != NIL).then_some(slot)
}
