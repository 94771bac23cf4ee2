//! A table of moves: who comes to which cell, and when.

use std::collections::BTreeMap;

use cachenet_engine::units::{Duration, Time};
use unicode_normalization::UnicodeNormalization;

use super::Move;
use crate::cells::{self, Cells, Delimiter, HEADER_WITHIN, OPEN_QUOTE, Splitter};
use crate::text::composed;
use crate::topology::Topology;
use crate::{Error, Result, trace, units, unknown};

const TIME: &[&str] = &["time", "timestamp", "t", "at", "start", "start_time", "date", "datetime", "seconds"];
const USER: &[&str] =
    &["user", "user_id", "client", "client_id", "device", "device_id", "station", "vehicle", "mac", "id"];
const CELL: &[&str] =
    &["cell", "cell_id", "to", "ap", "ap_id", "access_point", "base_station", "location", "node"];
/// A first time beyond this many seconds can only count from 1970.
const EPOCH_SECONDS: i128 = 100_000_000;

struct Columns {
    time: usize,
    /// Of the times, as the heading has it. It may be empty.
    unit: String,
    user: usize,
    cell: usize,
    count: usize,
}

impl Columns {
    /// Of several headings that fit, the one that is listed first here wins.
    fn find(header: &Cells) -> Option<Self> {
        let named = |names: &[&str]| {
            let column =
                |name| header.iter().position(|heading| cells::unit_of(heading, &[name]) == Some(""));
            names.iter().copied().find_map(column)
        };
        let with_unit = || {
            let unit = |heading| {
                cells::unit_of(heading, TIME).filter(|unit| units::duration(&format!("1{unit}")).is_ok())
            };
            header.iter().enumerate().find_map(|(column, heading)| Some((column, unit(heading)?.to_owned())))
        };
        let (time, unit) = named(TIME).map(|column| (column, String::new())).or_else(with_unit)?;
        Some(Self { time, unit, user: named(USER)?, cell: named(CELL)?, count: header.len() })
    }
}

/// Each user's moves, in order of time.
pub(super) fn parse(file: &str, text: &str, topology: &Topology) -> Result<BTreeMap<String, Vec<Move>>> {
    let error = |line: usize, problem: String| Error::new(format!("{file}:{line}"), problem);
    let mut lines = (1..).zip(text.lines());
    let header = lines.by_ref().take(HEADER_WITHIN).find_map(|(_, line)| {
        Delimiter::ALL.into_iter().map(Splitter::new).find_map(|mut splitter| {
            let header = splitter.split(line.trim_start_matches(['#', ' ']))?;
            Some((Columns::find(&header)?, header.to_vec(), splitter))
        })
    });
    let (columns, header, mut splitter) = header.ok_or_else(|| {
        error(
            1,
            "this needs a header with the columns `time`, `user` and `cell`; positions are not read"
                .to_owned(),
        )
    })?;
    let mut rows = Vec::new();
    for (number, line) in lines.filter(|(_, line)| !line.starts_with('#') || cells::starts_with_error(line)) {
        let row = splitter.split(line).ok_or_else(|| error(number, OPEN_QUOTE.to_owned()))?;
        if row.filled_len() == 0 || row.to_vec() == header {
            continue;
        }
        if row.filled_len() > columns.count || row.len() <= columns.time.max(columns.user).max(columns.cell) {
            return Err(error(
                number,
                format!("this row has {} cells, and the header {}", row.len(), columns.count),
            ));
        }
        rows.push((number, row));
    }
    let texts = Vec::from_iter(rows.iter().map(|(_, row)| row.get(columns.time)));
    let (times, are_dates) = trace::read_times(&texts, &columns.unit)
        .map_err(|(position, problem)| error(rows[position].0, problem))?;
    let earliest = *times.iter().min().ok_or_else(|| Error::new(file, "there is no move in it"))?;
    let start = if are_dates || earliest > EPOCH_SECONDS * 1_000_000_000 { earliest } else { 0 };
    let mut users = BTreeMap::<_, Vec<Move>>::new();
    for ((number, row), time) in rows.iter().zip(times) {
        let (user, cell) = (row.get(columns.user), row.get(columns.cell));
        if user.is_empty()
            || user.len() > 256
            || user.contains(char::is_control)
            || cells::starts_with_error(user)
        {
            return Err(error(
                *number,
                "a user needs a name of 1 to 256 bytes, with no control character".to_owned(),
            ));
        }
        let known = || unknown("node", cell, topology.names().iter().map(String::as_str));
        let cell = (!cell.is_empty())
            .then(|| topology.find(cell).ok_or_else(|| error(*number, known())))
            .transpose()?;
        let since = u64::try_from(time - start)
            .map_err(|_| error(*number, "this time is out of range".to_owned()))?;
        users.entry(composed(user)).or_default().push((Time::ZERO + Duration(since), cell));
    }
    users.values_mut().for_each(|moves| moves.sort_by_key(|(at, _)| *at));
    Ok(users)
}

/// A warning for the first two users whose names may be one name, written in two ways.
pub(super) fn look_alikes<'a>(file: &str, mut users: impl Iterator<Item = &'a str>) -> Option<String> {
    let plain = |name: &str| name.nfkc().collect::<String>().trim_end_matches('.').to_lowercase();
    let mut seen = BTreeMap::new();
    let (first, second) = users.find_map(|user| Some((seen.insert(plain(user), user)?, user)))?;
    Some(format!(
        "{file}: `{first}` and `{second}` count as two users; if they are one, write the name in one way"
    ))
}
