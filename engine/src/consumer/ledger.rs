//! The tallies of the requests that start at a node.

use super::request::{Outcome, Request};
use crate::ids::{ClassId, CollectionId};
use crate::memory::prefetch_start;
use crate::name::Form;
use crate::packet::{Head, Source};
use crate::telemetry::{Requests, Series, Tally};
use crate::units::{Duration, Size, Time};
use crate::workload::Order;

#[derive(Clone)]
#[repr(C)]
pub(super) struct Ledger {
    /// Requests that were due before this are not measured.
    start: Time,
    /// Not yet in any tally. In a large network, fetching the tallies from memory for each would be slow.
    completed: Vec<Completed>,
    batch: Batch,
    /// The earlier batches of the same class and collection. They are in the time series already.
    run: Tally,
    bands: Vec<Tally>,
    /// All but the batch, the run and the rank bands.
    requests: Requests,
}

/// So many completed requests are entered together.
const COMPLETED_AT_ONCE: usize = 32;

/// The breakdowns that a request is part of.
#[derive(Clone, Copy)]
struct Place {
    class: ClassId,
    collection: Option<CollectionId>,
    band: Option<u8>,
    /// When it was due, from the end of the warm-up.
    offset: Duration,
}

#[derive(Clone)]
struct Completed {
    place: Place,
    latency: Duration,
    size: Size,
    hops: u16,
    source: Source,
    retried: bool,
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
    pub(super) const HOT_BYTES: usize = std::mem::offset_of!(Self, batch);

    pub(super) fn new(start: Time, window: Duration) -> Self {
        let requests =
            Requests { windows: Series { width: window, rows: Vec::new() }, ..Requests::default() };
        Self {
            start,
            completed: Vec::new(),
            batch: Batch::default(),
            run: Tally::default(),
            bands: Vec::new(),
            requests,
        }
    }

    /// `None` for a request that is not measured.
    #[inline(always)]
    fn place(&self, class: ClassId, order: &Order) -> Option<Place> {
        let offset = Duration(order.due.0.checked_sub(self.start.0)?);
        let collection =
            if let Form::Listed { collection, .. } = order.name.form() { Some(collection) } else { None };
        Some(Place { class, collection, band: order.rank.map(|rank| (rank + 1).ilog2() as u8), offset })
    }

    /// Adds one request to every breakdown that it is part of.
    pub(super) fn enter(&mut self, class: ClassId, order: &Order, tally: Tally) {
        if let Some(place) = self.place(class, order) {
            self.enter_at(place, |total| *total = *total + tally);
        }
    }

    #[inline(always)]
    fn enter_at(&mut self, Place { class, collection, band, offset }: Place, add: impl Fn(&mut Tally)) {
        let batch = &self.batch;
        if offset.0.wrapping_sub(batch.from.0) >= batch.width.0
            || (class, collection) != (batch.class, batch.collection)
        {
            self.begin_batch(class, collection, offset);
        }
        add(&mut self.batch.tally);
        if let Some(band) = band.map(usize::from) {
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
        let Outcome::Completed(head) = outcome else {
            return self.enter(class, order, failure(outcome, retried));
        };
        let Some(place) = self.place(class, order) else { return };
        self.completed.push(Completed::new(place, head, now - order.due, retried));
        if self.completed.len() == COMPLETED_AT_ONCE {
            self.enter_completed();
        }
    }

    /// For one of a moving node, beside [`Self::enter_ended`].
    pub(super) fn enter_moving(
        &mut self,
        class: ClassId,
        Request { order, attempt, .. }: &Request,
        outcome: Outcome<'_>,
        now: Time,
        is_interrupted: bool,
    ) {
        let Some(place) = self.place(class, order) else { return };
        let tally =
            if is_interrupted { &mut self.requests.interrupted } else { &mut self.requests.undisturbed };
        match outcome {
            Outcome::Completed(head) => {
                Completed::new(place, head, now - order.due, *attempt > 0).add_to(tally)
            }
            _ => *tally = *tally + failure(outcome, *attempt > 0),
        }
    }

    #[inline(never)]
    fn enter_completed(&mut self) {
        let mut completed = std::mem::take(&mut self.completed);
        for request in &completed {
            self.enter_at(
                request.place,
                #[inline(always)]
                |tally| request.add_to(tally),
            );
        }
        for request in completed.drain(..) {
            self.requests.latency.record(request.latency);
        }
        self.completed = completed;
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
        if tally != Tally::default() {
            let row = self.requests.windows.row(self.batch.from);
            (*row, self.run) = (*row + tally, self.run + tally);
        }
    }

    fn end_run(&mut self) {
        let run = std::mem::take(&mut self.run);
        if run == Tally::default() {
            return;
        }
        let add = |total: &mut Tally| *total = *total + run;
        add(self.requests.classes.entry(self.batch.class).or_default());
        if let Some(collection) = self.batch.collection {
            add(self.requests.collections.entry(collection).or_default());
        }
    }

    /// Where the next request that completes is noted.
    #[inline(always)]
    pub(super) fn prefetch(&self) {
        if let Some(last) = self.completed.last() {
            prefetch_start(last, 2 * size_of::<Completed>());
        }
    }

    pub(super) fn total(&self) -> Tally {
        let mut total = self.requests.total() + self.run + self.batch.tally;
        self.completed.iter().for_each(|request| request.add_to(&mut total));
        total
    }

    pub(super) fn close(mut self) -> Requests {
        self.enter_completed();
        self.end_batch();
        self.end_run();
        let rank_bands = (0..).zip(self.bands).filter(|(_, tally)| tally.issued > 0).collect();
        Requests { rank_bands, ..self.requests }
    }
}

fn failure(outcome: Outcome<'_>, retried: bool) -> Tally {
    let corrupt = matches!(outcome, Outcome::Corrupt).into();
    Tally { issued: 1, failed: 1, corrupt, retried: retried.into(), ..Tally::default() }
}

impl Completed {
    #[inline(always)]
    fn new(place: Place, head: &Head, latency: Duration, retried: bool) -> Self {
        let Head { size, source, hops, resent, .. } = *head;
        Self { place, latency, size, hops, source, retried: retried || resent }
    }

    #[inline(always)]
    fn add_to(&self, tally: &mut Tally) {
        tally.issued += 1;
        tally.completed += 1;
        tally.retried += u64::from(self.retried);
        tally.bytes.0 += self.size.0;
        tally.hops += u64::from(self.hops);
        tally.latency += self.latency;
        match self.source {
            Source::Cache => {
                (tally.cache, tally.cache_bytes.0) = (tally.cache + 1, tally.cache_bytes.0 + self.size.0)
            }
            Source::Aggregated => tally.aggregated += 1,
            Source::Origin => tally.origin += 1,
        }
    }
}
