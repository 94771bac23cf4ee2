//! How the lines of each text format become cells, and then requests.

use std::borrow::Cow;

use cachenet_engine::name::MAX_NAME_BYTES;

use super::Entry;
use super::columns::Columns;
use super::json::Fields;
use super::layouts::Layout;
use super::lines::MAX_LINE_BYTES;
use super::logs;
use super::options::Options;
use super::request::{self, Rejection};
use super::skip::Skip;
use crate::cells::{self, Cells, Splitter};
use crate::text;

pub(super) enum Syntax {
    /// One name a line.
    Names,
    /// Under a header, or with its columns given by number.
    Table(Splitter),
    Headerless(Splitter, &'static Layout),
    /// W3C's extended format and Zeek's, in which a comment names the fields of the lines below it.
    Fields(Splitter),
    Json(Fields),
    Common,
    Squid,
}

/// A text format, ready to read lines.
pub(super) struct Format {
    pub(super) name: &'static str,
    pub(super) syntax: Syntax,
    pub(super) columns: Columns,
    /// The lines up to this one are titles and the header.
    pub(super) head: u64,
    /// How many cells the first rows have.
    pub(super) width: usize,
    pub(super) row: Cells,
    /// Whether some row has given a request.
    pub(super) has_read: bool,
}

pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c))
}

pub(super) fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

/// The headings of a `#Fields:` or `#fields` line.
pub(super) fn field_names(line: &str) -> Option<Vec<String>> {
    let (word, rest) = line.trim_start().split_at_checked("#fields".len())?;
    let names = rest.strip_prefix([':', '\t']).filter(|_| word.eq_ignore_ascii_case("#fields"))?;
    Some(names.split_whitespace().map(str::to_owned).collect())
}

pub(super) fn unquoted(line: &str) -> &str {
    let line = line.trim();
    let inner = line.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).unwrap_or(line)
}

/// Taking a row of several columns for one name would make every request a miss.
pub(super) fn is_lone_name(name: &str) -> bool {
    let is_path = name.starts_with('/') || request::split_url(name).is_some();
    !name.bytes().any(|byte| byte == b'\t' || (!is_path && matches!(byte, b' ' | b',' | b';')))
}

pub(super) fn not_a_name(options: &Options) -> String {
    format!(
        "expected one name a line, and this looks like several columns; {} takes each whole line for a name",
        options.advise("format", "names")
    )
}

/// A log may have any bytes, and those that are not UTF-8 are written as a URL would have them.
fn escaped(bytes: &[u8]) -> Cow<'_, str> {
    let piece = |chunk: std::str::Utf8Chunk<'_>| {
        chunk.invalid().iter().fold(chunk.valid().to_owned(), |text, byte| text + &format!("%{byte:02X}"))
    };
    std::str::from_utf8(bytes).map_or_else(|_| bytes.utf8_chunks().map(piece).collect(), Cow::Borrowed)
}

impl Format {
    /// A server writes whatever it is sent, so a bad line in its log is skipped. Elsewhere it is an error.
    pub(super) fn is_log(&self) -> bool {
        matches!(self.syntax, Syntax::Common | Syntax::Squid | Syntax::Fields(_) | Syntax::Json(_))
    }

    pub(super) fn read(
        &mut self,
        bytes: &[u8],
        options: &Options,
        entry: &mut Entry,
    ) -> Result<(), Rejection> {
        let (line, is_log) = (escaped(bytes), self.is_log());
        let bad = |skip: Skip, problem: String| Err(if is_log { skip.into() } else { problem.into() });
        if let Some(reason) = self.carries_no_row(&line, options, entry.line)? {
            return Err(reason.into());
        }
        if bytes.len() > MAX_LINE_BYTES {
            return bad(Skip::TooLong, format!("the line is longer than {MAX_LINE_BYTES} bytes"));
        }
        if matches!(line, Cow::Owned(_)) && !is_log {
            return Err(text::NOT_TEXT.to_owned().into());
        }
        if matches!(self.syntax, Syntax::Names) && options.filters.is_empty() {
            entry.name += name(&line, options)?;
        } else {
            self.split(&line, options)?;
            match request::read(&self.row, &mut self.columns, options, entry) {
                // One bad time or size is a damaged line. With none read yet, it is the file's form.
                Err(Rejection::Invalid(problem)) if self.has_read => {
                    return bad(Skip::Malformed, problem);
                }
                other => other?,
            }
            self.has_read = true;
        }
        if entry.name.len() > MAX_NAME_BYTES {
            return bad(Skip::TooLong, format!("the name is longer than {MAX_NAME_BYTES} bytes"));
        }
        if entry.name.contains(char::is_control) {
            return bad(Skip::Malformed, text::NOT_TEXT.to_owned());
        }
        Ok(())
    }

