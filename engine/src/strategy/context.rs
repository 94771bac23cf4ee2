//! What a strategy can see and do at its node.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::watchdog::Watchdog;
use super::{Diversion, Lent, TOO_LARGE_TO_DIVERT};
use crate::catalog::Catalog;
use crate::controller::Letter;
use crate::env::Env;
use crate::forwarder::Fib;
use crate::ids::{FaceId, GroupId, NodeId, Token};
use crate::name::Name;
use crate::packet::{Interest, Requester};
use crate::rng::Rng;
use crate::routes::{Route, Routes};
use crate::setup::Setup;
use crate::store::Store;
use crate::telemetry::{DropReason, StrategyStats};
use crate::timers::Timer;
use crate::trace::{SpanRef, word};
use crate::units::{Duration, Size, Time};
use crate::workload::Rankings;

/// What a strategy asked for. The node carries it out when the strategy's call has returned.
pub(crate) enum Action {
    Send { to: NodeId, over: Option<FaceId>, size: Size, body: Vec<u8>, label: &'static str, cause: Cause },
    Fetch { name: Name, from: Option<NodeId>, cause: Cause },
    Release { ticket: Token, holder: Option<NodeId> },
    Report(Letter),
}

/// Why something is done, as far as tracing goes.
#[derive(Clone, Copy)]
pub(crate) enum Cause {
    Unsampled,
    Span(SpanRef),
    /// A timer has come. What it starts may be sampled as a trace of its own.
    OwnAccord,
}

impl Cause {
    #[inline(always)]
    pub(crate) fn own_accord_if(sampled: bool) -> Self {
        if sampled { Self::OwnAccord } else { Self::Unsampled }
    }
}

impl From<Option<SpanRef>> for Cause {
    fn from(span: Option<SpanRef>) -> Self {
        span.map_or(Self::Unsampled, Self::Span)
    }
}

/// What the node keeps for its strategy from one call to the next.
pub(crate) struct Effects {
    /// The request that the next random draw is to be seeded with.
    request: Option<u64>,
    rest: Box<Rest>,
}

struct Rest {
    node_name: String,
    /// By face.
    peers: Vec<NodeId>,
    cause: Cause,
    rng: Rng,
    seed: Rng,
    rankings: Arc<Rankings>,
    actions: VecDeque<Action>,
    stats: StrategyStats,
    watchdog: Watchdog,
    /// For the Data that is passing.
    diversion: Option<Diversion>,
}

impl Effects {
    pub(crate) fn new(setup: &Setup) -> Self {
        let rest = Rest {
            node_name: setup.name.clone(),
            peers: setup.faces.iter().map(|face| face.peer).collect(),
            cause: Cause::Unsampled,
            rng: Rng::new(setup.seed, &[&setup.name, "strategy"]),
            seed: Rng::new(setup.seed, &[&setup.name, "requests"]),
            rankings: setup.rankings.clone(),
            actions: VecDeque::new(),
            stats: StrategyStats::default(),
            watchdog: Watchdog::default(),
            diversion: None,
        };
        Self { request: None, rest: Box::new(rest) }
    }

    #[inline(always)]
    pub(crate) fn seed_for(&mut self, request: u64) {
        self.request = Some(request);
    }

    pub(crate) fn set_cause(&mut self, cause: Cause) {
        self.rest.cause = cause;
    }

    pub(crate) fn watchdog(&mut self) -> &mut Watchdog {
        &mut self.rest.watchdog
    }

    pub(crate) fn take_action(&mut self) -> Option<Action> {
        self.rest.actions.pop_front()
    }

    pub(crate) fn take_diversion(&mut self) -> Option<Diversion> {
        self.rest.diversion.take()
    }

    pub(crate) fn stats(&self) -> &StrategyStats {
        &self.rest.stats
    }

    pub(crate) fn stats_mut(&mut self) -> &mut StrategyStats {
        &mut self.rest.stats
    }
}

/// A view of the node that is lent for one call. Of the node's state, only the store can be changed
/// through it.
pub struct Context<'a> {
    pub store: &'a mut Store,
    env: &'a mut Env,
    fib: &'a Fib,
    effects: &'a mut Effects,
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub(crate) fn new(env: &'a mut Env, fib: &'a Fib, Lent { store, effects }: &'a mut Lent) -> Self {
        Self { store, env, fib, effects }
    }

    #[inline]
    pub fn now(&self) -> Time {
        self.env.now
    }

    #[inline]
    pub fn me(&self) -> NodeId {
        self.env.me
    }

    /// What the scenario calls this node.
    pub fn node_name(&self) -> &str {
        &self.effects.rest.node_name
    }

    /// The nodes that this one has a link to.
    pub fn peers(&self) -> &[NodeId] {
        &self.effects.rest.peers
    }

    /// The node at the other end of a link. `None` for the face of this node's own clients.
    pub fn peer(&self, face: FaceId) -> Option<NodeId> {
        self.peers().get(face.index()).copied()
    }

