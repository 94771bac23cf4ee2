//! The objects of a store, by slot and by name: a hash table whose chains run through the cells.

use crate::content::Object;
use crate::ids::Slot;
use crate::memory::prefetch;
use crate::name::{Name, TableHash};
use crate::units::Size;

/// Ends a chain.
const END: Slot = Slot(u32::MAX);
/// At least. A name that is not held then seldom leads to a cell.
const BUCKETS_PER_CELL: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    Held,
    Pinned,
    /// Pinned, and already given up by the policy: it leaves when the pin does.
    Overdue,
    Vacant,
}

pub(super) struct Cell {
    pub(super) name: Name,
    pub(super) object: Object,
    pub(super) state: State,
    /// The next in its bucket, or the next vacant one.
    next: Slot,
}

pub(super) struct Cells {
    /// A power of two of them.
    buckets: Box<[Slot]>,
    cells: Vec<Cell>,
    vacant: Slot,
}

impl Default for Cells {
    fn default() -> Self {
        Self { buckets: [END].into(), cells: Vec::new(), vacant: END }
    }
}

impl Cells {
    /// In use or not.
    #[inline(always)]
    pub(super) fn slots(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Cell> {
        self.cells.iter().filter(|cell| cell.state != State::Vacant)
    }

    #[inline(always)]
    fn bucket(&self, name: &Name) -> usize {
        name.table_hash().bucket_among(self.buckets.len())
    }

    #[inline(always)]
    pub(super) fn find(&self, name: &Name) -> Option<(Slot, &Cell)> {
        self.find_from(self.buckets[self.bucket(name)], name)
    }

    /// Searches a bucket from this slot on.
    #[inline(always)]
    pub(super) fn find_from(&self, slot: Slot, name: &Name) -> Option<(Slot, &Cell)> {
        self.search(slot, |held| held == name)
    }

    /// The first slot that can be the name's. It compares no texts.
    #[inline(always)]
    pub(super) fn find_alike(&self, name: &Name) -> Option<Slot> {
        self.search(self.buckets[self.bucket(name)], |held| held.has_key_of(name)).map(|(slot, _)| slot)
    }

    #[inline(always)]
    fn search(&self, mut slot: Slot, fits: impl Fn(&Name) -> bool) -> Option<(Slot, &Cell)> {
        loop {
            let cell = self.cells.get(slot.index())?;
            if fits(&cell.name) {
                return Some((slot, cell));
            }
            slot = cell.next;
        }
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, slot: Slot) -> &mut Cell {
        &mut self.cells[slot.index()]
    }

    /// No cell may have its name. The slot that was vacated last is used first.
    #[inline(never)]
    pub(super) fn insert(&mut self, name: &Name, object: Object) -> Slot {
        while self.vacant.index() >= self.cells.len() {
            self.grow();
        }
        let (slot, bucket) = (self.vacant, self.bucket(name));
        let cell = &mut self.cells[slot.index()];
        self.vacant = std::mem::replace(&mut cell.next, std::mem::replace(&mut self.buckets[bucket], slot));
        (cell.state, cell.object) = (State::Held, object);
        cell.name.copy_from(name);
        slot
    }

    #[cold]
    fn grow(&mut self) {
        if self.buckets.len() < (self.cells.len() + 1) * BUCKETS_PER_CELL {
            self.buckets = vec![END; ((self.cells.len() + 1) * BUCKETS_PER_CELL).next_power_of_two()].into();
            for index in 0..self.cells.len() {
                let bucket = self.bucket(&self.cells[index].name);
                self.cells[index].next = std::mem::replace(&mut self.buckets[bucket], Slot::at(index));
            }
        }
        self.vacant = Slot::at(self.cells.len());
        self.cells.push(Cell {
            name: Name::default(),
            object: Object::generated(Size(0)),
            state: State::Vacant,
            next: END,
        });
    }

    /// The slot must be in use. Gives the size of its object.
    #[inline(never)]
    pub(super) fn remove(&mut self, slot: Slot) -> Size {
        let cell = unlink(&mut self.buckets, &mut self.cells, slot);
        (cell.state, cell.next) = (State::Vacant, std::mem::replace(&mut self.vacant, slot));
        cell.object.clear();
        cell.object.size
    }

    /// [`Self::remove`] and [`Self::insert`] in one, for an object that is [`State::Held`].
    #[inline(always)]
    pub(super) fn replace(&mut self, slot: Slot, name: &Name, object: Object) {
        let (bucket, buckets) = (self.bucket(name), &mut *self.buckets);
        let cell = unlink(buckets, &mut self.cells, slot);
        cell.next = END;
        cell.name.copy_from(name);
        cell.object = object;
        // It goes last, so the oldest of a bucket is its first and leaves with no search.
        let mut last = buckets[bucket];
        if last == END {
            buckets[bucket] = slot;
        } else {
            while self.cells[last.index()].next != END {
                last = self.cells[last.index()].next;
            }
            self.cells[last.index()].next = slot;
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_bucket(&self, hash: TableHash) {
        prefetch(&self.buckets[hash.bucket_among(self.buckets.len())]);
    }

    #[inline(always)]
    pub(super) fn prefetch_bucket_of(&self, slot: Slot) {
        if let Some(cell) = self.cells.get(slot.index()) {
            self.prefetch_bucket(cell.name.table_hash());
        }
    }

    /// Some slot that may well be the name's.
    #[inline(always)]
    pub(super) fn guess(&self, hash: TableHash) -> Slot {
        let slot = self.buckets[hash.bucket_among(self.buckets.len())];
        std::hint::select_unpredictable(slot == END, Slot(0), slot)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, slot: Slot) {
        if let Some(cell) = self.cells.get(slot.index()) {
            prefetch(cell);
        }
    }
}

/// Takes a cell out of its bucket.
#[inline(always)]
fn unlink<'a>(buckets: &mut [Slot], cells: &'a mut [Cell], slot: Slot) -> &'a mut Cell {
    let Cell { ref name, next, state, .. } = cells[slot.index()];
    debug_assert!(state != State::Vacant);
    let first = &mut buckets[name.table_hash().bucket_among(buckets.len())];
    if *first == slot {
        *first = next;
    } else {
        let mut earlier = *first;
        while cells[earlier.index()].next != slot {
            earlier = cells[earlier.index()].next;
        }
        cells[earlier.index()].next = next;
    }
    &mut cells[slot.index()]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn it_finds_what_it_has_and_nothing_else() {
        let names: Vec<_> = (0..200).map(|number| Name::text(format!("/{number}"))).collect();
        let (mut cells, mut held, mut rng) = (Cells::default(), vec![None; names.len()], Rng::new(1, &[]));
        for _ in 0..3000 {
            let changed = rng.index(names.len());
            match held[changed].take() {
                Some(slot) => assert_eq!(cells.remove(slot), Size(changed as u64)),
                None => {
                    held[changed] =
                        Some(cells.insert(&names[changed], Object::generated(Size(changed as u64))))
                }
            }
            assert!(names.iter().map(|name| cells.find(name).map(|(slot, _)| slot)).eq(held.iter().copied()));
        }
    }
}
