//! The node: its state, and the calls that a driver makes.

mod data;
mod entry_probe;
mod faces;
mod health;
mod impairments;
mod interests;
mod ledger;
mod messages;
mod outside;
mod pit;
mod requests;
mod streaming;
mod timers;
mod tracer;
mod transfer;

pub use self::entry_probe::Entries;
use self::entry_probe::EntryProbe;
use self::faces::Faces;
pub use self::faces::Transmit;
pub use self::health::Heartbeat;
use self::health::Watch;
use self::impairments::Impairments;
pub use self::outside::Arrival;
use self::pit::Pit;
use self::requests::Requester;
use self::timers::{Timer, Timers};
use self::tracer::Tracer;
use crate::content::Chunker;
use crate::ids::{ClassId, FaceId, NodeId, Token};
use crate::name::Name;
use crate::packet::Packet;
use crate::registry::{Registry, SetupError};
use crate::rng::Rng;
use crate::routes::{Fib, Routes};
use crate::setup::{RealContent, Setup, Transport};
use crate::strategy::{Action, Cause, Context, Strategy};
use crate::telemetry::{DropReason, NodeCounters, Tally, Telemetry};
use crate::units::{Duration, Time};
use crate::workload::TraceRequest;

/// The most timers that one call to [`Node::advance`] handles, so that a driver that has fallen
/// behind still gets to its links.
const TIMERS_PER_CALL: usize = 256;

/// Lateness beyond this is not made up for: a node that was stalled is not given the time back.
const MAX_DEBT: Duration = Duration::from_millis(10);

/// Which cache nearest to this node holds `name`? Answered with [`Node::answer_oracle`].
#[derive(Debug)]
pub struct OracleQuery {
    pub ticket: Token,
    pub name: Name,
}

/// A router, with whatever cache, origin and clients the scenario gives it.
///
/// A driver calls [`start`](Self::start) once. It then calls [`receive`](Self::receive) for each
/// packet and [`advance`](Self::advance) when [`deadline`](Self::deadline) has come. After any of
/// these it delivers the [`transmits`](Self::transmits) at their times, takes the [`spans`](Self::spans) and
/// [`feed`](Self::feed)s the clients that are [`needs_trace`](Self::needs_trace). When every node of the
/// network has [`finished`](Self::finished), it calls [`stop`](Self::stop) and lets them drain.
pub struct Node {
    cx: Context,
    strategy: Box<dyn Strategy>,
    transport: Transport,
    chunker: Chunker,
    faces: Faces,
    pit: Pit,
    requester: Requester,
    probe: EntryProbe,
    watch: Watch,
    tracer: Tracer,
    impairments: Impairments,
    debt: Duration,
    /// Empty unless the origin here has real content.
    sources: Vec<(String, Option<RealContent>)>,
    has_gateway: bool,
    arrivals: Vec<(Token, Arrival)>,
    origin_down: bool,
    reborn: bool,
    timers: Timers,
    nonces: Rng,
    oracle_queries: Vec<OracleQuery>,
    counters: NodeCounters,
    /// The store's insertions and evictions when the warm-up ended.
    before_measuring: Option<(u64, u64)>,
}

impl Node {
    /// With `real_bytes`, content is made, carried and verified; without, only its size is.
    pub fn new(
        setup: &Setup,
        routes: Routes,
        schemes: Registry,
        real_bytes: bool,
    ) -> Result<Self, SetupError> {
        let strategy = schemes.build_strategy(&setup.strategy)?;
        let rng = |purpose| Rng::new(setup.seed, &[&setup.name, purpose]);
        let mut store = schemes.build_store(
            setup.cache.capacity,
            &setup.cache.policy,
            setup.catalog.clone(),
            rng("policy"),
        )?;
        for name in setup.cache.preload.iter().filter(|_| setup.rebirth.is_none()) {
            store.preload(name);
        }
        let salt = setup.rebirth.as_ref().map_or(0, |rebirth| rebirth.salt);
        let mut nonces = Rng::new(setup.seed, &[&setup.name, "nonces", &salt.to_string()]);
        let generation = nonces.word() as u32;
        Ok(Self {
            cx: Context::new(setup, routes, store),
            strategy,
            transport: setup.transport,
            chunker: Chunker { chunk: setup.transport.chunk, real_bytes },
            faces: Faces::new(setup),
            pit: Pit::new(generation),
            requester: Requester::new(setup, generation),
            probe: EntryProbe::new(setup),
            watch: Watch::new(setup),
            tracer: Tracer::new(setup, salt),
            impairments: Impairments::new(setup.impairments.clone()),
            debt: Duration::ZERO,
            sources: Some(setup.sources.clone())
                .filter(|all| all.iter().any(|(_, real)| real.is_some()))
                .unwrap_or_default(),
            has_gateway: setup.gateway.is_some(),
            arrivals: Vec::new(),
            origin_down: false,
            reborn: setup.rebirth.is_some(),
            timers: Timers::default(),
            nonces,
            oracle_queries: Vec::new(),
            counters: NodeCounters::default(),
            before_measuring: None,
        })
    }

