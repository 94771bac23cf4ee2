//! Traces and logs. They are read as streams, so their length costs no memory. `docs/formats.md`
//! describes the formats.

mod checks;
mod choice;
mod columns;
mod feeder;
mod footprint;
mod format;
mod header;
mod headings;
mod interruption;
mod json;
mod layouts;
mod lines;
mod logs;
mod options;
mod order;
mod reader;
mod records;
mod request;
mod role;
mod size;
mod skip;
mod sort;
mod syntax;
mod time;

use std::collections::BTreeMap;
use std::sync::Arc;

use cachenet_engine::catalog::Catalog;
use cachenet_engine::name::{Form, Name};
use cachenet_engine::rng::{Rng, mix, scale};
use cachenet_engine::units::Size;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub use self::feeder::Feeder;
pub use self::footprint::Footprint;
pub use self::interruption::stop_reading_when;
pub use self::options::Options;
pub use self::order::{Requests, TraceFile};
pub(crate) use self::time::read_times;
use crate::{Error, Result};

/// The most requests that one row may stand for.
const MAX_REPEATS: u32 = 10_000_000;

/// One request as a file has it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// In nanoseconds since any fixed time.
    time: i128,
    line: u64,
    pub name: String,
    pub size: Option<Size>,
    /// A hash.
    client: Option<u64>,
    repeat: Repeat,
}

/// The further requests that a row stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Repeat {
    more: u32,
    /// The name is the number of a block, and each request is for the next.
    counts_up: bool,
}

impl Entry {
    /// Becomes the row's next request.
    fn advance(&mut self) {
        self.repeat.more -= 1;
        if let Some(block) = self.repeat.counts_up.then(|| self.name.parse::<u128>().ok()).flatten() {
            self.name.clear();
            self.name += itoa::Buffer::new().format(block + 1);
        }
    }

