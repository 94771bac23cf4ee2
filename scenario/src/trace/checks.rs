//! Signs that a trace was not understood, or is not played as it was meant.

use cachenet_engine::units::Duration;
use rustc_hash::FxHashSet;
use xxhash_rust::xxh3::xxh3_64;

use super::options::Options;
use super::{Count, Entry, count};

/// So many names are remembered while none has come again.
const MAX_REMEMBERED: usize = 1 << 19;

pub(super) struct Checks {
    latest: i128,
    backward: Option<Count>,
    longest_step_back: i128,
    /// Their hashes. `None` once one has come again.
    names: Option<FxHashSet<u64>>,
}

impl Checks {
    pub(super) fn new() -> Self {
        Self { latest: i128::MIN, backward: None, longest_step_back: 0, names: Some(FxHashSet::default()) }
    }

    #[inline]
    pub(super) fn see(&mut self, entry: &Entry) {
        if entry.time >= self.latest {
            self.latest = entry.time;
        } else {
            count(&mut self.backward, entry.line);
            self.longest_step_back = self.longest_step_back.max(self.latest - entry.time);
        }
        if self.names.is_some() {
            self.remember(entry);
        }
    }

    #[cold]
    fn remember(&mut self, entry: &Entry) {
        let hash = xxh3_64(entry.name.trim_start_matches('/').as_bytes());
        // A count repeats its name, and runs of blocks overlap without starting at the same one.
        self.names = self.names.take().filter(|names| !names.contains(&hash) && entry.repeat.more == 0);
        if let Some(names) = self.names.as_mut().filter(|names| names.len() < MAX_REMEMBERED) {
            names.insert(hash);
        }
    }

    pub(super) fn report(&self, options: &Options, notices: &mut Vec<String>, warnings: &mut Vec<String>) {
        if let Some(Count { lines, first_line }) = self.backward {
            let went_back = format!("{lines} requests (first in line {first_line}) go back in time");
            let most = Duration(self.longest_step_back.try_into().unwrap_or(u64::MAX));
            if options.timed {
                notices.push(format!("{went_back}, and are played in the order of their times"));
            } else {
                warnings.push(format!(
                    "{went_back}, by up to {most}, and are played in the file's order; {} plays them in the order of their times",
                    options.timing_option()
                ));
            }
        }
        let which = match self.names.as_ref().map_or(0, FxHashSet::len) {
            0 | 1 => return,
            MAX_REMEMBERED => format!("none of the first {MAX_REMEMBERED} names"),
            _ => "no name".to_owned(),
        };
        warnings.push(format!("{which} repeats; check that the right column is taken for the name"));
    }
}
