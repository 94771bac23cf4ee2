//! Requests that start at this node: those of its clients, its strategy's fetches, and those from outside.
//!
//! The consumer makes Interests and is given their answers. It never calls the forwarder.

mod answers;
mod entry_probe;
mod handover;
mod ledger;
mod outside;
mod prefetch;
mod request;

use std::collections::VecDeque;
use std::sync::Arc;

pub use self::entry_probe::Entries;
use self::entry_probe::EntryProbe;
use self::handover::Whereabouts;
use self::ledger::Ledger;
pub use self::outside::Arrival;
use self::outside::Progress;
use self::request::{Outcome, Owner, Request};
use crate::agenda::Agenda;
use crate::content::Object;
use crate::env::Env;
use crate::ids::{ClassId, NodeId, Token};
use crate::mobility::Motion;
use crate::name::Name;
use crate::packet::{Heading, Interest, Purpose, Recycled, Tag, Target};
use crate::setup::Setup;
use crate::slab::Slab;
use crate::strategy::Cause;
use crate::telemetry::{DropReason, Requests, Tally};
use crate::units::Time;
use crate::workload::{Client, Order, Rankings, TraceRequest};

/// What the node is to do when the consumer's deadline has come.
pub(crate) enum Due {
    Nothing,
    /// Send this request's Interest, for the first time or again.
    New(Token),
    Retry(Token),
    /// Stop any transfer to this request.
    GivenUp(Token),
}

/// A strategy's fetch that has ended, with the object or without.
pub(crate) struct EndedFetch {
    pub(crate) name: Name,
    pub(crate) object: Option<Object>,
    pub(crate) cause: Cause,
}

/// How closely a client's answer of one chunk must be looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scrutiny {
    /// It has no bytes, so all has come from this very code.
    None,
    Bytes,
    /// As closely as any other, since it may be counted in more ways.
    Full,
}

#[repr(C)]
pub(crate) struct Consumer {
    /// The earlier of `arrival` and the first timeout.
    deadline: Time,
    /// When the next request is due, and whose it is.
    arrival: (Time, usize),
    /// After any change to one, [`Self::look_ahead`] is called.
    clients: Box<[Client]>,
    rankings: Arc<Rankings>,
    requests: Slab<Request>,
    /// One for each open request. Those of ended requests stay until they come first.
    timeouts: Agenda<(Time, Token)>,
    scrutiny: Scrutiny,
    open_for_clients: usize,
    last_end: Time,
    finished: Option<Time>,
    pub(crate) probe: EntryProbe,
    /// Of the requests that have ended.
    ledger: Ledger,
    /// From when clients ask for nothing more.
    end: Time,
    has_gateway: bool,
    /// Only at a moving node.
    whereabouts: Option<Box<Whereabouts>>,
    ended_fetches: VecDeque<EndedFetch>,
    arrivals: Vec<(Token, Arrival)>,
}

impl Consumer {
    pub(crate) fn new(setup: &Setup, generation: u32, real_bytes: bool) -> Self {
        let least_scrutiny = if real_bytes { Scrutiny::Bytes } else { Scrutiny::None };
        let moves = setup.motion != Motion::Fixed;
        let mut consumer = Self {
            deadline: Time::NEVER,
            arrival: (Time::NEVER, 0),
            clients: setup.clients.iter().map(|client| Client::new(client, setup)).collect(),
            rankings: setup.rankings.clone(),
            requests: Slab::new(generation),
            timeouts: Agenda::default(),
            scrutiny: if moves || setup.catalog.has_updates() { Scrutiny::Full } else { least_scrutiny },
            open_for_clients: 0,
            last_end: Time::ZERO,
            finished: None,
            probe: EntryProbe::new(setup),
            ledger: Ledger::new(setup.period.start, setup.window),
            end: setup.period.end,
            has_gateway: setup.gateway.is_some() || setup.ndn_gateway.is_some(),
            whereabouts: moves.then(Box::default),
            ended_fetches: VecDeque::new(),
            arrivals: Vec::new(),
        };
        consumer.look_ahead();
        consumer
    }

    #[inline(always)]
    pub(crate) fn deadline(&self) -> Time {
        self.deadline
    }

    #[inline(always)]
    fn look_ahead(&mut self) {
        self.arrival = match &*self.clients {
            [only] => (only.next_due(), 0),
            several => first_due(several),
        };
        self.update_deadline();
    }

    #[inline(always)]
    fn update_deadline(&mut self) {
        self.deadline = self.timeouts.first().map_or(self.arrival.0, |(at, _)| self.arrival.0.min(*at));
    }

