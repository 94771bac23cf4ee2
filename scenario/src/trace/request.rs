//! What a request is. The rows of every text format come through here.

use cachenet_engine::units::Size;
use xxhash_rust::xxh3::xxh3_64;

use super::columns::Columns;
use super::options::{Column, Options};
use super::role::Role;
use super::skip::Skip;
use super::{Entry, MAX_REPEATS, Repeat};
use crate::cells::{Cells, number};

/// The statuses of an answer that has the object, or says that the client's copy is good.
const SERVED: [u16; 4] = [200, 203, 206, 304];
/// Operations are known by their first word, so `GET_LEASE` and `getChunkData` are both `get`.
const READS: &str = "get gets gat gats mget hget read r lookup fetch";
const OTHERS: &str = "set add replace cas append prepend incr decr touch delete del remove evict put post head \
    options patch connect trace purge propfind write w insert update save mset hset setex expire flush trim";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Read,
    Other,
    Unknown,
}

impl Operation {
    pub(super) fn of(cell: &str) -> Self {
        let (bytes, letters) = (cell.as_bytes(), cell.bytes().take_while(u8::is_ascii_alphabetic).count());
        let hump =
            (2..letters).find(|&at| bytes[at - 1].is_ascii_lowercase() && bytes[at].is_ascii_uppercase());
        let word = &cell[..hump.unwrap_or(letters)];
        let is_among = |words: &str| words.split(' ').any(|known| known.eq_ignore_ascii_case(word));
        match () {
            () if bytes.get(word.len()).is_some_and(u8::is_ascii_digit) => Self::Unknown,
            () if is_among(READS) => Self::Read,
            () if is_among(OTHERS) => Self::Other,
            () => Self::Unknown,
        }
    }
}

/// How logs write that a field has no value.
pub(super) fn is_absent(cell: &str) -> bool {
    matches!(cell, "" | "-" | "(empty)")
}

/// Also of `200 OK`, `200.0` and Squid's `TCP_HIT/200`.
fn status(cell: &str) -> Option<u16> {
    cell.parse().ok().or_else(|| cell.rsplit('/').next()?.split([' ', '.', ',']).next()?.parse().ok())
}

pub(super) fn is_http_status(cell: &str) -> bool {
    matches!(
        status(cell),
        Some(100..=103 | 200..=208 | 300..=308 | 400..=431 | 444 | 451 | 494..=511 | 520..=530)
    )
}

pub(super) fn is_served(cell: &str) -> bool {
    status(cell).is_some_and(|status| SERVED.contains(&status))
}

/// The target of `GET /a HTTP/1.1`.
pub(super) fn target_of_request_line(cell: &str) -> Option<&str> {
    let (method, rest) = cell.split_once(' ')?;
    let target =
        rest.rsplit_once(" HTTP/").map(|(target, _)| target).or(rest.starts_with('/').then_some(rest));
    target.filter(|_| method.len() > 2 && method.bytes().all(|byte| byte.is_ascii_uppercase()))
}

/// The host and the path of a whole URL.
pub(super) fn split_url(text: &str) -> Option<(&str, &str)> {
    let rest = text.strip_prefix("http://").or_else(|| text.strip_prefix("https://"))?;
    Some(rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len())))
}

/// Why a row gives no request.
pub(super) enum Rejection {
    Skipped(Skip),
    Invalid(String),
}

impl From<Skip> for Rejection {
    fn from(reason: Skip) -> Self {
        Self::Skipped(reason)
    }
}

impl From<String> for Rejection {
    fn from(problem: String) -> Self {
        Self::Invalid(problem)
    }
}

/// Fills in `entry`, whose name is empty.
pub(super) fn read(
    row: &Cells,
    columns: &mut Columns,
    options: &Options,
    entry: &mut Entry,
) -> Result<(), Rejection> {
    check_is_read(row, columns, options)?;
    write_name(row, columns, options, &mut entry.name)?;
    entry.repeat = repeat(row, columns, &entry.name)?;
    entry.client =
        columns.cell(Role::Client, row).filter(|it| !it.is_empty()).map(|it| xxh3_64(it.as_bytes()));
    entry.size = size(row, columns, options)?;
    read_time(row, columns, options, entry)
}

