//! The way of an Interest: content store, then PIT, then FIB.

use super::pit::{Downstream, Key};
use super::tracer::span_of;
use super::{Node, OracleQuery};
use crate::content::Object;
use crate::ids::{FaceId, NodeId, Token};
use crate::link::Load;
use crate::packet::{Data, Head, Interest, NackReason, Packet, Purpose, Source, Tag, Target};
use crate::routes::Route;
use crate::setup::Setup;
use crate::store::Moment;
use crate::strategy::Steer;
use crate::telemetry::DropReason;
use crate::trace::{Detail, Ending, TraceId};

/// From this attempt on a request takes no detour, in case the cache at its end has died.
const DIRECT_FROM_ATTEMPT: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Hop {
    /// The origin is at this node.
    Here,
    Face(FaceId),
    Nowhere,
}

impl Node {
    pub(super) fn on_interest(&mut self, face: FaceId, mut interest: Box<Interest>) {
        if !self.cx.catalog.knows(&interest.name) {
            return self.cx.count_drop(DropReason::Malformed);
        }
        let asker = (face, interest.token);
        if let Some(context) = &mut interest.trace {
            self.trace_arrival(asker, interest.attempt, context);
        }
        if interest.hops > self.transport.hop_limit {
            return self.refuse(asker, DropReason::HopLimit);
        }
        let measured = u64::from(interest.purpose == Purpose::Measured);
        self.counters.interests += measured;
        self.counters.retransmissions += measured * u64::from(interest.attempt > 0);
        let arrived = interest.target == Target::Cache(self.cx.me);
        if arrived || interest.via == Some(self.cx.me) {
            interest.via = None;
        }
        if interest.attempt > 0
            && let Some(&token) = self.pit.readers.get(&asker)
        {
            if arrived {
                interest.target = Target::Fallback;
            }
            return self.retransmit(token, &interest);
        }

        let (from, below) = (Downstream::of(face, &interest), interest.tag);
        if let Some(object) = self.look(face, &mut interest) {
            return self.answer_from_cache(from, interest, below, object);
        }
        match (arrived, from.control) {
            (true, true) => return self.nack(from, NackReason::NotHeld),
            (true, false) => interest.target = Target::Fallback,
            (false, _) => {}
        }
        let steer = self.steer(&mut interest);
        self.pend(from, interest, below, steer);
    }

    fn look(&mut self, face: FaceId, interest: &mut Interest) -> Option<Object> {
        if interest.purpose == Purpose::Control {
            let arrived = interest.target == Target::Cache(self.cx.me);
            return self.cx.store.peek(&interest.name, self.cx.now).filter(|_| arrived).cloned();
        }
        if !(self.strategy.on_interest(&mut self.cx, face, interest) && self.cx.has_cache()) {
            return None;
        }
        let found =
            self.cx.store.lookup(&interest.name, Moment { now: self.cx.now, next_use: interest.next_use });
        if interest.purpose == Purpose::Measured {
            *if found.is_some() { &mut self.counters.hits } else { &mut self.counters.misses } += 1;
        }
        if interest.trace.is_some() {
            self.tracer.note_verdict((face, interest.token), found.is_some());
        }
        found
    }

    fn answer_from_cache(&mut self, to: Downstream, interest: Box<Interest>, below: Tag, object: Object) {
        let head = self.head_of_answer(&interest, below, &object, Source::Cache);
        if self.chunker.count(object.size) == 1 {
            let payload = self.chunker.read(&interest.name, &object, 0);
            self.reply(to, Data::whole(interest.name, head, payload));
        } else if let Some(token) = self.open_entry(None, to, interest, below) {
            self.serve(token, head, object);
        }
    }

    pub(super) fn head_of_answer(
        &mut self,
        interest: &Interest,
        below: Tag,
        object: &Object,
        source: Source,
    ) -> Head {
        let tag = match interest.purpose {
            Purpose::Control => Tag::default(),
            _ => self.strategy.on_answer(&mut self.cx, interest, below, source),
        };
        Head { size: object.size, source, by: self.cx.me, hops: 0, resent: interest.attempt > 0, tag }
    }

    /// Asks the strategy where a miss goes, and writes a detour into the Interest.
    fn steer(&mut self, interest: &mut Interest) -> Steer {
        if interest.target != Target::Origin || interest.purpose == Purpose::Control {
            return Steer::Onward;
        }
        let (target, steer) = match self.strategy.steer(&mut self.cx, interest) {
            Steer::Onward => return Steer::Onward,
            _ if interest.attempt >= DIRECT_FROM_ATTEMPT => (Target::Fallback, Steer::Onward),
            detour @ Steer::Detour(cache) => (self.target_of(Some(cache)), detour),
            waiting @ (Steer::Hold | Steer::Oracle) => return waiting,
        };
        (interest.target, interest.via) = (target, None);
        steer
    }

    fn target_of(&self, holder: Option<NodeId>) -> Target {
        holder.filter(|&holder| holder != self.cx.me).map_or(Target::Fallback, Target::Cache)
    }

