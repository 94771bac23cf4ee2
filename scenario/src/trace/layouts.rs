//! The known traces that have no header, as data. Each gets headings, and is then a table like any other.

use rustc_hash::FxHashMap;

use super::request::{Operation, is_http_status};
use crate::cells::Delimiter::{self, Colons, Comma, Space, Tab};
use crate::cells::{Cells, Splitter, number};

/// So many lines of which none fits rule a layout out.
const GIVE_UP_AFTER: usize = 30;

/// What each cell of a column must be, for a file to be taken for a layout.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Text,
    Word,
    Integer,
    Number,
    /// A number with decimals.
    Fraction,
    /// A number that hardly ever falls.
    Rising,
    /// Seconds since 1970, from 1992 on.
    Epoch,
    /// A number that is no [`Kind::Epoch`].
    Feature,
    /// Whole, and not always 0.
    Size,
    /// A size that most objects keep.
    SteadySize,
    /// From half a star to five.
    Rating,
    Zero,
    /// A known method or operation.
    Verb,
    /// `save` for an edit, and `-` for a read.
    SaveFlag,
    Status,
    Day,
    Url,
}
use Kind::*;

pub(super) struct Layout {
    pub(super) format: &'static str,
    /// Whose it is, for a note.
    pub(super) owner: &'static str,
    delimiters: &'static [Delimiter],
    columns: &'static [(&'static str, Kind)],
    /// Of any further columns, if there may be some.
    rest: Option<Kind>,
    /// The column whose cells may hold commas and quotes, with no quotes around them.
    pub(super) unquoted: Option<usize>,
}

const PLAIN: Layout =
    Layout { format: "", owner: "", delimiters: &[Space], columns: &[], rest: None, unquoted: None };

/// The more particular come first.
#[rustfmt::skip]
pub(super) const LAYOUTS: [Layout; 11] = [
    Layout {
        format: "twitter", owner: "Twitter's cache traces", delimiters: &[Comma], unquoted: Some(1),
        columns: &[
            ("timestamp", Number), ("key", Text), ("key_size", Integer), ("value_size", Integer),
            ("client_id", Text), ("operation", Verb), ("ttl", Integer),
        ],
        ..PLAIN
    },
    Layout {
        format: "meta-kv", owner: "Meta's key-value traces of 2022", delimiters: &[Comma], rest: Some(Integer),
        columns: &[("key", Text), ("op", Verb), ("size", Integer), ("op_count", Integer), ("key_size", Integer)],
        ..PLAIN
    },
    Layout {
        format: "meta-kv", owner: "Meta's key-value traces of 2024", delimiters: &[Comma], rest: Some(Integer),
        columns: &[
            ("op_time", Integer), ("key", Text), ("key_size", Integer), ("op", Verb), ("op_count", Integer),
            ("size", Integer), ("cache_hits", Integer), ("ttl", Integer),
        ],
        ..PLAIN
    },
    Layout {
        format: "cloudfront", owner: "CloudFront's standard logs", delimiters: &[Tab], rest: Some(Text),
        columns: &[
            ("date", Day), ("time", Text), ("x-edge-location", Text), ("sc-bytes", Integer), ("c-ip", Text),
            ("cs-method", Verb), ("cs(Host)", Text), ("cs-uri-stem", Text), ("sc-status", Status),
            ("cs(Referer)", Text), ("cs(User-Agent)", Text), ("cs-uri-query", Text), ("cs(Cookie)", Text),
            ("x-edge-result-type", Text), ("x-edge-request-id", Text), ("x-host-header", Text),
        ],
        ..PLAIN
    },
    Layout {
        format: "movielens", owner: "MovieLens's ratings", delimiters: &[Colons, Tab, Comma, Space],
        columns: &[("user", Integer), ("movie", Integer), ("rating", Rating), ("timestamp", Epoch)],
        ..PLAIN
    },
    Layout {
        format: "wikimedia", owner: "Wikimedia's traces of images", delimiters: &[Tab],
        columns: &[
            ("relative_unix", Rising), ("hashed_path_query", Integer), ("image_type", Word),
            ("response_size", Size), ("time_firstbyte", Fraction),
        ],
        ..PLAIN
    },
    Layout {
        format: "wikimedia", owner: "Wikimedia's traces of text", delimiters: &[Tab],
        columns: &[
            ("relative_unix", Rising), ("hashed_host_path_query", Integer), ("response_size", Size),
            ("time_firstbyte", Fraction),
        ],
        ..PLAIN
    },
    Layout {
        format: "wikibench", owner: "WikiBench's traces of Wikipedia",
        columns: &[("counter", Integer), ("timestamp", Epoch), ("url", Url), ("operation", SaveFlag)],
        ..PLAIN
    },
    Layout {
        format: "arc", owner: "the ARC paper's traces",
        columns: &[("lbn", Integer), ("run_of_blocks", Size), ("ignored", Zero), ("request_number", Rising)],
        ..PLAIN
    },
    Layout {
        format: "time-id-size", owner: "webcachesim's traces",
        columns: &[("time", Rising), ("id", Text), ("size", Integer)],
        ..PLAIN
    },
    Layout {
        format: "lrb", owner: "LRB's traces", rest: Some(Feature),
        columns: &[("time", Rising), ("id", Integer), ("size", SteadySize)],
        ..PLAIN
    },
];

