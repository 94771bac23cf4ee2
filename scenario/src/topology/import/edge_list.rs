//! One edge a line: a table with a header, or a plain list.

use super::attributes::{Attribute, field, is_numeric};
use super::{Builder, TELLING_LINES};
use crate::cells::{self, Delimiter, HEADER_WITHIN, Splitter};
use crate::{Result, units};

/// Names of the two columns with the ends. The last two pairs may as well be nodes.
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
const UNKNOWN: &str = "this is in no known topology format; in an edge list each line has two nodes, and a header such as \
    `source,target,delay_ms` may say what follows them";

struct Header {
    /// Its position among the rows.
    row: usize,
    delimiter: Delimiter,
    ends: [usize; 2],
    names: Vec<String>,
}

/// With their offsets, and with their white space, which may be a delimiter.
fn rows(text: &str) -> Vec<(usize, &str)> {
    let all = text.split_inclusive('\n').scan(0, |next, line| {
        Some((std::mem::replace(next, *next + line.len()), line.trim_end_matches('\n')))
    });
    all.filter(|(_, line)| line.contains(|c: char| !c.is_whitespace() && !",;\"|".contains(c))).collect()
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(['#', '%']) && !cells::starts_with_error(line)
}

fn find_header(rows: &[(usize, &str)]) -> Option<Header> {
    let read = |row: usize, delimiter: Delimiter| {
        let split = |line: &str| Splitter::new(delimiter).split(line).map(|cells| cells.to_vec());
        let names: Vec<String> = split(rows[row].1.trim_start_matches(['#', '%']))?;
        let column = |name: &str| names.iter().position(|it| cells::key(it).replace('_', "") == name);
        let ends = ENDS.iter().find_map(|pair| Some([column(pair[0])?, column(pair[1])?]))?;
        // Words such as these also come in titles, comments and the edges themselves.
        let below = || {
            rows[row + 1..].iter().filter(|(_, line)| !is_comment(line)).filter_map(|(_, line)| split(line))
        };
        let fits = below().next().is_some_and(|cells| {
            cells.len() == names.len() || (delimiter != Delimiter::Space && cells.len() > 1)
        });
        let recurs = below().any(|cells| {
            cells != names
                && ends
                    .iter()
                    .filter_map(|&end| cells.get(end))
                    .any(|it| ends.iter().any(|&end| names[end] == *it))
        });
        let telling = names[ends[0]].len() > 1 || names.iter().any(|name| field(name).is_some());
        (fits && telling && !recurs && !names.iter().any(|name| is_numeric(name))).then_some(Header {
            row,
            delimiter,
            ends,
            names,
        })
    };
    (0..rows.len().min(HEADER_WITHIN))
        .find_map(|row| Delimiter::ALL.iter().find_map(|&delimiter| read(row, delimiter)))
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    let mut rows = rows(builder.text);
    if let Some(header) = find_header(&rows) {
        return read_table(builder, &rows, &header);
    }
    rows.retain(|(_, line)| !is_comment(line));
    let first = || rows.iter().take(TELLING_LINES);
    // The delimiter that fits most lines, and then the one that makes most of them.
    let merit = |&delimiter: &Delimiter| {
        let read = first().filter_map(|(at, line)| plain_edge(*at, line, delimiter));
        read.fold((0, 0), |(lines, values), (_, attributes)| (lines + 1, values + attributes.len()))
    };
    let delimiter = Delimiter::ALL.into_iter().rev().max_by_key(merit).unwrap_or(Delimiter::Space);
    for &(at, line) in &rows {
        let ([a, b], attributes) =
            plain_edge(at, line, delimiter).ok_or_else(|| builder.error(at, UNKNOWN))?;
        if attributes.iter().any(|it| it.name == "delay (ms)") {
            builder.notices.insert("a number with no unit after the two nodes is taken as a delay in ms; a header can say otherwise".to_owned());
        }
        builder.edge_with_ends(at, [&a, &b], attributes)?;
    }
    // A header in other words would pass for an edge between two nodes that have no other.
    if let [first, others @ ..] = &builder.edges[..]
        && first.attributes.is_empty()
        && !others.is_empty()
        && !first.ends.iter().any(|end| is_numeric(end))
        && others.iter().flat_map(|edge| &edge.ends).all(|end| !first.ends.contains(end))
    {
        let cure = "name its columns `source` and `target`, or if it is an edge, put such a header above it";
        return Err(builder.error(first.at, format!("this line could be a header or an edge; {cure}")));
    }
    Ok(())
}

