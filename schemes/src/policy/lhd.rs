//! Least hit density (Beckmann, Chen and Cidon, NSDI 2018). It learns at which ages objects are hit and evicted. Of a
//! few that it draws, it evicts the one that promises the fewest hits for the room and the time that it will take.
//!
//! Ages count uses of the cache. They are kept on a logarithmic scale, which suits any capacity as it is.

use cachenet::{Access, Kind, Param, PerSlot, Policy, PolicySpec, Rng, Slot};

pub(super) const SPEC: PolicySpec =
    PolicySpec::blind("lhd", &[Param::new("samples", Kind::Count, "64")], |build| {
        Ok(Box::new(HitDensity {
            samples: build.params.count("samples")?,
            explorer_room: build.capacity / EXPLORER_SHARE,
            rng: build.rng,
            now: 0,
            next_lesson: MIN_LESSON,
            held: Vec::new(),
            positions: PerSlot::default(),
            classes: Vec::new(),
        }))
    });

const BINS_PER_OCTAVE: usize = 4;
const OCTAVES: usize = 36;
const BINS: usize = OCTAVES * BINS_PER_OCTAVE;
/// Uses from one lesson to the next: for each object that is held, and at least.
const LESSON: u64 = 4;
const MIN_LESSON: u64 = 1000;
const FADING: f32 = 0.9;
/// One part in so many of the cache is for objects that stay longer than they deserve, to show what comes then.
const EXPLORER_SHARE: u64 = 100;
/// One use in so many makes an explorer, while there is room.
const EXPLORER_ODDS: u64 = 32;
/// How long it stays, in uses for each object that is held.
const EXPLORATION: u64 = 64;

type Age = u64;

struct Entry {
    slot: Slot,
    weight: u64,
    used: u64,
    /// At its last hit; 0 if it had none.
    hit_age: Age,
    class: usize,
    is_explorer: bool,
}

/// What became of objects with a like past. Lists are by the bin of the age.
#[derive(Clone, Default)]
struct Class {
    hits: Vec<f32>,
    /// Hits and evictions.
    ends: Vec<f32>,
    /// Hits for each use that an object of this age will yet stay. Empty until it has been learned.
    densities: Vec<f32>,
}

struct HitDensity {
    samples: u64,
    explorer_room: u64,
    rng: Rng,
    now: u64,
    next_lesson: u64,
    held: Vec<Entry>,
    positions: PerSlot<usize>,
    classes: Vec<Class>,
}

/// By the leading bits of the age, plus 1.
fn bin_of(age: Age) -> usize {
    let octave = (age + 1).ilog2();
    let step = (((age + 1) * BINS_PER_OCTAVE as u64) >> octave) as usize - BINS_PER_OCTAVE;
    (octave as usize * BINS_PER_OCTAVE + step).min(BINS - 1)
}

fn width_of(bin: usize) -> f32 {
    (1_u64 << (bin / BINS_PER_OCTAVE)) as f32 / BINS_PER_OCTAVE as f32
}

/// 0 is for objects with no hit. The others go by how long the last one or two took to come.
fn class_of(age: Age, age_before: Age) -> usize {
    1 + 2 * ((age + age_before + 1).ilog2() as usize / 2) + usize::from(age_before > 0)
}

impl Class {
    fn learn(&mut self) {
        self.densities.resize(self.ends.len(), 0.0);
        let (mut hits, mut ends, mut time) = (0.0, 0.0, 0.0);
        for bin in (0..self.ends.len()).rev() {
            time += (ends + self.ends[bin] / 2.0) * width_of(bin);
            (hits, ends) = (hits + self.hits[bin], ends + self.ends[bin]);
            self.densities[bin] = if time > 0.0 { hits / time } else { 0.0 };
        }
        self.hits.iter_mut().chain(&mut self.ends).for_each(|count| *count *= FADING);
    }
}

impl HitDensity {
    fn tick(&mut self) {
        self.now += 1;
        if self.now >= self.next_lesson {
            self.classes.iter_mut().for_each(Class::learn);
            self.next_lesson = self.now + (LESSON * self.held.len() as u64).max(MIN_LESSON);
        }
    }

    fn record_end(&mut self, position: usize, is_hit: bool) {
        let Entry { used, class, .. } = self.held[position];
        self.classes.resize_with(self.classes.len().max(class + 1), Class::default);
        let (class, bin) = (&mut self.classes[class], bin_of(self.now - used));
        class.hits.resize(BINS, 0.0);
        class.ends.resize(BINS, 0.0);
        class.hits[bin] += f32::from(is_hit);
        class.ends[bin] += 1.0;
    }

    fn draw_explorer(&mut self, position: usize) {
        let Entry { weight, is_explorer, .. } = &mut self.held[position];
        self.explorer_room += if *is_explorer { *weight } else { 0 };
        *is_explorer = *weight <= self.explorer_room && self.rng.below(EXPLORER_ODDS) == 0;
        self.explorer_room -= if *is_explorer { *weight } else { 0 };
    }

    /// Where nothing is known yet, an object is taken to be hit when it is twice as old.
    fn worth(&self, entry: &Entry) -> f32 {
        let age = self.now - entry.used;
        if entry.is_explorer && age < EXPLORATION * self.held.len() as u64 {
            return f32::MAX;
        }
        let learned = self.classes.get(entry.class).and_then(|class| class.densities.get(bin_of(age)));
        learned.copied().unwrap_or(1.0 / (age + 1) as f32) / entry.weight.max(1) as f32
    }
}

impl Policy for HitDensity {
    fn insert(&mut self, slot: Slot, &Access { weight, .. }: &Access<'_>) {
        self.tick();
        self.positions.set(slot, self.held.len());
        self.held.push(Entry { slot, weight, used: self.now, hit_age: 0, class: 0, is_explorer: false });
        self.draw_explorer(self.positions[slot]);
    }

    fn hit(&mut self, slot: Slot, _: &Access<'_>) {
        self.tick();
        self.record_end(self.positions[slot], true);
        let entry = &mut self.held[self.positions[slot]];
        let age = self.now - std::mem::replace(&mut entry.used, self.now);
        entry.class = class_of(age, std::mem::replace(&mut entry.hit_age, age));
        self.draw_explorer(self.positions[slot]);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let (held, mut lowest) = (self.held.len(), None);
        for turn in 0..self.samples.min(held as u64) as usize {
            let position = if held as u64 <= self.samples { turn } else { self.rng.index(held) };
            // The bits of a number that is not negative have its order. Of equal ones the older leaves.
            let rank = (self.worth(&self.held[position]).to_bits(), self.held[position].used, position);
            lowest = Some(lowest.map_or(rank, |lowest| rank.min(lowest)));
        }
        let (.., position) = lowest?;
        self.record_end(position, false);
        let slot = self.held[position].slot;
        self.remove(slot);
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        let position = self.positions[slot];
        let entry = self.held.swap_remove(position);
        self.explorer_room += if entry.is_explorer { entry.weight } else { 0 };
        if let Some(moved) = self.held.get(position) {
            self.positions[moved.slot] = position;
        }
    }

    fn footprint(&self) -> usize {
        self.positions.footprint() + self.classes.len()
    }
}
