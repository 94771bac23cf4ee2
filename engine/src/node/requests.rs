//! Requests that start at this node: those of its clients, and its strategy's fetches.

use std::collections::BTreeSet;

use super::Node;
use crate::content::{Object, Payload};
use crate::ids::{FaceId, NodeId, Token};
use crate::name::{Form, Name};
use crate::packet::{Data, Head, Interest, NackReason, Purpose, Source, Tag, Target};
use crate::setup::Setup;
use crate::slab::Slab;
use crate::strategy::Cause;
use crate::telemetry::{DropReason, Requests, Series, Tally};
use crate::trace::{self, Detail, Fetch, Record, TraceContext, TraceId};
use crate::units::{Size, Span, Time};
use crate::workload::{Client, Order};

#[derive(Clone, Copy)]
enum Owner {
    Client(usize),
    /// With the cache to fetch from, if not the origin.
    Strategy(Option<NodeId>),
}

struct Request {
    owner: Owner,
    order: Order,
    id: u64,
    attempt: u8,
    /// When the timer is set for, and when the next attempt is due if nothing comes until then.
    timer: Time,
    retry_at: Time,
    /// When it was issued or last got a chunk. The deadline counts from here.
    progress: Time,
    next_chunk: u32,
    head: Option<Head>,
    /// What a fetch has received.
    chunks: Vec<Payload>,
    /// If it is sampled: its span, whose end is for now the time of the last attempt.
    span: Option<Box<Record>>,
}

#[derive(Clone, Copy)]
enum Outcome {
    Completed(Head),
    Failed,
    Corrupt,
}

pub(super) struct Requester {
    pub(super) clients: Vec<Client>,
    requests: Slab<Request>,
    timers: BTreeSet<(Time, Token)>,
    open_for_clients: usize,
    last_end: Time,
    pub(super) finished: Option<Time>,
    pub(super) measured: Requests,
}

impl Requester {
    pub(super) fn new(setup: &Setup, generation: u32) -> Self {
        Self {
            clients: setup.clients.iter().map(|client| Client::new(client, setup)).collect(),
            requests: Slab::new(generation),
            timers: BTreeSet::new(),
            open_for_clients: 0,
            last_end: Time::ZERO,
            finished: None,
            measured: Requests {
                windows: Series { width: setup.window, rows: Vec::new() },
                ..Requests::default()
            },
        }
    }

    pub(super) fn open(&self) -> usize {
        self.requests.len()
    }

    #[inline]
    pub(super) fn next_arrival(&self) -> Option<(Time, usize)> {
        self.clients.iter().enumerate().filter_map(|(index, client)| Some((client.next_due()?, index))).min()
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        let timer = self.timers.first().map_or(Time::NEVER, |&(at, _)| at);
        self.next_arrival().map_or(timer, |(due, _)| due.min(timer))
    }

    /// Adds to every breakdown that a request is part of, if it was issued from `start` on.
    fn tally(&mut self, client: usize, order: &Order, start: Time, change: Tally) {
        if order.due < start {
            return;
        }
        let add = |tally: &mut Tally| *tally = *tally + change;
        add(self.measured.classes.entry(self.clients[client].setup.class).or_default());
        add(self.measured.windows.row(order.due - start));
        if let Form::Listed { collection, .. } = order.name.form() {
            add(self.measured.collections.entry(collection).or_default());
        }
        if let Some(rank) = order.rank {
            add(self.measured.rank_bands.entry((rank + 1).ilog2()).or_default());
        }
    }
}

impl Node {
    /// Handles the earliest of the requester's deadlines.
    pub(super) fn on_requests_due(&mut self) {
        let arrival = self.requester.next_arrival();
        match self.requester.timers.first().copied() {
            Some((at, token)) if arrival.is_none_or(|(due, _)| at <= due) => self.on_request_timer(at, token),
            _ => arrival.into_iter().for_each(|(_, client)| self.issue(client)),
        }
    }

    fn issue(&mut self, client: usize) {
        let Some(order) =
            self.requester.clients[client].poll(self.cx.now, &self.cx.catalog, &self.cx.rankings)
        else {
            return self.check_finished();
        };
        self.requester.tally(client, &order, self.cx.period.start, Tally { issued: 1, ..Tally::default() });
        self.owe_since(order.due);
        self.requester.open_for_clients += 1;
        let measures_entry = self.requester.clients[client].setup.entry.is_none();
        let Client { setup, issued, .. } = &self.requester.clients[client];
        let sampled =
            self.tracer.samples(u64::from(setup.class.0) << 48 ^ issued) && order.due >= self.cx.period.start;
        let cause = if sampled { Cause::OwnAccord } else { Cause::Unsampled };
        if let Some(token) = self.open_request(Owner::Client(client), order, cause)
            && !(measures_entry && self.awaits_entry(token))
        {
            self.express(token);
        }
    }

