//! Sorts a trace of any length by time: sorted runs go to a temporary file, and are merged as they are read.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use cachenet_engine::units::Size;

use super::{Entry, Repeat};
use crate::{Error, Result};

/// How much is sorted in memory at once.
const RUN_BYTES: usize = 32 << 20;
const BUFFER_BYTES: usize = 16 << 10;

/// The file has no name, so it goes away with the process however that ends.
#[derive(Clone, Debug)]
pub(super) struct Runs {
    file: Arc<File>,
    runs: Vec<Range<u64>>,
}

pub(super) fn failure(trace: &Path, cause: &io::Error) -> Error {
    let folder = std::env::temp_dir();
    let message = format!(
        "cannot sort this trace by time in {}: {cause}; TMPDIR can name another folder",
        folder.display()
    );
    Error::new(trace.display(), message)
}

impl Runs {
    /// `read` fills in the next entry, or gives false at the end.
    pub(super) fn new(trace: &Path, read: impl FnMut(&mut Entry) -> Result<bool>) -> Result<Self> {
        Self::with_run_bytes(trace, RUN_BYTES, read)
    }

    fn with_run_bytes(
        trace: &Path,
        run_bytes: usize,
        mut read: impl FnMut(&mut Entry) -> Result<bool>,
    ) -> Result<Self> {
        let file = tempfile::tempfile().map_err(|cause| failure(trace, &cause))?;
        let (mut runs, mut entries, mut entry, mut more) = (Vec::new(), Vec::new(), Entry::default(), true);
        while more {
            let mut bytes = 0;
            while more && bytes < run_bytes {
                more = read(&mut entry)?;
                bytes += size_of::<Entry>() + entry.name.len();
                entries.extend(more.then(|| entry.clone()));
            }
            entries.sort_unstable();
            runs.push(append(&file, entries.drain(..)).map_err(|cause| failure(trace, &cause))?);
        }
        Ok(Self { file: Arc::new(file), runs })
    }

    pub(super) fn merge(&self) -> io::Result<Merge> {
        let open = |range: &Range<u64>| {
            BufReader::with_capacity(BUFFER_BYTES, Run { file: self.file.clone(), left: range.clone() })
        };
        let mut merge = Merge { runs: self.runs.iter().map(open).collect(), heads: BinaryHeap::new() };
        (0..self.runs.len()).try_for_each(|run| merge.advance(run))?;
        Ok(merge)
    }
}

fn append(file: &File, entries: impl Iterator<Item = Entry>) -> io::Result<Range<u64>> {
    let mut writer = BufWriter::new(file);
    let start = writer.stream_position()?;
    for Entry { time, line, name, size, client, repeat } in entries {
        writer.write_all(&time.to_le_bytes())?;
        for word in [line, size.map_or(0, |size| size.0), client.unwrap_or(0)] {
            writer.write_all(&word.to_le_bytes())?;
        }
        writer.write_all(&repeat.more.to_le_bytes())?;
        writer.write_all(&[client.is_some().into(), repeat.counts_up.into()])?;
        writer.write_all(&(name.len() as u32).to_le_bytes())?;
        writer.write_all(name.as_bytes())?;
    }
    Ok(start..writer.stream_position()?)
}

/// What is left of one run. Any number of them read the one file at once.
struct Run {
    file: Arc<File>,
    left: Range<u64>,
}

impl Read for Run {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let room = (self.left.end - self.left.start).min(buffer.len() as u64) as usize;
        let read = self.file.read_at(&mut buffer[..room], self.left.start)?;
        self.left.start += read as u64;
        Ok(read)
    }
}

fn take<const N: usize>(run: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    run.read_exact(&mut bytes).map(|()| bytes)
}

pub(super) struct Merge {
    runs: Vec<BufReader<Run>>,
    /// The next entry of each run that has one.
    heads: BinaryHeap<Reverse<(Entry, usize)>>,
}

impl Merge {
    pub(super) fn next(&mut self) -> io::Result<Option<Entry>> {
        let Some(Reverse((entry, run))) = self.heads.pop() else { return Ok(None) };
        self.advance(run).map(|()| Some(entry))
    }

    fn advance(&mut self, number: usize) -> io::Result<()> {
        let run = &mut self.runs[number];
        if run.buffer().is_empty() && run.get_ref().left.is_empty() {
            return Ok(());
        }
        let time = i128::from_le_bytes(take(run)?);
        let [line, size, client] = [take(run)?, take(run)?, take(run)?].map(u64::from_le_bytes);
        let (more, [has_client, counts_up]) =
            (u32::from_le_bytes(take(run)?), take(run)?.map(|flag| flag == 1));
        let mut name = vec![0; u32::from_le_bytes(take(run)?) as usize];
        run.read_exact(&mut name)?;
        let name = String::from_utf8(name).map_err(io::Error::other)?;
        let (size, client) = ((size > 0).then_some(Size(size)), has_client.then_some(client));
        self.heads.push(Reverse((
            Entry { time, line, name, size, client, repeat: Repeat { more, counts_up } },
            number,
        )));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_runs_merge_into_one_order_and_lose_nothing() {
        let entry = |line: u64| Entry {
            time: i128::from(line * 7919 % 101) - 50,
            line,
            name: "é".repeat(line as usize % 5),
            size: (!line.is_multiple_of(3)).then_some(Size(line)),
            client: line.is_multiple_of(2).then_some(line % 4),
            repeat: Repeat { more: line as u32 % 3, counts_up: line.is_multiple_of(7) },
        };
        let mut entries: Vec<Entry> = (1..=1000).map(entry).collect();
        let mut source = entries.clone().into_iter();
        let read = |entry: &mut Entry| Ok(source.next().map(|next| *entry = next).is_some());
        let runs = Runs::with_run_bytes("trace".as_ref(), 5000, read).unwrap();
        assert!(runs.runs.len() > 10);
        entries.sort_by_key(|entry| entry.time);
        let mut merge = runs.merge().unwrap();
        assert_eq!(std::iter::from_fn(|| merge.next().unwrap()).collect::<Vec<_>>(), entries);
    }
}