    /// This node's part of the plan, which changes when the network does.
    #[inline]
    pub fn routes(&self) -> &'a Routes {
        self.fib.routes()
    }

    #[inline]
    pub fn catalog(&self) -> &'a Arc<Catalog> {
        self.fib.catalog()
    }

    /// In [`on_data`](super::Strategy::on_data) its draws depend on the request, so that virtual and
    /// real time choose alike even where packets have changed places.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        let Effects { request, rest } = self.effects;
        if let Some(request) = request.take() {
            rest.rng = rest.seed.fork(request);
        }
        &mut rest.rng
    }

    #[inline]
    pub fn has_cache(&self) -> bool {
        self.store.capacity().limit() > 0
    }

    /// False once clients have stopped. Periodic work ends then, so that the network can drain.
    pub fn running(&self) -> bool {
        !self.env.stopped && self.env.now < self.env.period.end
    }

    /// Toward the name's origin.
    pub fn route(&self, name: &Name) -> Route {
        self.fib.route(name)
    }

    pub fn is_origin_of(&self, name: &Name) -> bool {
        self.route(name) == Route::Local
    }

    /// A group's ranking as the feed has it now, best first.
    pub fn ranking(&self, group: GroupId) -> &[Name] {
        self.effects.rest.rankings.current(group, self.now())
    }

    pub fn group_name(&self, group: GroupId) -> String {
        self.effects.rest.rankings.name(group).to_owned()
    }

    fn defer(&mut self, action: impl FnOnce(Cause) -> Action) {
        let rest = &mut self.effects.rest;
        rest.actions.push_back(action(rest.cause));
        self.env.deferred = true;
    }

    /// Sends a message that takes up `size` on each link, and may be lost. In traces it has the name
    /// of its variant. There are routes only to the nodes that the strategy's [`Needs`](super::Needs) name.
    pub fn send(&mut self, to: NodeId, size: Size, message: &impl Serialize) {
        self.post(to, None, size, message);
    }

    /// The same over the link to one of the [peers](Self::peers), which takes no route.
    pub fn send_to_peer(&mut self, peer: NodeId, size: Size, message: &impl Serialize) {
        match self.peers().iter().position(|&it| it == peer) {
            Some(position) => self.post(peer, Some(FaceId::at(position)), size, message),
            None => self.count_drop(DropReason::NoRoute),
        }
    }

    fn post(&mut self, to: NodeId, over: Option<FaceId>, size: Size, message: &impl Serialize) {
        match postcard::to_extend(message, Vec::with_capacity(32)) {
            Ok(body) => {
                self.defer(|cause| Action::Send { to, over, size, body, label: word(message), cause })
            }
            Err(_) => self.count_drop(DropReason::Malformed),
        }
    }

    /// Sends a message to the strategy's [part at the controller](crate::controller::Controller). `size` counts as
    /// overhead. It is lost if no controller can be reached.
    pub fn report(&mut self, size: Size, message: &impl Serialize) {
        self.defer(|_| Action::Report(Letter::new(size, message)));
    }

    /// Reads a message or an order. What cannot be read is counted as a drop.
    pub fn decode<T: DeserializeOwned>(&mut self, body: &[u8]) -> Option<T> {
        postcard::from_bytes(body).inspect_err(|_| self.count_drop(DropReason::Malformed)).ok()
    }

    /// Has [`wake`](super::Strategy::wake) called at that time. A timer cannot be taken back.
    pub fn wake_at(&mut self, time: Time) {
        self.effects.rest.watchdog.on_timer_set(self.env.now);
        self.env.timers.set(time, Timer::Strategy);
    }

    /// Brings an object over the links, from that node's cache or else from the origin.
    pub fn fetch(&mut self, name: Name, from: Option<NodeId>) {
        self.defer(|cause| Action::Fetch { name, from, cause });
    }

    /// Sends a held Interest to a cache, or else to the origin.
    pub fn release(&mut self, ticket: Token, holder: Option<NodeId>) {
        self.defer(|_| Action::Release { ticket, holder });
    }

    /// Lets the Data for an Interest of this node's own clients be [diverted](Self::divert). It then joins no other.
    /// One from outside the run stays as it is.
    #[doc(hidden)]
    pub fn sign(&self, interest: &mut Interest) {
        if interest.selectors().is_none() {
            let (requester, options) =
                (Requester { node: self.me(), token: interest.token }, interest.options_mut());
            (options.requester, options.alone) = (Some(requester), true);
        }
    }

    /// For an Interest that is [signed](Self::sign): how far this node is along its client's own route to the origin.
    #[doc(hidden)]
    pub fn links_on_own_route(&self, interest: &Interest) -> Option<u32> {
        let client = interest.options().requester?.node;
        self.routes().links_from(client, || self.catalog().text(&interest.name))
    }

    /// In `on_data`, for a [signed](Self::sign) Interest. False if the object has several chunks, which can only retrace it.
    #[doc(hidden)]
    pub fn divert(&mut self, size: Size, diversion: Diversion) -> bool {
        let fits = size <= self.env.chunker.chunk;
        self.effects.rest.diversion = fits.then_some(diversion);
        if !fits {
            self.count(TOO_LARGE_TO_DIVERT, 1);
        }
        fits
    }

    /// Adds to a counter under `scheme` in the results. The warm-up is left out.
    pub fn count(&mut self, counter: &'static str, amount: u64) {
        if self.env.measures(self.now()) {
            *self.effects.stats_mut().counters.entry(Cow::Borrowed(counter)).or_default() += amount;
        }
    }

    /// Adds to a distribution under `scheme` in the results. The warm-up is left out.
    pub fn time(&mut self, timing: &'static str, duration: Duration) {
        if self.env.measures(self.now()) {
            self.effects.stats_mut().timings.entry(Cow::Borrowed(timing)).or_default().record(duration);
        }
    }

    /// Adds a row to `scheme.csv`.
    pub fn note(&mut self, what: &'static str, subject: String, value: f64) {
        self.effects.stats_mut().note(self.env.now, what, subject, value);
    }

    /// Adds to `drops` in the results.
    pub fn count_drop(&mut self, reason: DropReason) {
        self.env.count_drop(reason);
    }
}
