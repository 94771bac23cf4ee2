//! One open request.

use std::sync::Arc;

use super::outside::Progress;
use crate::content::Payload;
use crate::env::Env;
use crate::ids::{ClassId, GroupId, NodeId};
use crate::packet::{Head, Options, Selectors, Source};
use crate::strategy::Cause;
use crate::trace::tracer::Tracer;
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

impl Default for Owner {
    fn default() -> Self {
        Self::Client(0)
    }
}

#[derive(Default)]
pub(super) struct Request {
    pub(super) owner: Owner,
    pub(super) order: Order,
    pub(super) id: u64,
    pub(super) attempt: u8,
    /// When it is next looked at, and when the next attempt is due if nothing comes until then.
    pub(super) timeout: Time,
    pub(super) retry_at: Time,
    /// When it was issued or last got a chunk. The deadline counts from here.
    pub(super) progress: Time,
    pub(super) next_chunk: u32,
    /// A client that gets all in one chunk has none.
    pub(super) received: Option<Box<Received>>,
    /// If it is sampled: its span, whose end is for now the time of the last attempt.
    pub(super) span: Option<Box<Span>>,
    /// See [`Options`].
    pub(super) alone: bool,
    pub(super) selectors: Option<Arc<Selectors>>,
}

pub(super) struct Received {
    /// Of the first chunk, with the version of real content.
    pub(super) head: Head,
    pub(super) version: Option<u64>,
    /// When the origin sent it, for generated content that ages.
    pub(super) produced: Option<Time>,
    /// Only a strategy's fetch keeps them.
    pub(super) chunks: Vec<Payload>,
}

#[derive(Clone, Copy)]
pub(super) enum Outcome<'a> {
    Completed(&'a Head),
    Failed,
    Corrupt,
}

impl Request {
    /// What it was is filled in at its end.
    #[cold]
    pub(super) fn begin_span(&mut self, tracer: &mut Tracer, cause: Cause) {
        self.span = match cause {
            Cause::Unsampled => None,
            Cause::Span(parent) => Some(Box::new(tracer.child(parent, self.order.due, Detail::Run))),
            Cause::OwnAccord => Some(Box::new(tracer.root(TraceId(self.id), self.order.due, Detail::Run))),
        };
    }

    #[inline(always)]
    pub(super) fn needs_options(&self) -> bool {
        self.attempt > 0
            || self.next_chunk > 0
            || self.order.next_use != u64::MAX
            || self.span.is_some()
            || self.selectors.is_some()
    }

    #[cold]
    #[inline(never)]
    pub(super) fn options(&self, group: Option<GroupId>) -> Option<Box<Options>> {
        let (nonce, first_chunk, next_use) = (self.attempt.into(), self.next_chunk, self.order.next_use);
        let trace = self.span.as_ref().map(|span| TraceContext::under(span.id));
        Options {
            requester: None,
            trail: None,
            nonce,
            first_chunk,
            group,
            next_use,
            trace,
            alone: self.alone,
            selectors: self.selectors.clone(),
        }
        .boxed()
    }

    /// Ends the wait for the last attempt.
    pub(super) fn count_retry(&mut self, tracer: &mut Tracer, now: Time) {
        self.attempt = self.attempt.saturating_add(1);
        if let Some(span) = &mut self.span {
            let since = std::mem::replace(&mut span.end, now).max(self.progress);
            let wait = tracer.child(span.id, since, Detail::Retry { attempt: self.attempt });
            tracer.end(wait, now);
        }
    }

    /// Of an NDN Interest.
    pub(super) fn lifetime(&self) -> Option<Duration> {
        if let Selectors::Ndn(selectors) = self.selectors.as_deref()? {
            Some(selectors.lifetime())
        } else {
            None
        }
    }

    pub(super) fn is_preflight(&self) -> bool {
        matches!(self.selectors.as_deref(), Some(Selectors::Http(it)) if it.preflight.is_some())
    }

    /// What it is counted under. Only a request for content is counted, and no strategy's fetch.
    #[inline(always)]
    pub(super) fn class(&self, clients: &[Client]) -> Option<ClassId> {
        match self.owner {
            Owner::Client(client) => Some(clients[client].setup.class),
            Owner::Outside(_) => (!self.is_preflight()).then_some(ClassId::OUTSIDE),
            Owner::Strategy(_) => None,
        }
    }

    /// For its span.
    pub(super) fn describe(&self, env: &Env, clients: &[Client], outcome: Outcome) -> Detail {
        let (outcome, bytes, hops) = match outcome {
            Outcome::Completed(&Head { size, source, hops, .. }) => match source {
                Source::Cache => (trace::Outcome::Cache, size, hops),
                Source::Origin => (trace::Outcome::Origin, size, hops),
                Source::Aggregated => (trace::Outcome::Aggregated, size, hops),
            },
            Outcome::Failed => (trace::Outcome::Failed, Size(0), 0),
            Outcome::Corrupt => (trace::Outcome::Corrupt, Size(0), 0),
        };
        let name = env.catalog.text(&self.order.name);
        let fetch = Fetch { name, class: None, outcome, bytes, hops, retries: self.attempt };
        match self.owner {
            Owner::Client(client) => {
                Detail::Request(Fetch { class: Some(clients[client].setup.name.clone()), ..fetch })
            }
            Owner::Outside(_) => Detail::Request(fetch),
            Owner::Strategy(None) => Detail::Prefetch(fetch),
            Owner::Strategy(Some(_)) => Detail::Offload(fetch),
        }
    }
}
