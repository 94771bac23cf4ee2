//! The way of Data: back along the PIT, and into the content store where the strategy says so.

use super::pit::Entry;
use super::{Cache, Fib, Forwarder};
use crate::content::Object;
use crate::env::Env;
use crate::faces::Sink;
use crate::ids::{FaceId, Token};
use crate::packet::{Data, Head, Heading, Interest, Packet, Purpose, Recycled, Source, Tag};
use crate::telemetry::DropReason;

impl Forwarder {
    #[inline(always)]
    pub(crate) fn on_incoming_data(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut data: Box<Data>,
    ) {
        let (token, is_whole) = (data.token, data.head.size <= env.chunker.chunk);
        let is_expected = |entry: &&mut Entry| {
            // After a change of route, a whole object is as good from the old way as from the new.
            let is_from_old_way = || is_whole && entry.transfer.is_none() && entry.upstream != FaceId::NONE;
            entry.interest.name == data.name && (entry.upstream == face || is_from_old_way())
        };
        let Some(entry) = self.pit.live(env, token).filter(is_expected) else {
            return self.on_unsolicited_data(env, sink, face, token, is_whole);
        };
        let Data { head, payload, .. } = &mut *data;
        if entry.interest.attempt > 0 {
            head.resent = true;
        }
        if face != FaceId::SOURCE {
            head.hops = head.hops.saturating_add(1);
        } else if entry.transfer.is_none() {
            on_real_content(env, &self.fib, &mut self.cache, entry, head);
        }
        if (entry.interest.is_elaborate() || payload.meta().is_some()) && entry.transfer.is_none() {
            return self.on_first_real_data(env, sink, face, data);
        }
        if !is_whole {
            return self.on_incoming_chunk(env, sink, face, data);
        }
        if self.cache.wants(env, &self.fib, &entry.interest, &entry.below, entry.request, head) {
            self.cache.offer(env, &entry.interest, Object::of_one_chunk(head.size, payload));
        }
        if entry.transfer.is_some() || !entry.joined.is_empty() {
            return self.satisfy(env, sink, token, data);
        }
        let Entry { face, interest, .. } = self.pit.remove_plain(token);
        data.token = interest.token;
        self.faces.send_data(env, sink, *face, data, interest.purpose == Purpose::Control, false);
    }

    #[cold]
    fn on_unsolicited_data(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        token: Token,
        is_whole: bool,
    ) {
        env.count_drop(DropReason::Unsolicited);
        if !is_whole {
            self.faces.signal(env, sink, face, Packet::Stop(token), false);
        }
    }

    /// A part of an object of several chunks.
    #[cold]
    #[inline(never)]
    pub(super) fn on_incoming_chunk(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut data: Box<Data>,
    ) {
        let (token, mut head) = (data.token, data.head);
        // A transfer may have ended as it began.
        if let Some(entry) = self.pit.get_mut(token).filter(|entry| entry.transfer.is_none()) {
            let stores =
                self.cache.wants(env, &self.fib, &entry.interest, &entry.below, entry.request, &mut head)
                    && self.cache.store().admits(head.size);
            self.streaming(env, sink).begin_relay(face, token, head, None, stores);
        }
        if self.streaming(env, sink).on_chunk(face, &mut data) {
            let entry = &self.pit[token];
            if let Some(object) = entry.transfer.as_ref().and_then(|transfer| transfer.to_store()) {
                self.cache.insert(env, &entry.interest, object);
            }
            self.streaming(env, sink).drive(token);
        }
        data.recycle();
    }

    /// Gives an object of one chunk to all who wait for it.
    #[cold]
    #[inline(never)]
    pub(super) fn satisfy(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token, data: Box<Data>) {
        let (entry, diversion) = (&self.pit[token], self.cache.effects_mut().take_diversion());
        if entry.transfer.is_some() {
            return env.count_drop(DropReason::Malformed);
        }
        if let Some(diversion) = entry.interest.options().requester.zip(diversion) {
            return self.divert(env, sink, token, *data, diversion);
        }
        for (to, mut data) in [&entry.first()]
            .into_iter()
            .chain(&entry.joined)
            .zip(std::iter::repeat_n(data, 1 + entry.joined.len()))
        {
            data.token = to.token;
            to.adjust(&mut data.head, env.me);
            self.faces.send_data(env, sink, to.face, data, to.control, to.joined);
        }
        self.pit.remove(token);
    }

