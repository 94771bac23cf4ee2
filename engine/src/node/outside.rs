//! Requests that come from outside the run. They go the way of a client's, at the pace of whoever
//! takes their chunks.

use std::ops::RangeInclusive;

use super::Node;
use super::requests::Owner;
use crate::content::Payload;
use crate::ids::{FaceId, Token};
use crate::name::is_prefix;
use crate::packet::{Ack, Head};
use crate::units::{Size, Time};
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

impl Node {
    /// Whether any origin has this name's prefix, reachable or not.
    pub fn has_origin_for(&self, name: &str) -> bool {
        self.cx.routes.prefixes.iter().any(|(prefix, _)| is_prefix(prefix, name))
    }

    /// Asks for the chunks that have these bytes, or for the last one if the object ends before them.
    /// With `probe`, a node outside the overlay first measures again which super node is nearest.
    pub fn open(&mut self, now: Time, name: &str, bytes: RangeInclusive<u64>, probe: bool) -> Option<Token> {
        if self.cx.stopped {
            return None;
        }
        self.cx.now = now;
        let chunk = |byte: u64| u32::try_from(byte / self.chunker.chunk.0).unwrap_or(u32::MAX);
        let (first, room) = (chunk(*bytes.start()), chunk(WINDOW.0).max(2));
        let progress = Progress { last_chunk: chunk(*bytes.end()), room, delivered: Size(0) };
        let order = Order { name: self.cx.catalog.name(name), next_use: u64::MAX, rank: None, due: now };
        let token = self.issue_for_outside(order, first, progress)?;
        if !((probe && self.awaits_new_probe(token)) || self.awaits_entry(token)) {
            self.express(token);
        }
        self.settle();
        Some(token)
    }

    /// So many more of a request's chunks have been taken.
    pub fn take(&mut self, now: Time, token: Token, chunks: u32) {
        self.cx.now = now;
        if let Some(request) = self.requester.requests.get_mut(token)
            && let Owner::Outside(progress) = &mut request.owner
        {
            progress.room += chunks;
            let limit = request.next_chunk.saturating_add(progress.room);
            self.on_ack(FaceId::LOCAL, Ack { token, have: 0, limit, missing: Vec::new() });
            self.settle();
        }
    }

    /// Whoever asked wants no more.
    pub fn abandon(&mut self, now: Time, token: Token) {
        self.cx.now = now;
        self.cut_short(token);
        self.drop_reader(FaceId::LOCAL, token);
        self.settle();
    }

    pub(super) fn abandon_all(&mut self, now: Time) {
        for token in
            self.requester.requests.tokens_where(|request| matches!(request.owner, Owner::Outside(_)))
        {
            self.abandon(now, token);
        }
    }

    /// What has come for requests from outside, in order.
    pub fn arrivals(&mut self) -> std::vec::Drain<'_, (Token, Arrival)> {
        self.arrivals.drain(..)
    }
}
