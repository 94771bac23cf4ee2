//! What BRITE, GT-ITM and Inet write. All declare their counts, which shows a file that is cut short.

use super::attributes::{Attribute, is_numeric};
use super::{Builder, lines};
use crate::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Head,
    Nodes,
    Edges,
}

/// The first two numbers of a line.
fn counts(line: &str) -> Option<(usize, usize)> {
    let mut numbers = line.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok());
    numbers.next().zip(numbers.next())
}

fn drawn(at: usize, coordinates: &[&str]) -> Vec<Attribute> {
    ["x", "y"].iter().zip(coordinates).map(|(axis, value)| Attribute::new(at, axis, value)).collect()
}

/// `arcs` is how many edges the head may count for each that is listed.
fn check_counts(builder: &Builder<'_>, declared: Option<(usize, usize)>, arcs: usize) -> Result<()> {
    let (nodes, edges) = declared
        .ok_or_else(|| builder.error(0, "the numbers of nodes and edges are missing from the head"))?;
    let found = (builder.nodes.len(), builder.edges.len());
    if found == (nodes, edges) || (found.0, found.1 * arcs) == (nodes, edges) {
        return Ok(());
    }
    let message = format!("it declares {nodes} nodes and {edges} edges, and has {} and {}", found.0, found.1);
    Err(if found.0 < nodes || found.1 < edges {
        builder.cut_short(message)
    } else {
        builder.error(0, message)
    })
}

pub(super) fn read_brite(builder: &mut Builder<'_>) -> Result<()> {
    let (mut section, mut declared) = (Section::Head, None);
    for (at, line) in lines(builder.text) {
        let heading = line.split_once(':').map(|(word, _)| word.trim().to_lowercase());
        match (heading.as_deref(), section, &line.split_whitespace().collect::<Vec<_>>()[..]) {
            (Some("topology"), ..) => declared = counts(line),
            (Some("nodes"), ..) => section = Section::Nodes,
            (Some("edges"), ..) => section = Section::Edges,
            (_, Section::Head, _) => {}
            (_, Section::Nodes, [id, x, y, ..]) => builder.node(at, id, drawn(at, &[x, y]))?,
            (_, Section::Edges, [_, a, b, length, delay, bandwidth, _, ..]) => {
                // Links between autonomous systems may have -1 for a delay.
                let values = [("length_km", length), ("delay_ms", delay), ("bandwidth_Mbps", bandwidth)];
                let given = values.iter().filter(|(_, value)| !value.starts_with('-'));
                builder.edge(
                    at,
                    [a, b],
                    given.map(|(name, value)| Attribute::new(at, name, value)).collect(),
                )?;
            }
            (_, Section::Nodes, _) => return Err(builder.error(at, "a node has an id, x and y")),
            (_, Section::Edges, _) => {
                return Err(builder
                    .error(at, "an edge has an id, two nodes, a length, a delay, a bandwidth and more"));
            }
        }
    }
    check_counts(builder, declared, 1)
}

pub(super) fn read_gt_itm(builder: &mut Builder<'_>) -> Result<()> {
    let (mut section, mut declared) = (Section::Head, None);
    for (at, line) in lines(builder.text) {
        let words: Vec<&str> = line.split_whitespace().collect();
        match (words[0].to_lowercase().as_str(), section, &words[..]) {
            ("vertices", ..) => section = Section::Nodes,
            ("edges", ..) => section = Section::Edges,
            (first, Section::Head, _) => declared = declared.or(counts(line).filter(|_| is_numeric(first))),
            (_, Section::Nodes, [index, name, rest @ ..]) => {
                builder.node(
                    at,
                    index,
                    [vec![Attribute::new(at, "label", name)], drawn(at, rest)].concat(),
                )?;
            }
            (_, Section::Edges, [a, b, length, ..]) => {
                builder.edge(at, [a, b], vec![Attribute::new(at, "delay_ms", length)])?
            }
            _ => {
                return Err(builder
                    .error(at, "a vertex has an index and a name, and an edge two indexes and a length"));
            }
        }
    }
    builder.notices.insert("GT-ITM's lengths have no unit, and are taken as delays in ms".to_owned());
    check_counts(builder, declared, 2)
}

fn inet_counts(line: &str) -> Option<(usize, usize)> {
    let (nodes, links) = line.split_once(char::is_whitespace)?;
    nodes.parse().ok().zip(links.trim().parse().ok())
}

/// The counts, and then the nodes from 0 up. An edge list below such counts has only as many lines as links.
pub(super) fn is_inet(text: &str) -> bool {
    let mut lines = lines(text).map(|(_, line)| line);
    let Some((nodes @ 2.., links @ 1..)) = lines.next().and_then(inet_counts) else { return false };
    let is_node = |(number, line): (usize, &str)| {
        matches!(line.split_whitespace().collect::<Vec<_>>()[..], [id, x, y]
            if id.parse() == Ok(number) && is_numeric(x) && is_numeric(y))
    };
    lines.clone().take(nodes).enumerate().all(is_node) && ![0, links].contains(&lines.count())
}

/// `NODES LINKS`, then `ID X Y` for each node, then `ID ID WEIGHT` for each link.
pub(super) fn read_inet(builder: &mut Builder<'_>) -> Result<()> {
    let mut lines = lines(builder.text);
    let declared = lines.next().and_then(|(_, line)| inet_counts(line));
    for (at, line) in lines.take_while(|_| declared.is_some()) {
        let is_node = declared.is_some_and(|(nodes, _)| builder.nodes.len() < nodes);
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [id, x, y] if is_node => builder.node(at, id, drawn(at, &[x, y]))?,
            [a, b, weight] => {
                let attributes = builder.unexplained(at, "Inet's weights", weight);
                builder.edge(at, [a, b], attributes)?;
            }
            _ => return Err(builder.error(at, "a node has an id, x and y, and a link two ids and a weight")),
        }
    }
    check_counts(builder, declared, 1)
}
