//! The node: its parts, and the calls that a driver makes.

mod controller;
mod history;
mod mobility;
mod ndn;
mod outside;
mod prefetch;
mod wiring;

pub use self::prefetch::{Expected, PrefetchStep};
use crate::consumer::Consumer;
use crate::controller::Letter;
use crate::env::Env;
use crate::faces::{Faces, Sink};
use crate::forwarder::{Cache, Fib, Forwarder, OracleQuery, Pit, Repair};
use crate::ids::{ClassId, FaceId, NodeId, Token};
use crate::impairment::{Impairment, Impairments};
use crate::liveness::{Heartbeat, Liveness};
use crate::mobility::Moves;
use crate::name::Name;
use crate::packet::Packet;
use crate::registry::{Registry, SetupError};
use crate::routes::Routes;
use crate::setup::Setup;
use crate::strategy::Cause;
use crate::telemetry::{DropReason, History, NodeCounters, Tally, Telemetry};
use crate::timers::Timer;
use crate::trace::Span;
use crate::units::{Size, Time};
use crate::workload::TraceRequest;

/// The most timers that one call to [`Node::advance`] handles, so that a driver that has fallen
/// behind still gets to its links.
const TIMERS_PER_CALL: usize = 256;

/// A router, with whatever cache, origin and clients the scenario gives it.
///
/// A driver calls [`start`](Self::start) once. It then calls [`receive`](Self::receive) for each
/// packet and [`advance`](Self::advance) when [`deadline`](Self::deadline) has come. Packets go into
/// its [`Sink`]. After each call it sees to the node's [news](Self::take_news). When every node of the
/// network has [`finished`](Self::finished), it calls [`stop`](Self::stop) and lets them drain.
#[repr(C, align(64))]
pub struct Node {
    env: Env,
    forwarder: Forwarder,
    liveness: Liveness,
    impairments: Impairments,
    moves: Moves,
    is_restarted: bool,
    /// For the controller's part of the strategy.
    reports: Vec<Letter>,
    /// Of those and of its orders, since the warm-up.
    letter_bytes: Size,
    history: Box<History>,
}

impl Node {
    /// With `real_bytes`, content is made, carried and verified; without, only its size is.
    pub fn new(
        setup: &Setup,
        routes: Routes,
        schemes: Registry,
        real_bytes: bool,
    ) -> Result<Self, SetupError> {
        let mut env = Env::new(setup, real_bytes);
        let generation = env.nonces.word() as u32;
        let forwarder = Forwarder {
            fib: Fib::new(routes, setup.catalog.clone()),
            pit: Pit::new(generation),
            cache: Cache::new(setup, schemes)?,
            faces: Faces::new(setup, Consumer::new(setup, generation, real_bytes)),
            transfers: Box::default(),
            oracle_queries: Vec::new(),
            multicasts: Box::default(),
            repair: Repair::new(setup),
        };
        let (liveness, impairments) = (Liveness::new(setup), Impairments::new(setup.impairments.clone()));
        let is_restarted = setup.rebirth.is_some();
        Ok(Self {
            env,
            forwarder,
            liveness,
            impairments,
            moves: Moves::new(setup.motion, &setup.visits),
            is_restarted,
            reports: Vec::new(),
            letter_bytes: Size(0),
            history: Box::new(History { step: setup.window, marks: Vec::new() }),
        })
    }

    pub fn start(&mut self, now: Time, sink: &mut impl Sink) {
        self.env.set_time(now);
        self.env.timers.set(self.env.period.start, Timer::Measure);
        if self.is_restarted {
            self.mark(now);
            self.impairments.skip_flushes_before(now);
            self.forwarder.faces.consumer.skip_to_now(&self.env);
        }
        self.apply_impairments();
        self.apply_moves(sink);
        self.send_hellos(sink);
        self.probe_entries(sink);
        self.forwarder.cache.call(&mut self.env, &self.forwarder.fib, |strategy, cx| strategy.start(cx));
        self.forwarder.faces.consumer.check_finished(&mut self.env);
        self.settle(sink);
    }

    /// The packet must be [well formed](Self::is_well_formed). `due` is when the link model had it arrive,
    /// which on a real clock is before `now`.
    #[inline(always)]
    pub fn receive(&mut self, now: Time, due: Time, face: FaceId, packet: Packet, sink: &mut impl Sink) {
        self.env.set_time(now);
        self.env.set_due(due);
        debug_assert!(self.is_well_formed(face, &packet));
        self.on_packet(sink, due, face, packet);
        self.settle(sink);
    }

    #[inline(always)]
    fn on_packet(&mut self, sink: &mut impl Sink, due: Time, face: FaceId, packet: Packet) {
        let Self { env, forwarder, .. } = self;
        match packet {
            Packet::Interest(interest) => forwarder.on_incoming_interest(env, sink, face, interest),
            Packet::Data(data) => forwarder.on_incoming_data(env, sink, face, data),
            other => self.on_signal(sink, due, face, other),
        }
    }

