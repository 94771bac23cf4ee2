//! Moves objects of several chunks, hop by hop.
//!
//! The receiver of each hop grants a window and reports gaps. The sender sends in turn with the
//! other transfers on the face, repeats what was lost, and polls when it has heard nothing.

mod receiving;
mod sending;
mod transfer;

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use self::transfer::Reader;
pub(crate) use self::transfer::Transfer;
use crate::env::Env;
use crate::faces::{Faces, Sink};
use crate::forwarder::{Downstream, Pit};
use crate::ids::{FaceId, Token};
use crate::packet::Packet;
use crate::telemetry::DropReason;
use crate::timers::Timer;
use crate::trace::tracer::Asker;
use crate::units::{Size, Time};

/// Transfers take turns on a face, one chunk at a time. A small packet so waits for one chunk at
/// most, however large the objects beside it are.
#[derive(Default)]
struct Turns {
    /// The tokens of readers with a chunk to be sent, and since when.
    ready: VecDeque<(Token, Time)>,
    /// When the last chunk has left.
    free_at: Time,
    timer_set: bool,
}

/// What a node's transfers share. Each one hangs off its PIT entry.
#[derive(Default)]
pub(crate) struct Transfers {
    /// The entry that feeds each reader.
    entries: FxHashMap<Asker, Token>,
    /// Bytes of the join buffer that are taken.
    retained: Size,
    turns: FxHashMap<FaceId, Turns>,
    /// Faces whose turns have new entries.
    to_pump: VecDeque<FaceId>,
}

impl Transfers {
    pub(crate) fn entry_of(&self, reader: Asker) -> Option<Token> {
        self.entries.get(&reader).copied()
    }

    pub(crate) fn next_to_pump(&mut self) -> Option<FaceId> {
        self.to_pump.pop_front()
    }

    fn turns(&mut self, face: FaceId) -> &mut Turns {
        self.turns.entry(face).or_default()
    }
}

/// The transfers, with the parts of the node that they borrow for one call.
pub(crate) struct Streaming<'a> {
    pub(crate) transfers: &'a mut Transfers,
    pub(crate) pit: &'a mut Pit,
    pub(crate) faces: &'a mut Faces,
    pub(crate) env: &'a mut Env,
    pub(crate) sink: &'a mut dyn Sink,
}

fn transfer_of(pit: &mut Pit, token: Token) -> &mut Transfer {
    pit[token].transfer.as_mut().expect("the entry has a transfer")
}

impl Streaming<'_> {
    fn signal(&mut self, face: FaceId, packet: Packet, control: bool) {
        self.faces.signal(self.env, self.sink, face, packet, control);
    }

    /// Gives an entry its transfer, and turns those who wait into readers.
    fn begin(&mut self, token: Token, transfer: Transfer) {
        let entry = &mut self.pit[token];
        self.transfers.retained += transfer.retained;
        entry.transfer = Some(Box::new(transfer));
        let waiting = [entry.first()].into_iter().chain(std::mem::take(&mut entry.joined));
        self.admit(token, waiting);
    }

    pub(crate) fn admit(&mut self, token: Token, newcomers: impl IntoIterator<Item = Downstream>) {
        let transfer = transfer_of(self.pit, token);
        for to in newcomers {
            if self.transfers.entries.contains_key(&to.asker()) {
                self.env.count_drop(DropReason::Duplicate);
                continue;
            }
            // Whoever asks for a part beyond the end learns the size from the last chunk.
            let to = Downstream { first_chunk: to.first_chunk.min(transfer.chunks - 1), ..to };
            self.transfers.entries.insert(to.asker(), token);
            transfer.readers.insert(to.asker(), Reader::new(to, self.env.now + self.faces.patience(to.face)));
        }
        self.drive(token);
    }

    /// Does nothing for one that is no reader.
    pub(crate) fn drop_reader(&mut self, reader: Asker) {
        if let Some(token) = self.transfers.entries.remove(&reader) {
            self.env.tracer.end_stream(reader);
            transfer_of(self.pit, token).readers.remove(&reader);
            self.drive(token);
        }
    }

    /// After any change to a transfer: lines up readers, moves the window, or ends it.
    pub(crate) fn drive(&mut self, token: Token) {
        let upstream = Some(self.pit[token].upstream).filter(|&face| face != FaceId::NONE);
        let control = self.pit[token].is_control();
        let transfer = transfer_of(self.pit, token);
        if transfer.readers.is_empty() {
            let unfinished = upstream.filter(|_| !transfer.complete());
            self.transfers.retained.0 -= transfer.retained.0;
            self.pit.remove(token);
            if let Some(face) = unfinished {
                self.signal(face, Packet::Stop(token), control);
            }
            return;
        }
        let (available, mut poll_at) = (transfer.available(), transfer.poll_at);
        for (&(face, reader_token), reader) in
            transfer.readers.iter_mut().filter(|(_, reader)| !reader.queued)
        {
            if reader.has_work(available) {
                reader.queued = true;
                self.transfers.turns(face).ready.push_back((reader_token, self.env.ready));
                self.transfers.to_pump.push_back(face);
                self.env.deferred = true;
            } else if face != FaceId::LOCAL {
                poll_at = poll_at.min(reader.poll_at);
            }
        }
        if poll_at < transfer.poll_at {
            transfer.poll_at = poll_at;
            self.env.timers.set(poll_at, Timer::Poll(token));
        }
        if transfer.slide()
            && let Some(face) = upstream
        {
            let ack = transfer.ack(token, 0..0);
            self.signal(face, Packet::Ack(Box::new(ack)), control);
        }
    }
}
