//! One edge a row, in columns that a header or the user explains.

use super::attributes::{Attribute, field, is_numeric};
use super::edge_list::is_comment;
use super::options::UNUSED;
use super::{Builder, Line, TELLING_LINES};
use crate::Result;
use crate::cells::{self, Cells, Delimiter, HEADER_WITHIN, Splitter};

/// Names of the two columns with the ends. `a`, `b`, `u` and `v` may as well be nodes.
const ENDS: [[&str; 2]; 12] = [
    ["source", "target"],
    ["source", "destination"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["start", "end"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["fromnodeid", "tonodeid"],
    ["sourcenode", "targetnode"],
    ["a", "b"],
    ["u", "v"],
];

pub(super) struct Table {
    /// The position of the first row with an edge.
    start: usize,
    delimiter: Delimiter,
    ends: [usize; 2],
    /// Empty if there is no header.
    headings: Vec<String>,
}

fn usual_ends(headings: &[String]) -> Option<[usize; 2]> {
    let keys: Vec<String> = headings.iter().map(|heading| cells::key(heading).replace('_', "")).collect();
    let among = |keys: &[String]| {
        let column = |name: &str| keys.iter().position(|key| key == name);
        ENDS.iter().find_map(|pair| Some([column(pair[0])?, column(pair[1])?]))
    };
    // As in `src_node` and `Source ID`.
    let bare =
        |key: &String| ["node", "id", "name"].iter().fold(key.clone(), |key, word| key.replace(word, ""));
    let twins = || {
        let mut nodes = (0..keys.len()).filter(|&column| ["node", "nodeid"].contains(&keys[column].as_str()));
        Some([nodes.next()?, nodes.next()?])
    };
    among(&keys).or_else(|| among(&keys.iter().map(bare).collect::<Vec<_>>())).or_else(twins)
}

impl Table {
    /// By a header that has the `given` ends, or else usual ones.
    pub(super) fn with_header(rows: &[Line<'_>], given: Option<&[String; 2]>) -> Option<Self> {
        let read = |row: usize, splitter: &mut Splitter| {
            let delimiter = splitter.delimiter;
            let headings = splitter.split(rows[row].1.trim_start_matches(['#', '%']))?.to_vec();
            let column = |name: &str| headings.iter().position(|it| cells::key(it) == cells::key(name));
            let ends = match given {
                Some([a, b]) => Some([column(a)?, column(b)?]).filter(|[a, b]| a != b)?,
                None => usual_ends(&headings)?,
            };
            // Words such as these also come in titles, comments and the edges themselves.
            let below = rows[row + 1..].iter().filter(|(_, line)| !is_comment(line));
            let mut below = below.filter_map(|(_, line)| splitter.split(line)).peekable();
            let width = below.peek()?.len();
            let fits = width == headings.len() || (delimiter != Delimiter::Space && width > 1);
            let is_telling = headings[ends[0]].len() > 1 || headings.iter().any(|name| field(name).is_some());
            let recurs = |cells: Cells| {
                !cells.iter().eq(&headings)
                    && ends.iter().any(|&a| ends.iter().any(|&b| cells.get(a) == headings[b]))
            };
            let is_header = given.is_some()
                || (is_telling && !headings.iter().any(|it| is_numeric(it)) && !below.any(recurs));
            (fits && is_header).then_some(Self { start: row + 1, delimiter, ends, headings })
        };
        let mut splitters = Delimiter::ALL.map(Splitter::new);
        (0..rows.len().min(HEADER_WITHIN)).find_map(|row| splitters.iter_mut().find_map(|it| read(row, it)))
    }

    /// With no header, and at least `width` cells in a row. `rows` have no comments.
    pub(super) fn numbered(rows: &[Line<'_>], ends: [usize; 2], width: usize) -> Self {
        let merit = |&delimiter: &Delimiter| {
            let mut splitter = Splitter::new(delimiter);
            let first = rows.iter().take(TELLING_LINES).filter_map(|(_, line)| splitter.split(line));
            first.filter(|row| row.len() >= width).count()
        };
        let delimiter = Delimiter::ALL.into_iter().rev().max_by_key(merit).unwrap_or(Delimiter::Space);
        Self { start: 0, delimiter, ends, headings: Vec::new() }
    }

    /// What each column is: as the user's `values` say, or else its heading.
    fn meanings(&self, builder: &mut Builder<'_>, width: usize) -> Vec<Option<String>> {
        let mut values = builder.options.values.iter();
        let mut meaning = |column: usize| {
            let (given, heading) = (values.next(), self.headings.get(column));
            let known = given.or(heading).filter(|name| field(name).is_some());
            match heading {
                _ if known.is_some() || given.is_some_and(|name| name == UNUSED) => {}
                Some(heading) if heading.is_empty() => {}
                Some(heading) => _ = builder.notices.insert(format!("the column `{heading}` is not used")),
                None => _ = builder.notices.insert(format!("column {} is not used", column + 1)),
            }
            known.cloned()
        };
        (0..width).map(|column| if self.ends.contains(&column) { None } else { meaning(column) }).collect()
    }

    pub(super) fn read(&self, builder: &mut Builder<'_>, rows: &[Line<'_>]) -> Result<()> {
        let (mut splitter, mut row) = (Splitter::new(self.delimiter), Cells::default());
        let mut rows = rows[self.start..].iter().filter(|(_, line)| !is_comment(line)).peekable();
        let Some(&&(start, first)) = rows.peek() else { return Ok(()) };
        let (whose, width) = match self.headings.iter().rposition(|heading| !heading.is_empty()) {
            Some(last) => ("the header", last + 1),
            None => ("the first row", splitter.split(first).map_or(0, |row| row.len())),
        };
        let needed = (builder.options.values.len() + 2).max(self.ends[0].max(self.ends[1]) + 1);
        if width < needed {
            return Err(builder
                .error(start, format!("the options are for {needed} columns, and {whose} has {width}")));
        }
        let meanings = self.meanings(builder, width);
        for &(at, line) in rows {
            if !splitter.split_into(line, &mut row) {
                return Err(builder.error(at, cells::OPEN_QUOTE));
            }
            if row.len() < width || row.filled_len() > width {
                return Err(
                    builder.error(at, format!("{whose} has {width} columns, and this line {}", row.len()))
                );
            }
            let ends = self.ends.map(|end| row.get(end));
            if ends.iter().any(|end| end.is_empty() || cells::starts_with_error(end)) {
                return Err(builder.error(at, "an end of this edge is missing"));
            }
            if row.iter().eq(&self.headings) {
                continue;
            }
            let attribute =
                |(name, value): (&Option<String>, &str)| Some(Attribute::new(at, name.as_ref()?, value));
            let attributes: Vec<_> = meanings.iter().zip(row.iter()).filter_map(attribute).collect();
            if let Some(it) =
                attributes.iter().find(|it| !is_numeric(&it.value) && it.value.contains(char::is_numeric))
            {
                return Err(builder.error(at, format!("{}: `{}` is not a number", it.name, it.value)));
            }
            builder.edge_with_ends(at, ends, attributes)?;
        }
        Ok(())
    }
}