    #[inline(always)]
    pub(crate) fn on_deadline(&mut self, env: &mut Env) -> Due {
        match self.timeouts.first() {
            Some(&(at, token)) if at <= self.arrival.0 => self.on_timeout(env, token),
            _ => self.on_arrival(env),
        }
    }

    #[inline(always)]
    fn on_arrival(&mut self, env: &mut Env) -> Due {
        let index = self.arrival.1;
        let client = &mut self.clients[index];
        if client.plays_trace() {
            env.news = true;
        }
        let Some(order) = client.poll(env.now, &env.catalog, &self.rankings) else {
            self.look_ahead();
            self.check_finished(env);
            return Due::Nothing;
        };
        env.set_due(order.due);
        let sampled = env.tracer.samples(u64::from(client.setup.class.0) << 48 ^ client.issued)
            && env.measures(order.due);
        let has_own_entry = client.setup.entry.is_some();
        self.look_ahead();
        self.open_for_clients += 1;
        match self.open(env, Owner::Client(index), order, Cause::own_accord_if(sampled)) {
            Some(token) if has_own_entry || !self.probe.holds_back(token) => Due::New(token),
            _ => Due::Nothing,
        }
    }

    /// For the strategy: from that node's cache, or else from the origin.
    pub(crate) fn open_fetch(
        &mut self,
        env: &mut Env,
        name: Name,
        from: Option<NodeId>,
        cause: Cause,
    ) -> Option<Token> {
        // One prefetch often sets off the next, and a trace of them all would have no end.
        let cause = match (from, cause) {
            (Some(_), Cause::Span(_) | Cause::Unsampled) => cause,
            _ => Cause::own_accord_if(env.measures(env.now) && env.tracer.sample_anew().is_some()),
        };
        self.open(env, Owner::Strategy(from), Order::unranked(name, env.now), cause)
    }

    /// One that is made of its own accord begins a trace.
    #[inline(always)]
    fn open(&mut self, env: &mut Env, owner: Owner, order: Order, cause: Cause) -> Option<Token> {
        let (token, request) = self.requests.insert();
        debug_assert!(request.span.is_none() && request.received.is_none() && request.selectors.is_none());
        drop(std::mem::replace(&mut request.order, order));
        let (now, transport) = (env.now, &env.transport);
        let timeout = now + transport.timeout.min(transport.deadline);
        (request.timeout, request.retry_at, request.progress) = (timeout, now + transport.timeout, now);
        (request.owner, request.id, request.attempt, request.next_chunk) = (owner, env.nonces.word(), 0, 0);
        request.alone = false;
        if !matches!(cause, Cause::Unsampled) {
            request.begin_span(&mut env.tracer, cause);
        }
        self.timeouts.push((timeout, token));
        self.deadline = self.deadline.min(timeout);
        if self.requests.len() > env.transport.pit_capacity as usize {
            env.count_drop(DropReason::ClientFull);
            self.end(env, token, Outcome::Failed);
            return None;
        }
        Some(token)
    }

    /// For the request's present attempt. `None` if it has ended.
    #[inline(always)]
    pub(crate) fn interest(&self, env: &Env, token: Token) -> Option<Box<Interest>> {
        let mut interest = Interest::spare();
        let request = self.requests.get(token)?;
        (interest.token, interest.request, interest.tag) = (token, request.id, Tag::default());
        (interest.window, interest.hops, interest.attempt) = (u32::MAX, 0, request.attempt);
        interest.purpose = if env.measures(request.order.due) { Purpose::Measured } else { Purpose::Warmup };
        let mut group = None;
        match request.owner {
            Owner::Client(client) => {
                let setup = &self.clients[client].setup;
                (interest.heading, group) =
                    (Heading::new(Target::Origin, setup.entry.or(self.probe.nearest)), setup.group);
            }
            Owner::Strategy(from) => {
                (interest.heading, interest.purpose) =
                    (Heading::to(from.map_or(Target::Fallback, Target::Cache)), Purpose::Control);
            }
            Owner::Outside(_) if request.is_preflight() => {
                (interest.heading, interest.purpose) = (Heading::to(Target::Fallback), Purpose::Control)
            }
            Owner::Outside(progress) => {
                (interest.heading, interest.window) =
                    (Heading::new(Target::Origin, self.probe.nearest), progress.room)
            }
        }
        interest.name.copy_from(&request.order.name);
        if interest.options.is_some() || group.is_some() || request.needs_options() {
            interest.options = request.options(group);
        }
        Some(interest)
    }

