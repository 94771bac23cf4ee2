//! What a node measures. Every figure is a running total, so a later report replaces an earlier one.

mod counters;
mod histogram;
mod history;
mod series;
mod strategy_stats;

use std::collections::BTreeMap;

pub use counters::{DropReason, LinkCounters, NodeCounters, Tally};
pub use histogram::Histogram;
pub use history::{History, Mark};
pub use series::Series;
pub use strategy_stats::{StrategyNote, StrategyStats};

use crate::ids::{ClassId, CollectionId};
use crate::name::Name;
use crate::units::{Size, Time};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Telemetry {
    /// When the report was made.
    pub time: Time,
    pub node: NodeCounters,
    /// Over the whole run, warm-up included.
    pub drops: BTreeMap<DropReason, u64>,
    /// Outgoing traffic, by face.
    pub links: Vec<LinkCounters>,
    pub requests: Requests,
    pub history: History,
    pub strategy_stats: StrategyStats,
    /// The cache's contents. Only a final report has them.
    pub contents: Vec<Name>,
    /// When the last of the node's clients had nothing more to ask or to wait for.
    pub finished: Option<Time>,
    /// Each client's requests so far, warm-up and earlier lives included.
    pub issued: BTreeMap<ClassId, u64>,
    /// PIT entries, open requests and exchanges of the strategy that are under way.
    pub pending: u64,
    /// How much later than due packets and timers were handled. Only a real-time driver has any.
    pub lateness: Histogram,
    /// The reports and orders of the strategy, from the end of the warm-up.
    pub controller_bytes: Size,
    pub spans_recorded: u64,
    /// Spans that were meant for a collector and did not get there.
    pub spans_unexported: u64,
}

/// The measured requests of clients, broken down in several ways.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Requests {
    pub classes: BTreeMap<ClassId, Tally>,
    pub collections: BTreeMap<CollectionId, Tally>,
    /// Band `b` has the popularity ranks from 2^b to 2^(b+1) - 1.
    pub rank_bands: BTreeMap<u32, Tally>,
    /// By the time of issue.
    pub windows: Series,
    pub latency: Histogram,
    /// At a moving node, of those that have ended: the ones that a handover got in the way of, and the rest.
    pub interrupted: Tally,
    pub undisturbed: Tally,
}

impl Requests {
    pub fn total(&self) -> Tally {
        self.classes.values().fold(Tally::default(), |total, tally| total + *tally)
    }

    /// Leaves out the requests that are still open.
    pub fn settle(&mut self) {
        let breakdowns = self.classes.values_mut().chain(self.collections.values_mut());
        for tally in breakdowns.chain(self.rank_bands.values_mut()).chain(&mut self.windows.rows) {
            tally.issued = tally.completed + tally.failed;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        add_all(&mut self.classes, &other.classes);
        add_all(&mut self.collections, &other.collections);
        add_all(&mut self.rank_bands, &other.rank_bands);
        self.windows.merge(&other.windows);
        self.latency.merge(&other.latency);
        self.interrupted = self.interrupted + other.interrupted;
        self.undisturbed = self.undisturbed + other.undisturbed;
    }
}

/// Adds each value of `other` to the value under the same key.
pub fn add_all<K: Clone + Ord, V: Copy + Default + std::ops::Add<Output = V>>(
    totals: &mut BTreeMap<K, V>,
    other: &BTreeMap<K, V>,
) {
    for (key, &value) in other {
        let total = totals.entry(key.clone()).or_default();
        *total = *total + value;
    }
}
