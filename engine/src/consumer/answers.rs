//! What comes back for the consumer's requests, and how they end.

use super::request::{Outcome, Owner, Received, Request};
use super::{Arrival, Consumer, EndedFetch};
use crate::content::Object;
use crate::env::Env;
use crate::ids::{FaceId, Token};
use crate::name::Form;
use crate::packet::{Data, Head, NackReason};
use crate::telemetry::DropReason;
use crate::trace::{Ending, Span, SpanRef};

impl Consumer {
    /// A missing route may come back, so the request waits for its next attempt.
    pub(crate) fn on_nack(&mut self, env: &mut Env, token: Token, reason: NackReason) {
        if reason == NackReason::NotHeld && self.requests.get(token).is_some() {
            self.fail(env, token, Outcome::Failed);
        }
    }

    /// Takes a chunk, and says whether the request wants the next.
    #[inline(never)]
    pub(crate) fn on_data(&mut self, env: &mut Env, data: &mut Data) -> bool {
        let (token, last) = (data.token, env.chunker.count(data.head.size) - 1);
        let is_next = |request: &&mut Request| match request.received {
            Some(_) => data.index == request.next_chunk,
            None => data.index == request.next_chunk.min(last),
        };
        let Some(request) = self.requests.get_mut(token).filter(is_next) else {
            env.count_drop(DropReason::Unsolicited);
            return false;
        };
        if let Some(outcome) = defect(env, request, data) {
            self.fail(env, token, outcome);
            return false;
        }
        let (mut head, mut wants_more) = (data.head, data.index < last);
        if wants_more || request.received.is_some() || !matches!(request.owner, Owner::Client(_)) {
            let first = || Box::new(Received { head, version: data.payload.version(), chunks: Vec::new() });
            let received = request.received.get_or_insert_with(first);
            head = Head { resent: head.resent, ..received.head };
            let payload = std::mem::take(&mut data.payload);
            match &mut request.owner {
                Owner::Client(_) => {}
                Owner::Strategy(_) => received.chunks.push(payload),
                Owner::Outside(progress) => {
                    wants_more &= data.index < progress.last_chunk;
                    progress.room = progress.room.saturating_sub(1);
                    progress.delivered += env.chunker.len(head.size, data.index);
                    self.arrivals
                        .push((token, Arrival::Chunk { head: received.head, index: data.index, payload }));
                }
            }
            request.next_chunk = data.index + 1;
            (request.progress, request.retry_at) = (env.now, env.now + env.transport.timeout);
        }
        if !wants_more {
            self.end(env, token, Outcome::Completed(head));
        }
        wants_more
    }

    /// [`Self::end`], for all but the usual way.
    #[cold]
    pub(super) fn fail(&mut self, env: &mut Env, token: Token, outcome: Outcome) {
        self.end(env, token, outcome);
    }

    #[inline(always)]
    fn end(&mut self, env: &mut Env, token: Token, outcome: Outcome) {
        let span = self.requests[token].span.take().map(|span| self.end_span(env, token, span, outcome));
        let request = &self.requests[token];
        if let Some(class) = request.class(&self.clients) {
            self.ledger.enter(class, &request.order, request.tally(outcome, env.now));
        }
        match request.owner {
            Owner::Client(client) => {
                if self.clients[client].on_request_end(env.now) {
                    self.look_ahead();
                }
                self.open_for_clients -= 1;
                self.last_end = env.now;
                self.check_finished(env);
            }
            Owner::Strategy(from) => {
                let object = match (outcome, &request.received) {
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
            Owner::Outside(_) => self.arrivals.push((token, Arrival::End)),
        }
        self.requests.remove(token);
        self.drop_stale_timeouts();
    }

    #[cold]
    #[expect(clippy::boxed_local, reason = "the usual way should not have to make room for a span")]
    fn end_span(&self, env: &mut Env, token: Token, span: Box<Span>, outcome: Outcome) -> SpanRef {
        let (id, detail) = (span.id, self.requests[token].describe(env, &self.clients, outcome));
        env.tracer.end_hop((FaceId::LOCAL, token), env.now, Ending::Unanswered, None);
        env.tracer.end(Span { detail, ..*span }, env.now);
        id
    }
}

/// How the request ends, if this chunk is of no use to it.
#[inline(always)]
fn defect(env: &Env, request: &Request, data: &Data) -> Option<Outcome> {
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