fn read_table(builder: &mut Builder<'_>, rows: &[(usize, &str)], header: &Header) -> Result<()> {
    let Header { delimiter, ends, names, .. } = header;
    let unused = names
        .iter()
        .enumerate()
        .filter(|(column, name)| !ends.contains(column) && !name.is_empty() && field(name).is_none());
    builder.notices.extend(unused.map(|(_, name)| format!("the column `{name}` is not used")));
    for &(at, line) in rows[header.row + 1..].iter().filter(|(_, line)| !is_comment(line)) {
        let cells = Splitter::new(*delimiter)
            .split(line)
            .map(|cells| cells.to_vec())
            .ok_or_else(|| builder.error(at, cells::OPEN_QUOTE))?;
        let width = |cells: &mut dyn Iterator<Item = &str>| {
            cells.enumerate().filter(|(_, cell)| !cell.is_empty()).last().map_or(0, |(last, _)| last + 1)
        };
        let wanted = width(&mut names.iter().map(String::as_str));
        if cells.len() < wanted || width(&mut cells.iter().map(|cell| &**cell)) > wanted {
            return Err(
                builder.error(at, format!("the header has {wanted} columns, and this line {}", cells.len()))
            );
        }
        let [a, b] = ends.map(|end| &*cells[end]);
        if [a, b].iter().any(|end| end.is_empty() || cells::starts_with_error(end)) {
            return Err(builder.error(at, "an end of this edge is missing"));
        }
        if cells != *names {
            let is_garbled = |(name, value): &(&String, &String)| {
                field(name).is_some() && !is_numeric(value) && value.contains(char::is_numeric)
            };
            if let Some((name, value)) = names.iter().zip(&cells).find(is_garbled) {
                return Err(builder.error(at, format!("{name}: `{value}` is not a number")));
            }
            builder.edge_with_ends(
                at,
                [a, b],
                names.iter().zip(&cells).map(|(name, value)| Attribute::new(at, name, value)).collect(),
            )?;
        }
    }
    Ok(())
}

/// Two nodes, then NetworkX's dictionary, or values that their units explain.
fn plain_edge(at: usize, line: &str, delimiter: Delimiter) -> Option<([String; 2], Vec<Attribute>)> {
    let (line, dictionary) = match line.split_once('{') {
        Some((ends, rest)) => (ends, rest.trim_end().strip_suffix('}')?),
        None => (line, ""),
    };
    let mut cells = Splitter::new(delimiter).split(line)?.to_vec();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
    let [a, b, values @ ..] = &cells[..] else { return None };
    let is_name = |name: &str| name.contains(char::is_alphanumeric) && !name.contains('=');
    let name_of = |(position, value): (usize, &String)| {
        let bare = is_numeric(value) && value.ends_with(|c: char| c.is_ascii_digit());
        let name = match () {
            () if bare => (position == 0).then_some("delay (ms)")?,
            () if units::span(value).is_ok() => "delay",
            () if units::bandwidth(value).is_ok() => "bandwidth",
            () => value.ends_with('%').then_some("loss")?,
        };
        Some(Attribute::new(at, name, value))
    };
    let unquote = |text: &str| text.trim().trim_matches(['\'', '"']).to_owned();
    let entries = dictionary
        .split(',')
        .filter_map(|entry| entry.split_once(':'))
        .map(|(key, value)| Attribute::new(at, &unquote(key), &unquote(value)));
    let attributes =
        values.iter().enumerate().map(name_of).chain(entries.map(Some)).collect::<Option<_>>()?;
    (is_name(a) && is_name(b)).then(|| ([a.to_string(), b.to_string()], attributes))
}
