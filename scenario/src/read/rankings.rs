//! `[rankings]`: the feed of each user group's most popular objects, generated or from a CSV file.

use std::collections::{BTreeMap, BTreeSet};

use cachenet_engine::catalog::{Catalog, Collection};
use cachenet_engine::name::Name;
use cachenet_engine::rng::Rng;
use cachenet_engine::setup::Period;
use cachenet_engine::units::{Duration, Time};
use cachenet_engine::workload::{Edition, Group, Rankings};
use rustc_hash::FxHashSet;

use super::Extras;
use super::catalog::is_component;
use crate::document::{Item, Table};
use crate::{Error, Result, units};

/// Groups times editions times length. Nodes get the whole feed before the run.
const MAX_ENTRIES: u64 = 5_000_000;
const COLUMNS: [&str; 4] = ["time", "group", "rank", "name"];

pub(super) fn read(
    item: &Item,
    seed: u64,
    period: Period,
    catalog: &Catalog,
    extras: &mut Extras,
) -> Result<Rankings> {
    let table = item.table(&["file", "churn", "every", "length", "mix_categories"])?;
    match table.one_of(&["file", "churn"])? {
        None => Err(item.error("`rankings` needs a `file`, or a `churn` for each group")),
        Some(churn) if churn.key == "churn" => {
            extras.notices.push("the rankings are synthetic".to_owned());
            generate(&table, seed, period, catalog)
        }
        Some(_) => {
            table.forbid(
                &["every", "length", "mix_categories"],
                "is for generated rankings, and has no effect beside `file`",
            )?;
            let (file, text) = extras.attach(&table, None, |_, _| "rankings.csv".to_owned())?;
            parse(&file, &text, catalog)
        }
    }
}

/// In each edition, each rank goes to a new object with the group's chance, and the rest move down.
fn generate(table: &Table, seed: u64, period: Period, catalog: &Catalog) -> Result<Rankings> {
    let (churn, every) = (table.need("churn")?, table.or_insert("every", "1h")?);
    let (step, length) = (every.positive_duration()?, table.or_insert("length", "100")?.count(1..=100_000)?);
    churn.require(period.end < Time::NEVER, "in a scenario with a `duration`")?;
    let editions = period.end.0.div_ceil(step.0);
    let entries = editions.saturating_mul(length).saturating_mul(churn.entries()?.len() as u64);
    every.require(
        entries <= MAX_ENTRIES,
        &format!("longer: groups × editions × length may be {MAX_ENTRIES} at most"),
    )?;
    let categories = categories(table, catalog)?;
    let group = |entry: &Item| {
        entry.require(is_component(&entry.key), "a group's name without / or *")?;
        let (chance, mut rng, mut made) = (entry.fraction()?, Rng::new(seed, &["rankings", &entry.key]), 0);
        let mut names: Vec<Name> = Vec::new();
        let editions = (0..editions).map(|edition| {
            let mut earlier = std::mem::take(&mut names).into_iter();
            names.extend((0..length).map(|_| {
                let kept = if rng.chance(chance) { None } else { earlier.next() };
                kept.unwrap_or_else(|| {
                    made += 1;
                    let (category, extension) = &categories[made % categories.len()];
                    catalog.name(&format!("/{}/{category}/{made}{extension}", entry.key))
                })
            }));
            Edition { from: Time::ZERO + step.times(edition), names: names.clone() }
        });
        Ok(Group { name: entry.key.clone(), editions: editions.collect() })
    };
    Ok(Rankings { groups: churn.entries()?.iter().map(group).collect::<Result<_>>()? })
}

/// The categories that new objects take in turn, each with the ending of its names.
fn categories(table: &Table, catalog: &Catalog) -> Result<Vec<(String, String)>> {
    if table.read("mix_categories", Item::flag)? != Some(true) {
        return Ok(vec![("ranked".to_owned(), String::new())]);
    }
    let of = |collection: &Collection| {
        let dot = if collection.extension.is_empty() { "" } else { "." };
        Some((collection.prefix.rsplit_once('/')?.1.to_owned(), format!("{dot}{}", collection.extension)))
    };
    let categories = Vec::from_iter(catalog.collections.iter().filter_map(of).collect::<BTreeSet<_>>());
    table.need("mix_categories")?.require(!categories.is_empty(), "false, as [catalog] has no `objects`")?;
    Ok(categories)
}

/// Each rank's name and line.
type Rows = BTreeMap<u64, (Name, u64)>;

