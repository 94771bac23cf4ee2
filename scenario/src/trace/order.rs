//! A trace's requests in the order in which they are played.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::Path;

use cachenet_engine::units::Span;

use super::reader::Reader;
use super::{Account, Count, Entry, Options, count};
use crate::Result;

/// A server logs a request when it has ended, so times go back and forth a little. By timestamps,
/// they are put in order over this many.
const WINDOW: usize = 1 << 16;
const MAX_YEARS: i128 = 100;

pub struct Requests {
    reader: Reader,
    file: String,
    timed: bool,
    current: Entry,
    window: BinaryHeap<Reverse<Entry>>,
    /// The latest time that has been read; and the first and the latest that have been given out.
    latest: i128,
    given: Option<(i128, i128)>,
    backward: Option<Count>,
    too_far_back: Option<Count>,
}

impl Requests {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        Ok(Self {
            reader: Reader::open(path, options)?,
            file: path.display().to_string(),
            timed: options.timed,
            current: Entry::default(),
            window: BinaryHeap::new(),
            latest: i128::MIN,
            given: None,
            backward: None,
            too_far_back: None,
        })
    }

    /// With its time since the first request, if timestamps are wanted.
    pub fn next_request(&mut self) -> Result<Option<(&Entry, Span)>> {
        if !self.timed {
            return Ok(self.reader.read(&mut self.current)?.then_some((&self.current, Span::ZERO)));
        }
        while self.window.len() < WINDOW && self.reader.read(&mut self.current)? {
            if self.current.time < self.latest {
                count(&mut self.backward, self.current.line);
            }
            self.latest = self.latest.max(self.current.time);
            self.window.push(Reverse(std::mem::take(&mut self.current)));
        }
        let Some(Reverse(entry)) = self.window.pop() else { return Ok(None) };
        let (first, last) = self.given.get_or_insert((entry.time, entry.time));
        if entry.time < *last {
            count(&mut self.too_far_back, entry.line);
        }
        *last = entry.time.max(*last);
        if *last - *first > MAX_YEARS * 366 * 86_400_000_000_000 {
            return Err(self.reader.error(
                entry.line,
                format!("this is over {MAX_YEARS} years after the first request; is the `time_unit` right?"),
            ));
        }
        self.current = entry;
        Ok(Some((&self.current, Span((*last - *first) as u64))))
    }

    /// After the last request: the account, and what the user should know.
    pub fn finish(self) -> Result<(Account, Vec<String>)> {
        let (account, mut notices) = self.reader.finish()?;
        let far = format!("are over {WINDOW} lines out of order, and are played as soon as they are read");
        for (count, what) in [
            (self.backward, "go back in time, and are played in the order of their times"),
            (self.too_far_back, &far),
        ] {
            notices.extend(count.map(|Count { lines, first_line }| {
                format!("{}: {lines} requests (first in line {first_line}) {what}", self.file)
            }));
        }
        Ok((account, notices))
    }
}
