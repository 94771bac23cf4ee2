//! What comes back for the consumer's requests, and how they end.

use super::request::{Outcome, Owner, Received, Request};
use super::{Arrival, Consumer, EndedFetch, Scrutiny};
use crate::content::Object;
use crate::env::Env;
use crate::ids::{FaceId, Token};
use crate::name::Form;
use crate::packet::{Data, Head, NackReason, Recycled};
use crate::telemetry::{DropReason, Tally};
use crate::trace::{Detail, Ending, Span};

impl Consumer {
    /// A missing route may come back, so the request waits for its next attempt.
    pub(crate) fn on_nack(&mut self, env: &mut Env, token: Token, reason: NackReason) {
        let Some(request) = self.requests.get_mut(token) else { return };
        match reason {
            _ if request.lifetime().is_some() && reason != NackReason::NotShared => {
                self.arrivals.push((token, Arrival::Nack(reason)));
                self.end(env, token, Outcome::Failed);
            }
            NackReason::NoRoute | NackReason::Congestion | NackReason::Duplicate | NackReason::Diverted => {}
            NackReason::NotHeld => self.end(env, token, Outcome::Failed),
            NackReason::NotShared if request.alone => {}
            NackReason::NotShared => {
                (request.alone, request.progress, request.retry_at, request.timeout) =
                    (true, env.now, env.now, env.now);
                self.timeouts.push((env.now, token));
                self.drop_stale_timeouts();
            }
        }
    }

    /// Takes a chunk, and says whether the request wants the next.
    #[inline(never)]
    pub(crate) fn on_data(&mut self, env: &mut Env, mut data: Box<Data>) -> bool {
        let wants_more = match self.requests.get(data.token) {
            Some(request @ &Request { owner: Owner::Client(client), received: None, span: None, .. })
                if data.head.size <= env.chunker.chunk && self.passes(env, request, &data) =>
            {
                self.end_for_client(env, data.token, client, Outcome::Completed(&data.head));
                false
            }
            _ => self.on_chunk(env, &mut data),
        };
        data.recycle();
        wants_more
    }

    #[inline(always)]
    fn passes(&self, env: &Env, request: &Request, data: &Data) -> bool {
        self.scrutiny == Scrutiny::None
            || (self.scrutiny == Scrutiny::Bytes && defect(env, request, data).is_none())
    }

    /// Anything but the whole answer to a client's request that is not sampled.
    #[cold]
    #[inline(never)]
    fn on_chunk(&mut self, env: &mut Env, data: &mut Data) -> bool {
        let (token, last) = (data.token, env.chunker.count(data.head.size) - 1);
        let is_next = |request: &&mut Request| match request.received {
            Some(_) => data.index == request.next_chunk,
            None => data.index == request.next_chunk.min(last),
        };
        let Some(request) = self.requests.get_mut(token).filter(is_next) else {
            env.count_drop(DropReason::Unsolicited);
            return false;
        };
        if let Some(outcome) = env.chunker.real_bytes.then(|| defect(env, request, data)).flatten() {
            self.end(env, token, outcome);
            return false;
        }
        let (wants_more, version) = (data.index < last, data.payload.version());
        let produced = data.payload.meta().filter(|meta| meta.is_generated).map(|meta| meta.fetched);
        let received = request.received.get_or_insert_with(|| {
            Box::new(Received { head: data.head, version, produced, chunks: Vec::new() })
        });
        let (head, payload) = (received.head, std::mem::take(&mut data.payload));
        match &mut request.owner {
            Owner::Client(_) => {}
            Owner::Strategy(_) => received.chunks.push(payload),
            Owner::Outside(progress) => {
                progress.room = progress.room.saturating_sub(1);
                if !payload.meta().is_some_and(|meta| meta.empty) {
                    progress.delivered += env.chunker.len(head.size, data.index);
                }
                self.arrivals.push((token, Arrival::Chunk { head, payload }));
            }
        }
        request.next_chunk = data.index + 1;
        (request.progress, request.retry_at) = (env.now, env.now + env.transport.timeout);
        if !wants_more {
            self.end(env, token, Outcome::Completed(&Head { resent: data.head.resent, ..head }));
        }
        wants_more
    }

