//! What a strategy can see and do at its node.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::catalog::Catalog;
use crate::ids::{GroupId, NodeId, Token};
use crate::name::Name;
use crate::rng::Rng;
use crate::routes::{Fib, Route, Routes};
use crate::setup::{Period, Setup};
use crate::store::Store;
use crate::telemetry::{DropReason, StrategyNote, StrategyStats};
use crate::trace::{SpanRef, word};
use crate::units::{Duration, Size, Time};
use crate::workload::Rankings;

/// What a strategy asked for. The node carries it out when the strategy's call has returned.
pub(crate) enum Action {
    Send { to: NodeId, size: Size, body: Vec<u8>, label: &'static str, cause: Cause },
    Wake(Time),
    Fetch { name: Name, from: Option<NodeId>, cause: Cause },
    Release { ticket: Token, holder: Option<NodeId> },
}

/// Why the strategy has been called, as far as tracing goes.
#[derive(Clone, Copy)]
pub(crate) enum Cause {
    Unsampled,
    Span(SpanRef),
    /// Its timer has come. What it starts may be sampled as a trace of its own.
    OwnAccord,
}

impl From<Option<SpanRef>> for Cause {
    fn from(span: Option<SpanRef>) -> Self {
        span.map_or(Self::Unsampled, Self::Span)
    }
}

pub struct Context {
    pub now: Time,
    pub me: NodeId,
    pub routes: Routes,
    pub catalog: Arc<Catalog>,
    pub store: Store,
    /// In [`on_data`](super::Strategy::on_data) its draws depend on the request, so that virtual and
    /// real time choose alike even where packets have changed places.
    pub rng: Rng,
    pub(crate) seed: Rng,
    pub(crate) period: Period,
    pub(crate) stopped: bool,
    pub(crate) cause: Cause,
    pub(crate) fib: Fib,
    pub(crate) rankings: Arc<Rankings>,
    pub(crate) actions: VecDeque<Action>,
    pub(crate) strategy_stats: StrategyStats,
    pub(crate) drops: BTreeMap<DropReason, u64>,
}

impl Context {
    pub(crate) fn new(setup: &Setup, routes: Routes, store: Store) -> Self {
        Self {
            now: Time::ZERO,
            me: setup.id,
            fib: Fib::new(&routes, &setup.catalog),
            routes,
            catalog: setup.catalog.clone(),
            store,
            rng: Rng::new(setup.seed, &[&setup.name, "strategy"]),
            seed: Rng::new(setup.seed, &[&setup.name, "requests"]),
            period: setup.period,
            stopped: false,
            cause: Cause::Unsampled,
            rankings: setup.rankings.clone(),
            actions: VecDeque::new(),
            strategy_stats: StrategyStats::default(),
            drops: BTreeMap::new(),
        }
    }

    pub fn has_cache(&self) -> bool {
        self.store.capacity().limit() > 0
    }

    /// False once clients have stopped. Periodic work ends then, so that the network can drain.
    pub fn running(&self) -> bool {
        !self.stopped && self.now < self.period.end
    }

    #[inline(always)]
    pub fn route(&self, name: &Name) -> Route {
        self.fib.route(&self.routes, &self.catalog, name)
    }

    pub fn is_origin_of(&self, name: &Name) -> bool {
        self.route(name) == Route::Local
    }

    /// A group's ranking as the feed has it now, best first.
    pub fn ranking(&self, group: GroupId) -> &[Name] {
        self.rankings.current(group, self.now)
    }

    pub fn group_name(&self, group: GroupId) -> String {
        self.rankings.name(group).to_owned()
    }

    /// Sends a message that takes up `size` on each link, and may be lost. In traces it has the name
    /// of its variant.
    pub fn send(&mut self, to: NodeId, size: Size, message: &impl Serialize) {
        match postcard::to_extend(message, Vec::with_capacity(32)) {
            Ok(body) => self.actions.push_back(Action::Send {
                to,
                size,
                body,
                label: word(message),
                cause: self.cause,
            }),
            Err(_) => self.count_drop(DropReason::Malformed),
        }
    }

    pub fn decode<T: DeserializeOwned>(&mut self, body: &[u8]) -> Option<T> {
        postcard::from_bytes(body).inspect_err(|_| self.count_drop(DropReason::Malformed)).ok()
    }

    pub fn wake_at(&mut self, time: Time) {
        self.actions.push_back(Action::Wake(time));
    }

    /// Brings an object over the links, from that node's cache or else from the origin.
    pub fn fetch(&mut self, name: Name, from: Option<NodeId>) {
        self.actions.push_back(Action::Fetch { name, from, cause: self.cause });
    }

    /// Sends a held Interest to a cache, or else to the origin.
    pub fn release(&mut self, ticket: Token, holder: Option<NodeId>) {
        self.actions.push_back(Action::Release { ticket, holder });
    }

    /// Adds to a counter under `scheme` in the results. The warm-up is left out.
    pub fn count(&mut self, counter: &'static str, amount: u64) {
        if self.now >= self.period.start {
            *self.strategy_stats.counters.entry(Cow::Borrowed(counter)).or_default() += amount;
        }
    }

    /// Adds to a distribution under `scheme` in the results. The warm-up is left out.
    pub fn time(&mut self, timing: &'static str, duration: Duration) {
        if self.now >= self.period.start {
            self.strategy_stats.timings.entry(Cow::Borrowed(timing)).or_default().record(duration);
        }
    }

    /// Adds a row to `scheme.csv`.
    pub fn note(&mut self, what: &'static str, subject: String, value: f64) {
        if self.strategy_stats.events.len() < StrategyStats::MAX_EVENTS {
            self.strategy_stats.events.push(StrategyNote {
                time: self.now,
                what: Cow::Borrowed(what),
                subject,
                value,
            });
        } else {
            *self.strategy_stats.counters.entry(Cow::Borrowed("events_left_out")).or_default() += 1;
        }
    }

    #[cold]
    pub fn count_drop(&mut self, reason: DropReason) {
        *self.drops.entry(reason).or_default() += 1;
    }
}
