//! Moving an object to a neighbour: an offer, the receiver's fetch from the sender's cache, and an
//! acknowledgement.

use std::collections::BTreeMap;

use cachenet::{Context, Duration, Moment, Name, NodeId, Object, Size, Time};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Message;

/// What an offer, an acknowledgement or a refusal takes up on a link.
const MESSAGE_SIZE: Size = Size(60);
/// The most moves that a node has under way, in each direction.
const MAX_MOVES: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Reason {
    /// The receiver finds the object more popular.
    HandOver,
    /// The sender is above `u_max`.
    Offload,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Offer {
    pub(super) size: Size,
    pub(super) reason: Reason,
    /// At the sender.
    pub(super) popularity: f64,
}

struct Move {
    peer: NodeId,
    offer: Offer,
    since: Time,
}

#[derive(Default)]
pub(super) struct Moves {
    /// Offered and not yet acknowledged. These objects are pinned in the store.
    outgoing: BTreeMap<Name, Move>,
    incoming: BTreeMap<Name, Move>,
    /// Objects that a neighbour points to. They are not moved again, so nothing bounces.
    guests: FxHashSet<Name>,
}

fn weight_of(moves: &BTreeMap<Name, Move>, cx: &Context) -> u64 {
    moves.values().map(|pending| cx.store.capacity().weight(pending.offer.size)).sum()
}

pub(super) fn refuse(cx: &mut Context, name: Name, sender: NodeId) {
    cx.send(sender, MESSAGE_SIZE, &Message::Refused { name });
}

impl Moves {
    /// What is on its way out, in the capacity's unit.
    pub(super) fn leaving(&self, cx: &Context) -> u64 {
        weight_of(&self.outgoing, cx)
    }

    pub(super) fn arriving(&self, cx: &Context) -> u64 {
        weight_of(&self.incoming, cx)
    }

    pub(super) fn under_way(&self) -> usize {
        self.outgoing.len() + self.incoming.len()
    }

    pub(super) fn awaits_answers(&self) -> bool {
        !self.outgoing.is_empty()
    }

    pub(super) fn is_offered(&self, name: &Name) -> bool {
        self.outgoing.contains_key(name)
    }

    pub(super) fn is_guest(&self, name: &Name) -> bool {
        self.guests.contains(name)
    }

    pub(super) fn forget_evicted_guests(&mut self, cx: &mut Context) {
        self.guests.retain(|name| cx.store.peek(name, cx.now()).is_some());
    }

    /// False if too many moves are under way.
    pub(super) fn offer(&mut self, cx: &mut Context, name: &Name, peer: NodeId, offer: Offer) -> bool {
        if self.outgoing.len() >= MAX_MOVES {
            return false;
        }
        cx.store.pin(name);
        cx.count("offers", 1);
        cx.send(peer, MESSAGE_SIZE, &Message::Offer { name: name.clone(), offer });
        self.outgoing.insert(name.clone(), Move { peer, offer, since: cx.now() });
        true
    }

    pub(super) fn give_up_older(&mut self, cx: &mut Context, timeout: Duration) {
        let now = cx.now();
        for (name, _) in self.outgoing.extract_if(.., |_, offered| offered.since + timeout <= now) {
            cx.store.unpin(&name);
            cx.count("offers_unanswered", 1);
        }
    }

    /// Ends the move that `peer` was offered, and leaves the object unpinned.
    pub(super) fn close(&mut self, cx: &mut Context, name: &Name, peer: NodeId) -> Option<Offer> {
        self.outgoing.get(name).filter(|offered| offered.peer == peer)?;
        cx.store.unpin(name);
        self.outgoing.remove(name).map(|offered| offered.offer)
    }

    pub(super) fn can_fetch(&self, name: &Name) -> bool {
        !self.is_offered(name) && !self.incoming.contains_key(name) && self.incoming.len() < MAX_MOVES
    }

    pub(super) fn fetch(&mut self, cx: &mut Context, name: Name, peer: NodeId, offer: Offer) {
        cx.fetch(name.clone(), Some(peer));
        self.incoming.insert(name, Move { peer, offer, since: cx.now() });
    }

    /// Stores what was fetched and answers its sender. The result is the offer, if it is now held.
    pub(super) fn receive(&mut self, cx: &mut Context, name: &Name, object: Option<Object>) -> Option<Offer> {
        let Move { peer, offer, .. } = self.incoming.remove(name)?;
        if !object.is_some_and(|object| cx.store.insert(name, object, Moment::at(cx.now()))) {
            refuse(cx, name.clone(), peer);
            return None;
        }
        let counter = if offer.reason == Reason::Offload { "offloaded_bytes" } else { "handed_over_bytes" };
        cx.count(counter, offer.size.0);
        self.acknowledge(cx, name.clone(), peer);
        Some(offer)
    }

    pub(super) fn acknowledge(&mut self, cx: &mut Context, name: Name, sender: NodeId) {
        self.guests.insert(name.clone());
        cx.send(sender, MESSAGE_SIZE, &Message::Stored { name });
    }
}