fn check_is_read(row: &Cells, columns: &mut Columns, options: &Options) -> Result<(), Skip> {
    if columns.filters.iter().zip(&options.filters).any(|(&column, filter)| !filter.passes(row.get(column))) {
        return Err(Skip::Filter);
    }
    // As in the other messages of a server that logs JSON.
    if [Role::Name, Role::Method].iter().all(|&role| columns.cell(role, row).is_none_or(str::is_empty)) {
        return Err(Skip::NoName);
    }
    // The user's `keep` on a column takes the place of our rule for it.
    let judged = |role: Role| {
        let mut kept = columns.filters.iter().zip(&options.filters).filter(|(_, filter)| filter.keeps);
        columns.cell(role, row).filter(|_| !kept.any(|(&column, _)| Some(column) == columns.roles[role]))
    };
    let is_get = |cell: &str| cell.split(' ').next().is_some_and(|method| method.eq_ignore_ascii_case("GET"));
    // A key-value store's `method` has other words for a read.
    if judged(Role::Method).is_some_and(|cell| !is_get(cell) && Operation::of(cell) != Operation::Read) {
        return Err(Skip::Method);
    }
    if judged(Role::Status).is_some_and(|cell| !is_served(cell)) {
        return Err(Skip::Status);
    }
    match judged(Role::Operation).filter(|cell| *cell != "-").map(Operation::of) {
        None | Some(Operation::Read) => Ok(()),
        Some(Operation::Other) => Err(Skip::Operation),
        Some(Operation::Unknown) => Err(Skip::UnknownOperation),
    }
}

/// `/HOST/PATH?QUERY`, of which a row may have only the path.
fn write_name(row: &Cells, columns: &Columns, options: &Options, name: &mut String) -> Result<(), Skip> {
    let cell = columns.cell(Role::Name, row).unwrap_or("");
    let path = if columns.names_as_written { cell } else { target_of_request_line(cell).unwrap_or(cell) };
    if path.is_empty() || (is_absent(path) && !columns.names_as_written) {
        return Err(Skip::NoName);
    }
    let present = |role| columns.cell(role, row).filter(|cell| !is_absent(cell));
    let url = split_url(path).filter(|_| !columns.names_as_written);
    let (host, path) = url.map_or((present(Role::Host), path), |(host, path)| (Some(host), path));
    match host {
        Some(host) if options.columns[Role::Host] == Column::Unused => name.extend(["/", host]),
        Some(host) => {
            name.extend(["/", host.strip_suffix(":80").or(host.strip_suffix(":443")).unwrap_or(host)]);
            name.make_ascii_lowercase();
            name.extend((url.is_none() && !path.starts_with('/')).then_some('/'));
        }
        None => {}
    }
    name.push_str(path);
    if let Some(query) = present(Role::Query).filter(|_| !path.contains('?')) {
        name.extend(["?", query.trim_start_matches('?')]);
    }
    Ok(())
}

fn repeat(row: &Cells, columns: &Columns, name: &str) -> Result<Repeat, Rejection> {
    let times = |cell: &str| match number(cell).filter(|times| times.fract() == 0.0) {
        Some(0.0) => Err(Rejection::from(Skip::ZeroCount)),
        Some(times) if (1.0..=f64::from(MAX_REPEATS)).contains(&times) => Ok(times as u32 - 1),
        _ => Err(format!("the count `{cell}` is not a whole number from 0 to {MAX_REPEATS}").into()),
    };
    let present = |role| columns.cell(role, row).filter(|cell| !is_absent(cell));
    Ok(match (present(Role::Blocks), present(Role::Count)) {
        (Some(_), _) if name.parse::<u64>().is_err() => {
            return Err(format!("a run of blocks starts at a number, and this at `{name}`").into());
        }
        (Some(blocks), _) => Repeat { more: times(blocks)?, counts_up: true },
        (None, Some(count)) => Repeat { more: times(count)?, counts_up: false },
        (None, None) => Repeat::default(),
    })
}

fn size(row: &Cells, columns: &mut Columns, options: &Options) -> Result<Option<Size>, String> {
    // An answer of 304 has none of the object.
    let has_body = columns.cell(Role::Status, row).and_then(status) != Some(304);
    match columns.cell(Role::Size, row).filter(|_| has_body).map(|cell| columns.sizes.read(cell)) {
        None => Ok(None),
        Some(Ok(bytes)) => Ok(bytes.map(Size)),
        Some(Err(problem)) if options.sizes_are_optional => {
            (columns.roles[Role::Size], columns.size_problem) = (None, Some(problem));
            Ok(None)
        }
        Some(Err(problem)) => Err(format!("{problem}; {} leaves sizes out", options.advise("size", false))),
    }
}

/// Where the trace is not played by them, times serve only to check its order, for as long as they can be read.
fn read_time(
    row: &Cells,
    columns: &mut Columns,
    options: &Options,
    entry: &mut Entry,
) -> Result<(), Rejection> {
    let Some(time) = columns.cell(Role::Time, row) else { return Ok(()) };
    let with_date = columns.cell(Role::Date, row).map(|date| format!("{date} {time}"));
    let text = with_date.as_deref().unwrap_or(time);
    match columns.clock.read(text) {
        Some(time) => entry.time = time,
        None if options.timed => return Err(columns.clock.problem(text, options).into()),
        None => columns.roles[Role::Time] = None,
    }
    Ok(())
}
