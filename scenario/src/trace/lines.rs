//! The lines of a stream, with any line ending.

use std::io::{self, BufRead, BufReader};

use crate::text::Stream;

pub(super) const MAX_LINE_BYTES: usize = 1 << 16;

pub(super) struct Lines {
    reader: BufReader<Stream>,
    /// Of a line that is too long, it has the start, which is then longer than [`MAX_LINE_BYTES`].
    pub(super) line: Vec<u8>,
    /// A line feed that comes next belongs to the last line's end.
    after_return: bool,
}

impl Lines {
    pub(super) fn new(stream: Stream) -> Self {
        Self { reader: BufReader::with_capacity(1 << 16, stream), line: Vec::new(), after_return: false }
    }

    /// False at the end of the file.
    pub(super) fn advance(&mut self) -> io::Result<bool> {
        self.line.clear();
        loop {
            let ahead = self.reader.fill_buf()?;
            if std::mem::take(&mut self.after_return) && ahead.first() == Some(&b'\n') {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', ahead);
            let (taken, room) =
                (end.unwrap_or(ahead.len()), (MAX_LINE_BYTES + 1).saturating_sub(self.line.len()));
            self.line.extend_from_slice(&ahead[..taken.min(room)]);
            self.after_return = end.is_some_and(|end| ahead[end] == b'\r');
            self.reader.consume(taken + usize::from(end.is_some()));
            if end.is_some() || taken == 0 {
                return Ok(end.is_some() || !self.line.is_empty());
            }
        }
    }
}
