//! Tells a trace's format from its first bytes.

use std::borrow::Cow;

use super::columns::{self, Columns};
use super::logs;
use super::options::{Column, Options};
use crate::cells::{self, DELIMITERS, HEADER_WITHIN};

/// oracleGeneral: u32 seconds, u64 id, u32 size and the i64 number of the next request for it.
pub(super) const RECORD_BYTES: usize = 24;
pub(super) const SEVERAL_COLUMNS: &str = "expected one name a line, and this looks like several columns; add a header with `name`, or \
    give the option `name` with the column's heading or number (a name with a space, a comma or a semicolon must start with /)";

#[derive(Clone, Debug)]
pub(super) enum Syntax {
    Names,
    Table(Box<Columns>),
    Common,
    Squid,
}

pub(super) struct Layout {
    pub(super) format: &'static str,
    pub(super) syntax: Syntax,
    /// The lines up to this one are titles and the header.
    pub(super) head: u64,
}

pub(super) fn is_oracle_general(start: &[u8]) -> bool {
    let (records, _) = start.as_chunks::<RECORD_BYTES>();
    let next = |record: &[u8; RECORD_BYTES]| record.last_chunk().copied().map_or(0, i64::from_le_bytes);
    !records.is_empty()
        && records.iter().map(next).all(|next| next == -1 || next == i64::MAX || (1..1 << 40).contains(&next))
}

pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c))
}

/// The name on a line that has nothing else. Taking a row of several columns for one would make
/// every request a miss.
pub(super) fn lone_name(line: &str) -> Option<&str> {
    let name = line
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|inner| !inner.contains('"'))
        .unwrap_or(line);
    let path_like = name.starts_with('/') || name.starts_with("http://") || name.starts_with("https://");
    let parted = |byte: u8| byte == b'\t' || (!path_like && matches!(byte, b' ' | b',' | b';'));
    (!name.bytes().any(parted)).then_some(name)
}

/// `lines` are the file's first. An error has its line.
pub(super) fn layout(
    lines: &[&str],
    options: &Options,
    notices: &mut Vec<String>,
) -> Result<Layout, (u64, String)> {
    let filled: Vec<(u64, &str)> =
        (1..).zip(lines.iter().copied()).filter(|(_, line)| !is_blank(line)).collect();
    let data: Vec<(u64, &str)> =
        filled.iter().copied().filter(|(_, line)| !line.trim_start().starts_with('#')).collect();
    let may_be = |format: &str| options.format.is_none_or(|given| given == format);
    let mostly = |test: &dyn Fn(&str) -> bool| {
        2 * data.iter().filter(|(_, line)| test(line)).count() >= data.len().max(1)
    };
    let plain = |format, syntax| Ok(Layout { format, syntax, head: 0 });
    let table = |format,
                 (head, delimiter, header): (u64, char, Vec<String>),
                 options: &Options,
                 notices: &mut Vec<String>| {
        let rows: Vec<&str> =
            data.iter().filter(|(number, _)| *number > head).map(|(_, line)| *line).collect();
        let columns = Columns::new(delimiter, header, &rows, options, notices)
            .map_err(|problem| (head.max(1), problem))?;
        Ok(Layout { format, syntax: Syntax::Table(Box::new(columns)), head })
    };
    if options.format == Some("log") || (may_be("log") && mostly(&|line| logs::common(line).is_some())) {
        return plain("log", Syntax::Common);
    }
    if options.format == Some("squid") || (may_be("squid") && mostly(&|line| logs::squid(line).is_some())) {
        return plain("squid", Syntax::Squid);
    }
    let Some(&(first_number, first)) = data.first().filter(|_| options.format != Some("names")) else {
        return plain("names", Syntax::Names);
    };
    if let Some(header) =
        find_header(&filled, options).filter(|_| may_be("table") && options.header != Some(false))
    {
        return table("table", header, options, notices);
    }
    match options.name {
        Column::Named(ref name) => {
            Err((first_number, format!("no header in the first {HEADER_WITHIN} lines has a column `{name}`")))
        }
        Column::Numbered(_) => {
            let width = |&delimiter: &char| {
                data.iter()
                    .filter_map(|(_, line)| cells::split(line, delimiter))
                    .map(|cells| cells.len())
                    .min()
            };
            let delimiter = DELIMITERS.into_iter().find(|it| width(it) > Some(1)).unwrap_or(',');
            let head = if options.header == Some(true) { first_number } else { 0 };
            notices.extend(
                options
                    .header
                    .is_none()
                    .then(|| "the first line is taken as a request; `header = true` skips it".to_owned()),
            );
            table("table", (head, delimiter, Vec::new()), options, notices)
        }
        _ if options.format == Some("time-id-size") || (may_be("time-id-size") && is_time_id_size(&data)) => {
            let place = |column: &Column, number| {
                if *column == Column::Usual { Column::Numbered(number) } else { column.clone() }
            };
            let options = Options {
                time: place(&options.time, 0),
                name: Column::Numbered(1),
                size: place(&options.size, 2),
                ..options.clone()
            };
            table("time-id-size", (0, ' ', Vec::new()), &options, notices)
        }
        _ if may_be("names") && lone_name(first.trim()).is_some() => plain("names", Syntax::Names),
        _ => Err((first_number, SEVERAL_COLUMNS.to_owned())),
    }
}

/// Its line, its delimiter and its cells.
fn find_header(filled: &[(u64, &str)], options: &Options) -> Option<(u64, char, Vec<String>)> {
    let candidate = |position: usize, delimiter: char| {
        let (number, line) = filled[position];
        let heading = line.trim_start().trim_start_matches("#Fields:").trim_start_matches('#');
        let cells = cells::split(if line.trim_start().starts_with('#') { heading } else { line }, delimiter)?;
        let mut below = filled[position + 1..]
            .iter()
            .map(|(_, line)| line)
            .filter(|line| !line.trim_start().starts_with('#'));
        let next =
            below.next().and_then(|line| cells::split(line, delimiter)).map_or(cells.len(), |row| row.len());
        // A word alone may as well be a name, and words with spaces between them a title or a comment.
        let plausible = match cells.len() {
            1 => {
                heading.len() == line.trim_start().len()
                    && delimiter == '\t'
                    && filled[..position]
                        .iter()
                        .all(|(_, above)| lone_name(above.trim()).is_none() || above.starts_with('#'))
            }
            width => next == width || (delimiter != ' ' && next > 1 && !line.starts_with('#')),
        };
        (plausible && columns::is_header(&cells, options))
            .then(|| (number, delimiter, cells.into_iter().map(Cow::into_owned).collect::<Vec<_>>()))
    };
    let found = (0..filled.len().min(HEADER_WITHIN))
        .flat_map(|position| DELIMITERS.iter().filter_map(move |&delimiter| candidate(position, delimiter)));
    // The widest, as a title has fewer cells; and of those the first.
    found.min_by_key(|(number, delimiter, cells)| {
        (*delimiter == ' ', std::cmp::Reverse(cells.iter().filter(|cell| !cell.is_empty()).count()), *number)
    })
}

/// Three columns, of which the first is a number that hardly ever falls, and the third is whole.
fn is_time_id_size(data: &[(u64, &str)]) -> bool {
    let time = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [time, _, size] => size.parse::<u64>().ok().and(time.replace(',', ".").parse::<f64>().ok()),
        _ => None,
    };
    let times: Vec<f64> = data.iter().map_while(|(_, line)| time(line)).collect();
    2 * times.len() >= data.len()
        && 5 * times.windows(2).filter(|pair| pair[1] < pair[0]).count() < times.len()
}
