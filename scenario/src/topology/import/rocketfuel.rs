//! Rocketfuel's files: `.intra` for backbones, and `.cch` for maps of routers.

use super::attributes::Attribute;
use super::{Builder, TELLING_LINES, lines};
use crate::Result;

/// Two routers and a number on each line, where a router is a place and a number, as in `San+Jose,+CA4062`.
pub(super) fn is_intra(text: &str) -> bool {
    let router =
        |word: &str| word.ends_with(|c: char| c.is_ascii_digit()) && word.starts_with(char::is_alphabetic);
    let first =
        || lines(text).take(TELLING_LINES).map(|(_, line)| line.split_whitespace().collect::<Vec<_>>());
    let sound = first().filter(|words| matches!(words[..], [a, b, _] if router(a) && router(b))).count();
    // The last may have been cut short.
    sound > 0 && sound + 1 >= first().count() && first().any(|words| words[0].contains(",+"))
}

/// `name` is what the number is.
pub(super) fn read_intra(builder: &mut Builder<'_>, name: &str) -> Result<()> {
    for (at, line) in lines(builder.text) {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [a, b, value] if super::attributes::is_numeric(value) => {
                builder.edge_with_ends(at, [a, b], vec![Attribute::new(at, name, value)])?
            }
            _ => return Err(builder.error(at, "expected two routers and a number")),
        }
    }
    Ok(())
}

/// A line of a map, for a router inside the network or outside it.
pub(super) fn is_router(line: &str) -> bool {
    let is_outside = matches!(line.split_whitespace().collect::<Vec<_>>()[..], [id, name, radius]
        if id.parse().is_ok_and(|id: i64| id < 0) && name.starts_with('=') && radius.starts_with('r'));
    is_outside || (line.contains(" @") && line.contains("->"))
}

/// `ID @PLACE … -> <NEIGHBOUR>… {-OUTSIDE}… =NAME rRADIUS`. Routers outside the network have negative ids.
pub(super) fn read_map(builder: &mut Builder<'_>) -> Result<()> {
    let mut outside = 0;
    for (at, line) in lines(builder.text) {
        let id = line.split_whitespace().next().and_then(|word| word.parse::<i64>().ok());
        match (id, line.split_once("->").and_then(|(_, rest)| rest.split_once('='))) {
            (Some(..0), _) => outside += 1,
            (Some(id), Some((neighbours, _))) => {
                builder.node(at, &id.to_string(), Vec::new())?;
                for neighbour in
                    neighbours.split_whitespace().filter_map(|word| word.strip_prefix('<')?.strip_suffix('>'))
                {
                    builder.edge(at, [&id.to_string(), neighbour], Vec::new())?;
                }
            }
            _ => {
                return Err(
                    builder.error(at, "expected a router, as in `12 @Place (2) -> <34> <56> =name r0`")
                );
            }
        }
    }
    builder.notices.extend((outside > 0).then(|| format!("dropped {outside} routers outside the network")));
    Ok(())
}
