//! Popularity caching with offload to neighbours. The rules are in `docs/schemes/offload.md`.
//!
//! An Interest's tag has its `flag` set from the node on that sent it on a detour. `value` is then
//! the cache that it went to, and `count` is 1 if the request is measured. A Data's `flag` says
//! that a detour found it.

mod adverts;
mod bars;
mod moves;
mod pointers;

use cachenet::{
    BuiltStrategy, Context, Delivery, Duration, FaceId, Interest, Kind, Name, Needs, NodeId, Object, Param,
    Params, Purpose, Source, Steer, Strategy, StrategySpec, Tag, Target, require,
};
use serde::{Deserialize, Serialize};

use self::adverts::{Advert, Neighbourhood, Room};
use self::bars::{Bars, bar};
use self::moves::{Moves, Offer, Reason};
use self::pointers::Pointers;
use super::popularity::{PERIOD, PopularityTable, TRACKED, WEIGHT};

pub(super) const SPEC: StrategySpec = StrategySpec::new(
    "offload",
    &[
        Param::new(PERIOD.name, PERIOD.kind, "\"5s\""),
        Param::new(WEIGHT.name, WEIGHT.kind, "0.05"),
        TRACKED,
        Param::new("hops", Kind::Count, "2"),
        Param::new("u_max", Kind::Fraction, "0.9"),
        Param::new("u_min", Kind::Fraction, "0.7"),
        Param::new("crowding", Kind::Number, "1"),
        Param::new("advertised", Kind::Count, "100"),
        Param::new("pointers", Kind::Count, "10000"),
        Param::new("timeout", Kind::Duration, "\"5s\""),
        Param::new("ask_neighbours", Kind::Flag, "false"),
        Param::new("rules", Kind::Choice(&["careful", "eager"]), "\"careful\"").before("\"eager\""),
        Param::added("keep", Kind::Fraction, "0.25"),
        Param::added("payback", Kind::Number, "1"),
    ],
    build,
)
.needing(Needs { neighbours: Some("hops"), ..Needs::NOTHING });

/// An advert is forgotten after this many periods.
const ADVERT_PERIODS: u64 = 3;

fn build(params: &Params) -> BuiltStrategy {
    let (u_min, u_max) = (params.number("u_min")?, params.number("u_max")?);
    require(u_min <= u_max, "u_min", "must not be above `u_max`")?;
    let table = PopularityTable::new(params)?;
    let careful = params.text("rules")? == "careful";
    Ok(Box::new(Offload {
        careful,
        period: params.duration(PERIOD.name)?,
        u_min,
        u_max,
        keep: params.number("keep")?,
        price: if careful { params.number("payback")? * table.weight() } else { 0.0 },
        crowding: params.number("crowding")?,
        advertised: params.count("advertised")? as usize,
        timeout: params.duration("timeout")?,
        ask_neighbours: params.flag("ask_neighbours")?,
        table,
        bars: Bars::OPEN,
        spare: 0,
        neighbourhood: Neighbourhood::default(),
        pointers: Pointers::new(params.count("pointers")? as usize),
        moves: Moves::default(),
    }))
}

#[derive(Serialize, Deserialize)]
enum Message {
    Advert(Advert),
    Offer { name: Name, offer: Offer },
    Stored { name: Name },
    Refused { name: Name },
}

struct Offload {
    /// The eager rules have no bars, no spare room and no price.
    careful: bool,
    period: Duration,
    u_min: f64,
    u_max: f64,
    keep: f64,
    /// The popularity that an object needs for each link that it is moved over.
    price: f64,
    crowding: f64,
    advertised: usize,
    timeout: Duration,
    ask_neighbours: bool,
    table: PopularityTable,
    bars: Bars,
    /// See [`Room::spare`].
    spare: u64,
    neighbourhood: Neighbourhood,
    pointers: Pointers,
    moves: Moves,
}

impl Offload {
    fn room(&self, cx: &Context) -> Room {
        let used = cx.store.used() + self.moves.arriving(cx);
        Room { capacity: cx.store.capacity(), used, spare: self.spare, bar: self.bars.guest }
    }

    fn keeps(&self, popularity: f64) -> bool {
        popularity > 0.0 && popularity >= self.bars.keep
    }

