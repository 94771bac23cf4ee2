//! Requests that start at this node: those of its clients, its strategy's fetches, and those from outside.

use super::Node;
use super::ledger::Ledger;
use super::outside::{Arrival, Progress};
use super::timers::Timeouts;
use crate::content::{Object, Payload};
use crate::ids::{ClassId, FaceId, NodeId, Token};
use crate::name::{Form, Name};
use crate::packet::{Data, Head, Interest, NackReason, Purpose, Source, Tag, Target};
use crate::setup::Setup;
use crate::slab::Slab;
use crate::strategy::Cause;
use crate::telemetry::{DropReason, Requests, Tally};
use crate::trace::{self, Detail, Fetch, Span, TraceContext, TraceId};
use crate::units::{Duration, Size, Time};
use crate::workload::{Client, Order};

#[derive(Clone, Copy)]
pub(super) enum Owner {
    Client(usize),
    /// With the cache to fetch from, if not the origin.
    Strategy(Option<NodeId>),
    Outside(Progress),
}

pub(super) struct Request {
    pub(super) owner: Owner,
    order: Order,
    id: u64,
    attempt: u8,
    /// When the timer is set for, and when the next attempt is due if nothing comes until then.
    timer: Time,
    retry_at: Time,
    /// When it was issued or last got a chunk. The deadline counts from here.
    progress: Time,
    pub(super) next_chunk: u32,
    /// From its first chunk, with the version of real content.
    head: Option<(Head, Option<u64>)>,
    /// What a fetch has received.
    chunks: Vec<Payload>,
    /// If it is sampled: its span, whose end is for now the time of the last attempt.
    span: Option<Box<Span>>,
}

#[derive(Clone, Copy)]
enum Outcome {
    Completed(Head),
    Failed,
    Corrupt,
}

pub(super) struct Requester {
    /// After any change to one, [`Self::look_ahead`] is called.
    pub(super) clients: Vec<Client>,
    /// When the next request is due, and whose it is.
    arrival: (Time, usize),
    /// Some client plays a trace.
    pub(super) fed: bool,
    pub(super) requests: Slab<Request>,
    timeouts: Timeouts,
    open_for_clients: usize,
    last_end: Time,
    pub(super) finished: Option<Time>,
    /// Of the requests that have ended.
    pub(super) ledger: Ledger,
}

impl Requester {
    pub(super) fn new(setup: &Setup, generation: u32) -> Self {
        let clients: Vec<_> = setup.clients.iter().map(|client| Client::new(client, setup)).collect();
        let mut requester = Self {
            fed: clients.iter().any(|client| client.needs_trace().is_some()),
            clients,
            arrival: (Time::NEVER, 0),
            requests: Slab::new(generation),
            timeouts: Timeouts::default(),
            open_for_clients: 0,
            last_end: Time::ZERO,
            finished: None,
            ledger: Ledger::new(setup.period.start, setup.window),
        };
        requester.look_ahead();
        requester
    }

    pub(super) fn open(&self) -> usize {
        self.requests.len()
    }

    fn look_ahead(&mut self) {
        let dues =
            self.clients.iter().enumerate().filter_map(|(index, client)| Some((client.next_due()?, index)));
        self.arrival = dues.min().unwrap_or((Time::NEVER, 0));
    }

    pub(super) fn change_clients(&mut self, change: impl FnMut(&mut Client)) {
        self.clients.iter_mut().for_each(change);
        self.look_ahead();
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        self.timeouts.first().map_or(self.arrival.0, |(at, _)| at.min(self.arrival.0))
    }

    /// With those that are still open.
    pub(super) fn measured(&self) -> Requests {
        let mut ledger = self.ledger.clone();
        for request in self.requests.values() {
            let class = match request.owner {
                Owner::Client(client) => self.clients[client].setup.class,
                Owner::Outside(_) => ClassId::OUTSIDE,
                Owner::Strategy(_) => continue,
            };
            ledger.enter(class, &request.order, Tally { issued: 1, ..Tally::default() });
        }
        ledger.close()
    }
}