    fn carries_no_row(&mut self, line: &str, options: &Options, number: u64) -> Result<Option<Skip>, String> {
        Ok(match &self.syntax {
            _ if is_blank(line) => Some(Skip::Blank),
            _ if number <= self.head => Some(Skip::Header),
            _ if !is_comment(line) => None,
            Syntax::Table(_) | Syntax::Headerless(..) if cells::starts_with_error(line) => {
                return Err("the row starts with a spreadsheet's error".to_owned());
            }
            Syntax::Fields(_) if let Some(headings) = field_names(line) => {
                self.columns.change_headings(&headings, options)?;
                Some(Skip::Header)
            }
            _ => Some(Skip::Comment),
        })
    }

    fn split(&mut self, line: &str, options: &Options) -> Result<(), Rejection> {
        let (row, columns) = (&mut self.row, &mut self.columns);
        match &mut self.syntax {
            Syntax::Names => row.set([name(line, options)?]),
            Syntax::Common => logs::common(line, row).ok_or(Skip::Malformed)?,
            Syntax::Squid => logs::squid(line, row).ok_or(Skip::Malformed)?,
            Syntax::Json(fields) => {
                fields.split(line, row).ok_or(Skip::Malformed)?;
                if fields.headings.len() > columns.headings.len() {
                    columns.change_headings(&fields.headings, options)?;
                }
            }
            Syntax::Fields(splitter) => {
                if !splitter.split_into(line, row) || !has_width(row, columns.headings.len()) {
                    return Err(Skip::Malformed.into());
                }
            }
            Syntax::Headerless(splitter, layout) => {
                splitter.split_into(line, row).then_some(()).ok_or_else(|| cells::OPEN_QUOTE.to_owned())?;
                layout.rejoin(row);
                let may_have_more = layout.has_further_columns() || options.format.is_some();
                check_width(row, columns.headings.len(), may_have_more)?;
            }
            Syntax::Table(splitter) => {
                splitter.split_into(line, row).then_some(()).ok_or_else(|| cells::OPEN_QUOTE.to_owned())?;
                // Files that were joined have their header again, and not always in the same order.
                let is_heading = |cell: &str| columns.headings.iter().any(|heading| heading == cell);
                if row.len() == columns.headings.len()
                    && row.iter().all(is_heading)
                    && columns.headings.iter().all(|heading| row.iter().any(|cell| cell == heading))
                {
                    if !row.iter().eq(&columns.headings) {
                        columns.change_headings(&row.to_vec(), options)?;
                    }
                    return Err(Skip::Header.into());
                }
                let named = columns.headings.iter().rposition(|heading| !heading.is_empty());
                let width = named.or_else(|| columns.used().max()).map_or(0, |last| last + 1);
                check_width(row, width, named.is_none())?;
            }
        }
        Ok(())
    }
}

fn name<'a>(line: &'a str, options: &Options) -> Result<&'a str, Rejection> {
    match unquoted(line) {
        // The traces of LIRS have these between their blocks.
        "*" if !options.unfiltered => Err(Skip::NoName.into()),
        name if is_lone_name(name) || options.format.is_some() && !name.contains('\t') => Ok(name),
        _ => Err(not_a_name(options).into()),
    }
}

pub(super) fn has_width(row: &Cells, width: usize) -> bool {
    row.len() == width || (row.len() > width && row.filled_len() <= width)
}

fn check_width(row: &Cells, width: usize, may_have_more: bool) -> Result<(), String> {
    if has_width(row, width) || (may_have_more && row.len() > width) {
        return Ok(());
    }
    Err(format!("expected {width} columns, and found {}", row.len()))
}
