//! The way of an Interest: content store, then PIT, then FIB.

use super::fib::Hop;
use super::pit::{Downstream, Entry, Key};
use super::{Forwarder, OracleQuery};
use crate::content::Object;
use crate::env::Env;
use crate::faces::{Faces, Sink};
use crate::ids::{FaceId, NodeId, Token};
use crate::packet::{Data, Heading, Interest, NackReason, Purpose, Source, Tag, Target};
use crate::strategy::Steer;
use crate::telemetry::DropReason;
use crate::trace::TraceId;

/// From this attempt on a request takes no detour, in case the cache at its end has died.
const DIRECT_FROM_ATTEMPT: u8 = 2;

impl Forwarder {
    pub(crate) fn on_incoming_interest(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        mut interest: Interest,
    ) {
        if !env.catalog.knows(&interest.name) {
            return env.count_drop(DropReason::Malformed);
        }
        let (asker, mut at_target) = ((face, interest.token), false);
        if let Some(options) = &mut interest.options {
            if let Some(context) = &mut options.trace {
                env.tracer.begin_hop(asker, interest.attempt, (env.ready, env.now), context);
            }
            at_target = options.heading.target == Target::Cache(env.me);
            if at_target || options.heading.via == Some(env.me) {
                options.heading.via = None;
            }
        }
        if interest.hops > env.transport.hop_limit {
            return env.refuse(asker, DropReason::HopLimit);
        }
        let measured = u64::from(interest.purpose == Purpose::Measured);
        env.counters.interests += measured;
        if interest.attempt > 0 {
            env.counters.retransmissions += measured;
            if let Some(token) = self.transfers.entry_of(asker) {
                if at_target {
                    interest.set_heading(Heading::to(Target::Fallback));
                }
                return self.on_retransmission(env, sink, token, &interest);
            }
        }

        let below = interest.tag;
        let found = match interest.purpose {
            Purpose::Control => self.cache.store.peek(&interest.name, env.now).filter(|_| at_target).cloned(),
            _ => self.cache.look_up(env, &self.fib, face, &mut interest),
        };
        if let Some(object) = found {
            return self.on_content_store_hit(env, sink, face, interest, below, object);
        }
        if at_target {
            if interest.purpose == Purpose::Control {
                return self.faces.send_nack(env, sink, Downstream::of(face, &interest), NackReason::NotHeld);
            }
            interest.set_heading(Heading::to(Target::Fallback));
        }
        self.on_content_store_miss(env, sink, face, interest, below);
    }

    /// In this and later stages, `below` is the Interest's tag as it arrived.
    #[inline(never)]
    fn on_content_store_hit(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        interest: Interest,
        below: Tag,
        object: Object,
    ) {
        let to = Downstream::of(face, &interest);
        let head = self.cache.answer(env, &self.fib, &interest, below, &object, Source::Cache);
        if env.chunker.count(object.size) == 1 {
            let payload = env.chunker.read(&interest.name, &object, 0);
            self.faces.send_data(env, sink, to, Data::whole(interest.name, head, payload));
        } else if self.pit.is_full(env) {
            env.refuse(to.asker(), DropReason::PitFull);
        } else {
            let token = self.pit.insert(env, None, to, interest, below).interest.token;
            self.streaming(env, sink).serve(token, head, object);
        }
    }

    /// Joins the entry that is waiting for the same thing, or makes one.
    #[inline(always)]
    fn on_content_store_miss(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        mut interest: Interest,
        below: Tag,
    ) {
        let mut is_detour = false;
        if interest.target() == Target::Origin && interest.purpose != Purpose::Control {
            match self.cache.call(env, &self.fib, |strategy, cx| strategy.steer(cx, &interest)) {
                Steer::Onward => {}
                _ if interest.attempt >= DIRECT_FROM_ATTEMPT => {
                    interest.set_heading(Heading::to(Target::Fallback))
                }
                Steer::Detour(cache) => {
                    interest.set_heading(Heading::to(target_of(env, Some(cache))));
                    is_detour = true;
                }
                wait @ (Steer::Hold | Steer::Oracle) => {
                    return self.on_held_interest(env, sink, face, interest, below, wait);
                }
            }
        }
        let (hop, heading) = self.next_hop(&interest, interest.heading());
        if let Some(token) = self.pit.find(env, &interest, Key::Heading(heading))
            && self.on_pit_hit(env, sink, token, face, &interest)
        {
            return;
        }
        if is_detour && let Target::Cache(cache) = heading.target {
            self.cache.call(env, &self.fib, |strategy, cx| strategy.on_detour(cx, &mut interest, cache));
        }
        let from = Downstream::of(face, &interest);
        if self.pit.is_full(env) {
            return env.refuse(from.asker(), DropReason::PitFull);
        }
        match hop {
            Hop::Face(upstream) => {
                let entry = self.pit.insert(env, Some(Key::Heading(heading)), from, interest, below);
                entry.interest.set_heading(heading);
                on_outgoing_interest(env, sink, &mut self.faces, entry, upstream);
            }
            Hop::Here if !self.faces.producer.is_down => {
                interest.set_heading(heading);
                self.on_origin_reached(env, sink, from, interest, below);
            }
            Hop::Here | Hop::Nowhere => {
                let key = (hop == Hop::Nowhere).then_some(Key::Heading(heading));
                let token = self.pit.insert(env, key, from, interest, below).interest.token;
                self.on_dead_end(env, sink, token, hop);
            }
        }
    }

