//! One edge a line, with nothing to say so. Much else looks like that, so a list must show that it is one.

use rustc_hash::FxHashSet;

use super::attributes::{Attribute, is_numeric};
use super::edge_table::Table;
use super::matrix::Matrix;
use super::options::UNUSED;
use super::{Builder, Format, Line, TELLING_LINES, format, raw_lines};
use crate::cells::{self, Cells, Delimiter, Splitter};
use crate::{Error, Result, units};

const UNKNOWN: &str = "this is in no known topology format; in an edge list each line has two nodes, and a header such as \
    `source,target,delay_ms` may say what follows them";

struct Edge {
    at: usize,
    ends: [String; 2],
    /// The numbers that have no unit.
    bare: Vec<String>,
    attributes: Vec<Attribute>,
}

pub(super) fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(['#', '%']) && !cells::starts_with_error(line)
}

fn rows(text: &str) -> Vec<Line<'_>> {
    raw_lines(text)
        .filter(|(_, line)| line.contains(|c: char| !c.is_whitespace() && !",;\"|".contains(c)))
        .collect()
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    let (mut rows, options) = (rows(builder.text), builder.options);
    let column = |end: &String| end.parse::<usize>().ok().filter(|it| *it <= 10_000)?.checked_sub(1);
    let numbered = options.ends.as_ref().and_then(|[a, b]| Some([column(a)?, column(b)?]));
    if let Some(table) =
        numbered.is_none().then(|| Table::with_header(&rows, options.ends.as_ref())).flatten()
    {
        return table.read(builder, &rows);
    }
    rows.retain(|(_, line)| !is_comment(line));
    let Some(&(start, first)) = rows.first() else { return Ok(()) };
    match (numbered, &options.ends) {
        (Some(ends), _) => {
            let width = (options.values.len() + 2).max(ends[0].max(ends[1]) + 1);
            Table::numbered(&rows, ends, width).read(builder, &rows)
        }
        (None, Some([a, b])) => Err(builder
            .error(start, format!("no header has `{a}` and `{b}`; the first line has {}", widest(first).1))),
        (None, None) => read_plain(builder, &rows),
    }
}

/// A line's cells by the delimiter that gives most, and the same as a list for a message.
fn widest(line: &str) -> (Cells, String) {
    let splits = Delimiter::ALL.into_iter().filter_map(|delimiter| Splitter::new(delimiter).split(line));
    let cells = splits.reduce(|best, other| if best.len() > 1 { best } else { other }).unwrap_or_default();
    let listed = cells::listed(cells.iter());
    (cells, listed)
}

fn read_plain(builder: &mut Builder<'_>, rows: &[Line<'_>]) -> Result<()> {
    let options = builder.options;
    // The delimiter that fits most lines, and then the one that makes most of them.
    let merit = |&delimiter: &Delimiter| {
        let mut splitter = Splitter::new(delimiter);
        let read = rows.iter().take(TELLING_LINES).filter_map(|line| plain_edge(line, &mut splitter));
        read.fold((0, 0), |(lines, values), edge| {
            (lines + 1, values + edge.attributes.len() + edge.bare.len())
        })
    };
    let mut splitter =
        Splitter::new(Delimiter::ALL.into_iter().rev().max_by_key(merit).unwrap_or(Delimiter::Space));
    let head = lines_of_counts(builder, rows, &mut splitter)?;
    builder.opens_with_counts = head > 0;
    let mut edges = Vec::new();
    for line in &rows[head..] {
        edges.push(plain_edge(line, &mut splitter).ok_or_else(|| no_edge(builder, rows, line.0))?);
        if edges.len() > 2 * crate::topology::MAX_LINKS {
            break;
        }
    }
    if options.format.is_none() && options.values.is_empty() {
        refuse_other_readings(builder, &edges)?;
    }
    let (names, is_guess) = match &options.values[..] {
        [] => (&["delay (ms)".to_owned()][..], true),
        given => (given, false),
    };
    if let Some(edge) = edges.iter().find(|edge| edge.bare.len() > names.len()) {
        return Err(unexplained(builder, edge, &edges));
    }
    if is_guess && edges.iter().any(|edge| !edge.bare.is_empty()) {
        let cure = options.advice(&[("values", &[UNUSED])]);
        builder.notices.insert(format!(
            "a number with no unit after the two nodes is taken as a delay in ms; a header or {cure} can say otherwise"
        ));
    } else if edges.iter().all(|edge| edge.bare.len() < options.values.len()) {
        let problem = format!("`values` names {} numbers with no unit, and no line has so many", names.len());
        return Err(builder.error(rows[0].0, problem));
    }
    for Edge { at, ends, bare, attributes } in edges {
        let named = names.iter().zip(&bare).map(|(name, value)| Attribute::new(at, name, value));
        builder.edge_with_ends(at, [&ends[0], &ends[1]], named.chain(attributes).collect())?;
    }
    Ok(())
}

