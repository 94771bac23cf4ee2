//! The way of Data: back along the PIT, and into the content store where the strategy says so.

use super::Node;
use super::pit::Downstream;
use crate::content::Object;
use crate::ids::{FaceId, Token};
use crate::link::Load;
use crate::packet::{Data, Head, Interest, Packet, Purpose, Source, Tag};
use crate::store::Moment;
use crate::strategy::Delivery;
use crate::telemetry::DropReason;
use crate::trace::Detail;
use crate::units::Size;

impl Node {
    pub(super) fn on_data(&mut self, face: FaceId, mut data: Box<Data>) {
        let chunks = self.chunker.count(data.head.size);
        if data.index >= chunks || data.head.size == Size(0) {
            return self.cx.count_drop(DropReason::Malformed);
        }
        data.head.hops = data.head.hops.saturating_add((face != FaceId::SOURCE).into());
        // After a change of route, a whole object is as good from the old way as from the new.
        let expected = self.live_entry(data.token).is_some_and(|entry| {
            let whole = chunks == 1 && entry.transfer.is_none() && entry.upstream.is_some();
            data.head.resent |= entry.interest.attempt > 0;
            entry.interest.name == data.name && (whole || entry.upstream == Some(face))
        });
        if expected && face == FaceId::SOURCE {
            self.adopt(data.token, &mut data.head);
        }
        if !expected {
            self.cx.count_drop(DropReason::Unsolicited);
            if chunks > 1 {
                self.signal(face, Packet::Stop { token: data.token }, false);
            }
        } else if chunks > 1 {
            self.on_chunk(face, *data);
        } else {
            if self.wants_to_store(data.token, &mut data.head) {
                self.store(data.token, Object::received(data.head.size, [&data.payload].into_iter()));
            }
            self.satisfy(data.token, data);
        }
    }

    /// Makes the first chunk of real content this origin's answer.
    fn adopt(&mut self, token: Token, head: &mut Head) {
        if let Some(entry) = self.pit.entries.get(token).filter(|entry| entry.transfer.is_none()) {
            *head =
                self.head_from_origin(&entry.interest.clone(), entry.below, &Object::generated(head.size));
        }
    }

    fn head_from_origin(&mut self, interest: &Interest, below: Tag, object: &Object) -> Head {
        self.counters.origin_served += u64::from(interest.purpose == Purpose::Measured);
        self.head_of_answer(interest, below, object, Source::Origin)
    }

    pub(super) fn answer_from_origin(&mut self, token: Token) {
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        let object = Object::generated(self.cx.catalog.size(&entry.interest.name));
        if let Some(transfer) = &mut entry.transfer {
            entry.upstream = None;
            transfer.switch_to(object);
            return self.drive_transfer(token);
        }
        let (interest, below) = (Interest::clone(&entry.interest), entry.below);
        let mut head = self.head_from_origin(&interest, below, &object);
        if self.wants_to_store(token, &mut head) {
            self.store(token, object.clone());
        }
        if self.chunker.count(object.size) == 1 {
            let payload = self.chunker.read(&interest.name, &object, 0);
            self.satisfy(token, Data::whole(interest.name, head, payload));
        } else {
            self.serve(token, head, object);
        }
    }

    /// Shows an entry's object to the strategy, once, as it starts to pass.
    pub(super) fn wants_to_store(&mut self, token: Token, head: &mut Head) -> bool {
        let Some(entry) = self.pit.entries.get(token).filter(|entry| !entry.is_control()) else {
            return false;
        };
        self.cx.rng = self.cx.seed.fork(entry.first);
        let delivery = Delivery {
            name: &entry.interest.name,
            size: head.size,
            source: head.source,
            below: entry.below,
            sent: entry.interest.tag,
            tag: &mut head.tag,
        };
        self.strategy.on_data(&mut self.cx, delivery) && self.cx.store.admits(head.size)
    }

    pub(super) fn store(&mut self, token: Token, object: Object) {
        if let Some(entry) = self.pit.entries.get(token) {
            let moment = Moment { now: self.cx.now, next_use: entry.interest.next_use };
            self.cx.store.insert(&entry.interest.name, object, moment);
        }
    }

    /// Gives an object of one chunk to all who wait for it.
    fn satisfy(&mut self, token: Token, data: Box<Data>) {
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        if entry.transfer.is_some() {
            return self.cx.count_drop(DropReason::Malformed);
        }
        let last = entry.downstreams.pop();
        let others = (!entry.downstreams.is_empty()).then(|| entry.downstreams.to_vec());
        self.pit.seal(token);
        self.pit.entries.discard(token);
        for &downstream in others.iter().flatten() {
            self.reply(downstream, data.clone());
        }
        if let Some(last) = last {
            self.reply(last, data);
        }
    }

    pub(super) fn reply(&mut self, to: Downstream, mut data: Box<Data>) {
        let sampled = self.tracer.answer(to, data.head, self.ready());
        data.token = to.token;
        if to.joined {
            data.head = to.head(data.head, self.cx.me);
        }
        if to.face == FaceId::LOCAL {
            self.on_local_data(&mut data);
        } else {
            let (size, load) = self.on_the_wire(&data, to.control);
            let passage = self.send(to.face, Packet::Data(data), size, load);
            sampled.into_iter().for_each(|parent| self.tracer.cross(parent, &passage, Detail::Data));
        }
    }

    pub(super) fn on_the_wire(&self, data: &Data, control: bool) -> (Size, Load) {
        let content = self.chunker.len(data.head.size, data.index);
        (content + self.transport.header_size, if control { Load::Overhead } else { Load::Content(content) })
    }
}