    pub(super) fn fetch(&mut self, name: Name, from: Option<NodeId>, cause: Cause) {
        let order = Order { name, next_use: u64::MAX, rank: None, due: self.cx.now };
        // One prefetch often sets off the next, and a trace of them all would have no end.
        let cause = match (from, cause) {
            (Some(_), Cause::Span(_) | Cause::Unsampled) => cause,
            _ if order.due >= self.cx.period.start && self.tracer.sample_anew().is_some() => Cause::OwnAccord,
            _ => Cause::Unsampled,
        };
        if let Some(token) = self.open_request(Owner::Strategy(from), order, cause) {
            self.express(token);
        }
    }

    /// One that is made of its own accord begins a trace.
    fn open_request(&mut self, owner: Owner, order: Order, cause: Cause) -> Option<Token> {
        let id = self.nonces.word();
        // What it was is filled in at its end.
        let span = match cause {
            Cause::Unsampled => None,
            Cause::Span(parent) => Some(Box::new(self.tracer.child(parent, order.due, Detail::Run))),
            Cause::OwnAccord => Some(Box::new(self.tracer.root(TraceId(id), order.due, Detail::Run))),
        };
        let (now, retry_at) = (self.cx.now, self.cx.now + self.transport.timeout);
        let timer = retry_at.min(now + self.transport.deadline);
        let token = self.requester.requests.insert(Request {
            owner,
            order,
            id,
            span,
            attempt: 0,
            timer,
            retry_at,
            progress: now,
            next_chunk: 0,
            head: None,
            chunks: Vec::new(),
        });
        if self.requester.open() > self.transport.pit_capacity as usize {
            self.cx.count_drop(DropReason::ClientFull);
            self.end_request(token, Outcome::Failed);
            return None;
        }
        self.requester.timers.insert((timer, token));
        Some(token)
    }

    pub(super) fn express(&mut self, token: Token) {
        let Some(request) = self.requester.requests.get(token) else { return };
        let (purpose, target, via, group) = match request.owner {
            Owner::Strategy(from) => {
                (Purpose::Control, from.map_or(Target::Fallback, Target::Cache), None, None)
            }
            Owner::Client(client) => {
                let setup = &self.requester.clients[client].setup;
                let purpose = if request.order.due >= self.cx.period.start {
                    Purpose::Measured
                } else {
                    Purpose::Warmup
                };
                (purpose, Target::Origin, setup.entry.or(self.probe.nearest), setup.group)
            }
        };
        let interest = Interest {
            name: request.order.name.clone(),
            token,
            request: request.id,
            nonce: request.attempt.into(),
            attempt: request.attempt,
            hops: 0,
            purpose,
            target,
            via,
            from: request.next_chunk,
            window: u32::MAX,
            group,
            next_use: request.order.next_use,
            tag: Tag::default(),
            trace: request.span.as_ref().map(|span| TraceContext::under(span.id)),
        };
        self.on_interest(FaceId::LOCAL, interest);
    }

    fn on_request_timer(&mut self, at: Time, token: Token) {
        self.requester.timers.remove(&(at, token));
        let Some(request) = self.requester.requests.get_mut(token) else { return };
        let (now, transport) = (self.cx.now, self.transport);
        let gives_up = request.progress + transport.deadline;
        if gives_up <= now {
            self.cx.count_drop(DropReason::Deadline);
            self.end_request(token, Outcome::Failed);
            return self.drop_reader(FaceId::LOCAL, token);
        }
        let retry = request.retry_at <= now;
        if retry {
            // The wait doubles, but stays short enough to keep PIT entries alive.
            request.attempt = request.attempt.saturating_add(1);
            let wait = transport.timeout.times(1 << request.attempt.min(16));
            request.retry_at = now + wait.min(transport.lifetime.over(2)).max(transport.timeout);
            if let Some(span) = &mut request.span {
                let since = std::mem::replace(&mut span.end, now).max(request.progress);
                let wait = self.tracer.child(span.id, since, Detail::Retry { attempt: request.attempt });
                self.tracer.end(wait, now);
            }
        }
        request.timer = request.retry_at.min(gives_up);
        self.requester.timers.insert((request.timer, token));
        if retry {
            self.doubt_entry();
            self.express(token);
        }
    }

    /// A missing route may come back, so the request waits for its next attempt.
    pub(super) fn on_local_nack(&mut self, token: Token, reason: NackReason) {
        if reason == NackReason::NotHeld {
            self.end_request(token, Outcome::Failed);
        }
    }

