//! The way of an Interest: content store, then PIT, then FIB.

use super::fib::Hop;
use super::pit::{Downstream, Entry};
use super::{Forwarder, OracleQuery};
use crate::env::Env;
use crate::faces::Sink;
use crate::ids::{FaceId, NodeId, Token};
use crate::packet::{Heading, Interest, NackReason, Purpose, Recycled, Tag, Target};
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
        mut interest: Box<Interest>,
    ) {
        env.counters.interests +=
            u64::from(interest.purpose == Purpose::Measured && interest.hops <= env.transport.hop_limit);
        let is_plain = interest.options.is_none()
            && interest.heading == Heading::ORIGIN
            && interest.attempt == 0
            && interest.hops <= env.transport.hop_limit;
        if !is_plain && !self.on_special_interest(env, sink, face, &mut interest) {
            return;
        }
        let below = interest.tag;
        let found = match interest.purpose {
            Purpose::Control => self.cache.look_up_for_strategy(env, &interest),
            _ => self.cache.look_up(env, &self.fib, face, &mut interest),
        };
        match found {
            Some(object) => self.on_content_store_hit(env, sink, face, interest, &below, object),
            None => self.on_content_store_miss(env, sink, face, interest, &below),
        }
    }

    /// It is sampled, on a detour or an overlay hop, sent again, or has come too far. False if it goes no
    /// further.
    #[inline(never)]
    fn on_special_interest(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        interest: &mut Interest,
    ) -> bool {
        let asker = (face, interest.token);
        if let Some(context) = interest.options.as_mut().and_then(|options| options.trace.as_mut()) {
            env.tracer.begin_hop(asker, interest.attempt, (env.ready, env.now), context);
        }
        if interest.hops > env.transport.hop_limit {
            env.refuse(asker, DropReason::HopLimit);
            return false;
        }
        let at_target = interest.target() == Target::Cache(env.me);
        if at_target || interest.via() == Some(env.me) {
            interest.heading = Heading::to(interest.target());
        }
        if interest.attempt == 0 {
            return true;
        }
        env.counters.retransmissions += u64::from(interest.purpose == Purpose::Measured);
        let Some(token) = self.transfers.entry_of(asker) else { return true };
        if at_target {
            interest.heading = Heading::to(Target::Fallback);
        }
        self.on_retransmission(env, sink, token, interest);
        false
    }

    /// Joins the entry that is waiting for the same thing, or makes one. In this and later stages, `below`
    /// is the Interest's tag as it arrived.
    #[inline(always)]
    fn on_content_store_miss(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        mut interest: Box<Interest>,
        below: &Tag,
    ) {
        let mut is_detour = false;
        match interest.target() {
            Target::Origin if interest.purpose != Purpose::Control => {
                match self.cache.call(env, &self.fib, |strategy, cx| strategy.steer(cx, &interest)) {
                    Steer::Onward => {}
                    _ if interest.attempt >= DIRECT_FROM_ATTEMPT => {
                        interest.heading = Heading::to(Target::Fallback)
                    }
                    Steer::Detour(cache) => {
                        (interest.heading, is_detour) = (Heading::to(target_of(env, Some(cache))), true)
                    }
                    wait @ (Steer::Hold | Steer::Oracle) => {
                        return self.on_held_interest(env, sink, face, &interest, below, wait);
                    }
                }
            }
            Target::Cache(cache) if cache == env.me && interest.purpose == Purpose::Control => {
                return self.faces.send_nack(env, sink, Downstream::of(face, &interest), NackReason::NotHeld);
            }
            Target::Cache(cache) if cache == env.me => interest.heading = Heading::to(Target::Fallback),
            _ => {}
        }
        let (hop, heading) = self.next_hop(&interest, interest.heading);
        if let Some(token) = self.pit.find(env, &interest, heading)
            && self.on_pit_hit(env, sink, token, face, &interest)
        {
            return interest.recycle();
        }
        if is_detour && let Target::Cache(cache) = heading.target() {
            self.cache.call(env, &self.fib, |strategy, cx| strategy.on_detour(cx, &mut interest, cache));
        }
        if self.pit.is_full(env) {
            return env.refuse((face, interest.token), DropReason::PitFull);
        }
        match hop {
            Hop::Face(upstream) => {
                let (token, entry) = self.pit.insert(env, heading, face, &interest, below);
                (entry.interest.heading, entry.upstream) = (heading, Some(upstream));
                (interest.heading, interest.token) = (heading, token);
                self.faces.send_interest(env, sink, upstream, interest, None);
            }
            Hop::Here if !self.faces.producer.is_down => {
                interest.heading = heading;
                self.on_origin_reached(env, sink, face, interest, below);
            }
            Hop::Here | Hop::Nowhere => {
                let token = self.add_entry(
                    env,
                    if hop == Hop::Here { Heading::SEALED } else { heading },
                    face,
                    &interest,
                    below,
                );
                self.on_dead_end(env, sink, token, hop);
            }
        }
    }

    /// For an Interest that does not go upstream at once.
    #[inline(never)]
    pub(super) fn add_entry(
        &mut self,
        env: &mut Env,
        key: Heading,
        face: FaceId,
        interest: &Interest,
        below: &Tag,
    ) -> Token {
        self.pit.insert(env, key, face, interest, below).0
    }

    /// The Interest waits for the strategy or for the oracle to [release](Self::release) it.
    #[inline(never)]
    fn on_held_interest(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        interest: &Interest,
        below: &Tag,
        steer: Steer,
    ) {
        if let Some(token) = self.pit.find(env, interest, Heading::HELD)
            && self.on_pit_hit(env, sink, token, face, interest)
        {
            return;
        }
        if self.pit.is_full(env) {
            return env.refuse((face, interest.token), DropReason::PitFull);
        }
        let (ticket, name) = (self.add_entry(env, Heading::HELD, face, interest, below), &interest.name);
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
            && entry.joined.iter().chain([&entry.first()]).any(|other| other.asker() == from.asker());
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
        let detoured_here = cause.target() == Target::Origin && sent.target() != Target::Origin;
        if !detoured_here {
            (sent.heading, entry.arrived) = (cause.heading, cause.heading);
        } else if cause.attempt >= DIRECT_FROM_ATTEMPT {
            sent.heading = Heading::to(Target::Fallback);
        }
        let options = sent.options_mut();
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
            let heading = Heading::to(target_of(env, holder));
            (entry.interest.heading, entry.arrived) = (heading, heading);
            self.forward(env, sink, ticket);
        }
    }

    /// Sends again each pending Interest whose next hop has changed.
    pub(crate) fn on_new_routes(&mut self, env: &mut Env, sink: &mut dyn Sink) {
        let moved = self.pit.tokens_where(|entry| {
            let (hop, heading) = self.next_hop(&entry.interest, entry.heading());
            entry.awaits_upstream()
                && (Some(hop), heading) != (entry.upstream.map(Hop::Face), entry.interest.heading)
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
        entry.interest.heading = heading;
        match hop {
            Hop::Face(face) => {
                (entry.upstream, entry.expires) = (Some(face), env.now + env.transport.lifetime);
                let mut interest = Interest::spare();
                interest.copy_from(&entry.interest);
                interest.token = token;
                let part = entry.transfer.as_ref().map(|transfer| transfer.still_wanted());
                self.faces.send_interest(env, sink, face, interest, part);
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
            for &downstream in [&entry.first()].into_iter().chain(&entry.joined) {
                self.faces.send_nack(env, sink, downstream, reason);
            }
            self.pit.remove(token);
        }
    }
}

fn target_of(env: &Env, holder: Option<NodeId>) -> Target {
    holder.filter(|&holder| holder != env.me).map_or(Target::Fallback, Target::Cache)
}
