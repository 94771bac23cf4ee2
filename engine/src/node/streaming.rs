//! Moves objects of several chunks, hop by hop.
//!
//! The receiver of each hop grants a window and reports gaps. The sender sends in turn with the
//! other transfers on the face, repeats what was lost, and polls when it has heard nothing.

use super::pit::Downstream;
use super::transfer::{Keep, MAX_MISSING, Reader, Transfer};
use super::{Node, Timer};
use crate::content::{Object, Payload};
use crate::ids::{FaceId, Token};
use crate::packet::{Ack, Data, Head, Packet};
use crate::telemetry::DropReason;
use crate::units::{Duration, Time};

/// Chunks sent on one face before anything else gets a chance.
const CHUNKS_PER_PUMP: usize = 16;
/// A reader is given up after this many unanswered polls, if the PIT lifetime has passed too.
const MAX_UNANSWERED_POLLS: u32 = 6;

impl Node {
    /// Starts sending an object that this node has whole.
    pub(super) fn serve(&mut self, token: Token, head: Head, object: Object) {
        self.pit.seal(token);
        if let Some(entry) = self.pit.entries.get_mut(token) {
            entry.upstream = None;
            entry.transfer = Some(Box::new(Transfer::whole(head, self.chunker.count(head.size), object)));
            self.admit_readers(token);
        }
    }

    pub(super) fn on_chunk(&mut self, face: FaceId, data: Data) {
        let Data { token, head, index, payload, .. } = data;
        if self.pit.entries.get(token).is_some_and(|entry| entry.transfer.is_none()) {
            self.begin_relay(token, head, &payload);
        }
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        let control = entry.is_control();
        let Some(transfer) =
            entry.transfer.as_mut().filter(|it| (it.head.size, it.version) == (head.size, payload.version()))
        else {
            return self.cx.count_drop(DropReason::Malformed);
        };
        transfer.head.resent |= head.resent;
        let skipped = match transfer.accept(index, payload) {
            Ok(skipped) => skipped,
            Err(reason) => return self.cx.count_drop(reason),
        };
        let (complete, object) = (transfer.complete(), transfer.to_store());
        if complete || !skipped.is_empty() {
            let ack = transfer.ack(token, skipped);
            self.signal(face, Packet::Ack(Box::new(ack)), control);
        }
        if complete {
            self.pit.seal(token);
        }
        if let Some(object) = object {
            self.store(token, object);
        }
        self.drive_transfer(token);
    }

    fn begin_relay(&mut self, token: Token, mut head: Head, first: &Payload) {
        let store = self.wants_to_store(token, &mut head) && !first.is_stale(self.cx.now);
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        let chunks = self.chunker.count(head.size);
        let (from, window) = (entry.interest.from.min(chunks - 1), entry.interest.window);
        let keep = match from {
            0 if store => Keep::ForStore,
            0 if self.pit.retained + head.size <= self.transport.join_buffer => Keep::ForJoiners,
            _ => Keep::Window,
        };
        let transfer = Transfer::arriving(head, first.version(), chunks, from, window, keep);
        self.pit.retained += transfer.retained;
        entry.transfer = Some(Box::new(transfer));
        self.admit_readers(token);
    }

    /// If the entry has a transfer, turns those who wait into its readers.
    pub(super) fn admit_readers(&mut self, token: Token) {
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        let Some(transfer) = &mut entry.transfer else { return };
        for to in entry.downstreams.drain(..) {
            let key = (to.face, to.token);
            // Whoever asks for a part beyond the end learns the size from the last chunk.
            let to = Downstream { from: to.from.min(transfer.chunks - 1), ..to };
            if self.pit.readers.contains_key(&key) {
                self.cx.count_drop(DropReason::Duplicate);
                continue;
            }
            self.pit.readers.insert(key, token);
            transfer.readers.insert(key, Reader::new(to, self.cx.now + self.faces.patience(to.face)));
        }
        self.drive_transfer(token);
    }

    /// After any change to a transfer: lines up readers, moves the window, or ends it.
    pub(super) fn drive_transfer(&mut self, token: Token) {
        let ready = self.ready();
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        let (upstream, control) = (entry.upstream, entry.is_control());
        let Some(transfer) = &mut entry.transfer else { return };
        if transfer.readers.is_empty() {
            let unfinished = upstream.filter(|_| !transfer.complete());
            self.pit.remove(token);
            return unfinished
                .into_iter()
                .for_each(|face| _ = self.signal(face, Packet::Stop { token }, control));
        }
        let (available, mut poll_at) = (transfer.available(), transfer.poll_at);
        for (&(face, reader_token), reader) in
            transfer.readers.iter_mut().filter(|(_, reader)| !reader.queued)
        {
            if reader.has_work(available) {
                reader.queued = true;
                self.faces.turns(face).ready.push_back((reader_token, ready));
                self.faces.kicked.push_back(face);
            } else if face != FaceId::LOCAL {
                poll_at = poll_at.min(reader.poll_at);
            }
        }
        if poll_at < transfer.poll_at {
            transfer.poll_at = poll_at;
            self.timers.set(poll_at, Timer::Poll(token));
        }
        if transfer.slide()
            && let Some(face) = upstream
        {
            let ack = transfer.ack(token, 0..0);
            self.signal(face, Packet::Ack(Box::new(ack)), control);
        }
    }

    pub(super) fn on_pump_timer(&mut self, face: FaceId) {
        self.faces.turns(face).timer_set = false;
        self.pump(face);
    }