    /// Which of this many nodes issues the request with this number.
    fn place(&self, request: u64, nodes: usize) -> usize {
        self.client.map_or(request % nodes as u64, |client| scale(mix(client), nodes as u64)) as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Count {
    pub lines: u64,
    pub first_line: u64,
}

fn count(counts: &mut Option<Count>, line: u64) {
    counts.get_or_insert(Count { lines: 0, first_line: line }).lines += 1;
}

/// What became of each line of a file, or of each record.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Account {
    pub format: String,
    pub lines: u64,
    pub requests: u64,
    /// Of the requests, those beyond the first of their line.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub repeats: u64,
    /// By reason.
    pub skipped: BTreeMap<String, Count>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// What a pass over a whole trace found.
#[derive(Clone, Debug)]
pub struct Report {
    pub account: Account,
    /// What was chosen or assumed.
    pub notices: Vec<String>,
    /// What makes the results doubtful.
    pub warnings: Vec<String>,
    /// False if sizes were given up part of the way, as [`Options::sizes_are_optional`] allows.
    pub sizes_are_sound: bool,
}

/// The one size of each object: the largest that any request gives it.
#[derive(Clone, Debug, Default)]
pub struct Sizes(FxHashMap<u64, Size>);

impl Sizes {
    pub fn name(&self, catalog: &Catalog, text: &str) -> Name {
        let name = catalog.name(text);
        let size = self.of(&name);
        name.with_size(size)
    }

    #[inline]
    pub fn of(&self, name: &Name) -> Option<Size> {
        self.0.get(&name.fingerprint()).copied()
    }
}

/// A trace file that has been read through once and found sound.
#[derive(Clone, Debug)]
pub struct Trace {
    pub file: TraceFile,
    pub account: Account,
    /// Of the requests in their order.
    pub checksum: u64,
    pub notices: Vec<String>,
    pub warnings: Vec<String>,
    /// The requests for objects that have a size neither in the trace nor by being listed in the catalog.
    pub without_size: u64,
    /// Whether it says who asked.
    pub(crate) has_clients: bool,
    /// Draws Poisson gaps with a mean of one second, which take the place of timestamps.
    pub(crate) gaps: Option<Rng>,
    /// How many requests each of its nodes has.
    shares: Vec<u64>,
    /// For each request, the number of the next one for the same name. Only for an oracle.
    next_uses: Option<Arc<[u64]>>,
}

/// What a scan is for.
pub struct Scan<'a> {
    pub catalog: &'a Catalog,
    pub nodes: usize,
    pub foresight: bool,
    pub sizes: &'a mut Sizes,
}

impl Trace {
    /// `check` sees each name, and may refuse it with a reason.
    pub fn scan(
        file: TraceFile,
        Scan { catalog, nodes, foresight, sizes }: Scan<'_>,
        mut check: impl FnMut(&str) -> std::result::Result<(), String>,
    ) -> Result<Self> {
        let (path, timed) = (file.path.as_path(), file.options.timed);
        let (mut requests, mut checksum) = (file.requests()?, 0);
        let (may_have_sizes, mut sizeless) = (requests.may_have_sizes(), FxHashMap::<u64, u64>::default());
        let (mut number, mut shares, mut resized) = (0, vec![0; nodes], None);
        let (mut next_uses, mut last_uses, mut has_clients) = (Vec::new(), FxHashMap::default(), false);
        while let Some((entry, since_first)) = requests.next_request()? {
            if foresight {
                next_uses.push(u64::MAX);
                if let Some(last) = last_uses.insert(catalog.name(&entry.name), number) {
                    next_uses[last as usize] = number;
                }
            }
            if let Some(size) = entry.size {
                let known = sizes.0.entry(catalog.name(&entry.name).fingerprint()).or_insert(size);
                if std::mem::replace(known, size.max(*known)) != size {
                    count(&mut resized, entry.line);
                }
            } else if let name = catalog.name(&entry.name)
                && matches!(name.form(), Form::Text(_))
            {
                // With no sizes at all there is no need to remember each name.
                *sizeless.entry(if may_have_sizes { name.fingerprint() } else { 0 }).or_default() += 1;
            }
            checksum = xxh3_64_with_seed(entry.name.as_bytes(), checksum);
            let rest = [entry.size.map(|size| size.0), entry.client, timed.then_some(since_first.0)];
            checksum = rest.into_iter().flatten().fold(checksum, |checksum, value| mix(checksum ^ value));
            check(&entry.name)
                .map_err(|reason| Error::at_line(&path.display().to_string(), entry.line, reason))?;
            shares[entry.place(number, nodes)] += 1;
            has_clients |= entry.client.is_some();
            number += 1;
        }
        let Report { account, mut notices, warnings, .. } = requests.finish()?;
        let without_size =
            sizeless.iter().filter(|(name, _)| !sizes.0.contains_key(name)).map(|(_, it)| it).sum();
        notices.extend(resized.map(|Count { lines, first_line }| {
            format!("{}: {lines} requests give their object another size (first in line {first_line}); it has the largest throughout", path.display())
        }));
        let next_uses = foresight.then(|| next_uses.into());
        Ok(Self {
            file,
            account,
            checksum,
            notices,
            warnings,
            without_size,
            has_clients,
            gaps: None,
            shares,
            next_uses,
        })
    }

    /// `counts_bytes` is whether some cache has its capacity in bytes.
    pub(crate) fn warnings_in_scenario(&self, counts_bytes: bool) -> impl Iterator<Item = String> + use<> {
        let by_default = (counts_bytes && self.without_size > 0).then(|| {
            format!(
                "{}: {} of {} requests are for objects that have no size in the trace, so `catalog.size` decides \
                 how many fit a capacity in bytes",
                self.file.path.display(),
                self.without_size,
                self.account.requests
            )
        });
        self.warnings.clone().into_iter().chain(by_default)
    }

    pub fn next_use(&self, request: u64) -> u64 {
        self.next_uses.as_ref().and_then(|uses| uses.get(request as usize).copied()).unwrap_or(u64::MAX)
    }
}
