//! The objects of a store, by slot and by name.

use smallvec::SmallVec;

use super::index::Index;
use crate::content::Object;
use crate::ids::Slot;
use crate::memory::prefetch;
use crate::name::Name;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Hold {
    Free,
    Pinned,
    /// Pinned, and already given up by the policy: it leaves when the pin does.
    Overdue,
}

pub(super) struct Cell {
    pub(super) name: Name,
    pub(super) object: Object,
    pub(super) hold: Hold,
}

#[derive(Default)]
pub(super) struct Cells {
    index: Index,
    /// The last that was removed stays in the index until its part of that has come from memory.
    leaving: Option<(u64, Slot)>,
    cells: Vec<Option<Cell>>,
    free: SmallVec<[Slot; 2]>,
}

impl Cells {
    /// In use or not.
    pub(super) fn slots(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Cell> {
        self.cells.iter().flatten()
    }

    #[inline(always)]
    pub(super) fn find(&self, name: &Name) -> Option<(Slot, &Cell)> {
        let holds = |slot: Slot| self.cells[slot.index()].as_ref().is_some_and(|cell| cell.name == *name);
        let slot = self.index.find(name.fingerprint(), holds)?;
        Some((slot, self.cells[slot.index()].as_ref()?))
    }

    #[inline]
    pub(super) fn get_mut(&mut self, slot: Slot) -> Option<&mut Cell> {
        self.cells[slot.index()].as_mut()
    }

    /// No cell may have its name.
    #[inline(always)]
    pub(super) fn insert(&mut self, cell: Cell) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| self.grow());
        self.index.insert(cell.name.fingerprint(), slot);
        self.cells[slot.index()] = Some(cell);
        slot
    }

    #[cold]
    fn grow(&mut self) -> Slot {
        self.cells.push(None);
        Slot::at(self.cells.len() - 1)
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, slot: Slot) -> Option<Cell> {
        let cell = self.cells[slot.index()].take()?;
        self.index.prefetch(cell.name.fingerprint());
        if let Some((fingerprint, slot)) = self.leaving.replace((cell.name.fingerprint(), slot)) {
            self.index.remove(fingerprint, slot);
        }
        self.free.push(slot);
        Some(cell)
    }

    #[inline(always)]
    pub(super) fn prefetch_index(&self, name: &Name) {
        self.index.prefetch(name.fingerprint());
    }

    /// Some slot that may well be the name's.
    #[inline(always)]
    pub(super) fn guess(&self, name: &Name) -> Slot {
        self.index.guess(name.fingerprint())
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, slot: Slot) {
        self.cells.get(slot.index()).into_iter().for_each(prefetch);
    }
}