    /// The neighbour that this node leaves an object to.
    fn left_to(&self, name: &Name) -> Option<NodeId> {
        let keener = || self.neighbourhood.nearest_holder(name, self.table.of(name));
        self.pointers.get(name).or_else(|| self.careful.then(keener)?)
    }

    /// Sets the bars for the next period, and takes out of the ranking what is left to neighbours.
    fn set_bars(&mut self, cx: &mut Context, ranking: &mut Vec<(Name, f64)>) {
        self.bars.keep = bar(cx, &*ranking, self.keep);
        ranking.retain(|(name, popularity)| {
            self.keeps(*popularity) || cx.store.peek(name, cx.now()).is_some() || self.left_to(name).is_none()
        });
        (self.bars.guest, self.bars.admit) = (bar(cx, &*ranking, self.u_min), bar(cx, &*ranking, 1.0));
        self.spare = ((self.u_max - self.u_min) * cx.store.capacity().limit() as f64).round() as u64;
    }

    fn advertise(&self, cx: &mut Context, ranking: &[(Name, f64)]) {
        let advert = Advert::new(cx, ranking, self.advertised, self.room(cx));
        let (size, message) = (advert.wire_size(), Message::Advert(advert));
        for neighbour in cx.routes().neighbours.clone() {
            cx.count("adverts", 1);
            cx.count("advert_bytes", size.0);
            cx.send(neighbour.id, size, &message);
        }
    }

    /// Hands over what neighbours find more popular, then offloads down to `u_min` if above `u_max`.
    fn move_objects(&mut self, cx: &mut Context) {
        let offer = |(name, size): (&Name, _)| {
            (name.clone(), Offer { size, reason: Reason::HandOver, popularity: self.table.of(name) })
        };
        let mut objects: Vec<_> = cx.store.contents(cx.now()).map(offer).collect();
        objects.retain(|(name, offer)| {
            !self.moves.is_guest(name) && !self.moves.is_offered(name) && !self.keeps(offer.popularity)
        });
        objects.sort_unstable_by(|a, b| {
            a.1.popularity.total_cmp(&b.1.popularity).then_with(|| a.0.fingerprint().cmp(&b.0.fingerprint()))
        });
        objects.retain(|(name, offer)| match self.neighbourhood.keener(name, offer.popularity, self.price) {
            Some(keener) => !self.moves.offer(cx, name, keener, *offer),
            None => true,
        });

        let capacity = cx.store.capacity();
        let mut staying = cx.store.used().saturating_sub(self.moves.leaving(cx));
        if staying as f64 <= self.u_max * capacity.limit() as f64 {
            return;
        }
        let mut unplaced = false;
        for (name, offer) in objects {
            if staying as f64 <= self.u_min * capacity.limit() as f64 {
                break;
            }
            let offer = Offer { reason: Reason::Offload, ..offer };
            let target = self.neighbourhood.reserve_cheapest(offer, self.u_max, self.crowding, self.price);
            unplaced |= target.is_none();
            match target {
                Some(target) if !self.moves.offer(cx, &name, target, offer) => continue,
                None if !self.careful => break,
                // With no target it is the policy's to evict, and no more popular one goes in its place.
                _ => staying -= capacity.weight(offer.size),
            }
        }
        if unplaced {
            cx.count("no_target", 1);
        }
    }

    fn consider(&mut self, cx: &mut Context, name: Name, sender: NodeId, offer: Offer) {
        if cx.store.peek(&name, cx.now()).is_some() && !self.moves.is_offered(&name) {
            return self.moves.acknowledge(cx, name, sender);
        }
        let (room, popularity) = (self.room(cx), offer.popularity + self.table.of(&name));
        let left = match offer.reason {
            Reason::HandOver => (popularity >= self.bars.admit).then_some(room),
            Reason::Offload => room.after(offer.size, popularity, self.u_max),
        };
        let possible =
            self.pointers.get(&name).is_none() && self.moves.can_fetch(&name) && cx.store.admits(offer.size);
        let Some(left) = left.filter(|_| possible) else { return moves::refuse(cx, name, sender) };
        self.spare = left.spare;
        self.moves.fetch(cx, name, sender, offer);
    }

