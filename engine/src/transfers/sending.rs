//! A transfer's side toward its readers.

use super::transfer::{Reader, Transfer};
use super::{Streaming, transfer_of};
use crate::content::Object;
use crate::ids::{FaceId, Token};
use crate::packet::{Ack, Data, Head, Packet, Poll, Recycled};
use crate::telemetry::DropReason;
use crate::timers::Timer;
use crate::trace::tracer::Asker;
use crate::units::{Duration, Time};

/// Chunks sent on one face before anything else gets a chance.
const CHUNKS_PER_PUMP: usize = 16;
/// A reader is given up after this many unanswered polls, if the PIT lifetime has passed too.
const MAX_UNANSWERED_POLLS: u32 = 6;

impl Streaming<'_> {
    /// Starts sending an object that this node has whole.
    pub(crate) fn serve(&mut self, token: Token, head: Head, object: Object) {
        self.pit.seal(token);
        self.pit[token].upstream = FaceId::NONE;
        self.begin(token, Transfer::whole(head, self.env.chunker.count(head.size), object));
    }

    pub(crate) fn on_pump_timer(&mut self, face: FaceId) {
        self.transfers.turns(face).timer_set = false;
        self.pump(face);
    }

    /// Sends the chunks whose turn has come on a face.
    pub(crate) fn pump(&mut self, face: FaceId) {
        let now = self.env.now;
        for _ in 0..CHUNKS_PER_PUMP {
            let turns = self.transfers.turns(face);
            let free = !turns.timer_set && turns.free_at <= now;
            let Some((reader, since)) = turns.ready.pop_front_if(|_| free) else { break };
            self.send_chunk((face, reader), since);
        }
        let turns = self.transfers.turns(face);
        if !turns.ready.is_empty() && !std::mem::replace(&mut turns.timer_set, true) {
            self.env.timers.set(turns.free_at.max(now + Duration(1)), Timer::Pump(face));
        }
    }

    /// The chunk counts as sent from when it and the link were both ready, so that a timer that
    /// fires late costs no bandwidth.
    fn send_chunk(&mut self, asker: Asker, ready: Time) {
        // A reader may leave while it waits for its turn, and even come back.
        let Some(token) = self.transfers.entry_of(asker) else { return };
        let name = self.pit[token].interest.name.clone();
        let transfer = transfer_of(self.pit, token);
        let (available, reader) = (transfer.available(), transfer.reader(asker));
        if !reader.queued {
            return;
        }
        let (to, index) = (reader.to, reader.take_chunk(available));
        reader.queued = reader.has_work(available);
        if reader.queued {
            self.transfers.turns(to.face).ready.push_back((to.token, ready));
        }
        let read = |index| Some((index, transfer.read(self.env.chunker, &name, index)?));
        let Some((index, payload)) = index.and_then(read) else { return self.drive(token) };
        let mut data = Data::spare();
        *data = Data { token: to.token, name, head: transfer.head, index, payload };
        let sampled = self.env.tracer.answer(asker, to.joined, &data.head, ready);
        to.adjust(&mut data.head, self.env.me);
        if to.face != FaceId::LOCAL {
            let (passage, free_at) = self.faces.send_chunk(self.env, self.sink, to, ready, data);
            self.env.tracer.note_chunk(asker, sampled, passage);
            self.transfers.turns(to.face).free_at = free_at;
            let poll_at = free_at + self.faces.patience(to.face);
            self.change_reader(token, asker, |reader| {
                (reader.poll_at, reader.idle_polls, reader.wanted) = (poll_at, 0, free_at);
            });
        } else if self.faces.consumer.on_data(self.env, data) {
            self.change_reader(token, asker, |reader| reader.acked = reader.next);
        } else {
            self.drop_reader(asker);
        }
    }

    fn change_reader(&mut self, token: Token, asker: Asker, change: impl FnOnce(&mut Reader)) {
        let transfer = transfer_of(self.pit, token);
        let (chunks, reader) = (transfer.chunks, transfer.reader(asker));
        change(reader);
        if reader.acked >= chunks { self.drop_reader(asker) } else { self.drive(token) }
    }

    pub(crate) fn on_ack(&mut self, face: FaceId, ack: &Ack) {
        let (asker, now) = ((face, ack.token), self.env.now);
        if let Some(token) = self.transfers.entry_of(asker) {
            self.change_reader(token, asker, |reader| reader.on_ack(ack, now));
        }
    }

    pub(crate) fn on_retry(&mut self, token: Token, asker: Asker) {
        transfer_of(self.pit, token).reader(asker).wanted = self.env.now;
    }

    /// Polls the readers that have been silent, and gives up those that stay so. Once all clients have finished, it
    /// also gives up those below which nobody waits: the polls of a stalled transfer would keep them alive for ever.
    /// Until then, a later request may yet resume the transfer.
    pub(crate) fn on_poll_timer(&mut self, token: Token, due: Time) {
        let transfer = self.pit.get_mut(token).and_then(|entry| entry.transfer.as_mut());
        // The transfer may have ended since, or have set an earlier timer.
        let Some(transfer) = transfer.filter(|transfer| transfer.poll_at == due) else { return };
        transfer.poll_at = Time::NEVER;
        let (now, lifetime) = (self.env.now, self.env.transport.lifetime);
        let (mut silent, longest_wait) = (Vec::new(), lifetime + self.env.transport.deadline);
        for (&(face, _), reader) in &mut transfer.readers {
            if face != FaceId::LOCAL && !reader.queued && reader.poll_at <= now {
                let is_mute =
                    reader.unanswered_polls >= MAX_UNANSWERED_POLLS && now - reader.heard >= lifetime;
                let is_unwanted = reader.wanted + longest_wait <= now && reader.unanswered_polls == 0;
                let gone = is_mute || (is_unwanted && self.env.stopped);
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
                self.env.count_drop(DropReason::ReaderGone);
                self.drop_reader(to.asker());
            } else {
                self.signal(to.face, Packet::Poll(Box::new(Poll { token: to.token, sent })), to.control);
            }
        }
        if self.pit.get_mut(token).is_some() {
            self.drive(token);
        }
    }
}
