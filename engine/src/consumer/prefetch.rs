//! Hints that bring parts of the consumer into the processor's cache. They change nothing.

use super::{Consumer, Ledger};
use crate::catalog::Catalog;
use crate::memory::{prefetch, prefetch_start};
use crate::name::TableHash;

impl Consumer {
    /// These two are for the next request.
    #[inline(always)]
    pub(crate) fn prefetch_fields(&self) {
        prefetch_start(self, std::mem::offset_of!(Self, ledger) + Ledger::HOT_BYTES);
    }

    #[inline(always)]
    pub(crate) fn prefetch_tables(&self) {
        self.requests.prefetch_vacancy();
        self.ledger.prefetch();
        self.clients.get(self.arrival.1).inspect(|&client| prefetch(client));
    }

    /// Drawing a name twice takes less time than waiting for its place in the store.
    #[inline(never)]
    pub(crate) fn guess_hash(&self, catalog: &Catalog) -> Option<TableHash> {
        Some(self.clients.get(self.arrival.1)?.guess_name(catalog, &self.rankings)?.table_hash())
    }
}