    pub fn start(&mut self, now: Time) {
        self.cx.now = now;
        self.timers.set(self.cx.period.start, Timer::Measure);
        if self.reborn {
            self.impairments.flushed_before = now;
            self.requester.change_clients(|client| client.skip_to(now, &self.cx.catalog, &self.cx.rankings));
        }
        self.apply_impairments();
        self.send_hellos();
        self.probe_entries();
        self.strategy.start(&mut self.cx);
        self.check_finished();
        self.settle();
    }

    /// `due` is when the link model had the packet arrive, which on a real clock is before `now`.
    pub fn receive(&mut self, now: Time, due: Time, face: FaceId, packet: Packet) {
        self.cx.now = now;
        self.owe_since(due);
        match packet {
            _ if !self.faces.exists(face) => self.cx.count_drop(DropReason::Malformed),
            Packet::Interest(interest) => self.on_interest(face, interest),
            Packet::Data(data) => self.on_data(face, data),
            Packet::Nack { token, reason } => self.on_nack(face, token, reason),
            Packet::Ack(ack) => self.on_ack(face, *ack),
            Packet::Poll { token, sent } => self.on_poll(face, token, sent),
            Packet::Stop { token } => self.drop_reader(face, token),
            Packet::Hello => self.on_hello(face),
            Packet::Message(message) => self.on_message(message),
        }
        self.settle();
    }

    /// When [`Self::advance`] is next needed; [`Time::NEVER`] if it is not.
    #[inline]
    pub fn deadline(&self) -> Time {
        self.timers.next().min(self.requester.deadline())
    }

    pub fn advance(&mut self, now: Time) {
        self.advance_noting(now, |_| {});
    }

    /// `note` is told when each thing was due that bears on the results: a request, a retry, a fault, or
    /// a strategy's timer.
    #[inline]
    pub fn advance_noting(&mut self, now: Time, mut note: impl FnMut(Time)) {
        for _ in 0..TIMERS_PER_CALL {
            self.cx.now = now;
            let requests_due = self.requester.deadline();
            if self.timers.next() <= now.min(requests_due)
                && let Some((due, timer)) = self.timers.pop()
            {
                if matches!(timer, Timer::Strategy | Timer::Impairment) {
                    note(due);
                }
                self.on_timer(due, timer);
            } else if requests_due <= now {
                note(requests_due);
                self.on_requests_due();
            } else {
                break;
            }
            self.settle();
        }
    }

    fn on_timer(&mut self, due: Time, timer: Timer) {
        match timer {
            Timer::Measure => {
                self.before_measuring = Some((self.cx.store.insertions(), self.cx.store.evictions()))
            }
            Timer::Strategy => {
                // A strategy's periods must not drift with the lateness of a real clock.
                let now = std::mem::replace(&mut self.cx.now, due);
                self.because(Cause::OwnAccord, |strategy, cx| strategy.wake(cx));
                self.cx.now = now;
            }
            Timer::Impairment => self.on_impairment_timer(due),
            Timer::Hello => self.send_hellos(),
            Timer::Probe => self.doubt_entry(),
            Timer::Sweep => self.sweep_pit(),
            Timer::Pump(face) => self.on_pump_timer(face),
            Timer::Poll(token) => self.poll_readers(token, due),
        }
    }

    /// Calls the strategy. What it sends and fetches meanwhile is traced as following from `cause`.
    fn because(&mut self, cause: Cause, call: impl FnOnce(&mut dyn Strategy, &mut Context)) {
        self.cx.cause = cause;
        call(self.strategy.as_mut(), &mut self.cx);
        self.cx.cause = Cause::Unsampled;
    }

    /// What is sent because of a late packet or request counts as sent when that was due, so that
    /// the next link's delay makes up for the lateness. Latency is still taken from the clock.
    fn owe_since(&mut self, due: Time) {
        self.debt = (self.cx.now - due).min(MAX_DEBT);
    }

    /// When what is being sent was ready, for the link model.
    fn ready(&self) -> Time {
        Time(self.cx.now.0 - self.debt.0)
    }

    /// Does the work that was put off so that no call re-enters the state that it was changing.
    #[inline]
    fn settle(&mut self) {
        if !(self.cx.actions.is_empty() && self.faces.kicked.is_empty()) {
            self.catch_up();
        }
        self.debt = Duration::ZERO;
    }