    #[cold]
    #[inline(never)]
    fn on_signal(&mut self, sink: &mut impl Sink, due: Time, face: FaceId, packet: Packet) {
        let Self { env, forwarder, liveness, .. } = self;
        match packet {
            Packet::Nack(nack) => forwarder.on_incoming_nack(env, sink, face, *nack),
            Packet::Ack(ack) => forwarder.streaming(env, sink).on_ack(face, &ack),
            Packet::Poll(poll) => forwarder.streaming(env, sink).on_poll(face, poll.token, poll.sent),
            Packet::Stop(token) => forwarder.streaming(env, sink).drop_reader((face, token)),
            Packet::Hello => liveness.on_hello(env, face),
            Packet::Greeting(greeting) => {
                liveness.on_greeting(env, face, *greeting, due);
                forwarder.on_link_state(env, sink, face, liveness.works(face));
            }
            Packet::Message(message) => self.on_message(sink, message, false),
            Packet::Interest(_) | Packet::Data(_) => unreachable!("these two have pipelines of their own"),
        }
    }

    /// Whether [`Self::receive`] can take it. Only a faulty peer sends one that is not.
    #[inline]
    pub fn is_well_formed(&self, face: FaceId, packet: &Packet) -> bool {
        self.forwarder.faces.exists(face)
            && match packet {
                Packet::Interest(interest) => self.env.catalog.knows(&interest.name),
                Packet::Data(data) => {
                    data.head.size.0 > 0 && data.index < self.env.chunker.count(data.head.size)
                }
                _ => true,
            }
    }

    /// When [`Self::advance`] is next needed; [`Time::NEVER`] if it is not.
    #[inline(always)]
    pub fn deadline(&self) -> Time {
        self.env.timers.next().min(self.forwarder.faces.consumer.deadline())
    }

    /// `note` is told when each thing was due that bears on the results: a request, a retry, a fault, a move, or
    /// a strategy's timer. Gives the next deadline.
    #[inline(always)]
    pub fn advance(&mut self, now: Time, sink: &mut impl Sink, mut note: impl FnMut(Time)) -> Time {
        self.env.set_time(now);
        let (mut due, mut left) = (self.deadline(), TIMERS_PER_CALL);
        while due <= now && left > 0 {
            if self.env.timers.next() > due {
                note(due);
                self.on_consumer_deadline(sink);
            } else if !(self.forwarder.pit.len() == 0 && self.env.timers.take_sweep()) {
                let timer = self.env.timers.pop();
                if matches!(timer, Timer::Strategy | Timer::Impairment | Timer::Move) {
                    note(due);
                }
                self.on_timer(due, timer, sink);
                self.settle(sink);
            }
            (due, left) = (self.deadline(), left - 1);
        }
        due
    }

    #[cold]
    #[inline(never)]
    fn on_timer(&mut self, due: Time, timer: Timer, sink: &mut impl Sink) {
        let Self { env, forwarder, .. } = self;
        match timer {
            Timer::Measure => forwarder.cache.start_measuring(),
            Timer::Strategy => {
                // A strategy's periods must not drift with the lateness of a real clock.
                let now = std::mem::replace(&mut env.now, due);
                forwarder
                    .cache
                    .call_because(env, &forwarder.fib, Cause::OwnAccord, |strategy, cx| strategy.wake(cx));
                env.now = now;
            }
            Timer::Impairment if self.impairments.changes_at(due) => self.apply_impairments(),
            Timer::Impairment => {}
            Timer::Move => self.apply_moves(sink),
            Timer::Hello => self.send_hellos(sink),
            Timer::Probe => self.probe_entries_again(sink),
            Timer::Sweep => forwarder.pit.sweep(env),
            Timer::Pump(face) => forwarder.streaming(env, sink).on_pump_timer(face),
            Timer::Poll(token) => forwarder.streaming(env, sink).on_poll_timer(token, due),
            Timer::Renew(token) => forwarder.on_renewal_timer(env, sink, token),
        }
    }

    /// Takes a newer plan, and sends pending Interests again where their way has changed. False
    /// for a plan that is not newer.
    pub fn replan(&mut self, now: Time, routes: Routes, sink: &mut impl Sink) -> bool {
        if routes.version <= self.forwarder.fib.routes().version {
            return false;
        }
        self.env.set_time(now);
        self.forwarder.fib.replan(routes);
        // Once more when the burst of rerouted traffic has passed, as that distorts round trips.
        self.probe_entries(sink);
        self.env.timers.set(now + self.env.transport.timeout, Timer::Probe);
        self.forwarder.on_new_routes(&mut self.env, sink);
        self.liveness.ask_for_heartbeat(&mut self.env);
        self.settle(sink);
        true
    }

