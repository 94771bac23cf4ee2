//! A trace's requests in the order in which they are played.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::path::{Path, PathBuf};

use cachenet_engine::units::Duration;

use super::reader::Reader;
use super::sort::{self, Merge, Runs};
use super::{Entry, Options, Report};
use crate::{Error, Result};

/// A server logs a request when it has ended, so times go back and forth a little. Over this many
/// lines they are put in order in memory.
const WINDOW: usize = 1 << 16;
const MAX_YEARS: i128 = 100;

#[derive(Clone, Debug)]
enum Order {
    Irrelevant,
    AsWritten,
    WithinWindow,
    /// With what reading the file found.
    Sorted(Runs, Report),
}

/// A trace that can be played from its start, any number of times if it is a regular file.
#[derive(Clone, Debug)]
pub struct TraceFile {
    pub path: PathBuf,
    pub(super) options: Options,
    order: Order,
}

impl TraceFile {
    /// To be played by timestamps, the file is read once to see how far out of order it is.
    pub fn new(path: &Path, options: Options) -> Result<Self> {
        let order = if !options.timed {
            Some(Order::AsWritten)
        } else if path.is_file() {
            order_without_sorting(Reader::open(path, &options)?)?
        } else {
            None
        };
        let sorted = || {
            let mut reader = Reader::open(path, &options)?;
            let runs = Runs::new(path, |entry| reader.read(entry))?;
            Ok(Order::Sorted(runs, reader.finish()?))
        };
        Ok(Self { path: path.to_owned(), order: order.map_or_else(sorted, Ok)?, options })
    }

    /// For a trace that will be played more than once.
    pub fn regular(path: &Path, options: Options) -> Result<Self> {
        check_is_regular(path).and_then(|()| Self::new(path, options))
    }

    /// For a pass to which the order and the times make no difference, before the trace is played.
    pub(super) fn unordered(path: &Path, options: Options) -> Result<Self> {
        check_is_regular(path).map(|()| Self { path: path.to_owned(), options, order: Order::Irrelevant })
    }

    pub fn requests(&self) -> Result<Requests> {
        let reader = || Reader::open(&self.path, &self.options);
        let source = match &self.order {
            Order::Irrelevant | Order::AsWritten => Source::File(reader()?),
            Order::WithinWindow => Source::Window(reader()?, BinaryHeap::new()),
            Order::Sorted(runs, report) => Source::Sorted(
                runs.merge().map_err(|cause| sort::failure(&self.path, &cause))?,
                report.clone(),
            ),
        };
        Ok(Requests {
            path: self.path.clone(),
            source,
            timed: self.options.timed && !matches!(self.order, Order::Irrelevant),
            current: Entry::default(),
            first: None,
        })
    }
}

fn check_is_regular(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Error::new(path.display(), "this trace is read twice, so it must be a regular file"));
    }
    Ok(())
}

/// `None` if some time is earlier than one that stands [`WINDOW`] rows or more above it.
fn order_without_sorting(mut reader: Reader) -> Result<Option<Order>> {
    let (mut entry, mut order) = (Entry::default(), Order::AsWritten);
    // For each of the last rows, the latest time up to it.
    let mut latest = VecDeque::from([i128::MIN]);
    while reader.read(&mut entry)? {
        if latest.len() == WINDOW && latest.pop_front() > Some(entry.time) {
            return Ok(None);
        }
        let so_far = latest.back().copied().unwrap_or(i128::MIN);
        if entry.time < so_far {
            order = Order::WithinWindow;
        }
        latest.push_back(so_far.max(entry.time));
    }
    Ok(Some(order))
}

enum Source {
    File(Reader),
    Window(Reader, BinaryHeap<Reverse<Entry>>),
    Sorted(Merge, Report),
}

/// One pass over a trace.
pub struct Requests {
    path: PathBuf,
    source: Source,
    timed: bool,
    current: Entry,
    /// The time of the first request.
    first: Option<i128>,
}

impl Requests {
    /// With its time since the first request, if the trace is played by timestamps.
    #[inline]
    pub fn next_request(&mut self) -> Result<Option<(&Entry, Duration)>> {
        if self.current.repeat.more > 0 {
            self.current.advance();
        } else if !self.next_row()? {
            return Ok(None);
        }
        let since_first = if self.timed { self.since_first()? } else { Duration::ZERO };
        Ok(Some((&self.current, since_first)))
    }

    #[inline]
    fn next_row(&mut self) -> Result<bool> {
        let next = match &mut self.source {
            Source::File(reader) => return reader.read(&mut self.current),
            Source::Window(reader, window) => {
                while window.len() < WINDOW && reader.read(&mut self.current)? {
                    window.push(Reverse(std::mem::take(&mut self.current)));
                }
                window.pop().map(|Reverse(entry)| entry)
            }
            Source::Sorted(merge, _) => merge.next().map_err(|cause| sort::failure(&self.path, &cause))?,
        };
        Ok(next.map(|entry| self.current = entry).is_some())
    }

    fn since_first(&mut self) -> Result<Duration> {
        let nanos = self.current.time - *self.first.get_or_insert(self.current.time);
        let problem = match nanos {
            ..0 => "the trace has changed since it was first read".to_owned(),
            _ if nanos <= MAX_YEARS * 366 * 86_400_000_000_000 => return Ok(Duration(nanos as u64)),
            _ => format!("this is over {MAX_YEARS} years after the first request; is the `time_unit` right?"),
        };
        Err(match &self.source {
            Source::File(reader) | Source::Window(reader, _) => reader.error(self.current.line, problem),
            Source::Sorted(..) => {
                Error::at_line(&self.path.display().to_string(), self.current.line, problem)
            }
        })
    }

    /// False if no request can have a size.
    pub(super) fn may_have_sizes(&self) -> bool {
        match &self.source {
            Source::File(reader) | Source::Window(reader, _) => reader.has_sizes(),
            Source::Sorted(..) => true,
        }
    }

    /// After the last request.
    pub fn finish(self) -> Result<Report> {
        match self.source {
            Source::File(reader) | Source::Window(reader, _) => reader.finish(),
            Source::Sorted(_, report) => Ok(report),
        }
    }
}
