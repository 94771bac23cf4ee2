//! Traces of one name a line. They are read as streams, so their length costs no memory.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cachenet_engine::catalog::Catalog;
use cachenet_engine::ids::{ClassId, NodeId};
use cachenet_engine::workload::TraceRequest;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Error, Result, Scenario, text};

const MAX_LINE_BYTES: usize = 8192;
/// How many requests a client is handed at once.
const BATCH: usize = 4096;

/// The names in a trace file. Blank lines and lines that start with `#` are passed over.
pub struct Lines {
    path: PathBuf,
    reader: BufReader<Box<dyn Read + Send>>,
    buffer: Vec<u8>,
    /// The number of the last line read.
    line: u64,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let reader = BufReader::with_capacity(1 << 16, Box::new(text::open(path)?) as Box<dyn Read + Send>);
        Ok(Self { path: path.to_owned(), reader, buffer: Vec::new(), line: 0 })
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::at_line(&self.path.display().to_string(), self.line, message)
    }

    /// Reads up to a line feed, a carriage return or both. False at the end of the file.
    fn fill_line(&mut self) -> std::io::Result<bool> {
        self.buffer.clear();
        while self.buffer.len() <= MAX_LINE_BYTES {
            let ahead = self.reader.fill_buf()?;
            let end = ahead.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (taken, ending) = (end.unwrap_or(ahead.len()), end.map(|end| ahead[end]));
            self.buffer.extend_from_slice(&ahead[..taken]);
            self.reader.consume(taken + usize::from(ending.is_some()));
            match ending {
                Some(b'\r') if self.reader.fill_buf()?.first() == Some(&b'\n') => self.reader.consume(1),
                Some(_) => {}
                None if taken == 0 => return Ok(!self.buffer.is_empty()),
                None => continue,
            }
            break;
        }
        Ok(true)
    }

    pub fn next_name(&mut self) -> Result<Option<&str>> {
        loop {
            if !self.fill_line().map_err(|cause| text::cannot_read(&self.path, &cause))? {
                return Ok(None);
            }
            self.line += 1;
            let line = std::str::from_utf8(&self.buffer).map_or("?", str::trim);
            if !line.is_empty() && !line.starts_with('#') {
                break;
            }
        }
        if self.buffer.len() > MAX_LINE_BYTES {
            return Err(self.error(format!("the line is longer than {MAX_LINE_BYTES} bytes")));
        }
        let name = std::str::from_utf8(&self.buffer).map_err(|_| self.error(text::NOT_TEXT))?.trim();
        if name.contains(|c: char| c.is_control() && c != '\t') {
            return Err(self.error(text::NOT_TEXT));
        }
        // Taking a row of several columns for a name would make every request a miss.
        let path_like = name.starts_with('/') || name.starts_with("http://") || name.starts_with("https://");
        if name.contains('\t') || (!path_like && name.contains([' ', ',', ';'])) {
            return Err(self.error(
                "expected one name a line, and this looks like several columns \
                 (a name with a space, a comma or a semicolon must start with /)",
            ));
        }
        Ok(Some(name))
    }
}

/// A trace file that has been read through once and found sound.
#[derive(Clone, Debug)]
pub struct Trace {
    pub path: PathBuf,
    pub requests: u64,
    /// Of the names in their order.
    pub checksum: u64,
    /// For each request, the number of the next one for the same name. Only for an oracle.
    next_uses: Option<Arc<[u64]>>,
}

impl Trace {
    /// `check` sees each name, and may refuse it with a reason.
    pub fn scan(
        path: &Path,
        catalog: &Catalog,
        foresight: bool,
        mut check: impl FnMut(&str) -> std::result::Result<(), String>,
    ) -> Result<Self> {
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::new(path.display(), "this trace is read twice, so it must be a regular file"));
        }
        let (mut lines, mut requests, mut checksum) = (Lines::open(path)?, 0, 0);
        let (mut next_uses, mut last_uses) = (Vec::new(), FxHashMap::default());
        while let Some(name) = lines.next_name()? {
            if foresight {
                next_uses.push(u64::MAX);
                if let Some(last) = last_uses.insert(catalog.name(name), requests) {
                    next_uses[last as usize] = requests;
                }
            }
            checksum = xxh3_64_with_seed(name.as_bytes(), checksum);
            check(name).map_err(|reason| lines.error(reason))?;
            requests += 1;
        }
        if requests == 0 {
            return Err(no_requests(path));
        }
        Ok(Self { path: path.to_owned(), requests, checksum, next_uses: foresight.then(|| next_uses.into()) })
    }

    pub fn next_use(&self, request: u64) -> u64 {
        self.next_uses.as_ref().and_then(|uses| uses.get(request as usize).copied()).unwrap_or(u64::MAX)
    }
}

pub fn no_requests(path: &Path) -> Error {
    Error::at_line(&path.display().to_string(), 1, "the trace has no requests")
}

/// Hands each client its share of its class's trace.
#[derive(Default)]
pub struct Feeder {
    /// With the number of requests read from the file.
    readers: BTreeMap<(NodeId, ClassId), (Lines, u64)>,
}

impl Feeder {
    /// The client's requests from its `offset`th on, some thousands at most. Empty at the end.
    pub fn batch(
        &mut self,
        scenario: &Scenario,
        node: NodeId,
        id: ClassId,
        offset: u64,
    ) -> Result<Vec<TraceRequest>> {
        let Some(class) = scenario.classes.get(id.index()) else { return Ok(Vec::new()) };
        let place = class.clients.binary_search_by_key(&node, |(at, _)| *at);
        let (Some(trace), Ok(place)) = (&class.trace, place) else { return Ok(Vec::new()) };
        let stride = class.clients.len() as u64;
        let mut wanted = offset.saturating_mul(stride).saturating_add(place as u64);
        let (mut lines, mut read) = match self.readers.remove(&(node, id)).filter(|(_, read)| *read <= wanted)
        {
            Some(reader) => reader,
            None => (Lines::open(&trace.path)?, 0),
        };
        let mut batch = Vec::new();
        while batch.len() < BATCH && wanted < trace.requests {
            let Some(name) = lines.next_name()? else {
                return Err(lines.error("the trace has become shorter since the run began"));
            };
            if read == wanted {
                batch
                    .push(TraceRequest { name: scenario.catalog.name(name), next_use: trace.next_use(read) });
                wanted += stride;
            }
            read += 1;
        }
        self.readers.insert((node, id), (lines, read));
        Ok(batch)
    }
}
