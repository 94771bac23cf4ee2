//! Hints that bring parts of the consumer into the processor's cache. They change nothing.

use super::Consumer;
use crate::ids::Token;
use crate::memory::{prefetch, prefetch_start};
use crate::slab::slot_of;
use crate::workload::Client;

impl Consumer {
    /// These four are for the next request.
    #[inline(always)]
    pub(crate) fn prefetch_fields(&self) {
        prefetch_start(self, std::mem::offset_of!(Self, end));
    }

    #[inline(always)]
    pub(crate) fn prefetch_tables(&self) {
        self.requests.prefetch_vacancy();
        self.ledger.prefetch_row();
        self.clients.get(self.arrival.1).inspect(|&client| prefetch(client));
    }

    #[inline(always)]
    pub(crate) fn prefetch_rows(&self) {
        self.clients.get(self.arrival.1).and_then(Client::drawer).inspect(|&drawer| prefetch(drawer));
    }

    #[inline(always)]
    pub(crate) fn prefetch_pools(&self) {
        self.clients
            .get(self.arrival.1)
            .and_then(Client::drawer)
            .inspect(|drawer| drawer.prefetch_first_pool());
    }

    /// These two are for a request's answer.
    #[inline(always)]
    pub(crate) fn prefetch_request(&self, token: Token) {
        self.requests.prefetch(slot_of(token));
    }

    #[inline(always)]
    pub(crate) fn prefetch_tallies(&self, token: Token) {
        if let Some(rank) = self.requests.get(token).and_then(|request| request.order.rank) {
            self.ledger.prefetch_band(rank);
        }
    }
}
