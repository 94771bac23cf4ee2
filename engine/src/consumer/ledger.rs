//! The tallies of the requests that start at a node.

use super::request::Outcome;
use crate::ids::{ClassId, CollectionId};
use crate::memory::{prefetch, prefetch_start};
use crate::name::Form;
use crate::packet::{Head, Source};
use crate::telemetry::{Requests, Series, Tally};
use crate::units::{Duration, Time};
use crate::workload::Order;

#[derive(Clone)]
#[repr(C)]
pub(super) struct Ledger {
    /// Requests that were due before this are not measured.
    start: Time,
    batch: Batch,
    /// The earlier batches of the same class and collection. They are in the time series already.
    run: Tally,
    bands: Vec<Tally>,
    /// All but the batch, the run and the rank bands.
    requests: Requests,
}

/// The latest requests, as far back as they were of one class, one collection and one row of the time
/// series. They are added to that row together.
#[derive(Clone, Default)]
struct Batch {
    class: ClassId,
    collection: Option<CollectionId>,
    /// The row's start, from the end of the warm-up, and its width.
    from: Duration,
    width: Duration,
    tally: Tally,
}

impl Ledger {
    pub(super) fn new(start: Time, window: Duration) -> Self {
        let requests =
            Requests { windows: Series { width: window, rows: Vec::new() }, ..Requests::default() };
        Self { start, batch: Batch::default(), run: Tally::default(), bands: Vec::new(), requests }
    }

    /// Adds one request to every breakdown that it is part of.
    #[inline(always)]
    pub(super) fn enter(&mut self, class: ClassId, order: &Order, add: impl Fn(&mut Tally)) {
        if order.due < self.start {
            return;
        }
        let collection =
            if let Form::Listed { collection, .. } = order.name.form() { Some(collection) } else { None };
        let (offset, batch) = (order.due - self.start, &self.batch);
        if offset.0.wrapping_sub(batch.from.0) >= batch.width.0
            || (class, collection) != (batch.class, batch.collection)
        {
            self.begin_batch(class, collection, offset);
        }
        add(&mut self.batch.tally);
        if let Some(band) = order.rank.map(band_of) {
            if self.bands.len() <= band {
                self.add_bands(band);
            }
            add(&mut self.bands[band]);
        }
    }

    /// The same for one that has ended, and that was sent more than once if it was `retried`.
    #[inline(always)]
    pub(super) fn enter_ended(
        &mut self,
        class: ClassId,
        order: &Order,
        retried: bool,
        outcome: Outcome<'_>,
        now: Time,
    ) {
        let Outcome::Completed(&Head { size, source, hops, resent, .. }) = outcome else {
            let corrupt = matches!(outcome, Outcome::Corrupt).into();
            let failure =
                Tally { issued: 1, failed: 1, corrupt, retried: retried.into(), ..Tally::default() };
            return self.enter(class, order, |tally| *tally = *tally + failure);
        };
        let latency = now - order.due;
        self.enter(
            class,
            order,
            #[inline(always)]
            |tally| {
                tally.issued += 1;
                tally.completed += 1;
                tally.retried += u64::from(retried || resent);
                tally.bytes.0 += size.0;
                tally.hops += u64::from(hops);
                tally.latency += latency;
                match source {
                    Source::Cache => {
                        (tally.cache, tally.cache_bytes.0) = (tally.cache + 1, tally.cache_bytes.0 + size.0)
                    }
                    Source::Aggregated => tally.aggregated += 1,
                    Source::Origin => tally.origin += 1,
                }
            },
        );
        if order.due >= self.start {
            self.requests.latency.record(latency);
        }
    }

    #[cold]
    fn add_bands(&mut self, last: usize) {
        self.bands.resize(last + 1, Tally::default());
    }

    #[cold]
    #[inline(never)]
    fn begin_batch(&mut self, class: ClassId, collection: Option<CollectionId>, offset: Duration) {
        self.end_batch();
        if (class, collection) != (self.batch.class, self.batch.collection) {
            self.end_run();
        }
        let width = self.requests.windows.width.max(Duration(1));
        let from = Duration(offset.0 - offset.0 % width.0);
        self.batch = Batch { class, collection, from, width, tally: Tally::default() };
    }

    fn end_batch(&mut self) {
        let tally = std::mem::take(&mut self.batch.tally);
        if tally.issued > 0 {
            let row = self.requests.windows.row(self.batch.from);
            (*row, self.run) = (*row + tally, self.run + tally);
        }
    }

    fn end_run(&mut self) {
        let run = std::mem::take(&mut self.run);
        if run.issued == 0 {
            return;
        }
        let add = |total: &mut Tally| *total = *total + run;
        add(self.requests.classes.entry(self.batch.class).or_default());
        if let Some(collection) = self.batch.collection {
            add(self.requests.collections.entry(collection).or_default());
        }
    }

    /// The row that the batch will most likely go into.
    #[inline(always)]
    pub(super) fn prefetch_row(&self) {
        if let Some(last) = self.requests.windows.rows.last() {
            prefetch_start(last, 2 * size_of::<Tally>());
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_band(&self, rank: u64) {
        self.bands.get(band_of(rank)).inspect(|&band| prefetch(band));
    }

    pub(super) fn total(&self) -> Tally {
        self.requests.total() + self.run + self.batch.tally
    }

    pub(super) fn close(mut self) -> Requests {
        self.end_batch();
        self.end_run();
        let rank_bands = (0..).zip(self.bands).filter(|(_, tally)| tally.issued > 0).collect();
        Requests { rank_bands, ..self.requests }
    }
}

#[inline(always)]
fn band_of(rank: u64) -> usize {
    (rank + 1).ilog2() as usize
}
