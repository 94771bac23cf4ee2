//! The way of an Interest: content store, then PIT, then FIB.

use super::pit::{Downstream, Entry};
use super::{Forwarder, OracleQuery};
use crate::env::Env;
use crate::faces::Sink;
use crate::ids::{FaceId, NodeId, Token};
use crate::packet::{Heading, Interest, Nack, NackReason, Purpose, Recycled, Tag, Target};
use crate::strategy::Steer;
use crate::telemetry::DropReason;
use crate::trace::TraceId;

/// From this attempt on a request takes no detour, in case the cache at its end has died.
const DIRECT_FROM_ATTEMPT: u8 = 2;

/// What is unusual about an Interest that goes on.
#[derive(Clone, Copy)]
struct Way {
    is_detour: bool,
    is_elaborate: bool,
}

impl Way {
    const USUAL: Self = Self { is_detour: false, is_elaborate: false };
}

impl Forwarder {
    #[inline(always)]
    pub(crate) fn on_incoming_interest(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut interest: Box<Interest>,
    ) {
        let is_plain = interest.options.is_none()
            && interest.heading == Heading::ORIGIN
            && interest.attempt == 0
            && interest.hops <= env.transport.hop_limit;
        if !is_plain {
            if !self.on_special_interest(env, sink, face, &mut interest) {
                return;
            }
            if interest.selectors().is_some() {
                return self.on_outside_interest(env, sink, face, interest);
            }
        }
        let below = interest.tag;
        match interest.purpose {
            Purpose::Control => return self.on_strategy_interest(env, sink, face, interest),
            Purpose::Measured => env.counters.interests += 1,
            Purpose::Warmup => {}
        }
        if self.cache.looks(env, &self.fib, face, &mut interest)
            && let Some(object) = self.cache.look_up(env, face, &interest)
        {
            return self.on_content_store_hit(env, sink, face, interest, &below, object);
        }
        self.on_content_store_miss(env, sink, face, interest, &below);
    }

    /// A strategy's own fetch. Only the cache that it is for may answer it.
    #[cold]
    #[inline(never)]
    fn on_strategy_interest(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        interest: Box<Interest>,
    ) {
        let (below, held) = (interest.tag, self.cache.store_mut().peek(&interest.name, env.now));
        match held.cloned() {
            _ if interest.target() != Target::Cache(env.me) => {
                self.route(env, sink, face, interest, &below, false)
            }
            Some(object) => self.on_content_store_hit(env, sink, face, interest, &below, object),
            None => self.faces.send_nack(env, sink, Downstream::of(face, &interest), NackReason::NotHeld),
        }
    }

    /// It is sampled, on a detour or an overlay hop, sent again, or has come too far. False if it goes no
    /// further.
    #[cold]
    #[inline(never)]
    fn on_special_interest(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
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
        let measured = u64::from(interest.purpose == Purpose::Measured);
        env.counters.retransmissions += measured;
        let Some(token) = self.transfers.entry_of(asker) else { return true };
        self.streaming(env, sink).on_retry(token, asker);
        env.counters.interests += measured;
        if at_target {
            interest.heading = Heading::to(Target::Fallback);
        }
        self.on_retransmission(env, sink, token, interest);
        false
    }

    /// In this and later stages, `below` is the Interest's tag as it arrived.
    #[inline(always)]
    fn on_content_store_miss(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        interest: Box<Interest>,
        below: &Tag,
    ) {
        let steer = match interest.target() {
            Target::Origin => self.cache.steer(env, &self.fib, &interest),
            Target::Cache(_) | Target::Fallback => Steer::Onward,
        };
        if steer == Steer::Onward
            && interest.heading == Heading::ORIGIN
            && let Some(hop) = self.fib.common_hop(&interest.name)
        {
            return self.on_next_hop(env, sink, face, interest, below, (hop, Heading::ORIGIN), Way::USUAL);
        }
        self.on_steered_interest(env, sink, face, interest, below, steer);
    }

    #[cold]
    #[inline(never)]
    pub(super) fn on_steered_interest(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut interest: Box<Interest>,
        below: &Tag,
        steer: Steer,
    ) {
        let target = match steer {
            Steer::Onward if interest.target() == Target::Cache(env.me) => Target::Fallback,
            Steer::Onward => return self.route(env, sink, face, interest, below, false),
            _ if interest.attempt >= DIRECT_FROM_ATTEMPT => Target::Fallback,
            Steer::Detour(cache) => target_of(env, Some(cache)),
            Steer::Hold | Steer::Oracle => {
                return self.on_held_interest(env, sink, face, &interest, below, steer);
            }
        };
        interest.heading = Heading::to(target);
        self.route(env, sink, face, interest, below, target != Target::Fallback);
    }