    /// Joins the entry that is waiting for the same thing, or makes one.
    fn pend(&mut self, from: Downstream, mut interest: Box<Interest>, below: Tag, steer: Steer) {
        let onward =
            matches!(steer, Steer::Onward | Steer::Detour(_)).then(|| self.next_hop(&interest, interest.via));
        let heading = onward.map(|(_, target, via)| (target, via));
        let key = Key { control: from.control, heading };
        if let Some(token) = self.find_entry(&interest.name, key) {
            if self.join(token, from, &interest) {
                return;
            }
            self.counters.late_joins += u64::from(interest.purpose == Purpose::Measured);
            self.pit.seal(token);
        }
        if let Some(next) = onward {
            if let (Steer::Detour(_), Target::Cache(cache)) = (steer, next.1) {
                self.strategy.on_detour(&mut self.cx, &mut interest, cache);
            }
            let key = (next.0 != Hop::Here).then_some(key);
            return self
                .open_entry(key, from, interest, below)
                .into_iter()
                .for_each(|it| self.forward_to(it, next));
        }
        let (name, hop) = (interest.name.clone(), span_of(&interest));
        let Some(ticket) = self.open_entry(Some(key), from, interest, below) else { return };
        if steer == Steer::Hold {
            let search = hop.map(|hop| self.tracer.begin_search(ticket, hop, self.ready()));
            self.because(search.into(), |strategy, cx| strategy.hold(cx, ticket, &name));
        } else {
            self.oracle_queries.push(OracleQuery { ticket, name });
        }
    }

    /// False if the entry no longer has the chunks that the newcomer needs.
    fn join(&mut self, token: Token, mut from: Downstream, interest: &Interest) -> bool {
        let Some(entry) = self.pit.entries.get_mut(token) else { return false };
        if (interest.request, interest.nonce) == (entry.interest.request, entry.interest.nonce) {
            self.refuse((from.face, from.token), DropReason::Loop);
            return true;
        }
        if from.from < entry.transfer.as_ref().map_or(entry.interest.from, |transfer| transfer.first_held()) {
            return false;
        }
        // A request for a part would wait for all that comes before it.
        if interest.attempt == 0
            && from.from
                > entry.transfer.as_ref().map_or(entry.interest.from, |transfer| transfer.available())
        {
            return false;
        }
        let known = |other: &Downstream| (other.face, other.token) == (from.face, from.token);
        if interest.attempt == 0 || !entry.downstreams.iter().any(known) {
            let waiting =
                entry.transfer.as_ref().map_or(entry.downstreams.len(), |transfer| transfer.readers.len());
            if waiting >= self.transport.pit_capacity as usize {
                self.refuse((from.face, from.token), DropReason::PitFull);
                return true;
            }
            from.joined = interest.request != entry.first;
            self.counters.aggregated += u64::from(from.joined && interest.purpose == Purpose::Measured);
            if from.joined && interest.trace.is_some() {
                let joined = span_of(&entry.interest).unwrap_or(TraceId(entry.first).root());
                self.tracer.note_join((from.face, from.token), joined);
            }
            entry.downstreams.push(from);
            self.admit_readers(token);
        }
        if interest.attempt > 0 {
            self.retransmit(token, interest);
        }
        true
    }

    /// Sends an entry's Interest again, because a later attempt of `cause` came from below.
    fn retransmit(&mut self, token: Token, cause: &Interest) {
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        if entry.upstream.is_none() || entry.transfer.as_ref().is_some_and(|transfer| transfer.complete()) {
            return;
        }
        let sent = &mut entry.interest;
        let detoured_here = cause.target == Target::Origin && sent.target != Target::Origin;
        if !detoured_here {
            (sent.target, entry.via) = (cause.target, cause.via);
        } else if cause.attempt >= DIRECT_FROM_ATTEMPT {
            sent.target = Target::Fallback;
        }
        (sent.request, sent.nonce, sent.attempt, sent.hops) =
            (cause.request, cause.nonce, cause.attempt, cause.hops);
        sent.trace = cause.trace.clone().or(sent.trace.take());
        self.forward(token);
    }

    /// Lets a held Interest go, to a cache or else to the origin.
    pub(super) fn release(&mut self, ticket: Token, holder: Option<NodeId>) {
        let target = self.target_of(holder);
        self.tracer.end_search(ticket, self.ready(), holder.is_some());
        if let Some(entry) =
            self.live_entry(ticket).filter(|entry| entry.upstream.is_none() && entry.transfer.is_none())
        {
            (entry.interest.target, entry.via) = (target, None);
            self.forward(ticket);
        }
    }

    /// After a new plan: sends again each pending Interest whose next hop has changed.
    pub(super) fn reroute_pending(&mut self) {
        let moved = self.pit.entries.tokens_where(|entry| {
            let (hop, target, via) = self.next_hop(&entry.interest, entry.via);
            let same = (Some(hop), target, via)
                == (entry.upstream.map(Hop::Face), entry.interest.target, entry.interest.via);
            entry.upstream.is_some()
                && !same
                && !entry.transfer.as_ref().is_some_and(|transfer| transfer.complete())
        });
        for token in moved {
            let nonce = self.nonces.word() as u32;
            if let Some(entry) = self.live_entry(token) {
                (entry.interest.nonce, entry.interest.attempt) = (nonce, entry.interest.attempt.max(1));
                self.forward(token);
            }
        }
    }

