//! The way of Data: back along the PIT, and into the content store where the strategy says so.

use super::pit::{Downstream, Entry};
use super::{Cache, Fib, Forwarder};
use crate::content::Object;
use crate::env::Env;
use crate::faces::Sink;
use crate::ids::{FaceId, Token};
use crate::packet::{Data, Head, Interest, Packet, Source, Tag};
use crate::telemetry::DropReason;
use crate::units::Size;

impl Forwarder {
    pub(crate) fn on_incoming_data(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        mut data: Data,
    ) {
        let (token, chunks) = (data.token, env.chunker.count(data.head.size));
        if data.index >= chunks || data.head.size == Size(0) {
            return env.count_drop(DropReason::Malformed);
        }
        let is_expected = |entry: &&mut Entry| {
            // After a change of route, a whole object is as good from the old way as from the new.
            let is_whole = || chunks == 1 && entry.transfer.is_none() && entry.upstream.is_some();
            entry.interest.name == data.name && (entry.upstream == Some(face) || is_whole())
        };
        let Some(entry) = self.pit.live(env, token).filter(is_expected) else {
            return self.on_unsolicited_data(env, sink, face, token, chunks);
        };
        let (interest, head) = (&entry.interest, &mut data.head);
        head.resent |= interest.attempt > 0;
        if face != FaceId::SOURCE {
            head.hops = head.hops.saturating_add(1);
        } else if entry.transfer.is_none() {
            // The first chunk of real content becomes this origin's answer.
            let object = Object::generated(head.size);
            *head = self.cache.answer(env, &self.fib, interest, entry.below, &object, Source::Origin);
        }
        if chunks > 1 {
            return self.on_incoming_chunk(env, sink, face, data);
        }
        if self.cache.wants(env, &self.fib, interest, entry.below, entry.request, head) {
            self.cache.insert(env, interest, Object::of_one_chunk(head.size, &data.payload));
        }
        if entry.transfer.is_some() {
            return env.count_drop(DropReason::Malformed);
        }
        self.satisfy(env, sink, token, data);
    }

    #[cold]
    fn on_unsolicited_data(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        token: Token,
        chunks: u32,
    ) {
        env.count_drop(DropReason::Unsolicited);
        if chunks > 1 {
            self.faces.signal(env, sink, face, Packet::Stop { token }, false);
        }
    }

    /// A part of an object of several chunks.
    #[inline(never)]
    fn on_incoming_chunk(&mut self, env: &mut Env, sink: &mut dyn Sink, face: FaceId, data: Data) {
        let (token, mut head) = (data.token, data.head);
        let entry = &self.pit[token];
        if entry.transfer.is_none() {
            let stores =
                self.cache.wants(env, &self.fib, &entry.interest, entry.below, entry.request, &mut head)
                    && !data.payload.is_stale(env.now);
            self.streaming(env, sink).begin_relay(token, head, data.payload.version(), stores);
        }
        if self.streaming(env, sink).on_chunk(face, data) {
            let entry = &self.pit[token];
            if let Some(object) = entry.transfer.as_ref().and_then(|transfer| transfer.to_store()) {
                self.cache.insert(env, &entry.interest, object);
            }
            self.streaming(env, sink).drive(token);
        }
    }

    /// The origin is here, and its content is generated. An object of one chunk needs no PIT entry.
    #[inline(never)]
    pub(super) fn on_origin_reached(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        to: Downstream,
        interest: Interest,
        below: Tag,
    ) {
        let (head, object) = produce(env, &self.fib, &mut self.cache, &interest, below, interest.request);
        if env.chunker.count(object.size) == 1 {
            self.pit.skip_token();
            let payload = env.chunker.read(&interest.name, &object, 0);
            self.faces.send_data(env, sink, to, Data::whole(interest.name, head, payload));
        } else {
            let token = self.pit.insert(env, None, to, interest, below).interest.token;
            self.streaming(env, sink).serve(token, head, object);
        }
    }

    /// The same for an Interest that was held, or that had gone another way before.
    pub(super) fn on_origin_reached_later(&mut self, env: &mut Env, sink: &mut dyn Sink, token: Token) {
        let Entry { interest, below, request, upstream, transfer, .. } = &mut self.pit[token];
        if let Some(transfer) = transfer {
            *upstream = None;
            transfer.switch_to(Object::generated(env.catalog.size(&interest.name)));
            return self.streaming(env, sink).drive(token);
        }
        let (head, object) = produce(env, &self.fib, &mut self.cache, interest, *below, *request);
        if env.chunker.count(object.size) == 1 {
            let data = Data::whole(interest.name.clone(), head, env.chunker.read(&interest.name, &object, 0));
            self.satisfy(env, sink, token, data);
        } else {
            self.streaming(env, sink).serve(token, head, object);
        }
    }

    /// Gives an object of one chunk to all who wait for it.
    #[inline(always)]
    fn satisfy(&mut self, env: &mut Env, sink: &mut dyn Sink, token: Token, data: Data) {
        let entry = &self.pit[token];
        let last = if entry.joined.is_empty() {
            entry.first
        } else {
            self.satisfy_all_but_last(env, sink, token, &data)
        };
        self.pit.remove(token);
        self.faces.send_data(env, sink, last, data);
    }

    #[inline(never)]
    fn satisfy_all_but_last(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        token: Token,
        data: &Data,
    ) -> Downstream {
        let entry = &self.pit[token];
        let mut last = entry.first;
        for &next in &entry.joined {
            self.faces.send_data(env, sink, std::mem::replace(&mut last, next), data.clone());
        }
        last
    }
}

/// The origin's answer, which the cache beside it may store too.
#[inline(always)]
fn produce(
    env: &mut Env,
    fib: &Fib,
    cache: &mut Cache,
    interest: &Interest,
    below: Tag,
    request: u64,
) -> (Head, Object) {
    let object = Object::generated(env.catalog.size(&interest.name));
    let mut head = cache.answer(env, fib, interest, below, &object, Source::Origin);
    if cache.wants(env, fib, interest, below, request, &mut head) {
        cache.insert(env, interest, object.clone());
    }
    (head, object)
}