fn parse(file: &str, text: &str, catalog: &Catalog) -> Result<Rankings> {
    let at = |line: u64, message: String| Error::at_line(file, line, message);
    let no_header = || at(1, format!("expected a header with the columns {}", COLUMNS.join(", ")));
    // Any title lines above the header are passed over.
    let header = text.lines().enumerate().find_map(|(line, row)| Some((line, header_columns(row)?)));
    let (skipped, (delimiter, columns)) = header.ok_or_else(no_header)?;
    let body = text.splitn(skipped + 2, '\n').nth(skipped + 1).unwrap_or("");
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(delimiter).trim(csv::Trim::All);
    let mut feed: BTreeMap<String, BTreeMap<Time, Rows>> = BTreeMap::new();
    for (count, record) in (1..).zip(reader.from_reader(body.as_bytes()).records()) {
        // A record's position is before any blank lines above it.
        let blank = |at: &csv::Position| {
            body.bytes().skip(at.byte() as usize).take_while(|&byte| byte == b'\n').count() as u64
        };
        let line_of = |position: Option<&csv::Position>| {
            skipped as u64 + 1 + position.map_or(1, |at| at.line() + blank(at))
        };
        let record = record.map_err(|cause| at(line_of(cause.position()), cause.to_string()))?;
        let line = line_of(record.position());
        if record.iter().all(str::is_empty) {
            continue;
        }
        let fields = columns.map(|column| record.get(column).unwrap_or(""));
        if let Some(empty) = fields.iter().position(|field| field.is_empty()) {
            return Err(at(line, format!("the {} is missing", COLUMNS[empty])));
        }
        let [time, group, rank, name] = fields;
        let span = units::duration(time)
            .or_else(|problem| units::duration(&format!("{time}s")).map_err(|_| problem));
        let time = Time::ZERO + span.map_err(|problem| at(line, format!("the time: {problem}")))?;
        let rank = rank.trim_end_matches(".0").parse().ok().filter(|&rank| rank > 0);
        let rank = rank
            .ok_or_else(|| at(line, format!("the rank `{}` is not a whole number from 1 up", fields[2])))?;
        let rows = feed.entry(group.to_owned()).or_default().entry(time).or_default();
        if let Some((_, first)) = rows.insert(rank, (catalog.name(name), line)) {
            return Err(at(
                line,
                format!("line {first} already gives rank {rank} of `{group}` for this time"),
            ));
        }
        if count > MAX_ENTRIES {
            return Err(at(line, format!("there are more than {MAX_ENTRIES} rows")));
        }
    }
    if feed.is_empty() {
        return Err(at(skipped as u64 + 1, "there are no rows below the header".to_owned()));
    }
    let groups = feed
        .into_iter()
        .map(|(name, editions)| check_group(name, editions).map_err(|(line, message)| at(line, message)));
    Ok(Rankings { groups: groups.collect::<Result<_>>()? })
}

/// The delimiter and the position of each of [`COLUMNS`], if this line is the header.
fn header_columns(row: &str) -> Option<(u8, [usize; 4])> {
    [b',', b';', b'\t'].into_iter().find_map(|delimiter| {
        let find = |name: &str| {
            row.split(char::from(delimiter))
                .position(|cell| cell.trim().trim_matches('"').eq_ignore_ascii_case(name))
        };
        Some((delimiter, [find(COLUMNS[0])?, find(COLUMNS[1])?, find(COLUMNS[2])?, find(COLUMNS[3])?]))
    })
}

fn check_group(name: String, feed: BTreeMap<Time, Rows>) -> std::result::Result<Group, (u64, String)> {
    let mut editions: Vec<Edition> = Vec::new();
    for (from, rows) in feed {
        let length = editions.first().map_or(rows.len(), |first| first.names.len());
        let (mut seen, mut names, mut last_line) = (FxHashSet::default(), Vec::new(), 0);
        let this = format!("the ranking of `{name}` at {}", Duration(from.0));
        for (expected, (rank, (object, line))) in (1..).zip(rows) {
            last_line = line;
            if editions.is_empty() && from > Time::ZERO {
                return Err((line, format!("{this} is its first, and a group needs one at time 0")));
            }
            if rank != expected {
                return Err((line, format!("{this} has no rank {expected}")));
            }
            if !seen.insert(object.clone()) {
                return Err((line, format!("{this} has this name twice")));
            }
            names.push(object);
        }
        if names.len() != length {
            return Err((last_line, format!("{this} has {} ranks, and its first has {length}", names.len())));
        }
        editions.push(Edition { from, names });
    }
    Ok(Group { name, editions })
}