    /// The Interest waits for the strategy or for the oracle to [release](Self::release) it.
    #[inline(never)]
    fn on_held_interest(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        interest: Interest,
        below: Tag,
        steer: Steer,
    ) {
        if let Some(token) = self.pit.find(env, &interest, Key::Held)
            && self.on_pit_hit(env, sink, token, face, &interest)
        {
            return;
        }
        let from = Downstream::of(face, &interest);
        if self.pit.is_full(env) {
            return env.refuse(from.asker(), DropReason::PitFull);
        }
        let interest = &self.pit.insert(env, Some(Key::Held), from, interest, below).interest;
        let (ticket, name) = (interest.token, &interest.name);
        if steer == Steer::Hold {
            let search = interest.span().map(|hop| env.tracer.begin_search(ticket, hop, env.ready));
            self.cache
                .call_because(env, &self.fib, search.into(), |strategy, cx| strategy.hold(cx, ticket, name));
        } else {
            self.oracle_queries.push(OracleQuery { ticket, name: name.clone() });
            env.news = true;
        }
    }

    /// False if the entry cannot give the newcomer the chunks that it needs. Nobody joins it after that.
    #[inline(never)]
    fn on_pit_hit(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        token: Token,
        face: FaceId,
        interest: &Interest,
    ) -> bool {
        let (entry, mut from) = (&mut self.pit[token], Downstream::of(face, interest));
        let (sent, measured) = (entry.interest.options(), interest.purpose == Purpose::Measured);
        if (interest.request, interest.options().nonce) == (entry.interest.request, sent.nonce) {
            env.refuse(from.asker(), DropReason::Loop);
            return true;
        }
        let (first_held, available, waiting) = match &entry.transfer {
            Some(transfer) => (transfer.first_held(), transfer.available(), transfer.readers()),
            None => (sent.first_chunk, sent.first_chunk, 1 + entry.joined.len()),
        };
        // A new request for a later part would wait for all that comes before it.
        if from.first_chunk < first_held || (interest.attempt == 0 && from.first_chunk > available) {
            env.counters.late_joins += u64::from(measured);
            self.pit.seal(token);
            return false;
        }
        let waits_already = interest.attempt > 0
            && entry.transfer.is_none()
            && entry.joined.iter().chain([&entry.first]).any(|other| other.asker() == from.asker());
        if !waits_already {
            if waiting >= env.transport.pit_capacity as usize {
                env.refuse(from.asker(), DropReason::PitFull);
                return true;
            }
            from.joined = interest.request != entry.request;
            env.counters.aggregated += u64::from(from.joined && measured);
            if from.joined && interest.span().is_some() {
                env.tracer
                    .note_join(from.asker(), entry.interest.span().unwrap_or(TraceId(entry.request).root()));
            }
            if entry.transfer.is_some() {
                self.streaming(env, sink).admit(token, [from]);
            } else {
                entry.joined.push(from);
            }
        }
        if interest.attempt > 0 {
            self.on_retransmission(env, sink, token, interest);
        }
        true
    }

    /// Sends an entry's Interest again, because a later attempt of `cause` came from below.
    #[inline(never)]
    fn on_retransmission(&mut self, env: &mut Env, sink: &mut dyn Sink, token: Token, cause: &Interest) {
        let entry = &mut self.pit[token];
        if !entry.awaits_upstream() {
            return;
        }
        let sent = &mut entry.interest;
        (sent.request, sent.attempt, sent.hops) = (cause.request, cause.attempt, cause.hops);
        let options = sent.options_mut();
        let detoured_here = cause.target() == Target::Origin && options.heading.target != Target::Origin;
        if !detoured_here {
            (options.heading.target, entry.via) = (cause.target(), cause.via());
        } else if cause.attempt >= DIRECT_FROM_ATTEMPT {
            options.heading.target = Target::Fallback;
        }
        options.nonce = cause.options().nonce;
        options.trace = cause.options().trace.clone().or(options.trace.take());
        self.forward(env, sink, token);
    }