    #[inline(never)]
    pub(super) fn route(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        interest: Box<Interest>,
        below: &Tag,
        is_detour: bool,
    ) {
        let next = self.fib.next_hop(&interest, interest.heading);
        let way = Way { is_detour, is_elaborate: interest.is_elaborate() || self.repair.is_some() };
        self.on_next_hop(env, sink, face, interest, below, next, way);
    }

    /// Joins the entry that is waiting for the same thing, or makes one and sends the Interest on.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "it is inlined, so that what is constant costs nothing")]
    fn on_next_hop(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut interest: Box<Interest>,
        below: &Tag,
        (hop, heading): (FaceId, Heading),
        Way { is_detour, is_elaborate }: Way,
    ) {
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
        if is_elaborate {
            let token = self.add_entry(env, heading, face, &interest, below);
            return self.forward(env, sink, token);
        }
        if hop == FaceId::LOCAL && self.faces.producer.generates_all() {
            interest.heading = heading;
            return self.on_origin_reached(env, sink, face, interest, below);
        }
        if hop == FaceId::LOCAL || hop == FaceId::NONE {
            return self.on_no_link(env, sink, face, interest, below, (hop, heading));
        }
        interest.token = self.pit.insert(env, heading, face, &interest, below, hop);
        interest.heading = heading;
        self.faces.send_interest(env, sink, hop, interest);
    }

    /// There is no way, or the origin here does not simply answer.
    #[cold]
    #[inline(never)]
    fn on_no_link(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut interest: Box<Interest>,
        below: &Tag,
        (hop, heading): (FaceId, Heading),
    ) {
        let key = match self.through_source(hop, &interest) {
            FaceId::LOCAL if self.faces.producer.needs_entries() => Heading::SEALED,
            FaceId::LOCAL => {
                interest.heading = heading;
                return self.on_origin_reached(env, sink, face, interest, below);
            }
            _ => heading,
        };
        let token = self.add_entry(env, key, face, &interest, below);
        self.forward(env, sink, token);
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
        self.pit.insert(env, key, face, interest, below, FaceId::NONE)
    }

    /// The Interest waits for the strategy or for the oracle to [release](Self::release) it.
    #[inline(never)]
    fn on_held_interest(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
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
    #[cold]
    #[inline(never)]
    fn on_pit_hit(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        token: Token,
        face: FaceId,
        interest: &Interest,
    ) -> bool {
        let (entry, mut from) = (&mut self.pit[token], Downstream::of(face, interest));
        let (sent, measured) = (entry.interest.options(), interest.purpose == Purpose::Measured);
        if (interest.request, interest.options().nonce) == (entry.interest.request, sent.nonce) {
            self.on_loop(env, sink, from, interest);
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
                self.on_ndn_join(env, token, interest);
            }
        }
        if interest.attempt > 0 {
            self.on_retransmission(env, sink, token, interest);
        }
        true
    }

    /// Sends an entry's Interest again, because a later attempt of `cause` came from below.
    #[inline(never)]
    fn on_retransmission(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token, cause: &Interest) {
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
        options.trail.clone_from(&cause.options().trail);
        options.trace = cause.options().trace.clone().or(options.trace.take());
        if cause.ndn().is_some() {
            options.selectors.clone_from(&cause.options().selectors);
        }
        self.forward(env, sink, token);
    }

    /// Lets a held Interest go, to a cache or else to the origin.
    pub(crate) fn release(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        ticket: Token,
        holder: Option<NodeId>,
    ) {
        env.tracer.end_search(ticket, env.ready, holder.is_some());
        let is_held = |entry: &&mut Entry| entry.upstream == FaceId::NONE && entry.transfer.is_none();
        if let Some(entry) = self.pit.live(env, ticket).filter(is_held) {
            let heading = Heading::to(target_of(env, holder));
            (entry.interest.heading, entry.arrived) = (heading, heading);
            self.forward(env, sink, ticket);
        }
    }

    /// Sends again each pending Interest whose next hop has changed.
    pub(crate) fn on_new_routes(&mut self, env: &mut Env, sink: &mut impl Sink) {
        let moved = self.pit.tokens_where(|entry| {
            let (hop, heading) = self.next_hop(entry);
            // A producer may well unregister, and then answer what it has been asked.
            let may_yet_come = hop == FaceId::NONE && entry.interest.ndn().is_some();
            entry.awaits_upstream()
                && (hop, heading) != (entry.upstream, entry.interest.heading)
                && !may_yet_come
        });
        for token in moved {
            self.send_again(env, sink, token);
        }
    }

