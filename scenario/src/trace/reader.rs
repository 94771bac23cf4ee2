//! A file's requests in the order in which it has them, and an account of every other line.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use cachenet_engine::content::MAX_OBJECT_BYTES;
use cachenet_engine::name::MAX_NAME_BYTES;
use cachenet_engine::units::Size;
use xxhash_rust::xxh3::xxh3_64;

use super::columns::Columns;
use super::format::{self, Layout, RECORD_BYTES, SEVERAL_COLUMNS, Syntax};
use super::lines::{Lines, MAX_LINE_BYTES};
use super::logs::{self, Access};
use super::options::{Column, Options};
use super::time::Clock;
use super::{Account, Count, Entry, count};
use crate::text::{self, Stream};
use crate::{Error, Result, cells};

/// How much of a file is looked at to tell its format.
const SAMPLE_BYTES: u64 = 1 << 16;

enum Input {
    Records(BufReader<Stream>),
    Text(Lines, Layout),
}

/// What a line turns out to be, unless it is an error.
enum Found {
    Request,
    Skipped(&'static str),
}

type Verdict = std::result::Result<Found, String>;

pub(super) struct Reader {
    file: String,
    input: Input,
    options: Options,
    lines: u64,
    requests: u64,
    skipped: BTreeMap<&'static str, Option<Count>>,
    notices: Vec<String>,
}

impl Reader {
    pub(super) fn open(path: &Path, options: &Options) -> Result<Self> {
        let (file, mut notices) = (path.display().to_string(), Vec::new());
        let (start, stream) = text::peek(text::unpack(path)?, 100 * RECORD_BYTES as u64);
        let input = if options
            .format
            .map_or(format::is_oracle_general(&start), |format| format == "oracleGeneral")
        {
            Input::Records(BufReader::with_capacity(1 << 16, stream))
        } else {
            let (start, stream) = text::peek(text::decode(stream, options.encoding), SAMPLE_BYTES);
            if start.iter().take(1024).any(|&byte| byte == 0) {
                return Err(Error::at_line(&file, 1, "this is neither text nor oracleGeneral records"));
            }
            let sample = String::from_utf8_lossy(&start).replace("\r\n", "\n");
            let mut lines: Vec<&str> = sample.split(['\n', '\r']).collect();
            lines.truncate(lines.len() - usize::from(start.len() as u64 == SAMPLE_BYTES && lines.len() > 1));
            let layout = format::layout(&lines, options, &mut notices);
            Input::Text(
                Lines::new(stream),
                layout.map_err(|(line, problem)| Error::at_line(&file, line, problem))?,
            )
        };
        let untimed = match &input {
            Input::Text(_, Layout { syntax: Syntax::Table(columns), .. }) => columns.time.is_none(),
            Input::Text(_, Layout { syntax, .. }) => matches!(syntax, Syntax::Names),
            Input::Records(_) => false,
        };
        if options.timed && untimed && !start.is_empty() {
            return Err(Error::at_line(
                &file,
                1,
                "this trace has no timestamps to replay it by; if a column has them, give it as the option `time`",
            ));
        }
        Ok(Self {
            file,
            input,
            options: options.clone(),
            lines: 0,
            requests: 0,
            skipped: BTreeMap::new(),
            notices,
        })
    }

    pub(super) fn error(&self, line: u64, message: impl Into<String>) -> Error {
        match self.input {
            Input::Records(_) => Error::new(&self.file, format!("record {line}: {}", message.into())),
            Input::Text(..) => Error::at_line(&self.file, line, message),
        }
    }

