//! Tables: which column is what, and the rows under them.

use std::borrow::Cow;

use super::options::{Column, Options};
use super::time::{Clock, could_be_days, unit_by_size};
use crate::cells::{self, Decimals, key, unit_of};
use crate::{units, unknown};

/// The words for each column. Those in a later list count only if no earlier one is there.
const NAMES: &[&[&str]] = &[
    &[
        "url",
        "uri",
        "path",
        "request_uri",
        "request_url",
        "request_path",
        "cs_uri_stem",
        "object",
        "object_id",
        "obj_id",
        "object_name",
        "content",
        "content_id",
        "content_name",
        "key",
        "lbn",
        "lba",
        "item",
        "item_id",
        "file",
        "file_id",
        "file_name",
        "video_id",
        "page",
    ],
    &["name", "request"],
    &["id"],
];
const TIMES: &[&[&str]] = &[
    &["time", "timestamp", "ts", "datetime", "request_time", "clock_time", "time_local", "epoch", "t"],
    &["date"],
];
const SIZES: &[&[&str]] = &[
    &["object_size", "obj_size", "file_size", "content_length", "content_size"],
    &["size", "bytes", "length", "response_size", "body_bytes_sent", "bytes_sent", "sc_bytes"],
];
const CLIENTS: &[&[&str]] = &[
    &["client", "client_id", "client_ip", "c_ip", "remote_addr", "consumer"],
    &["user", "user_id"],
    &["ip"],
];

#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub(super) delimiter: char,
    /// Empty if there is no header.
    pub(super) header: Vec<String>,
    /// How many cells a row has.
    pub(super) width: usize,
    pub(super) name: usize,
    pub(super) time: Option<usize>,
    /// Where the day has a column of its own.
    pub(super) date: Option<usize>,
    pub(super) size: Option<usize>,
    pub(super) client: Option<usize>,
    pub(super) clock: Clock,
    size_unit: String,
}

pub(super) fn is_name_heading(heading: &str) -> bool {
    NAMES.iter().any(|names| unit_of(heading, names) == Some(""))
}