    /// A link to a moving node has come. What should have left by it meanwhile was lost.
    pub(crate) fn on_attach(&mut self, env: &mut Env, sink: &mut impl Sink, face: FaceId) {
        let is_moving = self.fib.uplink().is_some();
        let waiting = self.pit.tokens_where(|entry| {
            entry.awaits_upstream()
                && (entry.upstream == face || (is_moving && self.faces.is_link(entry.upstream)))
        });
        for token in waiting {
            self.send_again(env, sink, token);
        }
    }

    /// The node's own retransmission, if the entry is still there.
    pub(super) fn send_again(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token) {
        let nonce = env.nonces.word() as u32;
        if let Some(Entry { interest, .. }) = self.pit.live(env, token) {
            (interest.options_mut().nonce, interest.attempt) = (nonce, interest.attempt.max(1));
            self.forward(env, sink, token);
            self.report_fetches(env);
        }
    }

    /// Real content lies behind a face of its own, as do NDN's producers.
    fn through_source(&self, hop: FaceId, interest: &Interest) -> FaceId {
        let producer = &self.faces.producer;
        let is_real = hop == FaceId::LOCAL
            && (interest.ndn().is_some() && !producer.is_down
                || producer.has_real_content(self.fib.catalog(), &interest.name));
        if is_real { FaceId::SOURCE } else { hop }
    }

    pub(super) fn next_hop(&self, entry: &Entry) -> (FaceId, Heading) {
        let (hop, heading) = match self.repair.as_ref().filter(|_| entry.interest.is_repaired()) {
            Some(repair) => repair.next_hop(&self.fib, &self.faces.producer, &entry.interest),
            None => self.fib.next_hop(&entry.interest, entry.heading()),
        };
        (self.through_source(hop, &entry.interest), heading)
    }

    /// Sends the Interest of an entry, for the first time or again.
    pub(super) fn forward(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token) {
        if self.repair.is_some() {
            self.check_planned_way(env, token);
        }
        let (hop, heading) = self.next_hop(&self.pit[token]);
        let entry = &mut self.pit[token];
        entry.interest.heading = heading;
        match hop {
            FaceId::LOCAL if self.faces.producer.ignores(&env.catalog, &entry.interest.name) => {
                env.refuse(entry.first().asker(), DropReason::OriginSilent);
                self.pit.remove(token);
            }
            FaceId::LOCAL if !self.faces.producer.is_down => self.on_origin_reached_later(env, sink, token),
            FaceId::LOCAL | FaceId::NONE => self.on_dead_end(env, sink, token, hop),
            link if !matches!(link, FaceId::SOURCE | FaceId::MANY)
                && entry.interest.ndn().is_some_and(|it| !it.has_hops_left(entry.interest.hops)) =>
            {
                env.refuse(entry.first().asker(), DropReason::HopLimit);
                self.pit.remove(token);
            }
            upstream => {
                let mut interest = Interest::spare();
                interest.copy_from(&entry.interest);
                (interest.token, interest.window) = (token, self.faces.window(upstream));
                if let Some(transfer) = &entry.transfer {
                    (interest.options_mut().first_chunk, interest.window) = transfer.still_wanted();
                }
                if interest.options().requester.is_some()
                    && (interest.is_repaired() || self.fib.is_ahead_of_plan())
                {
                    // Diverted Data would follow the plan, which does not lead here.
                    interest.options_mut().requester = None;
                }
                self.on_outgoing_interest(env, token, &mut interest);
                let entry = &mut self.pit[token];
                entry.expires = match interest.ndn().map(|it| env.now + it.lifetime()) {
                    None => env.now + env.transport.lifetime,
                    Some(until) if entry.upstream == FaceId::NONE && entry.sequel.is_none() => until,
                    Some(until) => until.max(entry.expires),
                };
                entry.upstream = upstream;
                match upstream {
                    FaceId::MANY => self.multicast(env, sink, token, &interest),
                    face => self.faces.send_interest_slowly(env, sink, face, interest),
                }
            }
        }
    }

    #[cold]
    fn on_dead_end(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token, hop: FaceId) {
        env.count_drop(if hop == FaceId::LOCAL { DropReason::OriginDown } else { DropReason::NoRoute });
        if self.pit[token].interest.is_repaired() {
            self.on_no_alternative(env, sink, token);
        } else {
            self.reject(env, sink, token, NackReason::NoRoute);
        }
    }

    pub(crate) fn on_incoming_nack(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        Nack { token, reason, visited }: Nack,
    ) {
        match self.pit.live(env, token).filter(|entry| entry.upstream == face) {
            None => env.count_drop(DropReason::Unsolicited),
            Some(_) if visited.is_empty() => self.reject(env, sink, token, reason),
            Some(_) => self.on_sent_back(env, sink, token, &visited),
        }
    }

    /// Passes a Nack down. A transfer that is under way stays, for a retry to resume.
    fn reject(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token, reason: NackReason) {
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
