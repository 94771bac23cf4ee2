//! A file's requests in the order in which it has them, and an account of every other line.

use std::collections::BTreeMap;
use std::io::BufReader;
use std::path::Path;

use cachenet_engine::content::MAX_OBJECT_BYTES;
use cachenet_engine::units::Size;

use super::checks::Checks;
use super::choice::Sample;
use super::columns::Columns;
use super::format::{self, Remarks};
use super::lines::{Lines, MAX_LINE_BYTES};
use super::options::Options;
use super::records::{self, RECORD_BYTES, Record};
use super::request::Rejection;
use super::role::Role;
use super::skip::Skip;
use super::syntax::{Format, Syntax};
use super::{Account, Count, Entry, Repeat, Report, count};
use crate::text::{self, Stream};
use crate::{Error, Result};

/// How much of a file is looked at to tell its format.
const SAMPLE_BYTES: u64 = 2 * MAX_LINE_BYTES as u64;

enum Input {
    Records(BufReader<Stream>, Box<Columns>),
    Text(Lines, Box<Format>),
}

pub(super) struct Reader {
    file: String,
    input: Input,
    options: Options,
    lines: u64,
    /// The lines that gave requests, and the requests beyond one a line.
    rows: u64,
    repeats: u64,
    /// Of the last row that had one.
    time: i128,
    skipped: BTreeMap<Skip, Option<Count>>,
    checks: Checks,
    remarks: Remarks,
}

impl Reader {
    pub(super) fn open(path: &Path, options: &Options) -> Result<Self> {
        let (file, mut remarks) = (path.display().to_string(), Remarks::default());
        let (start, stream) = text::peek(text::unpack(path)?, 100 * RECORD_BYTES as u64);
        let is_binary = options.format.map_or(records::is_oracle_general(&start), |it| it == "oracleGeneral");
        let input = if is_binary {
            let sample =
                Sample { headings: &records::HEADINGS.map(str::to_owned), rows: &[], is_known: true };
            let columns = Columns::new(&sample, options, &mut remarks).map_err(|it| Error::new(&file, it))?;
            Input::Records(BufReader::with_capacity(1 << 16, stream), Box::new(columns))
        } else {
            let (start, stream) = text::peek(text::decode(stream, options.encoding), SAMPLE_BYTES);
            if start.iter().take(1024).any(|&byte| byte == 0) {
                return Err(Error::at_line(&file, 1, "this is neither text nor oracleGeneral records"));
            }
            let sample = String::from_utf8_lossy(&start).replace("\r\n", "\n");
            let mut lines: Vec<&str> = sample.split(['\n', '\r']).collect();
            lines.truncate(lines.len() - usize::from(start.len() as u64 == SAMPLE_BYTES && lines.len() > 1));
            let format = format::detect(&lines, options, &mut remarks)
                .map_err(|(line, problem)| Error::at_line(&file, line, problem))?;
            Input::Text(Lines::new(stream), Box::new(format))
        };
        let (options, skipped, checks) = (options.clone(), BTreeMap::new(), Checks::new());
        Ok(Self {
            file,
            input,
            options,
            lines: 0,
            rows: 0,
            repeats: 0,
            time: i128::MIN,
            skipped,
            checks,
            remarks,
        })
    }

    fn columns(&self) -> &Columns {
        match &self.input {
            Input::Records(_, columns) => columns,
            Input::Text(_, format) => &format.columns,
        }
    }

    pub(super) fn has_sizes(&self) -> bool {
        self.columns().roles[Role::Size].is_some()
    }

    pub(super) fn error(&self, line: u64, message: impl Into<String>) -> Error {
        match self.input {
            Input::Records(..) => Error::new(&self.file, format!("record {line}: {}", message.into())),
            Input::Text(..) => Error::at_line(&self.file, line, message),
        }
    }

    /// Puts the next row that has a request into `entry`. False at the end.
    #[inline]
    pub(super) fn read(&mut self, entry: &mut Entry) -> Result<bool> {
        // Binary traces have billions of records, nearly all of which need no judging.
        if let Input::Records(stream, columns) = &mut self.input
            && columns.filters.is_empty()
            && let Some(record) = records::next_if(stream, |record| record.size > 0)
        {
            self.lines += 1;
            entry.line = self.lines;
            fill(entry, &record, columns);
        } else if !self.read_any(entry)? {
            return Ok(false);
        }
        self.rows += 1;
        if super::interruption::is_interrupted(self.rows) {
            return Err(self.error(entry.line, "interrupted".to_owned()));
        }
        self.checks.see(entry);
        Ok(true)
    }

    #[inline(never)]
    fn read_any(&mut self, entry: &mut Entry) -> Result<bool> {
        loop {
            entry.name.clear();
            (entry.line, entry.client, entry.repeat) = (self.lines + 1, None, Repeat::default());
            let verdict = match &mut self.input {
                Input::Records(stream, columns) => match records::next(stream) {
                    Ok(Some(record)) => {
                        check_record(&record, columns, &self.options).map(|()| fill(entry, &record, columns))
                    }
                    Ok(None) => return Ok(false),
                    Err(problem) => Err(problem.into()),
                },
                Input::Text(lines, format) => match lines.advance() {
                    Ok(true) => {
                        (entry.time, entry.size) = (self.time, None);
                        let verdict = format.read(&lines.line, &self.options, entry);
                        self.time = entry.time;
                        verdict.and_then(|()| check_size(entry, &self.options))
                    }
                    Ok(false) => return Ok(false),
                    Err(cause) => Err(text::trouble(&cause).into()),
                },
            };
            self.lines += 1;
            match verdict {
                Ok(()) => break,
                Err(Rejection::Skipped(reason)) => count(self.skipped.entry(reason).or_default(), self.lines),
                Err(Rejection::Invalid(problem)) => return Err(self.error(self.lines, problem)),
            }
        }
        self.repeats += u64::from(entry.repeat.more);
        Ok(true)
    }