    #[inline(never)]
    pub(super) fn on_content_store_hit(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        interest: Box<Interest>,
        below: &Tag,
        object: Object,
    ) {
        let mut data = Data::spare();
        self.cache.answer(env, &self.fib, &interest, below, object.size, Source::Cache, &mut data.head);
        if object.size > env.chunker.chunk && self.pit.is_full(env) {
            return env.refuse((face, interest.token), DropReason::PitFull);
        }
        self.on_answer(env, sink, face, interest, data, &object);
    }

    /// The origin is here, and its content is generated.
    #[inline]
    pub(super) fn on_origin_reached(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        interest: Box<Interest>,
        below: &Tag,
    ) {
        let mut data = Data::spare();
        let object = Object::generated(env.catalog.size(&interest.name));
        produce(
            env,
            &self.fib,
            &mut self.cache,
            &interest,
            below,
            (interest.request, &object),
            &mut data.head,
        );
        if object.size <= env.chunker.chunk {
            self.pit.skip_token();
        }
        self.on_answer(env, sink, face, interest, data, &object);
    }

    /// This node has the object, and `data` has its head. One of a single chunk needs no PIT entry.
    #[inline(always)]
    fn on_answer(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        interest: Box<Interest>,
        mut data: Box<Data>,
        object: &Object,
    ) {
        if object.size > env.chunker.chunk {
            let token = self.add_entry(env, Heading::SEALED, face, &interest, &Tag::default());
            return self.streaming(env, sink).serve(token, data.head, object.clone());
        }
        let control = interest.purpose == Purpose::Control;
        (data.token, data.index) = (interest.token, 0);
        data.name.copy_from(&interest.name);
        data.payload = env.chunker.read(&interest.name, object, 0);
        interest.recycle();
        self.faces.send_data(env, sink, face, data, control, false);
    }

    /// The origin is here, for an Interest that has an entry: it was held, say, or its content ages.
    pub(super) fn on_origin_reached_later(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token) {
        let Entry { interest, below, request, upstream, transfer, .. } = &mut self.pit[token];
        if interest.selectors().is_some() {
            return self.on_origin_reached_from_outside(env, sink, token);
        }
        let object = env.catalog.object(&interest.name, env.now);
        if let Some(transfer) = transfer {
            *upstream = FaceId::NONE;
            transfer.switch_to(object);
            return self.streaming(env, sink).drive(token);
        }
        let mut head = Head::default();
        produce(env, &self.fib, &mut self.cache, interest, below, (*request, &object), &mut head);
        self.answer_entry(env, sink, token, head, object);
    }

    /// Gives an object that this node has to all who wait in an entry.
    pub(super) fn answer_entry(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        token: Token,
        head: Head,
        object: Object,
    ) {
        if object.size > env.chunker.chunk {
            return self.streaming(env, sink).serve(token, head, object);
        }
        let name = self.pit[token].interest.name.clone();
        let payload = env.chunker.read(&name, &object, 0);
        self.satisfy(env, sink, token, Box::new(Data { token, name, head, index: 0, payload }));
    }
}

/// The origin's answer, which the cache beside it may store too.
#[inline(always)]
fn produce(
    env: &mut Env,
    fib: &Fib,
    cache: &mut Cache,
    interest: &Interest,
    below: &Tag,
    (request, object): (u64, &Object),
    head: &mut Head,
) {
    cache.answer(env, fib, interest, below, object.size, Source::Origin, head);
    if cache.wants(env, fib, interest, below, request, head) {
        cache.offer(env, interest, object.clone());
    }
}

/// The first chunk of real content becomes this origin's answer.
#[cold]
fn on_real_content(env: &mut Env, fib: &Fib, cache: &mut Cache, entry: &Entry, head: &mut Head) {
    cache.answer(env, fib, &entry.interest, &entry.below, head.size, Source::Origin, head);
}