    /// Lets a held Interest go, to a cache or else to the origin.
    pub(crate) fn release(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        ticket: Token,
        holder: Option<NodeId>,
    ) {
        env.tracer.end_search(ticket, env.ready, holder.is_some());
        let is_held = |entry: &&mut Entry| entry.upstream.is_none() && entry.transfer.is_none();
        if let Some(entry) = self.pit.live(env, ticket).filter(is_held) {
            (entry.interest.options_mut().heading.target, entry.via) = (target_of(env, holder), None);
            self.forward(env, sink, ticket);
        }
    }

    /// Sends again each pending Interest whose next hop has changed.
    pub(crate) fn on_new_routes(&mut self, env: &mut Env, sink: &mut dyn Sink) {
        let moved = self.pit.tokens_where(|entry| {
            let (hop, heading) = self.next_hop(&entry.interest, entry.heading());
            entry.awaits_upstream()
                && (Some(hop), heading) != (entry.upstream.map(Hop::Face), entry.interest.heading())
        });
        for token in moved {
            let nonce = env.nonces.word() as u32;
            if let Some(Entry { interest, .. }) = self.pit.live(env, token) {
                (interest.options_mut().nonce, interest.attempt) = (nonce, interest.attempt.max(1));
                self.forward(env, sink, token);
                self.report_fetches(env);
            }
        }
    }

    #[inline(always)]
    fn next_hop(&self, interest: &Interest, heading: Heading) -> (Hop, Heading) {
        match self.fib.next_hop(interest, heading) {
            (Hop::Here, heading)
                if self.faces.producer.has_real_content(self.fib.catalog(), &interest.name) =>
            {
                (Hop::Face(FaceId::SOURCE), heading)
            }
            next => next,
        }
    }

    /// Sends the Interest of an entry that has waited.
    fn forward(&mut self, env: &mut Env, sink: &mut dyn Sink, token: Token) {
        let (hop, heading) = self.next_hop(&self.pit[token].interest, self.pit[token].heading());
        let entry = &mut self.pit[token];
        entry.interest.set_heading(heading);
        match hop {
            Hop::Face(face) => {
                entry.expires = env.now + env.transport.lifetime;
                on_outgoing_interest(env, sink, &mut self.faces, entry, face);
            }
            Hop::Here if !self.faces.producer.is_down => self.on_origin_reached_later(env, sink, token),
            Hop::Here | Hop::Nowhere => self.on_dead_end(env, sink, token, hop),
        }
    }

    #[cold]
    fn on_dead_end(&mut self, env: &mut Env, sink: &mut dyn Sink, token: Token, hop: Hop) {
        env.count_drop(if hop == Hop::Here { DropReason::OriginDown } else { DropReason::NoRoute });
        self.reject(env, sink, token, NackReason::NoRoute);
    }

    pub(crate) fn on_incoming_nack(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        token: Token,
        reason: NackReason,
    ) {
        match self.pit.live(env, token) {
            Some(entry) if entry.upstream == Some(face) => self.reject(env, sink, token, reason),
            _ => env.count_drop(DropReason::Unsolicited),
        }
    }

    /// Passes a Nack down. A transfer that is under way stays, for a retry to resume.
    fn reject(&mut self, env: &mut Env, sink: &mut dyn Sink, token: Token, reason: NackReason) {
        let entry = &self.pit[token];
        if entry.transfer.is_none() {
            for &downstream in [&entry.first].into_iter().chain(&entry.joined) {
                self.faces.send_nack(env, sink, downstream, reason);
            }
            self.pit.remove(token);
        }
    }
}

#[inline(always)]
fn on_outgoing_interest(
    env: &mut Env,
    sink: &mut dyn Sink,
    faces: &mut Faces,
    entry: &mut Entry,
    face: FaceId,
) {
    let interest = &mut entry.interest;
    entry.upstream = Some(face);
    match &entry.transfer {
        Some(transfer) => (interest.options_mut().first_chunk, interest.window) = transfer.still_wanted(),
        None => interest.window = faces.window(face),
    }
    faces.send_interest(env, sink, face, interest);
}

fn target_of(env: &Env, holder: Option<NodeId>) -> Target {
    holder.filter(|&holder| holder != env.me).map_or(Target::Fallback, Target::Cache)
}
