//! The stages that only requests from outside and real content have. `docs/architecture.md` has the idea.

use std::sync::Arc;

use super::Forwarder;
use super::matching::answer_from;
use super::pit::{Entry, Sequel};
use crate::content::{Meta, Object, Reuse};
use crate::env::Env;
use crate::faces::Sink;
use crate::http::{self, Held, Part, Validators};
use crate::ids::{FaceId, Token};
use crate::packet::{Data, Head, Heading, Interest, NackReason, Purpose, Selectors, Source, Target};
use crate::strategy::Steer;
use crate::telemetry::DropReason;

impl Forwarder {
    /// It has selectors.
    #[cold]
    #[inline(never)]
    pub(super) fn on_outside_interest(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut interest: Box<Interest>,
    ) {
        let below = interest.tag;
        if interest.purpose == Purpose::Control {
            return self.route(env, sink, face, interest, &below, false);
        }
        if env.stopped && interest.ndn().is_some() {
            return env.refuse((face, interest.token), DropReason::NoRoute);
        }
        let multicast = interest.ndn().filter(|it| self.fib.ndn().multicasts(it));
        let is_steered =
            multicast.is_none() && interest.ndn().is_none_or(|it| it.interest.name.scope().is_none());
        if let Some(selectors) = multicast {
            if !self.multicasts.insert(env, &interest.name, selectors.interest.nonce) {
                return env.refuse((face, interest.token), DropReason::Duplicate);
            }
            // One that joined another would never reach the application which sent that other.
            interest.options_mut().alone = true;
        }
        env.counters.interests += u64::from(interest.purpose == Purpose::Measured);
        if self.cache.looks(env, &self.fib, face, &mut interest) {
            let found = interest.selectors().and_then(|it| self.cache.look_up_for(env, &interest, it));
            env.note_lookup(face, &interest, found.is_some());
            if let Some(object) = found {
                return self.on_content_store_hit(env, sink, face, interest, &below, object);
            }
        }
        if !is_steered {
            interest.heading = Heading::ORIGIN;
        }
        let steer = match interest.target() {
            _ if !is_steered => Steer::Onward,
            Target::Origin => self.cache.steer(env, &self.fib, &interest),
            Target::Cache(_) | Target::Fallback => Steer::Onward,
        };
        self.on_steered_interest(env, sink, face, interest, &below, steer);
    }

    /// An entry's Interest is about to leave as `sent`. With a stale copy here, it asks whether that is still good.
    pub(super) fn on_outgoing_interest(&mut self, env: &Env, token: Token, sent: &mut Interest) {
        let entry = &mut self.pit[token];
        let Some(Selectors::Http(selectors)) = entry.interest.selectors() else { return };
        if entry.is_control() || entry.transfer.is_some() || sent.options().first_chunk > 0 {
            return;
        }
        // The answer to an earlier attempt may still come, so each asks about the same copy.
        if entry.sequel.is_none() && entry.upstream == FaceId::NONE {
            let copy = self.cache.copy_to_revalidate(env, &entry.interest.name, selectors);
            entry.sequel = copy.map(|copy| Box::new(Sequel::Revalidate(copy)));
        }
        if let Some(Sequel::Revalidate(copy)) = entry.sequel.as_deref()
            && let Some(meta) = copy.object.meta()
        {
            let selectors = http::Selectors { known: Validators::of(&meta.headers), ..selectors.clone() };
            sent.options_mut().selectors = Some(Arc::new(Selectors::Http(selectors)));
        }
    }