    /// Puts the next request into `entry`. False at the end.
    pub(super) fn read(&mut self, entry: &mut Entry) -> Result<bool> {
        loop {
            entry.name.clear();
            (entry.line, entry.size, entry.client) = (self.lines + 1, None, None);
            let verdict = match &mut self.input {
                Input::Records(stream) => read_record(stream, entry),
                Input::Text(lines, layout) => match lines.advance() {
                    Ok(more) => more.then(|| read_line(&lines.line, layout, self.options.timed, entry)),
                    Err(cause) => Some(Err(text::trouble(&cause))),
                },
            };
            let Some(verdict) = verdict else { return Ok(false) };
            self.lines += 1;
            match verdict.map_err(|problem| self.error(self.lines, problem))? {
                Found::Skipped(reason) => count(self.skipped.entry(reason).or_default(), self.lines),
                Found::Request => break,
            }
        }
        entry.size = entry.size.filter(|size| size.0 > 0 && self.options.size != Column::Unused);
        entry.client = entry.client.filter(|_| self.options.client != Column::Unused);
        if entry.size.is_some_and(|size| size.0 > MAX_OBJECT_BYTES) {
            return Err(self.error(
                self.lines,
                "an object may have 16GB at most; the option `size = false` leaves sizes to the catalog",
            ));
        }
        self.requests += 1;
        Ok(true)
    }

    /// After the last line: the account, and what the user should know.
    pub(super) fn finish(mut self) -> Result<(Account, Vec<String>)> {
        let skipped: BTreeMap<String, Count> =
            self.skipped.iter().filter_map(|(reason, count)| Some((reason.to_string(), (*count)?))).collect();
        let words = |(reason, Count { lines, first_line }): (&String, &Count)| {
            format!("{lines} {} (first in line {first_line})", explained(reason))
        };
        let listed = skipped.iter().map(words).collect::<Vec<_>>().join(", ");
        match skipped.get("malformed") {
            Some(bad) if bad.lines > self.lines / 2 => {
                return Err(
                    self.error(bad.first_line, "most lines, from this one on, are not those of a log")
                );
            }
            _ if self.requests == 0 && listed.is_empty() => {
                return Err(self.error(1, "the trace has no requests"));
            }
            _ if self.requests == 0 => {
                return Err(self.error(1, format!("the trace has no requests, only {listed}")));
            }
            _ if listed.is_empty() => {}
            _ => self
                .notices
                .push(format!("{} lines have {} requests; skipped {listed}", self.lines, self.requests)),
        }
        let format = if let Input::Text(_, layout) = &self.input { layout.format } else { "oracleGeneral" };
        let notices = self.notices.iter().map(|notice| format!("{}: {notice}", self.file)).collect();
        Ok((
            Account { format: format.to_owned(), lines: self.lines, requests: self.requests, skipped },
            notices,
        ))
    }
}

fn explained(reason: &str) -> &str {
    match reason {
        "header" => "of title and header",
        "method" => "with a method other than GET",
        "status" => "with a status other than 200, 203, 206 and 304",
        "no_name" => "with no name",
        "too_long" => "too long",
        other => other,
    }
}

fn read_record(stream: &mut BufReader<Stream>, entry: &mut Entry) -> Option<Verdict> {
    let mut record = [0; RECORD_BYTES];
    if let Some(buffered) = stream.buffer().first_chunk() {
        record = *buffered;
        stream.consume(RECORD_BYTES);
    } else {
        let ended = stream.fill_buf().map(<[u8]>::is_empty);
        match ended
            .and_then(|ended| if ended { Ok(false) } else { stream.read_exact(&mut record).map(|()| true) })
        {
            Ok(false) => return None,
            Ok(true) => {}
            Err(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => {
                return Some(Err("the file is cut short".to_owned()));
            }
            Err(cause) => return Some(Err(text::trouble(&cause))),
        }
    }
    let word = |at: usize| u64::from(u32::from_le_bytes(std::array::from_fn(|byte| record[at + byte])));
    (entry.time, entry.size) = (i128::from(word(0)) * 1_000_000_000, Some(Size(word(12))));
    entry.name += itoa::Buffer::new().format(word(8) << 32 | word(4));
    Some(Ok(Found::Request))
}

/// A log may have any bytes, and those that are not UTF-8 are written as a URL would have them.
fn escaped(bytes: &[u8]) -> Cow<'_, str> {
    let piece = |chunk: std::str::Utf8Chunk<'_>| {
        chunk.invalid().iter().fold(chunk.valid().to_owned(), |text, byte| text + &format!("%{byte:02X}"))
    };
    std::str::from_utf8(bytes).map_or_else(|_| bytes.utf8_chunks().map(piece).collect(), Cow::Borrowed)
}