    fn stores_carefully(&mut self, cx: &Context, delivery: &Delivery<'_>) -> bool {
        let (name, popularity) = (delivery.name, self.table.of(delivery.name));
        match (delivery.below.flag, delivery.sent.flag, delivery.tag.flag) {
            // The object only passes, from one neighbour to another.
            (true, _, true) => return false,
            (false, true, false) => {
                self.pointers.remove(name);
                self.neighbourhood.not_held(name, NodeId::at(delivery.sent.value as usize));
            }
            _ => {}
        }
        if self.keeps(popularity) {
            self.pointers.remove(name);
            return true;
        }
        let capacity = cx.store.capacity();
        let free = cx.store.used().saturating_add(capacity.weight(delivery.size)) <= capacity.limit();
        self.left_to(name).is_none() && (free || popularity >= self.bars.admit)
    }

    fn stores_eagerly(&mut self, delivery: &Delivery<'_>) -> bool {
        let name = delivery.name;
        if delivery.source == Source::Origin {
            self.pointers.remove(name);
        }
        self.pointers.get(name).is_none()
            && self.neighbourhood.keener(name, self.table.of(name), 0.0).is_none()
    }
}

impl Strategy for Offload {
    fn start(&mut self, cx: &mut Context) {
        if cx.has_cache() && (cx.running() || self.moves.awaits_answers()) {
            cx.wake_at(cx.now() + self.period);
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        self.moves.give_up_older(cx, self.timeout);
        if cx.running() {
            self.neighbourhood.forget_older(cx.now(), self.period.times(ADVERT_PERIODS));
            self.moves.forget_evicted_guests(cx);
            // The adverts in hand are of the period before, so they are held against ours of that time.
            self.move_objects(cx);
            let mut ranking = self.table.update();
            if self.careful {
                self.set_bars(cx, &mut ranking);
            }
            self.advertise(cx, &ranking);
        }
        self.start(cx);
    }

    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        let passing = matches!(interest.target(), Target::Cache(cache) if cache != cx.me());
        if !(self.careful && passing) {
            self.table.record(cx, interest);
        }
        true
    }

    fn on_answer(&mut self, _: &mut Context, interest: &Interest, _: Tag, _: Source) -> Tag {
        Tag { flag: matches!(interest.target(), Target::Cache(_)), ..Tag::default() }
    }

    fn steer(&mut self, _: &mut Context, interest: &Interest) -> Steer {
        let any_holder = || self.neighbourhood.nearest_holder(&interest.name, f64::NEG_INFINITY);
        let holder = self.left_to(&interest.name).or_else(|| self.ask_neighbours.then(any_holder)?);
        holder.map_or(Steer::Onward, Steer::Detour)
    }

    fn on_detour(&mut self, cx: &mut Context, interest: &mut Interest, cache: NodeId) {
        let measured = interest.purpose == Purpose::Measured;
        interest.tag = Tag { flag: true, count: measured.into(), value: cache.index() as u64 };
        cx.count("detours", measured.into());
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        if delivery.sent.flag && !delivery.below.flag {
            let counter = if delivery.tag.flag { "served_by_pointer" } else { "stale_pointers" };
            cx.count(counter, delivery.sent.count.into());
        }
        if self.careful { self.stores_carefully(cx, &delivery) } else { self.stores_eagerly(&delivery) }
    }

    fn on_message(&mut self, cx: &mut Context, from: NodeId, body: &[u8]) {
        match cx.decode(body) {
            Some(Message::Advert(advert)) => self.neighbourhood.hear(cx, from, advert),
            Some(Message::Offer { name, offer }) => self.consider(cx, name, from, offer),
            Some(Message::Stored { name }) => {
                let Some(moved) = self.moves.close(cx, &name, from) else { return };
                cx.store.remove(&name);
                self.pointers.insert(name, from);
                cx.count(if moved.reason == Reason::Offload { "offloaded" } else { "handed_over" }, 1);
            }
            Some(Message::Refused { name }) => {
                let refused = self.moves.close(cx, &name, from).is_some();
                cx.count("offers_refused", refused.into());
            }
            None => {}
        }
    }

    fn on_fetched(&mut self, cx: &mut Context, name: &Name, object: Option<Object>) {
        if let Some(offer) = self.moves.receive(cx, name, object).filter(|_| self.careful) {
            self.table.credit(name, offer.popularity);
        }
    }

    fn pending(&self) -> usize {
        self.moves.under_way()
    }
}