impl Kind {
    fn fits_cell(self, cell: &str) -> bool {
        let is_epoch = |number: f64| (7e8..4.3e9).contains(&number);
        match self {
            Text => true,
            Word => cell.starts_with(char::is_alphabetic),
            Integer => cell.parse::<i128>().is_ok(),
            Size | SteadySize => cell.parse::<u64>().is_ok(),
            Number | Rising => number(cell).is_some(),
            Fraction => number(cell).is_some() && cell.contains(['.', 'e', 'E']),
            Epoch => number(cell).is_some_and(is_epoch),
            Feature => number(cell).is_some_and(|number| !is_epoch(number)),
            Rating => number(cell).is_some_and(|stars| (0.5..=5.0).contains(&stars)),
            Zero => cell == "0",
            Verb => Operation::of(cell) != Operation::Unknown,
            SaveFlag => ["-", "save"].contains(&cell),
            Status => is_http_status(cell) || cell == "000",
            Day => cell.parse::<jiff::civil::Date>().is_ok(),
            Url => cell.contains("://"),
        }
    }

    fn fits_column(self, column: usize, rows: &[Cells]) -> bool {
        let values = || rows.iter().filter_map(|row| number(row.get(column)));
        let falls = || values().zip(values().skip(1)).filter(|(earlier, later)| later < earlier).count();
        match self {
            Rising => 5 * falls() < rows.len(),
            Size => values().any(|size| size > 0.0),
            SteadySize => Size.fits_column(column, rows) && sizes_are_steady(rows, column - 1, column),
            _ => true,
        }
    }
}

/// Whether at least half of the names that come again have the size that they had before.
pub(super) fn sizes_are_steady(rows: &[Cells], name: usize, size: usize) -> bool {
    let mut sizes = FxHashMap::default();
    let changes =
        rows.iter().filter_map(|row| Some(sizes.insert(row.get(name), row.get(size))? != row.get(size)));
    changes.map(|changed| if changed { -1 } else { 1 }).sum::<i64>() >= 0
}

/// How well the first lines of a file fit a layout.
pub(super) struct Fit {
    pub(super) layout: &'static Layout,
    pub(super) splitter: Splitter,
    /// Those that fit.
    pub(super) rows: Vec<Cells>,
    /// The first line that does not.
    pub(super) misfit: Option<u64>,
    /// Whether the columns fit as wholes: times rise, and the like.
    pub(super) columns_fit: bool,
}

impl Layout {
    pub(super) fn headings(&self) -> Vec<String> {
        self.columns.iter().map(|(heading, _)| (*heading).to_owned()).collect()
    }

    pub(super) fn has_further_columns(&self) -> bool {
        self.rest.is_some()
    }

    /// Joins what the commas in an unquoted cell have parted.
    pub(super) fn rejoin(&self, cells: &mut Cells) {
        if let Some(column) = self.unquoted.filter(|_| cells.len() > self.columns.len()) {
            let mut parts = cells.to_vec();
            let joined = parts.drain(column..=column + cells.len() - self.columns.len()).collect::<Vec<_>>();
            parts.insert(column, joined.join(","));
            cells.set(parts);
        }
    }

    fn fits_row(&self, row: &Cells) -> bool {
        let kind = |column: usize| self.columns.get(column).map(|(_, kind)| *kind).or(self.rest);
        row.len() >= self.columns.len()
            && (0..row.filled_len().max(self.columns.len()))
                .all(|column| kind(column).is_some_and(|kind| kind.fits_cell(row.get(column))))
    }

    /// One for each delimiter that it may have.
    pub(super) fn fits<'a>(&'static self, lines: &'a [(u64, &str)]) -> impl Iterator<Item = Fit> + 'a {
        self.delimiters.iter().map(move |&delimiter| {
            let mut splitter = Splitter::with_quoting(delimiter, self.unquoted.is_none());
            let (mut rows, mut misfit, mut row) = (Vec::new(), None, Cells::default());
            for (seen, &(number, line)) in lines.iter().enumerate() {
                let is_split = splitter.split_into(line, &mut row);
                self.rejoin(&mut row);
                if is_split && self.fits_row(&row) {
                    rows.push(row.clone());
                } else {
                    misfit.get_or_insert(number);
                }
                if seen > GIVE_UP_AFTER && rows.is_empty() {
                    break;
                }
            }
            let columns_fit =
                self.columns.iter().enumerate().all(|(at, (_, kind))| kind.fits_column(at, &rows));
            Fit { layout: self, splitter, rows, misfit, columns_fit }
        })
    }
}
