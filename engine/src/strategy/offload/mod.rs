//! Popularity caching with offload to neighbours. The rules are in `docs/schemes/offload.md`.
//!
//! A move is an offer, the receiver's fetch from the sender's cache, and an acknowledgement.

mod adverts;
mod pointers;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use self::adverts::{Advert, Neighbourhood};
use self::pointers::Pointers;
use super::popularity::{PERIOD, PopularityTable, TRACKED, WEIGHT};
use super::{Built, Context, Delivery, Needs, Steer, Strategy, StrategySpec};
use crate::content::Object;
use crate::ids::{FaceId, NodeId};
use crate::name::Name;
use crate::packet::{Interest, Source};
use crate::params::{Kind, Param, Params, require};
use crate::store::Moment;
use crate::units::{Size, Span, Time};

pub(super) const SPEC: StrategySpec = StrategySpec::new(
    "offload",
    &[
        PERIOD,
        WEIGHT,
        TRACKED,
        Param::new("hops", Kind::Count, "2"),
        Param::new("u_max", Kind::Fraction, "0.9"),
        Param::new("u_min", Kind::Fraction, "0.7"),
        Param::new("crowding", Kind::Number, "1"),
        Param::new("advertised", Kind::Count, "100"),
        Param::new("pointers", Kind::Count, "10000"),
        Param::new("timeout", Kind::Span, "\"5s\""),
        Param::new("ask_neighbours", Kind::Flag, "false"),
    ],
    build,
)
.needing(Needs { neighbours: Some("hops"), ..Needs::NOTHING });

/// What an offer, an acknowledgement or a refusal takes up on a link.
const MESSAGE_SIZE: Size = Size(60);
/// The most moves that a node has under way, in each direction.
const MAX_MOVES: usize = 256;
/// An advert is forgotten after this many periods.
const ADVERT_PERIODS: u64 = 3;