    fn catch_up(&mut self) {
        loop {
            if let Some(action) = self.cx.actions.pop_front() {
                match action {
                    Action::Send { to, size, body, label, cause } => {
                        self.send_strategy_message(to, size, body, label, cause)
                    }
                    Action::Wake(at) => self.timers.set(at, Timer::Strategy),
                    Action::Fetch { name, from, cause } => self.fetch(name, from, cause),
                    Action::Release { ticket, holder } => self.release(ticket, holder),
                }
            } else if let Some(face) = self.faces.kicked.pop_front() {
                self.pump(face);
            } else {
                return;
            }
        }
    }

    /// Packets to deliver. Those of one face and time must keep their order.
    #[inline(always)]
    pub fn transmits(&mut self) -> impl Iterator<Item = Transmit> {
        std::iter::from_fn(
            #[inline(always)]
            || self.faces.outbox.pop_front(),
        )
    }

    /// False if there are no spans, no needs_trace client and no query for the oracle, which
    /// spares a driver asking for each.
    #[inline]
    pub fn may_have_errands(&self) -> bool {
        self.requester.fed | !self.tracer.ended.is_empty() | !self.oracle_queries.is_empty()
    }

    /// Takes a newer plan, and sends pending Interests again where their way has changed. False
    /// for a plan that is not newer.
    pub fn replan(&mut self, now: Time, routes: Routes) -> bool {
        if routes.version <= self.cx.routes.version {
            return false;
        }
        self.cx.now = now;
        self.cx.fib = Fib::new(&routes, &self.cx.catalog);
        self.cx.routes = routes;
        // Once more when the burst of rerouted traffic has passed, as that distorts round trips.
        self.probe_entries();
        self.timers.set(now + self.transport.timeout, Timer::Probe);
        self.reroute_pending();
        self.watch.heartbeat_due = true;
        self.settle();
        true
    }

    /// The clients that are running short of their traces, and how many requests each has been fed.
    pub fn needs_trace(&self) -> impl Iterator<Item = (ClassId, u64)> {
        self.requester.clients.iter().filter_map(|client| Some((client.setup.class, client.needs_trace()?)))
    }

    /// Hands a client the next part of its trace. An empty part is the end.
    pub fn feed(&mut self, class: ClassId, requests: Vec<TraceRequest>) {
        let mut requests = Some(requests);
        self.requester.change_clients(|client| {
            requests.take_if(|_| client.setup.class == class).into_iter().for_each(|part| client.feed(part))
        });
        self.check_finished();
    }

    pub fn oracle_query(&mut self) -> Option<OracleQuery> {
        self.oracle_queries.pop()
    }

    /// `None` sends the Interest to the origin.
    pub fn answer_oracle(&mut self, ticket: Token, holder: Option<NodeId>) {
        self.release(ticket, holder);
        self.settle();
    }

    pub fn holds(&mut self, now: Time, name: &Name) -> bool {
        self.cx.store.peek(name, now).is_some()
    }

    /// Once no client here has anything more to ask or wait for: until when the run must last.
    #[inline]
    pub fn finished(&self) -> Option<Time> {
        self.requester.finished
    }

    /// Ends the clients' requests, the hellos and the strategy's periodic work.
    pub fn stop(&mut self, now: Time) {
        self.cx.stopped = true;
        self.cx.period.end = self.cx.period.end.min(now);
        self.requester.change_clients(|client| client.stop_at(now));
        self.abandon_all(now);
        self.check_finished();
    }

    /// PIT entries, open requests and exchanges of the strategy that are under way.
    pub fn pending(&self) -> usize {
        self.pit.len() + self.requester.open() + self.strategy.pending()
    }

    /// Counts a packet that the driver had to drop.
    pub fn count_drop(&mut self, reason: DropReason) {
        self.cx.count_drop(reason);
    }

    /// The measured requests that have ended.
    pub fn progress(&self) -> Tally {
        self.requester.ledger.total()
    }

    pub fn telemetry(&self, now: Time) -> Telemetry {
        let store = &self.cx.store;
        let (insertions, evictions) =
            self.before_measuring.unwrap_or((store.insertions(), store.evictions()));
        Telemetry {
            time: now,
            issued: self.requester.clients.iter().map(|client| (client.setup.class, client.issued)).collect(),
            node: NodeCounters {
                insertions: store.insertions() - insertions,
                evictions: store.evictions() - evictions,
                used: store.used(),
                ..self.counters
            },
            drops: self.cx.drops.clone(),
            links: self.faces.counters(),
            requests: self.requester.measured(),
            strategy_stats: self.cx.strategy_stats.clone(),
            finished: self.finished(),
            pending: self.pending() as u64,
            spans_recorded: self.tracer.recorded,
            ..Telemetry::default()
        }
    }

    /// The telemetry, with what the cache holds at the `end` of the run. The last spans end too.
    pub fn final_telemetry(&mut self, end: Time) -> Telemetry {
        self.tracer.sweep(self.cx.now, Time::NEVER);
        let contents = self.cx.store.contents(end).map(|(name, _)| name.clone()).collect();
        Telemetry { contents, ..self.telemetry(end) }
    }
}