impl Node {
    /// Handles the earliest of the requester's deadlines.
    pub(super) fn on_requests_due(&mut self) {
        let (due, client) = self.requester.arrival;
        match self.requester.timeouts.first() {
            Some((at, token)) if at <= due => self.on_request_timer(at, token),
            _ => self.issue(client),
        }
    }

    fn issue(&mut self, client: usize) {
        let order = self.requester.clients[client].poll(self.cx.now, &self.cx.catalog, &self.cx.rankings);
        self.requester.look_ahead();
        let Some(order) = order else { return self.check_finished() };
        let class = self.requester.clients[client].setup.class;
        self.owe_since(order.due);
        self.requester.open_for_clients += 1;
        let measures_entry = self.requester.clients[client].setup.entry.is_none();
        let issued = self.requester.clients[client].issued;
        let sampled =
            self.tracer.samples(u64::from(class.0) << 48 ^ issued) && order.due >= self.cx.period.start;
        let cause = if sampled { Cause::OwnAccord } else { Cause::Unsampled };
        if let Some(token) = self.open_request(Owner::Client(client), order, cause)
            && !(measures_entry && self.awaits_entry(token))
        {
            self.express(token);
        }
    }

    pub(super) fn issue_for_outside(
        &mut self,
        order: Order,
        first_chunk: u32,
        progress: Progress,
    ) -> Option<Token> {
        let sampled = self.tracer.sample_anew().is_some() && order.due >= self.cx.period.start;
        let token = self.open_request(
            Owner::Outside(progress),
            order,
            if sampled { Cause::OwnAccord } else { Cause::Unsampled },
        )?;
        self.requester.requests.get_mut(token)?.next_chunk = first_chunk;
        Some(token)
    }

