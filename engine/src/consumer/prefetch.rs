//! Hints that bring parts of the consumer into the processor's cache. They change nothing.

use super::{Consumer, Ledger};
use crate::memory::{prefetch, prefetch_start};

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
}
