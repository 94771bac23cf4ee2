//! A count-min sketch whose counts fade, for estimating how often a name was asked for lately.

use cachenet::{mix, scale};

const ROWS: u64 = 4;
const MAX_COUNT: u8 = 15;
const COLUMNS_PER_OBJECT: usize = 4;
/// Counts are halved after this many requests for each object in the cache.
const SAMPLE_PER_OBJECT: usize = 10;

pub(super) struct Sketch {
    counts: Vec<u8>,
    objects: usize,
    seen: usize,
}

impl Sketch {
    pub(super) fn new() -> Self {
        let objects = 16;
        Self { counts: vec![0; objects * COLUMNS_PER_OBJECT * ROWS as usize], objects, seen: 0 }
    }

    /// Grows with the cache, whose number of objects is not known ahead when it counts bytes.
    /// Doubling splits each cell in two, so that no estimate changes.
    pub(super) fn fit(&mut self, objects: usize) {
        while self.objects < objects {
            self.objects *= 2;
            self.counts = self.counts.iter().flat_map(|&count| [count, count]).collect();
        }
    }

    fn cells(&self, fingerprint: u64) -> impl Iterator<Item = usize> + use<> {
        let columns = self.counts.len() as u64 / ROWS;
        (0..ROWS)
            .map(move |row| (row * columns + scale(mix(fingerprint.wrapping_add(row)), columns)) as usize)
    }

    pub(super) fn record(&mut self, fingerprint: u64) {
        for cell in self.cells(fingerprint) {
            self.counts[cell] = (self.counts[cell] + 1).min(MAX_COUNT);
        }
        self.seen += 1;
        if self.seen >= self.objects * SAMPLE_PER_OBJECT {
            self.seen /= 2;
            self.counts.iter_mut().for_each(|count| *count /= 2);
        }
    }

    pub(super) fn estimate(&self, fingerprint: u64) -> u8 {
        self.cells(fingerprint).map(|cell| self.counts[cell]).min().unwrap_or(0)
    }

    pub(super) fn footprint(&self) -> usize {
        self.objects
    }
}