    /// Ends a request from outside. One whose answer had begun was served, as far as it was wanted.
    pub(super) fn cut_short(&mut self, token: Token) {
        if let Some(request) = self.requester.requests.get(token) {
            self.end_request(
                token,
                request.head.map_or(Outcome::Failed, |(head, _)| Outcome::Completed(head)),
            );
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
        let token = self.requester.requests.insert(|| Request {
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
        self.requester.timeouts.set(timer, token);
        Some(token)
    }

    pub(super) fn express(&mut self, token: Token) {
        let Some(request) = self.requester.requests.get(token) else { return };
        let asked =
            if request.order.due >= self.cx.period.start { Purpose::Measured } else { Purpose::Warmup };
        let (purpose, target, via, group) = match request.owner {
            Owner::Strategy(from) => {
                (Purpose::Control, from.map_or(Target::Fallback, Target::Cache), None, None)
            }
            Owner::Client(client) => {
                let setup = &self.requester.clients[client].setup;
                (asked, Target::Origin, setup.entry.or(self.probe.nearest), setup.group)
            }
            Owner::Outside(_) => (asked, Target::Origin, self.probe.nearest, None),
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
            window: if let Owner::Outside(progress) = request.owner { progress.room } else { u32::MAX },
            group,
            next_use: request.order.next_use,
            tag: Tag::default(),
            trace: request.span.as_ref().map(|span| TraceContext::under(span.id)),
        };
        self.on_interest(FaceId::LOCAL, Box::new(interest));
    }

    fn on_request_timer(&mut self, at: Time, token: Token) {
        self.requester.timeouts.clear(at, token);
        let Some(request) = self.requester.requests.get_mut(token) else { return };
        let (now, transport) = (self.cx.now, self.transport);
        // The network is not late while nobody takes what has come.
        if let Owner::Outside(Progress { room: 0, .. }) = request.owner {
            (request.progress, request.retry_at) = (now, now + transport.timeout);
        }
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
        self.requester.timeouts.set(request.timer, token);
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
    pub(super) fn on_local_data(&mut self, data: &mut Data) -> bool {
        let last = self.chunker.count(data.head.size) - 1;
        let wanted = |it: &&mut Request| {
            data.index == if it.head.is_none() { it.next_chunk.min(last) } else { it.next_chunk }
        };
        let Some(request) = self.requester.requests.get_mut(data.token).filter(wanted) else {
            self.cx.count_drop(DropReason::Unsolicited);
            return false;
        };
        let (name, (head, version)) =
            (&request.order.name, *request.head.get_or_insert((data.head, data.payload.version())));
        // Only a generated object of the catalog has a size that is known ahead.
        let listed = version.is_none() && matches!(name.form(), Form::Listed { .. });
        let sized = data.head.size == if listed { self.cx.catalog.size(name) } else { head.size };
        let refused = data.payload.meta().is_some_and(|meta| meta.status != 200);
        let failure = match request.owner {
            // Real content that has changed on the way is not corrupt, and is of no use either.
            _ if data.payload.version() != version => Some(Outcome::Failed),
            _ if !(sized && self.chunker.verify(name, head.size, data.index, &data.payload)) => {
                Some(Outcome::Corrupt)
            }
            Owner::Client(_) | Owner::Strategy(_) if refused => Some(Outcome::Failed),
            _ => None,
        };
        if let Some(outcome) = failure {
            self.end_request(data.token, outcome);
            return false;
        }
        let mut more = data.index < last;
        match &mut request.owner {
            Owner::Client(_) => {}
            Owner::Strategy(_) => request.chunks.push(std::mem::take(&mut data.payload)),
            Owner::Outside(progress) => {
                more &= data.index < progress.last_chunk;
                progress.room = progress.room.saturating_sub(1);
                progress.delivered += self.chunker.len(head.size, data.index);
                let payload = std::mem::take(&mut data.payload);
                self.arrivals.push((data.token, Arrival::Chunk { head, index: data.index, payload }));
            }
        }
        request.next_chunk = data.index + 1;
        (request.progress, request.retry_at) = (self.cx.now, self.cx.now + self.transport.timeout);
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
            self.tracer.end(Span { detail, ..*span }, self.cx.now);
            id
        });
        self.requester.timeouts.clear(request.timer, token);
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
            Owner::Outside(Progress { delivered, .. }) => {
                let outcome = if let Outcome::Completed(head) = outcome {
                    Outcome::Completed(Head { size: delivered, ..head })
                } else {
                    outcome
                };
                self.measure(ClassId::OUTSIDE, &request, outcome);
                self.arrivals.push((token, Arrival::End));
            }
            Owner::Client(client) => {
                self.measure(self.requester.clients[client].setup.class, &request, outcome);
                self.requester.clients[client].ended(now);
                self.requester.look_ahead();
                self.requester.open_for_clients -= 1;
                self.requester.last_end = now;
                self.check_finished();
            }
        }
    }

    fn measure(&mut self, class: ClassId, request: &Request, outcome: Outcome) {
        let resent = matches!(outcome, Outcome::Completed(Head { resent: true, .. }));
        let (ending, retried) =
            (tally_of(outcome, self.cx.now - request.order.due), request.attempt > 0 || resent);
        self.requester.ledger.enter(
            class,
            &request.order,
            Tally { issued: 1, retried: retried.into(), ..ending },
        );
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
            Owner::Outside(_) => Detail::Request(fetch),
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
            // A gateway is open for the whole of the duration, if there is one.
            let least = Some(self.cx.period.end)
                .filter(|&end| self.has_gateway && end < Time::NEVER)
                .unwrap_or(Time::ZERO);
            requester.finished = ends.into_iter().try_fold(least, |latest, end| Some(latest.max(end?)));
        }
    }
}

fn tally_of(outcome: Outcome, latency: Duration) -> Tally {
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
