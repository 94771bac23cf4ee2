//! Requests that come from outside the run. They go the way of a client's, at the pace of whoever
//! takes their chunks.

use std::ops::RangeInclusive;

use super::Consumer;
use super::request::{Outcome, Owner};
use crate::content::Payload;
use crate::env::Env;
use crate::ids::Token;
use crate::packet::{Ack, Head};
use crate::strategy::Cause;
use crate::units::Size;
use crate::workload::Order;

/// How much may have been handed out and not yet been taken.
const WINDOW: Size = Size(4 << 20);

pub enum Arrival {
    Chunk {
        head: Head,
        index: u32,
        payload: Payload,
    },
    /// Nothing more comes, whether or not all has.
    End,
}

/// How far such a request has got.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub(super) last_chunk: u32,
    /// How many more chunks it has room for.
    pub(super) room: u32,
    pub(super) delivered: Size,
}

impl Consumer {
    pub(crate) fn open_outside(
        &mut self,
        env: &mut Env,
        name: &str,
        bytes: RangeInclusive<u64>,
    ) -> Option<Token> {
        let chunk = |byte: u64| u32::try_from(byte / env.chunker.chunk.0).unwrap_or(u32::MAX);
        let (first_chunk, room) = (chunk(*bytes.start()), chunk(WINDOW.0).max(2));
        let owner = Owner::Outside(Progress { last_chunk: chunk(*bytes.end()), room, delivered: Size(0) });
        let order = Order::unranked(env.catalog.name(name), env.now);
        let sampled = env.tracer.sample_anew().is_some() && env.measures(env.now);
        let token = self.open(env, owner, order, Cause::own_accord_if(sampled))?;
        self.requests[token].next_chunk = first_chunk;
        Some(token)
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
