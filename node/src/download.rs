//! Requests from outside the run, between the tasks that serve them and the node's main loop.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use cachenet_engine::content::{Meta, Payload};
use cachenet_engine::http::{OK, Selectors};
use cachenet_engine::ids::Token;
use cachenet_engine::packet::Head;
use cachenet_engine::units::Time;
use cachenet_engine::{Arrival, Entries, Node, Sink};
use futures_util::Stream;
use tokio::sync::{mpsc, oneshot};

use crate::runtime::{EventSender, NodeEvent};

/// The engine is told of chunks that have been taken when there are so many, or no more in hand.
const TAKEN_PER_EVENT: u32 = 8;

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("the run is not under way")]
    NotRunning,
    #[error("no origin has this name's prefix")]
    NoOrigin,
    #[error("no answer came in time")]
    Unreachable,
}

pub(crate) enum Call {
    Open {
        name: String,
        selectors: Box<Selectors>,
        probe: bool,
        reply: oneshot::Sender<Result<Pipe, Refusal>>,
    },
    Take(Token, u32),
    Abandon(Token),
    Entries(oneshot::Sender<Entries>),
}

struct Piece {
    head: Head,
    payload: Payload,
    at: Time,
}

/// The main loop's end. The engine's window bounds what is in each channel.
#[derive(Default)]
pub(crate) struct Downloads(BTreeMap<Token, mpsc::UnboundedSender<Piece>>);

impl Downloads {
    /// `running` is the node and the time, once it has started.
    pub(crate) fn handle(
        &mut self,
        call: Call,
        running: Option<(&mut Node, Time)>,
        sink: &mut impl Sink,
        events: &EventSender,
    ) {
        match (call, running) {
            (Call::Open { name, reply, .. }, Some((node, _))) if !node.has_origin_for(&name) => {
                _ = reply.send(Err(Refusal::NoOrigin))
            }
            (Call::Open { name, selectors, probe, reply }, running) => {
                let token = running.and_then(|(node, now)| node.open(now, &name, *selectors, probe, sink));
                let pipe = token.ok_or(Refusal::NotRunning).map(|token| {
                    let (sender, pieces) = mpsc::unbounded_channel();
                    self.0.insert(token, sender);
                    Pipe { token, pieces, events: events.clone(), taken: 0 }
                });
                reply.send(pipe).ok();
            }
            (Call::Take(token, chunks), Some((node, now))) => node.take(now, token, chunks, sink),
            (Call::Abandon(token), Some((node, now))) => node.abandon(now, token, sink),
            (Call::Entries(reply), Some((node, _))) => _ = reply.send(node.entries()),
            (_, None) => {}
        }
    }

    pub(crate) fn deliver(&mut self, token: Token, arrival: Arrival, at: Time) {
        match (arrival, self.0.get(&token)) {
            (Arrival::Chunk { head, payload }, Some(sender)) => _ = sender.send(Piece { head, payload, at }),
            _ => _ = self.0.remove(&token),
        }
    }
}

/// Dropping it ends the request.
pub(crate) struct Pipe {
    token: Token,
    pieces: mpsc::UnboundedReceiver<Piece>,
    events: EventSender,
    taken: u32,
}

impl Pipe {
    async fn next(&mut self) -> Option<Piece> {
        if self.taken >= TAKEN_PER_EVENT || (self.taken > 0 && self.pieces.is_empty()) {
            self.events
                .send(NodeEvent::Outside(Call::Take(self.token, std::mem::take(&mut self.taken))))
                .await
                .ok()?;
        }
        self.taken += 1;
        self.pieces.recv().await
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        if !self.pieces.is_closed() {
            let (events, call) = (self.events.clone(), Call::Abandon(self.token));
            tokio::spawn(async move { events.send(NodeEvent::Outside(call)).await.ok() });
        }
    }
}

/// An answer that has begun.
pub(crate) struct Download {
    first: Piece,
    pipe: Pipe,
}

impl Download {
    /// See [`Node::open`].
    pub(crate) async fn open(
        events: &EventSender,
        name: &str,
        selectors: Selectors,
        probe: bool,
    ) -> Result<Self, Refusal> {
        let (reply, answer) = oneshot::channel();
        let call = Call::Open { name: name.to_owned(), selectors: Box::new(selectors), probe, reply };
        events.send(NodeEvent::Outside(call)).await.ok();
        let mut pipe = answer.await.unwrap_or(Err(Refusal::NotRunning))?;
        Ok(Self { first: pipe.next().await.ok_or(Refusal::Unreachable)?, pipe })
    }

    pub(crate) fn head(&self) -> Head {
        self.first.head
    }

    /// `None` for generated content.
    pub(crate) fn meta(&self) -> Option<&Arc<Meta>> {
        self.first.payload.meta()
    }

    pub(crate) fn status(&self) -> u16 {
        self.meta().map_or(OK, |meta| meta.status)
    }

    pub(crate) fn length(&self) -> u64 {
        if self.meta().is_some_and(|meta| meta.empty) { 0 } else { self.first.head.size.0 }
    }

    /// When its first chunk came.
    pub(crate) fn began(&self) -> Time {
        self.first.at
    }

    /// It ends in an error if not all comes.
    pub(crate) fn content(self) -> impl Stream<Item = Result<Bytes, Refusal>> {
        let left = self.length();
        futures_util::stream::try_unfold(
            (Some(self.first), self.pipe, left),
            async |(first, mut pipe, left)| {
                let piece = match first {
                    _ if left == 0 => return Ok(None),
                    Some(piece) => piece,
                    None => pipe.next().await.ok_or(Refusal::Unreachable)?,
                };
                let bytes = piece.payload.into_bytes();
                let left = left.saturating_sub(bytes.len() as u64);
                Ok(Some((bytes, (None, pipe, left))))
            },
        )
    }
}