/// How many of the first lines only count the nodes and the edges below them: `NODES EDGES` on one line or
/// on two, one of the two alone, or Matrix Market's `NODES NODES EDGES`.
fn lines_of_counts(builder: &mut Builder<'_>, rows: &[Line<'_>], splitter: &mut Splitter) -> Result<usize> {
    let options = builder.options;
    let counts_in = |head: usize| {
        let words = rows.get(..head)?.iter().flat_map(|(_, line)| line.split([' ', '\t', ',', ';']));
        let counts = words
            .filter(|it| !it.is_empty())
            .map(|word| word.parse().ok())
            .collect::<Option<Vec<usize>>>()?;
        (head == 1 || counts.len() == 2).then_some((head, counts))
    };
    let found = counts_in(2).or_else(|| counts_in(1)).filter(|_| options.format != Some(Format::EdgeList));
    let Some((head, counts)) = found else {
        let is_wanted = options.format == Some(Format::CountedEdgeList);
        return if is_wanted {
            Err(builder.error(rows[0].0, "expected the counts of nodes and edges"))
        } else {
            Ok(0)
        };
    };
    let below = &rows[head..];
    let mut edges = || below.iter().filter_map(|line| plain_edge(line, splitter)).collect::<Vec<_>>();
    let mut nodes = || edges().into_iter().flat_map(|edge| edge.ends).collect::<FxHashSet<_>>();
    let is_given = options.format.is_some();
    let fits = match counts[..] {
        [count] => count == below.len() || is_given || count == nodes().len(),
        [count, edges] => edges == below.len() && (is_given || count == nodes().len()),
        [count, again, edges] => {
            again == count && edges == below.len() && (is_given || count == nodes().len())
        }
        _ => false,
    };
    if is_given && !fits {
        return Err(
            builder.error(rows[0].0, format!("these are not the counts of the {} edges below", below.len()))
        );
    }
    if is_given || !fits || below.len() < 2 {
        return Ok(if is_given { head } else { 0 });
    }
    let [as_counts, as_edge] =
        [Format::CountedEdgeList, Format::EdgeList].map(|it| options.advise_format(it));
    let (known, first) = (nodes(), plain_edge(&rows[0], splitter));
    let is_like_the_rest = |edge: Edge| {
        edge.ends[0] != edge.ends[1]
            && edge.ends.iter().all(|end| known.contains(end))
            && plain_edge(&below[0], splitter)
                .is_some_and(|next| next.bare.is_empty() && next.attributes.is_empty())
    };
    if first.is_some_and(is_like_the_rest) {
        let problem = format!(
            "this line could be the counts of nodes and edges, or an edge; choose {as_counts} or {as_edge}"
        );
        return Err(builder.error(rows[0].0, problem));
    }
    builder.notices.insert(format!(
        "the file opens with the counts of what follows; {as_edge} takes every line for an edge"
    ));
    Ok(head)
}