    /// Replaces the list of injected faults.
    pub fn impair(&mut self, now: Time, list: Vec<Impairment>) {
        self.env.set_time(now);
        self.impairments.replace(list);
        self.apply_impairments();
    }

    fn apply_impairments(&mut self) {
        self.impairments.apply(&mut self.env, &mut self.forwarder.faces, self.forwarder.cache.store_mut());
    }

    /// False if no [span](Self::spans), [heartbeat](Self::heartbeat), [report](Self::reports), [query](Self::oracle_query) or
    /// [need of a trace](Self::needs_trace) has come up since the last call, and the node has not
    /// [finished](Self::finished) since. That spares a driver asking for each.
    #[inline(always)]
    pub fn take_news(&mut self) -> bool {
        (self.env.news || self.env.tracer.has_ended_spans()) && {
            self.env.news = false;
            true
        }
    }

    /// The spans that have ended since the last call.
    pub fn spans(&mut self) -> std::vec::Drain<'_, Span> {
        self.env.tracer.take_ended()
    }

    /// A heartbeat for the controller, if one is due.
    pub fn heartbeat(&mut self) -> Option<Heartbeat> {
        self.liveness.take_heartbeat(self.forwarder.fib.routes().version)
    }

    /// The clients that are running short of their traces, and how many requests each has been fed.
    pub fn needs_trace(&self) -> impl Iterator<Item = (ClassId, u64)> {
        self.forwarder.faces.consumer.needs_trace()
    }

    /// Hands a client the next part of its trace. An empty part is the end.
    pub fn feed(&mut self, class: ClassId, requests: Vec<TraceRequest>) {
        self.forwarder.faces.consumer.feed(&mut self.env, class, requests);
    }

    pub fn oracle_query(&mut self) -> Option<OracleQuery> {
        self.forwarder.oracle_queries.pop()
    }

    /// `None` sends the Interest to the origin.
    pub fn answer_oracle(&mut self, ticket: Token, holder: Option<NodeId>, sink: &mut impl Sink) {
        self.forwarder.release(&mut self.env, sink, ticket, holder);
        self.settle(sink);
    }

    pub fn holds(&mut self, now: Time, name: &Name) -> bool {
        self.forwarder.cache.store_mut().peek(name, now).is_some()
    }

    /// Once no client here has anything more to ask or wait for: until when the run must last.
    pub fn finished(&self) -> Option<Time> {
        self.forwarder.faces.consumer.finished()
    }

    /// Ends the clients' requests, the hellos and the strategy's periodic work.
    pub fn stop(&mut self, now: Time, sink: &mut impl Sink) {
        self.env.stopped = true;
        self.forwarder.faces.consumer.stop_clients(now);
        for token in self.forwarder.faces.consumer.outside_requests() {
            self.abandon(now, token, sink);
        }
        self.forwarder.pit.remove_ndn_entries();
        self.forwarder.faces.consumer.check_finished(&mut self.env);
    }

    /// PIT entries, open requests and exchanges of the strategy that are under way.
    pub fn pending(&self) -> usize {
        let Forwarder { pit, faces, cache, .. } = &self.forwarder;
        pit.len() + faces.consumer.open_requests() + cache.pending()
    }

    /// Counts a packet that the driver had to drop.
    pub fn count_drop(&mut self, reason: DropReason) {
        self.env.count_drop(reason);
    }

    /// The measured requests that have ended.
    pub fn progress(&self) -> Tally {
        self.forwarder.faces.consumer.progress()
    }

    pub fn telemetry(&self, now: Time) -> Telemetry {
        let Forwarder { faces, cache, .. } = &self.forwarder;
        let (insertions, evictions) = cache.turnover();
        Telemetry {
            time: now,
            issued: faces.consumer.issued().collect(),
            node: NodeCounters { insertions, evictions, used: cache.store().used(), ..self.env.counters },
            drops: self.env.drops.clone(),
            links: faces.counters(),
            requests: faces.consumer.measured(),
            history: (*self.history).clone(),
            strategy_stats: cache.effects().stats().clone(),
            finished: self.finished(),
            pending: self.pending() as u64,
            controller_bytes: self.letter_bytes,
            spans_recorded: self.env.tracer.recorded(),
            ..Telemetry::default()
        }
    }

    /// The telemetry, with what the cache holds at the `end` of the run. The last spans end too.
    pub fn final_telemetry(&mut self, end: Time) -> Telemetry {
        self.env.tracer.sweep(self.env.now, Time::NEVER);
        let contents = self.forwarder.cache.store_mut().contents(end).map(|(name, _)| name.clone()).collect();
        Telemetry { contents, ..self.telemetry(end) }
    }
}