/// Whether these cells are the header, as far as the column of names tells.
pub(super) fn is_header(cells: &[Cow<'_, str>], options: &Options) -> bool {
    let is_value = |cell: &Cow<'_, str>| cell.starts_with(|c: char| c.is_ascii_digit() || c == '/');
    match &options.name {
        Column::Named(name) => cells.iter().any(|cell| key(cell) == key(name)),
        _ => cells.iter().any(|cell| is_name_heading(cell)) && !cells.iter().any(is_value),
    }
}

fn find(
    header: &[String],
    what: &str,
    column: &Column,
    usual: &[&[&str]],
    is_unit: fn(&str) -> bool,
) -> Result<Option<usize>, String> {
    let matching = |names: &&[&str]| -> Vec<usize> {
        let fits = |column: &usize| {
            unit_of(&header[*column], names).is_some_and(|unit| unit.is_empty() || is_unit(unit))
        };
        (0..header.len()).filter(fits).collect()
    };
    match column {
        Column::Unused => Ok(None),
        Column::Numbered(number) => Ok(Some(*number)),
        Column::Named(name) => (header.iter().position(|it| key(it) == key(name)).map(Some))
            .ok_or_else(|| unknown("column", name, header.iter().map(String::as_str))),
        Column::Usual => {
            match usual.iter().map(matching).find(|found| !found.is_empty()).unwrap_or_default()[..] {
                [first, second, ..] => Err(format!(
                    "both `{}` and `{}` could be the {what}; choose with the option `{what} = \"{0}\"`",
                    header[first], header[second]
                )),
                ref found => Ok(found.first().copied()),
            }
        }
    }
}

impl Columns {
    /// `rows` are the first below any header. What was chosen or assumed goes into `notices`.
    pub(super) fn new(
        delimiter: char,
        header: Vec<String>,
        rows: &[&str],
        options: &Options,
        notices: &mut Vec<String>,
    ) -> Result<Self, String> {
        let (is_time, is_size) = (
            |unit: &str| units::seconds_in(unit).is_some(),
            |unit: &str| units::size(&format!("1{unit}")).is_ok(),
        );
        let name =
            find(&header, "name", &options.name, NAMES, |_| false)?.ok_or("no column has the names")?;
        let time = if options.timed { find(&header, "time", &options.time, TIMES, is_time)? } else { None };
        let size = find(&header, "size", &options.size, SIZES, is_size)?;
        let client = find(&header, "client", &options.client, CLIENTS, |_| false)?;
        let rows: Vec<_> = rows.iter().filter_map(|row| cells::split(row, delimiter)).collect();
        let values = |column: Option<usize>| rows.iter().filter_map(move |row| Some(&**row.get(column?)?));
        // The last word of a heading, if it is a unit.
        let unit = |column: Option<usize>, is_unit: fn(&str) -> bool| {
            let last =
                header.get(column?)?.trim_end_matches([')', ']']).rsplit(['(', '[', '_', ' ', '-']).next();
            last.filter(|word| !word.is_empty() && is_unit(word))
        };
        let stated = options.time_unit.or_else(|| unit(time, is_time).and_then(units::seconds_in));
        if let Some(first) =
            values(time).next().filter(|first| stated.is_none() && !header.is_empty() && could_be_days(first))
        {
            return Err(format!(
                "the time `{first}` could be in seconds, or a spreadsheet's date in days; give `time_unit` as s or d"
            ));
        }
        let by_size = values(time).next().and_then(unit_by_size).filter(|_| stated.is_none());
        notices.extend(by_size.map(|(name, _)| {
            format!("by their size, the times are in {name}; `time_unit` can say otherwise")
        }));
        let clock = Clock {
            unit: stated.or(by_size.map(|(_, unit)| unit)).unwrap_or(1.0),
            format: options.time_format.clone(),
            decimals: Decimals::of(values(time).chain(values(size))),
        };
        let of_day = values(time)
            .next()
            .is_some_and(|value| value.len() < 19 && value.contains(':') && !value.contains(' '));
        let date =
            header.iter().position(|it| key(it) == "date").filter(|&date| of_day && Some(date) != time);
        let roles = [("name", Some(name)), ("time", time), ("size", size), ("client", client)];
        let chosen: Vec<_> = roles
            .iter()
            .filter_map(|(role, column)| Some(format!("the {role} is `{}`", header.get((*column)?)?)))
            .collect();
        notices.extend((header.len() > 1).then(|| chosen.join(", ")));
        let (needed, size_unit) = (
            roles.iter().filter_map(|(_, column)| *column).max().unwrap_or(0),
            unit(size, is_size).unwrap_or("").to_owned(),
        );
        let width = header.iter().rposition(|heading| !heading.is_empty()).unwrap_or(0).max(needed) + 1;
        Ok(Self { delimiter, header, width, name, time, date, size, client, clock, size_unit })
    }

    /// In bytes. `None` if the cell gives none.
    pub(super) fn size(&self, cell: &str) -> Result<Option<u64>, String> {
        let in_bytes =
            ["", "b", "byte", "bytes"].iter().any(|unit| self.size_unit.eq_ignore_ascii_case(unit));
        match cell.parse() {
            Ok(bytes) if in_bytes => return Ok(Some(bytes)),
            _ if ["", "-", "na", "n/a", "null", "nan"].iter().any(|none| cell.eq_ignore_ascii_case(none)) => {
                return Ok(None);
            }
            _ => {}
        }
        // Bytes are whole, so groups of three digits are thousands, unless they could be zeros after a point.
        let groups: Vec<&str> = cell.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']).collect();
        let digits = |group: &&str| group.bytes().all(|byte| byte.is_ascii_digit());
        if in_bytes
            && groups.len() > 1
            && groups[0].len() <= 3
            && groups.iter().all(digits)
            && groups[1..].iter().all(|group| group.len() == 3)
        {
            if groups[1..] == ["000"] && cell.contains([',', '.']) {
                return Err(format!(
                    "the size `{cell}` could be {} or {}; write it with no separator",
                    groups[0],
                    groups.concat()
                ));
            }
            return Ok(groups.concat().parse().ok());
        }
        let unit = if cell.ends_with(|c: char| c.is_ascii_digit()) { &self.size_unit } else { "" };
        let size = units::size(&format!("{}{unit}", self.clock.decimals.read(cell)?));
        size.map(|size| Some(size.0)).map_err(|problem| format!("the size: {problem}"))
    }
}