    #[cold]
    #[inline(never)]
    fn on_timeout(&mut self, env: &mut Env, token: Token) -> Due {
        let (request, now, transport) = (&mut self.requests[token], env.now, env.transport);
        // The network is not late while nobody takes what has come.
        if let Owner::Outside(Progress { room: 0, .. }) = request.owner {
            (request.progress, request.retry_at) = (now, now + transport.timeout);
        }
        let gives_up = request.progress + request.lifetime().unwrap_or(transport.deadline);
        if gives_up <= now {
            env.count_drop(DropReason::Deadline);
            self.end(env, token, Outcome::Failed);
            return Due::GivenUp(token);
        }
        let retries = request.retry_at <= now;
        if retries {
            // The wait doubles, but stays short enough to keep PIT entries alive.
            request.count_retry(&mut env.tracer, now);
            let wait = transport.timeout.times(1 << request.attempt.min(16));
            request.retry_at = now + wait.min(transport.lifetime.over(2)).max(transport.timeout);
        }
        request.timeout = request.retry_at.min(gives_up);
        self.timeouts.push((request.timeout, token));
        self.drop_stale_timeouts();
        if retries { Due::Retry(token) } else { Due::Nothing }
    }

    /// After a request has ended or has been given a new timeout.
    #[inline(always)]
    fn drop_stale_timeouts(&mut self) {
        if self.requests.len() == 0 {
            self.timeouts.clear();
            self.deadline = self.arrival.0;
        } else {
            self.drop_stale_timeouts_among_others();
        }
    }

    #[inline(never)]
    fn drop_stale_timeouts_among_others(&mut self) {
        let is_set =
            |&(at, token): &(Time, Token)| self.requests.get(token).is_some_and(|it| it.timeout == at);
        while self.timeouts.pop_if(|timeout| !is_set(timeout)).is_some() {}
        // One request that waits for long would keep all later ones behind it.
        self.timeouts.prune(2 * self.requests.len() + 64, is_set);
        self.update_deadline();
    }

    pub(crate) fn take_ended_fetch(&mut self) -> Option<EndedFetch> {
        self.ended_fetches.pop_front()
    }

    /// After a restart.
    pub(crate) fn skip_to_now(&mut self, env: &Env) {
        for client in &mut self.clients {
            client.skip_to(env.now, &env.catalog, &self.rankings);
        }
        self.look_ahead();
    }

    pub(crate) fn stop_clients(&mut self, now: Time) {
        self.end = self.end.min(now);
        for client in &mut self.clients {
            client.stop_at(now);
        }
        self.look_ahead();
    }

    pub(crate) fn needs_trace(&self) -> impl Iterator<Item = (ClassId, u64)> {
        self.clients.iter().filter_map(|client| Some((client.setup.class, client.needs_trace()?)))
    }

    pub(crate) fn feed(&mut self, env: &mut Env, class: ClassId, requests: Vec<TraceRequest>) {
        if let Some(client) = self.clients.iter_mut().find(|client| client.setup.class == class) {
            client.feed(requests);
        }
        self.look_ahead();
        self.check_finished(env);
    }

    #[inline(always)]
    pub(crate) fn check_finished(&mut self, env: &mut Env) {
        if self.open_for_clients == 0 {
            self.finished = if self.arrival.0 < Time::NEVER { None } else { self.needed_until() };
            env.news |= self.finished.is_some();
        }
    }

    /// Until when the run must last for this node's sake, if that is known.
    #[cold]
    #[inline(never)]
    fn needed_until(&self) -> Option<Time> {
        // A gateway is open for the whole of the duration, if there is one.
        let least = if self.has_gateway && self.end < Time::NEVER { self.end } else { Time::ZERO };
        self.clients
            .iter()
            .try_fold(least, |latest, client| Some(latest.max(client.exhausted(self.last_end, self.end)?)))
    }

    pub(crate) fn finished(&self) -> Option<Time> {
        self.finished
    }

    pub(crate) fn open_requests(&self) -> usize {
        self.requests.len()
    }

    /// By each client, over all lives of the node.
    pub(crate) fn issued(&self) -> impl Iterator<Item = (ClassId, u64)> {
        self.clients.iter().map(|client| (client.setup.class, client.issued))
    }

    /// The measured requests that have ended.
    pub(crate) fn progress(&self) -> Tally {
        self.ledger.total()
    }

    /// The measured requests, with those that are still open.
    pub(crate) fn measured(&self) -> Requests {
        let mut ledger = self.ledger.clone();
        for (_, request) in self.requests.iter() {
            if let Some(class) = request.class(&self.clients) {
                ledger.enter(class, &request.order, Tally { issued: 1, ..Tally::default() });
            }
        }
        ledger.close()
    }
}

/// Of equal times, the first client's.
#[inline(never)]
fn first_due(clients: &[Client]) -> (Time, usize) {
    clients.iter().map(Client::next_due).zip(0..).min().unwrap_or((Time::NEVER, 0))
}
