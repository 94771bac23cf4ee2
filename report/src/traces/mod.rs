//! Why requests took as long as they did. `docs/tracing.md` has the method.

mod analysis;
mod path;
mod waterfall;

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use cachenet_engine::trace::{Detail, Span, SpanId};

pub use self::analysis::Analysis;
pub use self::path::{Cause, Explanation, Part, Place};
pub use self::waterfall::{KEY, USUAL_ROWS, Waterfall};
use crate::Error;

pub const FILE: &str = "traces.json";

#[derive(Clone, Debug)]
pub struct Trace {
    /// As a collector has it.
    pub id: String,
    pub root: Span,
    /// The rest, in order of their starts.
    pub spans: Vec<Span>,
}

impl Trace {
    /// In order of their starts. One whose root was lost with its node is left out.
    pub fn assemble(mut records: Vec<Span>, epoch: u64) -> Vec<Self> {
        records.sort_by_key(|record| (record.id.trace, record.parent.is_some(), record.start, record.end));
        let trace = |records: &[Span]| {
            let (root, spans) = records.split_first().filter(|(root, _)| root.parent.is_none())?;
            let id = format!("{:032x}", cachenet_trace::full_id(epoch, root.id.trace));
            Some(Self { id, root: root.clone(), spans: spans.to_vec() })
        };
        let mut traces: Vec<Self> =
            records.chunk_by(|a, b| a.id.trace == b.id.trace).filter_map(trace).collect();
        traces.sort_by_key(|trace| trace.root.start);
        traces
    }

    /// From a file of OTLP JSON.
    pub fn read(path: &Path) -> Result<Vec<Self>, Error> {
        let file = File::open(path).map_err(|cause| cause.to_string());
        let read = file.and_then(|file| cachenet_trace::file::read(BufReader::new(file)));
        read.map(|(records, epoch)| Self::assemble(records, epoch))
            .map_err(|cause| Error::Read(path.to_owned(), cause))
    }

    pub fn is_request(&self) -> bool {
        matches!(self.root.detail, Detail::Request(_))
    }

    pub fn all(&self) -> impl Iterator<Item = &Span> {
        [&self.root].into_iter().chain(&self.spans)
    }

    fn find(&self, id: Option<SpanId>) -> Option<&Span> {
        self.all().find(|span| Some(span.id.span) == id)
    }

    /// Until its root ended or, for a chain of messages, until its last span did.
    pub fn duration(&self) -> cachenet_engine::units::Duration {
        let last = self.all().filter(|_| self.root.crossing().is_some()).map(|span| span.end).max();
        last.unwrap_or(self.root.end) - self.root.start
    }
}