/// The refusal of the line at `at`, which is no edge.
fn no_edge(builder: &Builder<'_>, rows: &[Line<'_>], at: usize) -> Error {
    let options = builder.options;
    if let Some((at, what)) = format::foreign(builder.text) {
        let cure = "write its links as lines of two nodes, or convert it to GraphML, GML or DOT";
        return builder.error(at, format!("this looks like {what}, which is not read; {cure}"));
    }
    if Matrix::parse(builder.text).is_ok() {
        return builder.error(
            at,
            format!(
                "this is no edge; if the file is a matrix, give {}",
                options.advise_format(Format::Matrix)
            ),
        );
    }
    let (first, listed) = widest(rows[0].1);
    let is_table = first.len() > 1
        && rows.len() > 1
        && rows.iter().take(TELLING_LINES).all(|(_, it)| widest(it).0.len() == first.len());
    let is_header = first.iter().all(|cell| !is_numeric(cell)) && at == rows[0].0;
    match likely_ends(rows).filter(|_| is_table) {
        Some(ends) if is_header && ends.iter().all(|&end| is_typable(&first, end)) => {
            let cure = options.advice(&[("ends", &ends.map(|end| first.get(end)))]);
            builder.error(at, format!("no two columns are known to have the nodes; choose them, as in {cure}. The headings are {listed}"))
        }
        Some(ends) if !is_header => {
            let [a, b] = ends.map(|end| (end + 1).to_string());
            let cure = options.advice(&[("ends", &[&a, &b])]);
            builder.error(
                at,
                format!(
                    "{UNKNOWN}. Columns can be chosen by number, as in {cure}; the first row has {listed}"
                ),
            )
        }
        _ => builder.error(at, UNKNOWN),
    }
}

/// Whether `ends` would find this column by its heading.
fn is_typable(headings: &Cells, column: usize) -> bool {
    let heading = headings.get(column);
    !heading.is_empty()
        && !heading.contains([',', '`'])
        && !heading.starts_with('-')
        && headings.iter().position(|it| cells::key(it) == cells::key(heading)) == Some(column)
}