    /// Where an Interest goes from here, with the target and the overlay hop that it then has.
    #[inline]
    fn next_hop(&self, interest: &Interest, via: Option<NodeId>) -> (Hop, Target, Option<NodeId>) {
        let routes = &self.cx.routes;
        let toward =
            |super_node: NodeId| routes.next_hop(super_node).map(|face| (Hop::Face(face), Some(super_node)));
        let tunnel = via.and_then(toward);
        let mut target = interest.target;
        if let Target::Cache(cache) = target {
            let direct = || routes.next_hop(cache).map(|face| (Hop::Face(face), None));
            match tunnel.or_else(|| routes.next_super_node(cache).and_then(toward)).or_else(direct) {
                Some((hop, via)) => return (hop, target, via),
                None if interest.purpose == Purpose::Control => return (Hop::Nowhere, target, None),
                None => target = Target::Fallback,
            }
        }
        let (hop, via) = match (self.cx.route(&interest.name), tunnel) {
            (Route::Local, _) if self.has_real_content(interest) => (Hop::Face(FaceId::SOURCE), None),
            (Route::Local, _) => (Hop::Here, None),
            (_, Some(tunnel)) => tunnel,
            (Route::Face(face), None) => (Hop::Face(face), None),
            (Route::Via(super_node), None) => toward(super_node).unwrap_or((Hop::Nowhere, None)),
            (Route::Unreachable, None) => (Hop::Nowhere, None),
        };
        (hop, target, via)
    }

    /// An origin that is down refuses real content as it does generated.
    fn has_real_content(&self, interest: &Interest) -> bool {
        !self.sources.is_empty()
            && !self.origin_down
            && Setup::source_of(&self.sources, &self.cx.catalog.text(&interest.name)).is_some()
    }

    fn forward(&mut self, token: Token) {
        if let Some(entry) = self.pit.entries.get(token) {
            self.forward_to(token, self.next_hop(&entry.interest, entry.via));
        }
    }

    fn forward_to(&mut self, token: Token, (hop, target, via): (Hop, Target, Option<NodeId>)) {
        let Some(entry) = self.pit.entries.get_mut(token) else { return };
        (entry.interest.target, entry.interest.via) = (target, via);
        match hop {
            Hop::Here if self.origin_down => {
                self.cx.count_drop(DropReason::OriginDown);
                self.fail_entry(token, NackReason::NoRoute);
            }
            Hop::Here => self.answer_from_origin(token),
            Hop::Nowhere => {
                self.cx.count_drop(DropReason::NoRoute);
                self.fail_entry(token, NackReason::NoRoute);
            }
            Hop::Face(face) => {
                entry.upstream = Some(face);
                entry.expires = self.cx.now + self.transport.lifetime;
                let sent = &mut entry.interest;
                (sent.from, sent.window) = match &entry.transfer {
                    Some(transfer) => transfer.still_wanted(),
                    None => (sent.from, self.faces.window(face)),
                };
                let mut interest = sent.clone();
                (interest.token, interest.hops) = (token, sent.hops.saturating_add(1));
                let load = if entry.is_control() { Load::Overhead } else { Load::Signalling };
                let sampled = span_of(&interest).filter(|_| face != FaceId::SOURCE);
                let passage = self.send(face, Packet::Interest(interest), self.transport.interest_size, load);
                sampled.into_iter().for_each(|parent| self.tracer.cross(parent, &passage, Detail::Interest));
            }
        }
    }

    pub(super) fn on_nack(&mut self, face: FaceId, token: Token, reason: NackReason) {
        match self.live_entry(token) {
            Some(entry) if entry.upstream == Some(face) => self.fail_entry(token, reason),
            _ => self.cx.count_drop(DropReason::Unsolicited),
        }
    }

    /// Passes a Nack down. A transfer that is under way stays, for a retry to resume.
    fn fail_entry(&mut self, token: Token, reason: NackReason) {
        if self.pit.entries.get(token).is_some_and(|entry| entry.transfer.is_none())
            && let Some(entry) = self.pit.remove(token)
        {
            entry.downstreams.into_iter().for_each(|downstream| self.nack(downstream, reason));
        }
    }

    fn nack(&mut self, to: Downstream, reason: NackReason) {
        let word = match reason {
            NackReason::NoRoute => "no_route",
            NackReason::NotHeld => "not_held",
        };
        let sampled = self.tracer.end_hop((to.face, to.token), self.ready(), Ending::Nack, Some(word));
        if to.face == FaceId::LOCAL {
            return self.on_local_nack(to.token, reason);
        }
        let passage = self.signal(to.face, Packet::Nack { token: to.token, reason }, to.control);
        sampled.into_iter().for_each(|parent| self.tracer.cross(parent, &passage, Detail::Nack));
    }
}
