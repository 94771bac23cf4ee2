//! Hints that bring parts of a store into the processor's cache. They change nothing.

use super::Store;
use crate::ids::Slot;
use crate::memory::prefetch_start;
use crate::name::{Name, TableHash};

impl Store {
    /// This name will be looked up in a while.
    #[inline]
    #[doc(hidden)]
    pub fn expect(&self, name: &Name) {
        self.contents.cells.prefetch_bucket(name.table_hash());
    }

    /// A second hint, about halfway from that one to the lookup.
    #[inline]
    #[doc(hidden)]
    pub fn expect_soon(&self, name: &Name) {
        self.prefetch_rows(Some(name.table_hash()));
    }

    /// With the hash of the name that will be looked up, if that is known.
    #[inline(always)]
    pub(crate) fn prefetch_tables(&self, hash: Option<TableHash>) {
        prefetch_start(&*self.policy, 32);
        if let Some(hash) = hash {
            self.contents.cells.prefetch_bucket(hash);
        }
    }

    /// A policy's first slot lies beside the ends of its queues.
    #[inline(always)]
    pub(crate) fn prefetch_rows(&self, hash: Option<TableHash>) {
        self.prefetch_slot(hash.map_or(Slot(0), |hash| self.contents.cells.guess(hash)));
    }

    #[inline(always)]
    pub(crate) fn prefetch_victim(&self) {
        if let Some(victim) = self.policy.next_out() {
            self.prefetch_slot(victim);
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch_victims_bucket(&self) {
        if let Some(victim) = self.policy.next_out() {
            self.contents.cells.prefetch_bucket_of(victim);
        }
    }

    #[inline(always)]
    fn prefetch_slot(&self, slot: Slot) {
        self.contents.cells.prefetch(slot);
        self.policy.expect_hit(slot);
    }
}