    /// The origin is here, and its content is generated.
    pub(super) fn on_origin_reached_from_outside(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        token: Token,
    ) {
        let Entry { interest, below, request, upstream, transfer, .. } = &mut self.pit[token];
        let Some(Selectors::Http(selectors)) = interest.selectors() else { return };
        let text = env.catalog.text(&interest.name);
        let name = env.catalog.name(Part::split(&text).0);
        let whole = Held { object: env.catalog.object(&name, env.now), name };
        if let Some(transfer) = transfer {
            *upstream = FaceId::NONE;
            transfer.switch_to(whole.answer(Part::split(&text), &Validators::default()));
            return self.streaming(env, sink).drive(token);
        }
        let (object, mut head) = (answer_from(env, whole, interest, selectors), Head::default());
        self.cache.answer(env, &self.fib, interest, below, object.size, Source::Origin, &mut head);
        let wants = self.cache.wants(env, &self.fib, interest, below, *request, &mut head);
        if wants && self.cache.will_keep(env, interest, object.meta().map(|it| &**it), wants) {
            self.cache.keep(env, Held { name: interest.name.clone(), object: object.clone() });
        }
        self.answer_entry(env, sink, token, head, object);
    }

    /// The answer to an [elaborate](Interest::is_elaborate) Interest, or real content for any, begins.
    #[cold]
    #[inline(never)]
    pub(super) fn on_first_real_data(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut data: Box<Data>,
    ) {
        let (token, meta) = (data.token, data.payload.meta().cloned());
        if let Some(meta) = meta.as_ref().filter(|meta| meta.ndn.is_some()) {
            return self.on_ndn_data(env, sink, data, meta);
        }
        if meta.as_ref().is_some_and(|meta| meta.reuse == Reuse::Private) {
            self.on_private_answer(env, sink, token);
        }
        if let (Some(Sequel::Revalidate(copy)), Some(meta)) =
            (self.pit[token].sequel.take().map(|it| *it), &meta)
            && meta.status == http::NOT_MODIFIED
        {
            return self.on_copy_confirmed(env, sink, token, data.head, copy, meta);
        }
        let (Entry { interest, below, request, .. }, mut head) = (&self.pit[token], data.head);
        let wants = self.cache.wants(env, &self.fib, interest, below, *request, &mut head);
        let stores = match interest.selectors() {
            None => {
                wants
                    && (!data.payload.is_stale(env.now)
                        || meta.as_ref().is_some_and(|it| env.catalog.renews(it)))
            }
            Some(_) => {
                interest.purpose != Purpose::Control
                    && self.cache.will_keep(env, interest, meta.as_deref(), wants)
            }
        };
        let stores = stores && self.cache.store().admits(head.size);
        if head.size > env.chunker.chunk {
            self.streaming(env, sink).begin_relay(face, token, head, data.payload.version(), stores);
            return self.on_incoming_chunk(env, sink, face, data);
        }
        if stores {
            self.cache.insert(env, interest, Object::of_one_chunk(head.size, &data.payload));
        }
        data.head = head;
        self.satisfy(env, sink, token, data);
    }

    /// Those who have joined must ask again, each for itself.
    fn on_private_answer(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token) {
        self.pit.seal(token);
        for other in self.pit[token].joined.extract_if(.., |other| other.joined) {
            self.faces.send_nack(env, sink, other, NackReason::NotShared);
        }
    }

    /// Upstream says that the stale copy here is still good.
    fn on_copy_confirmed(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        token: Token,
        head: Head,
        copy: Held,
        answer: &Meta,
    ) {
        let Entry { interest, below, request, .. } = &self.pit[token];
        let (Some(Selectors::Http(selectors)), Some(old)) = (interest.selectors(), copy.object.meta()) else {
            return;
        };
        let meta = Arc::new(old.renewed(answer));
        let copy = Held { object: copy.object.with_meta(meta.clone()), ..copy };
        let is_unchanged = |held: &Object| held.meta().is_some_and(|it| it.version == meta.version);
        // It may have been evicted or replaced meanwhile.
        if self.cache.store_mut().held(&copy.name, env.now).is_some_and(is_unchanged) {
            match meta.reuse {
                Reuse::Stored => self.cache.keep(env, copy.clone()),
                Reuse::Shared | Reuse::Private => self.cache.store_mut().discard(&copy.name),
            }
        }
        let object = answer_from(env, copy, interest, selectors);
        let mut head = Head { size: object.size, ..head };
        self.cache.wants(env, &self.fib, interest, below, *request, &mut head);
        self.answer_entry(env, sink, token, head, object);
    }
}
