//! Least frequently used. Counts start at 1 and are forgotten on eviction. Of equal counts the
//! least recently used leaves, unless `ties` says otherwise.

use std::collections::BTreeMap;

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Ranked, Rng, Slot};

pub(super) const SPEC: PolicySpec = PolicySpec::blind(
    "lfu",
    &[Param::added("ties", Kind::Choice(&["oldest", "newest", "shuffled", "random"]), "\"oldest\"")],
    |build| {
        let places = match build.params.text("ties")? {
            "random" => {
                let (peers, places) = Default::default();
                return Ok(Box::new(RandomTies { rng: build.rng, peers, places }));
            }
            "shuffled" => Places::Drawn(build.rng),
            "newest" => Places::Falling(u64::MAX),
            _ => Places::Rising(0),
        };
        Ok(Box::new(Lfu { order: Ranked::default(), places }))
    },
);

/// Gives an object its place among those of equal count, anew at each use. The lowest leaves.
enum Places {
    Rising(u64),
    Falling(u64),
    Drawn(Rng),
}

impl Places {
    fn next(&mut self) -> u64 {
        match self {
            Self::Rising(place) => std::mem::replace(place, *place + 1),
            Self::Falling(place) => std::mem::replace(place, *place - 1),
            Self::Drawn(rng) => rng.word(),
        }
    }
}

struct Lfu {
    /// By count, then by place.
    order: Ranked<(u64, u64)>,
    places: Places,
}

impl Policy for Lfu {
    fn insert(&mut self, slot: Slot, _: &Access<'_>) {
        self.order.insert(slot, (1, self.places.next()));
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        let (count, _) = self.order.remove(slot);
        self.order.insert(slot, (count + 1, self.places.next()));
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        self.order.pop_lowest().map(|(_, slot)| slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.order.remove(slot);
    }

    fn footprint(&self) -> usize {
        self.order.footprint()
    }
}

/// Each object with the lowest count has the same chance to leave.
struct RandomTies {
    rng: Rng,
    /// The objects of each count. No list is empty.
    peers: BTreeMap<u64, Vec<Slot>>,
    /// Each object's count, and its position in that list.
    places: PerSlot<(u64, usize)>,
}

impl RandomTies {
    fn enter(&mut self, slot: Slot, count: u64) {
        let peers = self.peers.entry(count).or_default();
        self.places.set(slot, (count, peers.len()));
        peers.push(slot);
    }
}

impl Policy for RandomTies {
    fn insert(&mut self, slot: Slot, _: &Access<'_>) {
        self.enter(slot, 1);
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.remove(slot);
        self.enter(slot, self.places[slot].0 + 1);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let (_, peers) = self.peers.first_key_value()?;
        let slot = peers[self.rng.index(peers.len())];
        self.remove(slot);
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        let (count, position) = self.places[slot];
        let Some(peers) = self.peers.get_mut(&count) else { return };
        peers.swap_remove(position);
        if let Some(&moved) = peers.get(position) {
            self.places[moved].1 = position;
        } else if peers.is_empty() {
            self.peers.remove(&count);
        }
    }

    fn footprint(&self) -> usize {
        self.peers.len() + self.places.footprint()
    }
}
