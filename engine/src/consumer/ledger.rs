//! The tallies of the requests that start at a node.

use crate::ids::{ClassId, CollectionId};
use crate::name::Form;
use crate::telemetry::{Requests, Series, Tally};
use crate::units::{Duration, Time};
use crate::workload::Order;

#[derive(Clone)]
pub(super) struct Ledger {
    /// Requests that were due before this are not measured.
    start: Time,
    /// All but the rank bands and the streak, which are kept apart so that they are quick to reach.
    requests: Requests,
    bands: Vec<Tally>,
    /// The latest requests, as far back as they were of one class and one collection.
    streak: Option<((ClassId, Option<CollectionId>), Tally)>,
}

impl Ledger {
    pub(super) fn new(start: Time, window: Duration) -> Self {
        let windows = Series { width: window, rows: Vec::new() };
        Self { start, requests: Requests { windows, ..Requests::default() }, bands: Vec::new(), streak: None }
    }

    /// Adds one request to every breakdown that it is part of.
    #[inline(always)]
    pub(super) fn enter(&mut self, class: ClassId, order: &Order, request: Tally) {
        if order.due < self.start {
            return;
        }
        if request.completed > 0 {
            self.requests.latency.record(request.latency);
        }
        let add = |tally: &mut Tally| *tally = *tally + request;
        add(self.requests.windows.row(order.due - self.start));
        let kind = (
            class,
            if let Form::Listed { collection, .. } = order.name.form() { Some(collection) } else { None },
        );
        if self.streak.as_ref().is_some_and(|(of, _)| *of != kind) {
            self.end_streak();
        }
        add(&mut self.streak.get_or_insert((kind, Tally::default())).1);
        if let Some(band) = order.rank.map(|rank| (rank + 1).ilog2() as usize) {
            if self.bands.len() <= band {
                self.bands.resize(band + 1, Tally::default());
            }
            add(&mut self.bands[band]);
        }
    }

    fn end_streak(&mut self) {
        let Some(((class, collection), streak)) = self.streak.take() else { return };
        let add = |tally: &mut Tally| *tally = *tally + streak;
        add(self.requests.classes.entry(class).or_default());
        if let Some(collection) = collection {
            add(self.requests.collections.entry(collection).or_default());
        }
    }

    pub(super) fn total(&self) -> Tally {
        self.streak.iter().fold(self.requests.total(), |total, (_, streak)| total + *streak)
    }

    pub(super) fn close(mut self) -> Requests {
        self.end_streak();
        let rank_bands = (0..).zip(self.bands).filter(|(_, tally)| tally.issued > 0).collect();
        Requests { rank_bands, ..self.requests }
    }
}
