//! Local repair: a search for another way, with no help from the controller.
//!
//! Each Interest lists the nodes that it has visited. Where its route is broken it becomes *repaired*, and from then on
//! takes each node's first alternative that leads to no visited node. A node with none sends a Nack with the list, and
//! the node before tries its next. That is a depth-first search: it has no loop, and finds a way if there is one.
//!
//! A repaired Interest joins no other, since that other might be waiting for it.

use super::{Downstream, Fib, Forwarder};
use crate::env::Env;
use crate::faces::Sink;
use crate::ids::{FaceId, NodeId, Token};
use crate::packet::{Heading, Interest, NackReason, Purpose, Target};
use crate::producer::Producer;
use crate::setup::Setup;
use crate::telemetry::DropReason;
use crate::trace::Breakage;

/// A search ends after so many nodes. With a dead origin, each request would otherwise walk the whole network.
const MAX_VISITED: usize = 256;

pub(crate) struct Repair {
    /// These two are by face.
    peers: Box<[NodeId]>,
    works: Box<[bool]>,
}

impl Repair {
    pub(crate) fn new(setup: &Setup) -> Option<Box<Self>> {
        setup.rerouting.repair.then(|| {
            let peers = setup.faces.iter().map(|face| face.peer).collect();
            Box::new(Self { peers, works: vec![true; setup.faces.len()].into() })
        })
    }

    fn is_broken(&self, face: FaceId) -> bool {
        self.works.get(face.index()) == Some(&false)
    }

    /// For a repaired Interest. It has left any overlay, and takes no detour.
    pub(super) fn next_hop(&self, fib: &Fib, producer: &Producer, interest: &Interest) -> (FaceId, Heading) {
        let heading = Heading::to(Target::Fallback);
        let is_origin = fib.next_hop(interest, heading).0 == FaceId::LOCAL;
        let visited = interest.options().trail.as_ref().map_or(&[][..], |trail| &trail.visited);
        let is_open = |face: &FaceId| {
            !self.is_broken(*face) && self.peers.get(face.index()).is_some_and(|peer| !visited.contains(peer))
        };
        let searches = (!is_origin || producer.is_down) && visited.len() < MAX_VISITED;
        let found = searches.then(|| fib.alternatives(interest).iter().copied().find(is_open)).flatten();
        (found.unwrap_or(if is_origin { FaceId::LOCAL } else { FaceId::NONE }), heading)
    }
}

/// A strategy's fetch from one cache is for that cache alone.
fn can_be_repaired(interest: &Interest) -> bool {
    interest.purpose != Purpose::Control || !matches!(interest.target(), Target::Cache(_))
}

impl Forwarder {
    /// An entry's Interest is about to leave.
    #[cold]
    pub(super) fn check_planned_way(&mut self, env: &mut Env, token: Token) {
        let interest = &mut self.pit[token].interest;
        interest.trail_mut().visit(env.me);
        if interest.is_repaired() {
            return;
        }
        let breakage = match self.next_hop(&self.pit[token]).0 {
            FaceId::NONE => Breakage::NoRoute,
            FaceId::LOCAL if self.faces.producer.is_down => Breakage::OriginDown,
            face if self.repair.as_ref().is_some_and(|repair| repair.is_broken(face)) => Breakage::Silent,
            _ => return,
        };
        self.leave_route(env, token, breakage);
    }

    fn leave_route(&mut self, env: &mut Env, token: Token, breakage: Breakage) {
        if !can_be_repaired(&self.pit[token].interest) {
            return;
        }
        self.pit[token].interest.trail_mut().repaired = true;
        let entry = &self.pit[token];
        let (hop, _) = self.next_hop(entry);
        if self.faces.is_link(hop) {
            env.counters.repairs += u64::from(entry.interest.purpose == Purpose::Measured);
            if let Some(parent) = entry.interest.span() {
                env.tracer.note_repair(parent, env.ready, hop, breakage);
            }
        }
    }

    /// What greetings say of a link. Interests that wait on one which has just failed take another.
    pub(crate) fn on_link_state(&mut self, env: &mut Env, sink: &mut impl Sink, face: FaceId, works: bool) {
        let Some(known) = self.repair.as_mut().and_then(|repair| repair.works.get_mut(face.index())) else {
            return;
        };
        if !std::mem::replace(known, works) || works {
            return;
        }
        let stranded = self.pit.tokens_where(|entry| {
            entry.upstream == face && entry.awaits_upstream() && can_be_repaired(&entry.interest)
        });
        for token in stranded {
            if self.pit.live(env, token).is_some() {
                self.leave_route(env, token, Breakage::Silent);
                self.send_again(env, sink, token);
            }
        }
    }

    /// Nodes with different plans have sent an Interest round in a circle. Under repair, the last of them searches on.
    pub(super) fn on_loop(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        from: Downstream,
        interest: &Interest,
    ) {
        match interest.options().trail.as_ref().filter(|_| can_be_repaired(interest)) {
            Some(trail) => {
                env.count_drop(DropReason::Loop);
                self.faces.send_back(env, sink, from, NackReason::NoRoute, trail.visited.clone());
            }
            None => env.refuse(from.asker(), DropReason::Loop),
        }
    }

    /// Upstream has found no way beyond these nodes.
    pub(super) fn on_sent_back(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        token: Token,
        visited: &[NodeId],
    ) {
        if self.pit[token].awaits_upstream() {
            let trail = self.pit[token].interest.trail_mut();
            visited.iter().take(MAX_VISITED).for_each(|&node| trail.visit(node));
            self.leave_route(env, token, Breakage::Nack);
            self.send_again(env, sink, token);
        }
    }

    /// The search goes on below. A request that has joined may yet get through by the nodes that the first has come
    /// from, so it asks again by itself. A transfer stays, for a retry to resume.
    pub(super) fn on_no_alternative(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token) {
        let entry = &mut self.pit[token];
        let visited = entry.interest.trail_mut().visited.clone();
        let waiting: Vec<_> = match &entry.transfer {
            Some(transfer) => transfer.downstreams().collect(),
            None => [entry.first()].into_iter().chain(entry.joined.iter().copied()).collect(),
        };
        let is_under_way = entry.transfer.is_some();
        if !is_under_way {
            self.pit.remove(token);
        }
        for to in waiting {
            match (to.joined, is_under_way) {
                (false, _) => self.faces.send_back(env, sink, to, NackReason::NoRoute, visited.clone()),
                (true, true) => self.faces.send_back(env, sink, to, NackReason::NoRoute, vec![env.me]),
                (true, false) => self.faces.send_nack(env, sink, to, NackReason::NotShared),
            }
        }
    }
}