/// The two neighbouring columns that give most distinct pairs of values that both have, as nodes are at either end.
fn likely_ends(rows: &[Line<'_>]) -> Option<[usize; 2]> {
    let rows: Vec<Cells> = rows.iter().take(TELLING_LINES).map(|(_, line)| widest(line).0).collect();
    let values = |column: usize| rows.iter().map(|row| row.get(column)).collect::<FxHashSet<_>>();
    let counts_rows = |column: usize| {
        let numbers: Vec<u64> = rows.iter().filter_map(|row| row.get(column).parse().ok()).collect();
        numbers.len() > 2 && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    };
    let merit = |&a: &usize| {
        let shared = values(a).intersection(&values(a + 1)).count();
        (shared > 0 && rows.iter().all(|row| row.get(a) != row.get(a + 1)), !counts_rows(a), shared)
    };
    (0..rows.first()?.len().min(100).checked_sub(1)?).rev().max_by_key(merit).map(|a| [a, a + 1])
}

/// Refuses lines that fit an edge list, and fit something else at least as well.
fn refuse_other_readings(builder: &Builder<'_>, edges: &[Edge]) -> Result<()> {
    let ([first, others @ ..], options) = (edges, builder.options) else { return Ok(()) };
    let as_edges = options.advise_format(Format::EdgeList);
    let either = |what: &str, format: Format| {
        let cure = options.advise_format(format);
        Err(builder
            .error(first.at, format!("this could be {what} or an edge list; choose {cure} or {as_edges}")))
    };
    if edges.len() > 2 && Matrix::parse(builder.text).is_ok_and(|matrix| matrix.is_plausible()) {
        return either("an adjacency matrix", Format::Matrix);
    }
    let is_whole = |text: &String| text.parse::<u64>().is_ok();
    let is_ragged = |edges: &[Edge]| edges.windows(2).any(|pair| pair[0].bare.len() != pair[1].bare.len());
    let has_only_whole_numbers =
        edges.iter().all(|it| it.attributes.is_empty() && it.ends.iter().chain(&it.bare).all(is_whole));
    let nodes = |edges: &[Edge]| edges.iter().flat_map(|edge| &edge.ends).collect::<FxHashSet<_>>().len();
    if has_only_whole_numbers && is_ragged(edges) {
        let starts: FxHashSet<_> = edges.iter().map(|edge| &edge.ends[0]).collect();
        let numbers: FxHashSet<_> =
            edges.iter().flat_map(|edge| edge.ends.iter().chain(&edge.bare)).collect();
        let could_count = first.ends[0].parse().is_ok_and(|count: usize| count >= nodes(others));
        if first.bare.is_empty() && others.len() > 1 && !is_ragged(others) && could_count {
            let cure = match first.ends[1].parse() == Ok(others.len()) {
                true => format!("choose {} or {as_edges}", options.advise_format(Format::CountedEdgeList)),
                false => {
                    format!("but {} edges follow; mend it, or give {as_edges} if it is an edge", others.len())
                }
            };
            return Err(
                builder.error(first.at, format!("this line could be the counts of nodes and edges: {cure}"))
            );
        }
        if starts.len() == edges.len()
            && numbers.iter().all(|it| it.parse().is_ok_and(|it: usize| it <= numbers.len()))
        {
            return either("a list of each node's neighbours", Format::AdjacencyList);
        }
    }
    if edges.len() > 2 && nodes(edges) == 2 * edges.len() {
        let problem = format!(
            "as an edge list this would be {} links of which no two meet; if it is one, give {as_edges}",
            edges.len()
        );
        return Err(builder.error(first.at, problem));
    }
    // A header in other words would pass for an edge between two nodes that have no other.
    if first.attributes.is_empty()
        && first.bare.is_empty()
        && !others.is_empty()
        && !first.ends.iter().any(|end| is_numeric(end))
        && others.iter().flat_map(|edge| &edge.ends).all(|end| !first.ends.contains(end))
    {
        let as_header = options.advice(&[("ends", &[&first.ends[0], &first.ends[1]])]);
        return Err(builder.error(
            first.at,
            format!("this line could be a header or an edge; choose {as_header} or {as_edges}"),
        ));
    }
    Ok(())
}

/// The refusal of an `edge` with more bare numbers than have a meaning.
fn unexplained(builder: &Builder<'_>, edge: &Edge, edges: &[Edge]) -> Error {
    let (options, most) = (builder.options, edges.iter().map(|edge| edge.bare.len()).max().unwrap_or(0));
    let mut problem = format!(
        "the numbers after the two nodes have no unit and no heading; {} leaves them out, and in the place of \
         `{UNUSED}` may stand `delay_ms`, `bandwidth_mbps` or `distance_km`",
        options.advice(&[("values", &vec![UNUSED; most])])
    );
    let is_number =
        |(row, edge): (usize, &Edge)| edge.ends[0].parse().is_ok_and(|id: usize| id == row || id == row + 1);
    if Matrix::parse(builder.text).is_ok() {
        problem += &format!(". If this is a matrix, give {}", options.advise_format(Format::Matrix));
    } else if edges.iter().all(|edge| edge.bare.len() == most) && edges.iter().enumerate().all(is_number) {
        problem += &format!(
            ". If the first column numbers the links, give {}",
            options.advice(&[("ends", &["2", "3"])])
        );
    }
    builder.error(edge.at, problem)
}

/// Two nodes, then NetworkX's dictionary, or numbers and after them values that their units explain.
fn plain_edge(&(at, line): &Line<'_>, splitter: &mut Splitter) -> Option<Edge> {
    let (line, dictionary) = match line.split_once('{') {
        Some((ends, rest)) => (ends, rest.trim_end().strip_suffix('}')?),
        None => (line, ""),
    };
    let cells = splitter.split(line)?;
    let is_name =
        |name: &&str| name.contains(char::is_alphanumeric) && !name.contains('=') && !name.starts_with("//");
    let ends = Some([cells.get(0), cells.get(1)]).filter(|ends| ends.iter().all(is_name))?.map(str::to_owned);
    let mut values = cells.iter().take(cells.filled_len()).skip(2).peekable();
    let is_bare = |value: &&str| is_numeric(value) && value.ends_with(|c: char| c.is_ascii_digit());
    let bare = std::iter::from_fn(|| values.next_if(is_bare)).map(str::to_owned).collect();
    let by_unit = |value: &str| {
        let name = match () {
            () if is_bare(&value) => return None,
            () if units::duration(value).is_ok() => "delay",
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
    let attributes = values.map(by_unit).chain(entries.map(Some)).collect::<Option<_>>()?;
    Some(Edge { at, ends, bare, attributes })
}

/// A node and then its neighbours on each line, as NetworkX writes them.
pub(super) fn read_adjacency_list(builder: &mut Builder<'_>) -> Result<()> {
    for (at, line) in rows(builder.text).into_iter().filter(|(_, line)| !is_comment(line)) {
        let mut names = line.split([' ', '\t', ',', ';']).filter(|name| !name.is_empty());
        let Some(node) = names.next().map(|name| name.trim_end_matches(':')) else { continue };
        builder.mention(at, node)?;
        names.try_for_each(|neighbour| builder.edge_with_ends(at, [node, neighbour], Vec::new()))?;
    }
    Ok(())
}