    /// Takes a chunk, and says whether the request wants the next.
    pub(super) fn on_local_data(&mut self, data: Data) -> bool {
        let Some(request) =
            self.requester.requests.get_mut(data.token).filter(|it| it.next_chunk == data.index)
        else {
            self.cx.count_drop(DropReason::Unsolicited);
            return false;
        };
        let (name, head) = (&request.order.name, *request.head.get_or_insert(data.head));
        // A name outside the catalog has the size of whoever asked for it first.
        let sized = data.head.size
            == if let Form::Listed { .. } = name.form() { self.cx.catalog.size(name) } else { head.size };
        if !(sized && self.chunker.verify(name, head.size, data.index, &data.payload)) {
            self.end_request(data.token, Outcome::Corrupt);
            return false;
        }
        if let Owner::Strategy(_) = request.owner {
            request.chunks.push(data.payload);
        }
        request.next_chunk += 1;
        (request.progress, request.retry_at) = (self.cx.now, self.cx.now + self.transport.timeout);
        let more = request.next_chunk < self.chunker.count(head.size);
        if !more {
            self.end_request(data.token, Outcome::Completed(Head { resent: data.head.resent, ..head }));
        }
        more
    }

    fn end_request(&mut self, token: Token, outcome: Outcome) {
        let Some(mut request) = self.requester.requests.remove(token) else { return };
        let span = request.span.take().map(|span| {
            let (id, detail) = (span.id, self.describe(&request, outcome));
            self.tracer.end_hop((FaceId::LOCAL, token), self.cx.now, trace::Ending::Unanswered, None);
            self.tracer.end(Record { detail, ..*span }, self.cx.now);
            id
        });
        self.requester.timers.remove(&(request.timer, token));
        let (now, start) = (self.cx.now, self.cx.period.start);
        match request.owner {
            Owner::Strategy(from) => {
                let object = match outcome {
                    Outcome::Completed(head) => Some(Object::received(head.size, request.chunks.iter())),
                    Outcome::Failed | Outcome::Corrupt => None,
                };
                if let Some(object) = object.as_ref().filter(|_| from.is_none() && request.order.due >= start)
                {
                    self.counters.prefetched += object.size;
                }
                self.because(span.into(), |strategy, cx| {
                    strategy.on_fetched(cx, &request.order.name, object)
                });
            }
            Owner::Client(client) => {
                let latency = now - request.order.due;
                if matches!(outcome, Outcome::Completed(_)) && request.order.due >= start {
                    self.requester.measured.latency.record(latency);
                }
                let resent = matches!(outcome, Outcome::Completed(Head { resent: true, .. }));
                let change =
                    Tally { retried: (request.attempt > 0 || resent).into(), ..tally_of(outcome, latency) };
                self.requester.tally(client, &request.order, start, change);
                self.requester.clients[client].ended(now);
                self.requester.open_for_clients -= 1;
                self.requester.last_end = now;
                self.check_finished();
            }
        }
    }

    fn describe(&self, request: &Request, outcome: Outcome) -> Detail {
        let (outcome, bytes, hops) = match outcome {
            Outcome::Completed(Head { size, source: Source::Cache, hops, .. }) => {
                (trace::Outcome::Cache, size, hops)
            }
            Outcome::Completed(Head { size, source: Source::Origin, hops, .. }) => {
                (trace::Outcome::Origin, size, hops)
            }
            Outcome::Completed(Head { size, hops, .. }) => (trace::Outcome::Aggregated, size, hops),
            Outcome::Failed => (trace::Outcome::Failed, Size(0), 0),
            Outcome::Corrupt => (trace::Outcome::Corrupt, Size(0), 0),
        };
        let name = self.cx.catalog.text(&request.order.name);
        let fetch = Fetch { name, class: None, outcome, bytes, hops, retries: request.attempt };
        match request.owner {
            Owner::Client(client) => Detail::Request(Fetch {
                class: Some(self.requester.clients[client].setup.name.clone()),
                ..fetch
            }),
            Owner::Strategy(None) => Detail::Prefetch(fetch),
            Owner::Strategy(Some(_)) => Detail::Offload(fetch),
        }
    }

    pub(super) fn check_finished(&mut self) {
        let requester = &mut self.requester;
        if requester.open_for_clients == 0 {
            let ends = requester
                .clients
                .iter()
                .map(|client| client.exhausted(requester.last_end, self.cx.period.end));
            requester.finished = ends.into_iter().try_fold(Time::ZERO, |latest, end| Some(latest.max(end?)));
        }
    }
}

fn tally_of(outcome: Outcome, latency: Span) -> Tally {
    match outcome {
        Outcome::Failed => Tally { failed: 1, ..Tally::default() },
        Outcome::Corrupt => Tally { failed: 1, corrupt: 1, ..Tally::default() },
        Outcome::Completed(Head { size, source, hops, .. }) => Tally {
            completed: 1,
            cache: (source == Source::Cache).into(),
            aggregated: (source == Source::Aggregated).into(),
            origin: (source == Source::Origin).into(),
            bytes: size,
            cache_bytes: if source == Source::Cache { size } else { Size(0) },
            hops: hops.into(),
            latency,
            ..Tally::default()
        },
    }
}