fn read_line(bytes: &[u8], layout: &Layout, timed: bool, entry: &mut Entry) -> Verdict {
    let (line, is_log) = (escaped(bytes), matches!(layout.syntax, Syntax::Common | Syntax::Squid));
    let verdict = match &layout.syntax {
        _ if format::is_blank(&line) => Ok(Found::Skipped("blank")),
        _ if entry.line <= layout.head => Ok(Found::Skipped("header")),
        Syntax::Table(_) if cells::starts_with_error(&line) => {
            Err("the row starts with a spreadsheet's error".to_owned())
        }
        _ if line.trim_start().starts_with('#') => Ok(Found::Skipped("comment")),
        _ if bytes.len() > MAX_LINE_BYTES && is_log => Ok(Found::Skipped("too_long")),
        _ if bytes.len() > MAX_LINE_BYTES => Err(format!("the line is longer than {MAX_LINE_BYTES} bytes")),
        Syntax::Common => Ok(read_access(logs::common(&line), timed, entry)),
        Syntax::Squid => Ok(read_access(logs::squid(&line), timed, entry)),
        _ if matches!(line, Cow::Owned(_)) => Err(text::NOT_TEXT.to_owned()),
        Syntax::Table(columns) => read_row(&line, columns, entry),
        Syntax::Names => {
            entry.name += format::lone_name(line.trim()).ok_or(SEVERAL_COLUMNS)?;
            Ok(Found::Request)
        }
    };
    match (entry.name.len() > MAX_NAME_BYTES, entry.name.contains(char::is_control)) {
        (true, _) if is_log => Ok(Found::Skipped("too_long")),
        (_, true) if is_log => Ok(Found::Skipped("malformed")),
        (true, _) => Err(format!("the name is longer than {MAX_NAME_BYTES} bytes")),
        (_, true) => Err(text::NOT_TEXT.to_owned()),
        _ => verdict,
    }
}

fn read_access(access: Option<Access<'_>>, timed: bool, entry: &mut Entry) -> Found {
    let Some(access) = access else { return Found::Skipped("malformed") };
    if let Some(reason) = access.objection() {
        return Found::Skipped(reason);
    }
    if timed {
        let Ok(time) = (Clock { unit: 1.0, ..Clock::default() }).read(access.time) else {
            return Found::Skipped("malformed");
        };
        entry.time = time;
    }
    entry.name += access.name();
    (entry.size, entry.client) = (access.size().map(Size), Some(xxh3_64(access.client.as_bytes())));
    Found::Request
}

fn read_row(line: &str, columns: &Columns, entry: &mut Entry) -> Verdict {
    let cells = cells::split(line, columns.delimiter).ok_or(cells::OPEN_QUOTE)?;
    if cells == columns.header {
        return Ok(Found::Skipped("header"));
    }
    let too_many =
        !columns.header.is_empty() && cells.iter().skip(columns.width).any(|cell| !cell.is_empty());
    if cells.len() < columns.width || too_many {
        return Err(format!("expected {} columns, and found {}", columns.width, cells.len()));
    }
    if cells[columns.name].is_empty() {
        return Ok(Found::Skipped("no_name"));
    }
    if let Some(time) = columns.time {
        entry.time = match columns.date {
            Some(date) => columns.clock.read(&format!("{} {}", cells[date], cells[time])),
            None => columns.clock.read(&cells[time]),
        }?;
    }
    entry.name += &cells[columns.name];
    entry.size = columns.size.map(|size| columns.size(&cells[size])).transpose()?.flatten().map(Size);
    entry.client = columns
        .client
        .map(|client| &cells[client])
        .filter(|client| !client.is_empty())
        .map(|client| xxh3_64(client.as_bytes()));
    Ok(Found::Request)
}