    /// Sends the chunks whose turn has come on a face.
    pub(super) fn pump(&mut self, face: FaceId) {
        let now = self.cx.now;
        for _ in 0..CHUNKS_PER_PUMP {
            let turns = self.faces.turns(face);
            let free = !turns.timer_set && turns.free_at <= now;
            let Some((reader, since)) = turns.ready.pop_front_if(|_| free) else { break };
            self.send_chunk(face, reader, since);
        }
        let turns = self.faces.turns(face);
        if !turns.ready.is_empty() && !std::mem::replace(&mut turns.timer_set, true) {
            let at = turns.free_at.max(now + Duration(1));
            self.timers.set(at, Timer::Pump(face));
        }
    }

    /// The chunk counts as sent from when it and the link were both ready, so that a timer that
    /// fires late costs no bandwidth.
    fn send_chunk(&mut self, face: FaceId, reader_token: Token, ready: Time) {
        let key = (face, reader_token);
        let Some(&token) = self.pit.readers.get(&key) else { return };
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        let Some(transfer) = &mut entry.transfer else { return };
        let available = transfer.available();
        let Some(reader) = transfer.readers.get_mut(&key).filter(|reader| reader.queued) else { return };
        let (to, index) = (reader.to, reader.take_chunk(available));
        reader.queued = reader.has_work(available);
        if reader.queued {
            self.faces.turns(face).ready.push_back((reader_token, ready));
        }
        let name = &entry.interest.name;
        let Some((index, payload)) =
            index.and_then(|index| Some((index, transfer.read(self.chunker, name, index)?)))
        else {
            return self.drive_transfer(token);
        };
        let mut data = Data {
            token: to.token,
            name: name.clone(),
            head: to.head(transfer.head, self.cx.me),
            index,
            payload,
        };
        let first = self.tracer.answer(to, transfer.head, ready);
        if face == FaceId::LOCAL {
            if !self.on_local_data(&mut data) {
                return self.drop_reader(face, reader_token);
            }
            self.with_reader(key, |reader| reader.acked = reader.next);
        } else {
            let (size, load) = self.on_the_wire(&data, to.control);
            let passage = self.send_in_turn(face, ready, Packet::Data(Box::new(data)), size, load);
            self.tracer.note_chunk(key, first, &passage);
            let poll_at = self.faces.turns(face).free_at + self.faces.patience(face);
            self.with_reader(key, |reader| (reader.poll_at, reader.idle_polls) = (poll_at, 0));
        }
    }

    fn with_reader(&mut self, key: (FaceId, Token), change: impl FnOnce(&mut Reader)) {
        let Some(&token) = self.pit.readers.get(&key) else { return };
        let Some(transfer) = self.pit.entries.get_mut(token).and_then(|entry| entry.transfer.as_mut()) else {
            return;
        };
        let Some(reader) = transfer.readers.get_mut(&key) else { return };
        change(reader);
        if reader.acked >= transfer.chunks {
            self.drop_reader(key.0, key.1)
        } else {
            self.drive_transfer(token)
        }
    }

    pub(super) fn drop_reader(&mut self, face: FaceId, reader: Token) {
        let Some(token) = self.pit.readers.remove(&(face, reader)) else { return };
        self.tracer.end_stream((face, reader));
        if let Some(transfer) = self.pit.entries.get_mut(token).and_then(|entry| entry.transfer.as_mut()) {
            transfer.readers.remove(&(face, reader));
        }
        self.drive_transfer(token);
    }

    pub(super) fn on_ack(&mut self, face: FaceId, ack: Ack) {
        let now = self.cx.now;
        self.with_reader((face, ack.token), |reader| reader.on_ack(&ack, now));
    }

    pub(super) fn on_poll(&mut self, face: FaceId, token: Token, sent: u32) {
        let expires = self.cx.now + self.transport.lifetime;
        let Some(entry) = self.live_entry(token).filter(|entry| entry.upstream == Some(face)) else {
            self.signal(face, Packet::Stop { token }, false);
            return;
        };
        entry.expires = expires;
        let (from, limit) = (entry.interest.from, entry.interest.from.saturating_add(entry.interest.window));
        let ack = match &entry.transfer {
            Some(transfer) => transfer.ack(token, 0..sent),
            None => {
                Ack { token, have: from, limit, missing: (from..sent.min(limit)).take(MAX_MISSING).collect() }
            }
        };
        let control = entry.is_control();
        self.signal(face, Packet::Ack(Box::new(ack)), control);
    }

    pub(super) fn poll_readers(&mut self, token: Token, due: Time) {
        let Some(transfer) = self.pit.entries.get_mut(token).and_then(|entry| entry.transfer.as_mut()) else {
            return;
        };
        if transfer.poll_at != due {
            return;
        }
        transfer.poll_at = Time::NEVER;
        let (now, lifetime) = (self.cx.now, self.transport.lifetime);
        let mut silent = Vec::new();
        for (&(face, _), reader) in &mut transfer.readers {
            if face != FaceId::LOCAL && !reader.queued && reader.poll_at <= now {
                let gone = reader.unanswered_polls >= MAX_UNANSWERED_POLLS && now - reader.heard >= lifetime;
                let patience = self.faces.patience(face);
                reader.poll_at =
                    now + patience.times(1 << reader.idle_polls.min(8)).min(lifetime.over(8)).max(patience);
                reader.idle_polls += 1;
                reader.unanswered_polls += 1;
                silent.push((reader.to, reader.next, gone));
            }
        }
        for (to, sent, gone) in silent {
            if gone {
                self.cx.count_drop(DropReason::ReaderGone);
                self.drop_reader(to.face, to.token);
            } else {
                self.signal(to.face, Packet::Poll { token: to.token, sent }, to.control);
            }
        }
        self.drive_transfer(token);
    }
}