fn build(params: &Params) -> Built {
    let (u_min, u_max) = (params.number("u_min")?, params.number("u_max")?);
    require(u_min <= u_max, "u_min", "must not be above `u_max`")?;
    Ok(Box::new(Offload {
        table: PopularityTable::new(params)?,
        u_min,
        u_max,
        crowding: params.number("crowding")?,
        advertised: params.count("advertised")? as usize,
        timeout: params.span("timeout")?,
        ask_neighbours: params.flag("ask_neighbours")?,
        neighbourhood: Neighbourhood::default(),
        pointers: Pointers::new(params.count("pointers")? as usize),
        outgoing: BTreeMap::new(),
        incoming: BTreeMap::new(),
        guests: FxHashSet::default(),
    }))
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Reason {
    /// The receiver finds the object more popular.
    HandOver,
    /// The sender is above `u_max`.
    Offload,
}

#[derive(Serialize, Deserialize)]
enum Message {
    Advert(Advert),
    Offer { name: Name, size: Size, reason: Reason },
    Stored { name: Name },
    Refused { name: Name },
}

struct Move {
    peer: NodeId,
    size: Size,
    reason: Reason,
    since: Time,
}

struct Offload {
    table: PopularityTable,
    u_min: f64,
    u_max: f64,
    crowding: f64,
    advertised: usize,
    timeout: Span,
    ask_neighbours: bool,
    neighbourhood: Neighbourhood,
    pointers: Pointers,
    /// Offered and not yet acknowledged. These objects are pinned in the store.
    outgoing: BTreeMap<Name, Move>,
    incoming: BTreeMap<Name, Move>,
    /// Objects that a neighbour points to. They are not moved again, so nothing bounces.
    guests: FxHashSet<Name>,
}

fn weight_of(moves: &BTreeMap<Name, Move>, cx: &Context) -> u64 {
    moves.values().map(|pending| cx.store.capacity().weight(pending.size)).sum()
}

impl Offload {
    fn advertise(&self, cx: &mut Context, ranking: &[(Name, f64)]) {
        let advert = Advert::new(cx, ranking, self.advertised, weight_of(&self.incoming, cx));
        let (size, message) = (advert.wire_size(), Message::Advert(advert));
        for neighbour in cx.routes.neighbours.clone() {
            cx.count("adverts", 1);
            cx.count("advert_bytes", size.0);
            cx.send(neighbour.id, size, &message);
        }
    }

    /// Hands over what neighbours find more popular, then offloads down to `u_min` if above `u_max`.
    fn move_objects(&mut self, cx: &mut Context) {
        let movable = |name: &Name| !self.guests.contains(name) && !self.outgoing.contains_key(name);
        let held = cx.store.contents(cx.now).filter(|(name, _)| movable(name));
        let mut objects: Vec<_> =
            held.map(|(name, size)| (self.table.of(name), name.clone(), size)).collect();
        objects.sort_unstable_by(|a, b| {
            a.0.total_cmp(&b.0).then_with(|| a.1.fingerprint().cmp(&b.1.fingerprint()))
        });
        objects.retain(|(popularity, name, size)| match self.neighbourhood.keener(name, *popularity) {
            Some(keener) => !self.offer(cx, name, *size, keener, Reason::HandOver),
            None => true,
        });

        let capacity = cx.store.capacity();
        let mut staying = cx.store.used().saturating_sub(weight_of(&self.outgoing, cx));
        if staying as f64 <= self.u_max * capacity.limit() as f64 {
            return;
        }
        for (popularity, name, size) in objects {
            if staying as f64 <= self.u_min * capacity.limit() as f64 {
                break;
            }
            let Some(target) =
                self.neighbourhood.reserve_cheapest(size, popularity, self.u_max, self.crowding)
            else {
                cx.count("no_target", 1);
                break;
            };
            if self.offer(cx, &name, size, target, Reason::Offload) {
                staying -= capacity.weight(size);
            }
        }
    }

    fn offer(&mut self, cx: &mut Context, name: &Name, size: Size, peer: NodeId, reason: Reason) -> bool {
        if self.outgoing.len() >= MAX_MOVES {
            return false;
        }
        cx.store.pin(name);
        cx.count("offers", 1);
        cx.send(peer, MESSAGE_SIZE, &Message::Offer { name: name.clone(), size, reason });
        self.outgoing.insert(name.clone(), Move { peer, size, reason, since: cx.now });
        true
    }

    fn consider(&mut self, cx: &mut Context, name: Name, offer: Move) {
        if cx.store.peek(&name, cx.now).is_some() && !self.outgoing.contains_key(&name) {
            return self.acknowledge(cx, name, offer.peer);
        }
        let capacity = cx.store.capacity();
        let after = cx.store.used() + weight_of(&self.incoming, cx) + capacity.weight(offer.size);
        let refused = self.pointers.get(&name).is_some()
            || self.outgoing.contains_key(&name)
            || self.incoming.contains_key(&name)
            || self.incoming.len() >= MAX_MOVES
            || !cx.store.admits(offer.size)
            || (offer.reason == Reason::Offload && after as f64 > self.u_max * capacity.limit() as f64);
        if refused {
            return cx.send(offer.peer, MESSAGE_SIZE, &Message::Refused { name });
        }
        cx.fetch(name.clone(), Some(offer.peer));
        self.incoming.insert(name, offer);
    }

    fn acknowledge(&mut self, cx: &mut Context, name: Name, sender: NodeId) {
        self.guests.insert(name.clone());
        cx.send(sender, MESSAGE_SIZE, &Message::Stored { name });
    }

    /// Ends the move that `peer` was offered, and leaves the object unpinned.
    fn close(&mut self, cx: &mut Context, name: &Name, peer: NodeId) -> Option<Move> {
        self.outgoing.get(name).filter(|offered| offered.peer == peer)?;
        cx.store.unpin(name);
        self.outgoing.remove(name)
    }

    /// Where the copy is that this node does not keep itself.
    fn elsewhere(&self, name: &Name) -> Option<NodeId> {
        self.pointers
            .get(name)
            .or_else(|| self.neighbourhood.nearest_holder(name).filter(|_| self.ask_neighbours))
    }
}

impl Strategy for Offload {
    fn start(&mut self, cx: &mut Context) {
        if cx.has_cache() && (cx.running() || !self.outgoing.is_empty()) {
            cx.wake_at(cx.now + self.table.period);
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        let (now, timeout) = (cx.now, self.timeout);
        for (name, _) in self.outgoing.extract_if(.., |_, offered| offered.since + timeout <= now) {
            cx.store.unpin(&name);
            cx.count("offers_unanswered", 1);
        }
        if cx.running() {
            self.neighbourhood.forget_older(now, self.table.period.times(ADVERT_PERIODS));
            self.guests.retain(|name| cx.store.peek(name, now).is_some());
            // The adverts in hand are of the period before, so they are held against ours of that time.
            self.move_objects(cx);
            let ranking = self.table.update();
            self.advertise(cx, &ranking);
        }
        self.start(cx);
    }

    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        self.table.record(cx, interest);
        true
    }

    fn steer(&mut self, cx: &mut Context, interest: &Interest) -> Steer {
        let Some(holder) = self.elsewhere(&interest.name) else { return Steer::Onward };
        cx.count("detours", 1);
        Steer::Detour(holder)
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        let name = delivery.name;
        if self.pointers.get(name).is_some() {
            if delivery.source != Source::Origin {
                cx.count("served_by_pointer", 1);
                return false;
            }
            cx.count("stale_pointers", 1);
            self.pointers.remove(name);
        }
        self.neighbourhood.keener(name, self.table.of(name)).is_none()
    }

    fn on_message(&mut self, cx: &mut Context, from: NodeId, body: &[u8]) {
        match cx.decode(body) {
            Some(Message::Advert(advert)) => self.neighbourhood.hear(cx, from, advert),
            Some(Message::Offer { name, size, reason }) => {
                self.consider(cx, name, Move { peer: from, size, reason, since: cx.now });
            }
            Some(Message::Stored { name }) => {
                let Some(moved) = self.close(cx, &name, from) else { return };
                cx.store.remove(&name);
                self.pointers.insert(name, from);
                cx.count(if moved.reason == Reason::Offload { "offloaded" } else { "handed_over" }, 1);
            }
            Some(Message::Refused { name }) => {
                let refused = self.close(cx, &name, from).is_some();
                cx.count("offers_refused", refused.into());
            }
            None => {}
        }
    }

    fn on_fetched(&mut self, cx: &mut Context, name: &Name, object: Option<Object>) {
        let Some(moved) = self.incoming.remove(name) else { return };
        if object.is_some_and(|object| cx.store.insert(name, object, Moment::at(cx.now))) {
            cx.count(
                if moved.reason == Reason::Offload { "offloaded_bytes" } else { "handed_over_bytes" },
                moved.size.0,
            );
            self.acknowledge(cx, name.clone(), moved.peer);
        } else {
            cx.send(moved.peer, MESSAGE_SIZE, &Message::Refused { name: name.clone() });
        }
    }

    fn pending(&self) -> usize {
        self.outgoing.len() + self.incoming.len()
    }
}
