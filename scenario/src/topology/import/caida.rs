//! CAIDA's AS relationships: `AS|AS|RELATIONSHIP`, to which the second series adds where each is known from.

use super::{Builder, lines};
use crate::Result;

/// The two systems and their relationship: -1 for provider and customer, and 0 for peers. The older files
/// also have 1 for customer and provider and 2 for siblings, and may have spaces for bars.
fn relationship(line: &str) -> Option<([&str; 2], &str)> {
    let mut cells = line.split(['|', ' ', '\t']).filter(|cell| !cell.is_empty());
    let [a, b, kind, source, more] = std::array::from_fn(|_| cells.next());
    let (ends, kind) = ([a?, b?], kind?);
    let is_system = |end: &&str| end.split('.').all(|half| half.parse::<u32>().is_ok());
    let is_source = source.is_none_or(|source| source.starts_with(char::is_alphabetic));
    (ends.iter().all(is_system) && ["-1", "0", "1", "2"].contains(&kind) && is_source && more.is_none())
        .then_some((ends, kind))
}

/// Small delays between numbered nodes look the same, until a -1 or a source comes.
pub(super) fn is_as_relationships(text: &str) -> bool {
    let kinds = || lines(text).map_while(|(_, line)| Some((line, relationship(line)?.1)));
    let shows = |(line, kind): (&str, &str)| kind == "-1" || line.ends_with("|bgp") || line.ends_with("|mlp");
    let has_bars = kinds().next().is_some_and(|(line, _)| line.contains('|'));
    // Three lines of three numbers may be a matrix with -1 for no link.
    (has_bars || kinds().nth(3).is_some()) && kinds().any(shows)
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    for (at, line) in lines(builder.text) {
        let expected =
            || builder.error(at, "expected two AS numbers and their relationship, as in `10|20|-1`");
        let (ends, _) = relationship(line).ok_or_else(expected)?;
        builder.edge_with_ends(at, ends, Vec::new())?;
    }
    builder.notices.insert("business relationships are not used: every link carries all traffic".to_owned());
    Ok(())
}