    #[cold]
    #[inline(never)]
    pub(super) fn end(&mut self, env: &mut Env, token: Token, outcome: Outcome) {
        self.note_if_moving(env, token, outcome);
        if let Outcome::Completed(_) = outcome {
            self.note_if_outdated(env, token);
        }
        let request = &mut self.requests[token];
        let (received, span) = (request.received.take(), request.span.take());
        let span = span.map(|span| {
            let (id, detail) = (span.id, request.describe(env, &self.clients, outcome));
            env.tracer.end_hop((FaceId::LOCAL, token), env.now, Ending::Unanswered, None);
            env.tracer.end(Span { detail, ..*span }, env.now);
            id
        });
        match request.owner {
            Owner::Client(client) => return self.end_for_client(env, token, client, outcome),
            Owner::Strategy(from) => {
                let object = match (outcome, received) {
                    (Outcome::Completed(head), Some(received)) => {
                        Some(Object::received(head.size, received.chunks.iter()))
                    }
                    _ => None,
                };
                if let Some(object) =
                    object.as_ref().filter(|_| from.is_none() && env.measures(request.order.due))
                {
                    env.counters.prefetched += object.size;
                }
                self.ended_fetches.push_back(EndedFetch {
                    name: request.order.name.clone(),
                    object,
                    cause: span.into(),
                });
                env.deferred = true;
            }
            Owner::Outside(progress) => {
                let delivered;
                let outcome = match outcome {
                    Outcome::Completed(head) => {
                        delivered = Head { size: progress.delivered, ..*head };
                        Outcome::Completed(&delivered)
                    }
                    failure => failure,
                };
                if let Some(class) = request.class(&self.clients) {
                    self.ledger.enter_ended(class, &request.order, request.attempt > 0, outcome, env.now);
                }
                request.selectors = None;
                self.arrivals.push((token, Arrival::End));
            }
        }
        self.requests.remove(token);
        self.drop_stale_timeouts();
    }

    /// An update that comes while the request is under way does not count, as no answer could be sure to have it.
    fn note_if_outdated(&mut self, env: &mut Env, token: Token) {
        let request @ Request { order, .. } = &self.requests[token];
        if let Some(produced) = request.received.as_ref().and_then(|received| received.produced)
            && let Some(class) = request.class(&self.clients)
            && env.catalog.is_updated(&order.name, produced, order.due)
        {
            self.ledger.enter(class, order, Tally { outdated: 1, ..Tally::default() });
            if let Some(span) = &request.span {
                env.tracer.note(span.id, env.now..env.now, Detail::Outdated { age_ns: env.now - produced });
            }
        }
    }

    #[inline(always)]
    fn end_for_client(&mut self, env: &mut Env, token: Token, client: usize, outcome: Outcome) {
        let (request, client) = (self.requests.remove(token), &mut self.clients[client]);
        if env.measures(request.order.due) {
            self.ledger.enter_ended(
                client.setup.class,
                &request.order,
                request.attempt > 0,
                outcome,
                env.now,
            );
        }
        if client.on_request_end(env.now) {
            self.look_ahead();
        }
        self.drop_stale_timeouts();
        self.open_for_clients -= 1;
        self.last_end = env.now;
        self.check_finished(env);
    }
}

/// How the request ends, if the bytes of this chunk are of no use to it.
#[inline(never)]
fn defect(env: &Env, request: &Request, data: &Data) -> Option<Outcome<'static>> {
    let (name, payload) = (&request.order.name, &data.payload);
    let (size, version) = match &request.received {
        Some(received) => (received.head.size, received.version),
        None => (data.head.size, payload.version()),
    };
    // Real content that has changed on the way is not corrupt, and is of no use either.
    if payload.version() != version {
        return Some(Outcome::Failed);
    }
    // Only a generated object of the catalog has a size that is known ahead.
    let is_listed = version.is_none() && matches!(name.form(), Form::Listed { .. });
    let expected = if is_listed { env.catalog.size(name) } else { size };
    if data.head.size != expected || !env.chunker.verify(name, size, data.index, payload) {
        return Some(Outcome::Corrupt);
    }
    let is_refusal = payload.meta().is_some_and(|meta| meta.status != 200);
    (is_refusal && !matches!(request.owner, Owner::Outside(_))).then_some(Outcome::Failed)
}
