//! Finds a table's header among its first lines.

use super::choice::position;
use super::headings::has_name_heading;
use super::options::{Column, Options};
use super::request::split_url;
use super::role::Role;
use super::syntax::{is_comment, is_lone_name, unquoted};
use crate::cells::{Cells, Delimiter, HEADER_WITHIN, Splitter, number};

pub(super) struct Header {
    pub(super) line: u64,
    pub(super) delimiter: Delimiter,
    pub(super) headings: Vec<String>,
}

/// Whether these cells are the header, as far as the column of names tells.
fn has_names(cells: &[String], options: &Options) -> bool {
    let is_value = |cell: &String| cell.starts_with(|c: char| c.is_ascii_digit() || c == '/');
    match &options.columns[Role::Name] {
        Column::Named(name) => position(cells, name).is_some(),
        _ => !cells.iter().any(is_value) && has_name_heading(cells),
    }
}

/// A line that has a heading for the names. It may be a comment, and may have titles above it.
pub(super) fn by_its_words(filled: &[(u64, &str)], options: &Options) -> Option<Header> {
    let candidate = |at: usize, splitter: &mut Splitter| {
        let ((number, line), delimiter) = (filled[at], splitter.delimiter);
        let uncommented = line.trim_start().trim_start_matches("#Fields:").trim_start_matches('#');
        let headings = splitter.split(if is_comment(line) { uncommented } else { line })?.to_vec();
        let below = filled[at + 1..].iter().find(|(_, line)| !is_comment(line));
        let next = below.and_then(|(_, line)| splitter.split(line)).map_or(headings.len(), |row| row.len());
        // A word alone may as well be a name, and words with spaces between them a title or a comment.
        let is_plausible = match headings.len() {
            1 => {
                let is_title = |(_, above): &(u64, &str)| !is_lone_name(unquoted(above)) || is_comment(above);
                !is_comment(line) && delimiter == Delimiter::Tab && filled[..at].iter().all(is_title)
            }
            width => next == width || (delimiter != Delimiter::Space && next > 1 && !is_comment(line)),
        };
        (is_plausible && has_names(&headings, options)).then_some(Header {
            line: number,
            delimiter,
            headings,
        })
    };
    let mut splitters = Delimiter::ALL.map(Splitter::new);
    let mut found = Vec::new();
    for at in 0..filled.len().min(HEADER_WITHIN) {
        found.extend(splitters.iter_mut().filter_map(|splitter| candidate(at, splitter)));
    }
    // The widest, as a title has fewer cells; and of those the first.
    let rank = |header: &Header| {
        let width = header.headings.iter().filter(|heading| !heading.is_empty()).count();
        (header.delimiter == Delimiter::Space, std::cmp::Reverse(width), header.line)
    };
    let header = found.into_iter().min_by_key(rank)?;
    // One word above rows of several cells is a title.
    let mut below = filled.iter().filter(|(line, text)| *line > header.line && !is_comment(text)).peekable();
    let is_title = header.headings.len() == 1
        && below.peek().is_some()
        && below.all(|(_, line)| line.contains([',', ';', '\t']) && !line.starts_with(['"', '/']));
    (!is_title).then_some(header)
}

fn is_value(cell: &str) -> bool {
    let is_date = cell.starts_with(|c: char| c.is_ascii_digit()) && cell.contains([':', '-', '/', '.']);
    number(cell).is_some() || is_date || cell.starts_with('/') || split_url(cell).is_some()
}

/// A line of words, above a column that has only numbers, dates or paths.
pub(super) fn by_its_shape(data: &[(u64, &str)], options: &Options) -> Option<Header> {
    let candidate = |delimiter: Delimiter, is_wide: bool| {
        let mut splitter = Splitter::new(delimiter);
        let mut split = |(number, line): &(u64, &str)| Some((*number, splitter.split(line)?));
        let width = data.iter().rev().take(3).filter_map(&mut split).map(|(_, row)| row.len()).max()?;
        let is_title = |(_, row): &(u64, Cells)| is_wide && (row.len() != width || row.filled_len() < 2);
        let at =
            data.iter().take(HEADER_WITHIN).position(|line| split(line).is_some_and(|row| !is_title(&row)));
        let at = at.filter(|_| (width > 1) == is_wide)?;
        let (line, first) = split(&data[at])?;
        let rows: Vec<Cells> = data[at + 1..].iter().filter_map(&mut split).map(|(_, row)| row).collect();
        let has_values = |column: usize| {
            !["", "-", "*"].contains(&first.get(column))
                && rows.len() > usize::from(!is_wide)
                && rows.iter().all(|row| is_value(row.get(column)))
        };
        // Ids in hexadecimal may have only digits by chance.
        let is_id =
            !is_wide && (first.get(0).contains(|c: char| c.is_ascii_digit()) || first.get(0).len() < 2);
        let is_header = options.header == Some(true)
            || (!is_id && !first.iter().any(is_value) && (0..width).any(has_values));
        is_header.then(|| Header { line, delimiter, headings: first.to_vec() })
    };
    let is_narrow = || {
        data.iter()
            .skip(1)
            .all(|(_, line)| is_lone_name(unquoted(line)) && !line.contains('|') && !line.contains("::"))
    };
    let wide = Delimiter::ALL.into_iter().find_map(|delimiter| candidate(delimiter, true));
    wide.or_else(|| (options.header.is_none() && is_narrow()).then(|| candidate(Delimiter::Tab, false))?)
}
