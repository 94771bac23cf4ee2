//! HC-LRU, from "Content Delivery Network Based on MST Algorithm" (Journal of KICS 41(2), 2016).
//! The rules are in `docs/schemes/scrp.md`.

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Ranked, Slot, require};

use super::share;

pub(super) const SPEC: PolicySpec = PolicySpec::blind(
    "hc-lru",
    &[Param::new("hot_fraction", Kind::Fraction, "0.5"), Param::new("threshold", Kind::Count, "4")],
    |build| {
        let (hot_fraction, threshold) =
            (build.params.number("hot_fraction")?, build.params.count("threshold")?);
        require(hot_fraction < 1.0, "hot_fraction", "must be below 1, as new objects enter the cold list")?;
        require(threshold >= 2, "threshold", "must be 2 or more, as a new object already counts 1")?;
        Ok(Box::new(HcLru::new(build.capacity, hot_fraction, threshold)))
    },
);

const COLD: usize = 0;
const HOT: usize = 1;

#[derive(Default)]
struct List {
    /// By count, then by the tick of the last use.
    order: Ranked<(u64, u64)>,
    weight: u64,
    limit: u64,
}

#[derive(Clone, Copy, Default)]
struct Place {
    list: usize,
    weight: u64,
}

#[derive(Default)]
struct HcLru {
    lists: [List; 2],
    places: PerSlot<Place>,
    threshold: u64,
    tick: u64,
}

impl HcLru {
    fn new(capacity: u64, hot_fraction: f64, threshold: u64) -> Self {
        let hot = share(capacity, hot_fraction);
        let lists = [capacity - hot, hot].map(|limit| List { limit, ..List::default() });
        Self { lists, threshold, ..Self::default() }
    }

    fn fits(&self, list: usize, weight: u64) -> bool {
        self.lists[list].weight + weight <= self.lists[list].limit
    }

    /// The list that an incoming object enters. A preload may fill the whole cache.
    fn entrance(&self, incoming: &Access<'_>) -> usize {
        let overflows = incoming.preloaded && !self.fits(COLD, incoming.weight);
        if overflows && self.fits(HOT, incoming.weight) { HOT } else { COLD }
    }

    fn put(&mut self, slot: Slot, place: Place, key: (u64, u64)) {
        self.places.set(slot, place);
        self.lists[place.list].order.insert(slot, key);
        self.lists[place.list].weight += place.weight;
    }

    fn take(&mut self, slot: Slot) -> (Place, (u64, u64)) {
        let place = self.places[slot];
        self.lists[place.list].weight -= place.weight;
        (place, self.lists[place.list].order.remove(slot))
    }
}

impl Policy for HcLru {
    fn admits(&self, weight: u64) -> bool {
        weight <= self.lists[COLD].limit
    }

    fn crowded(&self, incoming: &Access<'_>) -> bool {
        !self.fits(self.entrance(incoming), incoming.weight)
    }

    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        self.tick += 1;
        let list = self.entrance(access);
        self.put(slot, Place { list, weight: access.weight }, (u64::from(list == COLD), self.tick));
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.tick += 1;
        let (place, (count, _)) = self.take(slot);
        if place.list == HOT || count + 1 < self.threshold || place.weight > self.lists[HOT].limit {
            return self.put(slot, place, (count + 1, self.tick));
        }
        while !self.fits(HOT, place.weight)
            && let Some((_, lowest)) = self.lists[HOT].order.lowest()
        {
            let (demoted, (_, last_use)) = self.take(lowest);
            self.put(lowest, Place { list: COLD, ..demoted }, (self.threshold - 1, last_use));
        }
        self.put(slot, Place { list: HOT, ..place }, (0, self.tick));
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let (_, slot) = self.lists.iter().find_map(|list| list.order.lowest())?;
        self.take(slot);
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.take(slot);
    }

    fn footprint(&self) -> usize {
        self.lists.iter().map(|list| list.order.footprint()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use cachenet::{Catalog, Name, Size};

    /// Five cold and five hot places; the letters a to k are the slots.
    struct Cache(HcLru);

    fn slot(letter: char) -> Slot {
        Slot(letter as u32 - 'a' as u32)
    }

    impl Cache {
        /// Requests each letter in turn, and returns those that were evicted.
        fn request(&mut self, letters: &str) -> String {
            let (name, catalog) = (Name::text("/".into()), Catalog::unlisted(Size(1)).into());
            let access = Access::new(&name, &catalog, 1);
            let mut evicted = String::new();
            for letter in letters.chars() {
                if (self.list(COLD) + &self.list(HOT)).contains(letter) {
                    self.0.hit(slot(letter), &access);
                    continue;
                }
                if self.0.crowded(&access) {
                    evicted.push((b'a' + self.0.evict(&access).unwrap().0 as u8) as char);
                }
                self.0.insert(slot(letter), &access);
            }
            evicted
        }

        /// Letters with their counts, the next to leave first.
        fn list(&mut self, list: usize) -> String {
            let order = &mut self.0.lists[list].order;
            let entries: Vec<_> = std::iter::from_fn(|| order.pop_lowest()).collect();
            entries.iter().for_each(|&(key, slot)| order.insert(slot, key));
            entries
                .iter()
                .map(|((count, _), slot)| format!("{}{count} ", (b'a' + slot.0 as u8) as char))
                .collect()
        }
    }

    /// A state with what the paper's text says of its figure 7: both lists full, b and a cold with
    /// count 1 (b used first), e one short of the threshold, i and f hot with count 0 (i used first).
    fn figure_7() -> Cache {
        let mut cache = Cache(HcLru::new(10, 0.5, 4));
        assert_eq!(cache.request("iiiiffffggggghhhhhhjjjjjjjbaccddeee"), "");
        assert_eq!(cache.list(COLD), "b1 a1 c2 d2 e3 ");
        assert_eq!(cache.list(HOT), "i0 f0 g1 h2 j3 ");
        cache
    }

    #[test]
    fn figure_8_a_new_object_replaces_the_older_of_the_lowest_counts() {
        let mut cache = figure_7();
        assert_eq!(cache.request("k"), "b");
        assert_eq!(cache.list(COLD), "a1 k1 c2 d2 e3 ");
        assert_eq!(cache.list(HOT), "i0 f0 g1 h2 j3 ");
    }

    #[test]
    fn figure_9_a_promoted_object_swaps_with_the_older_of_the_lowest_hot_counts() {
        let mut cache = figure_7();
        assert_eq!(cache.request("e"), "");
        assert_eq!(cache.list(COLD), "b1 a1 c2 d2 i3 ");
        assert_eq!(cache.list(HOT), "f0 e0 g1 h2 j3 ");
    }

    #[test]
    fn a_demoted_object_keeps_its_time_of_last_use() {
        let mut cache = figure_7();
        cache.request("de");
        assert_eq!(cache.list(COLD), "b1 a1 c2 i3 d3 ");
    }
}