    fn skipped(&self, reason: Skip) -> Option<Count> {
        self.skipped.get(&reason).copied().flatten()
    }

    /// The reasons, each with its number of lines.
    fn list_skipped(&self) -> String {
        let words = |(reason, count): (&Skip, &Option<Count>)| {
            count.map(|Count { lines, first_line }| {
                format!("{lines} {} (first in line {first_line})", reason.explained())
            })
        };
        self.skipped.iter().filter_map(words).collect::<Vec<_>>().join(", ")
    }

    fn check_has_requests(&self) -> Result<()> {
        let lines = |reason| self.skipped(reason).map_or(0, |count| count.lines);
        let with_rows = self.lines - lines(Skip::Blank) - lines(Skip::Comment) - lines(Skip::Header);
        if let Some(bad) = self.skipped(Skip::Malformed).filter(|bad| bad.lines > with_rows / 2) {
            return Err(self.error(bad.first_line, "most lines, from this one on, are not those of a log"));
        }
        let mut problem = "the trace has no requests".to_owned();
        if !self.skipped.is_empty() {
            problem += &format!(", only {}", self.list_skipped());
        }
        if self.skipped.keys().any(|reason| reason.is_by_our_filters()) {
            problem += &format!("; {} counts every row", self.options.advise("filters", false));
        }
        if self.rows == 0 { Err(self.error(1, problem)) } else { Ok(()) }
    }

    /// After the last line.
    pub(super) fn finish(mut self) -> Result<Report> {
        self.check_has_requests()?;
        let Remarks { mut notices, mut warnings } = std::mem::take(&mut self.remarks);
        let (format, requests) = match &self.input {
            Input::Records(..) => ("oracleGeneral", self.rows),
            Input::Text(_, format) => {
                notices.insert(0, describe(format));
                (format.name, self.rows + self.repeats)
            }
        };
        if !self.skipped.is_empty() {
            notices.push(format!(
                "{} lines have {requests} requests; skipped {}",
                self.lines,
                self.list_skipped()
            ));
        }
        if let Some(Count { lines, first_line }) = self.skipped(Skip::UnknownOperation) {
            warnings.push(format!(
                "{lines} lines (first in line {first_line}) have an operation that is not known, and are skipped; \
                 `keep.operation` can list those that are reads"
            ));
        }
        if let Some(Count { lines, first_line }) =
            self.skipped(Skip::Malformed).filter(|bad| bad.lines > self.lines / 100)
        {
            warnings.push(format!(
                "{lines} of {} lines (first in line {first_line}) cannot be read, and are skipped",
                self.lines
            ));
        }
        if !self.options.filters.is_empty() && self.skipped(Skip::Filter).is_none() {
            notices.push("`keep` and `skip` left no line out".to_owned());
        }
        let size_problem = &self.columns().size_problem;
        notices
            .extend(size_problem.iter().map(|problem| format!("sizes are not used, because of {problem}")));
        self.checks.report(&self.options, &mut notices, &mut warnings);
        let skipped =
            self.skipped.iter().filter_map(|(reason, count)| Some((reason.key().to_owned(), (*count)?)));
        let about_file =
            |remarks: Vec<String>| remarks.iter().map(|it| format!("{}: {it}", self.file)).collect();
        Ok(Report {
            account: Account {
                format: format.to_owned(),
                lines: self.lines,
                requests,
                repeats: self.repeats,
                skipped: skipped.collect(),
            },
            notices: about_file(notices),
            warnings: about_file(warnings),
            sizes_are_sound: size_problem.is_none(),
        })
    }
}

fn describe(format: &Format) -> String {
    match format.syntax {
        Syntax::Names => "read as one name a line".to_owned(),
        Syntax::Common => "read as an access log of Apache or nginx".to_owned(),
        Syntax::Squid => "read as an access log of Squid".to_owned(),
        _ => format!(
            "read as `{}`: {}",
            format.name,
            format.columns.describe(format.width.max(format.columns.headings.len()))
        ),
    }
}

fn check_size(entry: &mut Entry, options: &Options) -> std::result::Result<(), Rejection> {
    entry.size = entry.size.filter(|size| size.0 > 0);
    if entry.size.is_some_and(|size| size.0 > MAX_OBJECT_BYTES) && !options.sizes_are_optional {
        let cure = options.advise("size", false);
        return Err(format!("an object may have 16GB at most; {cure} leaves sizes to the catalog").into());
    }
    Ok(())
}

fn check_record(record: &Record, columns: &Columns, options: &Options) -> std::result::Result<(), Rejection> {
    let values = [record.seconds.into(), record.id, record.size.into()];
    for (&column, filter) in columns.filters.iter().zip(&options.filters) {
        if !filter.passes(&values.get(column).map(u64::to_string).unwrap_or_default()) {
            return Err(Skip::Filter.into());
        }
    }
    // libCacheSim passes these over too.
    if record.size == 0 && !options.unfiltered {
        return Err(Skip::ZeroSize.into());
    }
    Ok(())
}

#[inline]
fn fill(entry: &mut Entry, record: &Record, columns: &Columns) {
    entry.time = i128::from(u64::from(record.seconds) * 1_000_000_000);
    entry.size = (record.size > 0 && columns.roles[Role::Size].is_some()).then_some(Size(record.size.into()));
    entry.name.clear();
    entry.name += itoa::Buffer::new().format(record.id);
}
