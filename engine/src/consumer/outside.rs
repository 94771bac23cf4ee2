//! Requests that come from outside the run. They go the way of a client's, at the pace of whoever
//! takes their chunks.

use std::sync::Arc;

use super::Consumer;
use super::request::{Outcome, Owner};
use crate::content::Payload;
use crate::env::Env;
use crate::ids::Token;
use crate::name::Name;
use crate::ndn;
use crate::packet::{Ack, Head, NackReason, Selectors};
use crate::strategy::Cause;
use crate::units::{Duration, Size, Time};
use crate::workload::Order;

/// How much may have been handed out and not yet been taken.
const WINDOW: Size = Size(4 << 20);

pub enum Arrival {
    Chunk {
        head: Head,
        payload: Payload,
    },
    /// Only an NDN Interest ends so.
    Nack(NackReason),
    /// Nothing more comes, whether or not all has.
    End,
}

/// How far such a request has got.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    /// How many more chunks it has room for.
    pub(super) room: u32,
    pub(super) delivered: Size,
}

impl Consumer {
    pub(crate) fn open_outside(&mut self, env: &mut Env, name: Name, selectors: Selectors) -> Option<Token> {
        let room = (WINDOW.0 / env.chunker.chunk.0).max(2) as u32;
        let owner = Owner::Outside(Progress { room, delivered: Size(0) });
        let (is_counted, alone) = match &selectors {
            // An answer that is on its way may be older than a request that takes none from a cache.
            Selectors::Http(http) => (http.preflight.is_none(), http.max_age == Some(Duration::ZERO)),
            Selectors::Ndn(_) => (true, false),
        };
        let sampled = env.tracer.sample_anew().is_some() && env.measures(env.now) && is_counted;
        let token = self.open(env, owner, Order::unranked(name, env.now), Cause::own_accord_if(sampled))?;
        let request = &mut self.requests[token];
        (request.alone, request.selectors) = (alone, Some(Arc::new(selectors)));
        self.await_lifetime(env, token);
        Some(token)
    }

    /// An NDN application has sent the Interest of a request again. False if that has ended.
    pub(crate) fn repeat(&mut self, env: &mut Env, token: Token, selectors: &ndn::Selectors) -> bool {
        let Some(request) = self.requests.get_mut(token) else { return false };
        request.count_retry(&mut env.tracer, env.now);
        (request.progress, request.selectors) = (env.now, Some(Arc::new(Selectors::Ndn(selectors.clone()))));
        self.await_lifetime(env, token);
        true
    }

    /// Whether to ask again is for an NDN application to decide.
    fn await_lifetime(&mut self, env: &Env, token: Token) {
        let request = &mut self.requests[token];
        if let Some(lifetime) = request.lifetime() {
            (request.retry_at, request.timeout) = (Time::NEVER, env.now + lifetime);
            self.timeouts.push((request.timeout, token));
            self.drop_stale_timeouts();
        }
    }

    /// So many more chunks have been taken. The result lets as many more come.
    pub(crate) fn make_room(&mut self, token: Token, chunks: u32) -> Option<Ack> {
        let request = self.requests.get_mut(token)?;
        let Owner::Outside(progress) = &mut request.owner else { return None };
        progress.room += chunks;
        Some(Ack {
            token,
            have: 0,
            limit: request.next_chunk.saturating_add(progress.room),
            missing: Vec::new(),
        })
    }

    /// One whose answer had begun was served, as far as it was wanted.
    pub(crate) fn cut_short(&mut self, env: &mut Env, token: Token) {
        if let Some(request) = self.requests.get(token) {
            let head = request.received.as_ref().map(|received| received.head);
            self.end(env, token, head.as_ref().map_or(Outcome::Failed, Outcome::Completed));
        }
    }

    pub(crate) fn outside_requests(&self) -> Vec<Token> {
        self.requests.tokens_where(|request| matches!(request.owner, Owner::Outside(_)))
    }

    pub(crate) fn arrivals(&mut self) -> std::vec::Drain<'_, (Token, Arrival)> {
        self.arrivals.drain(..)
    }
}
