//! Adjacency matrices: whole or triangular, and with or without the nodes' names above and beside them.

use rustc_hash::FxHashSet;

use super::{Builder, Line, raw_lines};
use crate::cells::{self, Cells, Delimiter, Splitter, number};
use crate::topology::{MAX_LINKS, MAX_NODES};

/// With its offset.
type Refusal = (usize, String);

const NO_LINK: [&str; 9] = ["", "-", "inf", "infinity", "∞", "na", "n/a", "nan", "null"];

fn is_no_link(cell: &str) -> bool {
    cell == "0"
        || number(cell).map_or_else(
            || NO_LINK.iter().any(|it| it.eq_ignore_ascii_case(cell)),
            |it| it == 0.0 || it == -1.0,
        )
}

fn is_entry(cell: &str) -> bool {
    is_no_link(cell) || number(cell).is_some()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Whole,
    /// Each row starts at the diagonal, or just after it.
    Upper,
    /// Each row ends at the diagonal, or just before it.
    Lower,
}

struct Entry {
    at: usize,
    row: usize,
    column: usize,
    value: String,
}

pub(super) struct Matrix {
    shape: Shape,
    rows: usize,
    /// Empty if the nodes have none.
    names: Vec<String>,
    /// Those that stand for a link. A triangle is placed as if it had its diagonal.
    entries: Vec<Entry>,
}

/// The rows, without a first line that only gives their number.
fn rows(text: &str) -> Vec<Line<'_>> {
    let is_row = |(_, line): &Line<'_>| {
        line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
            && !line.trim_start().starts_with(['#', '%'])
    };
    let mut rows: Vec<_> = raw_lines(text).filter(is_row).take(MAX_NODES as usize + 3).collect();
    let words = |line: &str| line.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty()).count();
    if rows.len() > 3 && rows[0].1.trim().parse() == Ok(rows.len() - 1) && words(rows[1].1) != 2 {
        rows.remove(0);
    }
    rows
}

/// The first that makes the longest row as long as a matrix with these rows needs.
fn splitter(rows: &[Line<'_>]) -> Option<Splitter> {
    let ends = [rows.first()?, rows.last()?];
    Delimiter::ALL.into_iter().map(Splitter::new).find_map(|mut splitter| {
        let width = ends.iter().filter_map(|(_, line)| splitter.split(line)).map(|row| row.len()).max()?;
        (width > 1 && width + 1 >= rows.len()).then_some(splitter)
    })
}

/// The names in a first row that is a header, which may have a cell above the rows' names.
fn header(first: &Cells, second: &Cells, rows_below: usize) -> Option<Vec<String>> {
    let corner = first.filled_len().checked_sub(rows_below).filter(|corner| *corner <= 1)?;
    let names: Vec<String> = first.iter().skip(corner).take(rows_below).map(str::to_owned).collect();
    let has_words = first.iter().skip(1).any(|cell| !is_entry(cell));
    // Numbers are names if they differ, and nothing or a word stands before them.
    // But a diagonal of `NaN` or the like starts there too, and then they must count the nodes.
    let numbers: Vec<f64> = names.iter().filter_map(|name| number(name)).collect();
    let is_diagonal = is_no_link(first.get(0)) && first.get(0) == second.get(1);
    let counts = numbers.len() == names.len() && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    let has_corner = corner == 1 && number(first.get(0)).is_none() && (!is_diagonal || counts);
    let are_distinct =
        names.iter().filter(|name| !name.is_empty()).collect::<FxHashSet<_>>().len() == names.len();
    (are_distinct && (has_words || has_corner)).then_some(names)
}

impl Matrix {
    pub(super) fn parse(text: &str) -> Result<Self, Refusal> {
        let rows = rows(text);
        let not_square = || {
            (
                rows.first().map_or(0, |(at, _)| *at),
                format!("a matrix of {} rows needs as many columns", rows.len()),
            )
        };
        let mut splitter = splitter(&rows).ok_or_else(not_square)?;
        let mut split =
            |&(at, line): &Line<'_>| splitter.split(line).ok_or((at, cells::OPEN_QUOTE.to_owned()));
        let second = rows.get(1).map(&mut split).transpose()?.unwrap_or_default();
        let names = header(&split(&rows[0])?, &second, rows.len() - 1)
            .filter(|names| names.len() > 1)
            .unwrap_or_default();
        let rows = &rows[usize::from(!names.is_empty())..];
        let [first, last] = [split(&rows[0])?, split(&rows[rows.len() - 1])?];
        let has_row_names = match &names[..] {
            [] => !is_entry(first.get(0)),
            [name, .., last_name] => first.get(0) == name && last.get(0) == last_name,
            [_] => false,
        };
        let shape = match first.len().cmp(&last.len()) {
            std::cmp::Ordering::Less => Shape::Lower,
            std::cmp::Ordering::Equal => Shape::Whole,
            std::cmp::Ordering::Greater => Shape::Upper,
        };
        let mut matrix = Self { shape, rows: rows.len(), names, entries: Vec::new() };
        for (row, line) in rows.iter().enumerate() {
            matrix.add_row(row, line.0, &split(line)?, has_row_names).map_err(|problem| (line.0, problem))?;
        }
        if shape != Shape::Whole && !matrix.has_empty_diagonal() && !matrix.names.is_empty() {
            return Err((rows[0].0, "a triangle with names needs its diagonal of zeros".to_owned()));
        }
        Ok(matrix)
    }

    fn add_row(&mut self, row: usize, at: usize, cells: &Cells, has_name: bool) -> Result<(), String> {
        match self.names.get(row) {
            _ if !has_name => {}
            None => self.names.push(cells.get(0).to_owned()),
            Some(name) if name == cells.get(0) => {}
            Some(name) => return Err(format!("expected the row of `{name}`, in the order of the columns")),
        }
        let columns = match self.shape {
            Shape::Whole => 0..self.rows,
            Shape::Upper => row..self.rows,
            Shape::Lower => 0..row + 1,
        };
        let wanted = columns.len() + usize::from(has_name);
        if cells.len() < wanted || cells.filled_len() > wanted {
            return Err(format!("this row of the matrix needs {wanted} cells, and has {}", cells.len()));
        }
        for (column, cell) in
            columns.zip(cells.iter().skip(has_name.into())).filter(|(_, cell)| !is_no_link(cell))
        {
            if number(cell).is_none() {
                return Err(format!("`{cell}` is not a number"));
            }
            if self.entries.len() > 2 * MAX_LINKS + self.rows {
                return Err(format!("there are more than {MAX_LINKS} links"));
            }
            self.entries.push(Entry { at, row, column, value: cell.to_owned() });
        }
        Ok(())
    }

    fn has_empty_diagonal(&self) -> bool {
        self.entries.iter().all(|entry| entry.row != entry.column)
    }

    fn is_symmetric(&self) -> bool {
        let all: FxHashSet<_> = self.entries.iter().map(|it| (it.row, it.column, &it.value)).collect();
        all.iter().all(|&(row, column, value)| all.contains(&(column, row, value)))
    }

    /// Whether it has what a list of edges or of neighbours would have only by chance.
    pub(super) fn is_plausible(&self) -> bool {
        let is_binary = self.entries.iter().all(|entry| number(&entry.value) == Some(1.0));
        let diagonal: Vec<_> =
            self.entries.iter().filter(|it| it.row == it.column).map(|it| &it.value).collect();
        let has_one_diagonal_value =
            diagonal.len() == self.rows && diagonal.iter().all(|value| *value == diagonal[0]);
        match self.shape {
            Shape::Whole => self.has_empty_diagonal() || (has_one_diagonal_value && self.is_symmetric()),
            _ => self.has_empty_diagonal() || is_binary,
        }
    }

    /// Up to three rows of three numbers are an edge list too.
    fn could_be_edges(&self) -> bool {
        self.rows <= 3 && self.shape == Shape::Whole && self.names.is_empty()
    }
}

pub(super) fn is_matrix(text: &str) -> bool {
    Matrix::parse(text)
        .is_ok_and(|matrix| matrix.rows > 2 && matrix.is_plausible() && !matrix.could_be_edges())
}

pub(super) fn read(builder: &mut Builder<'_>) -> crate::Result<()> {
    let matrix = Matrix::parse(builder.text).map_err(|(at, problem)| builder.error(at, problem))?;
    let lacks_diagonal = matrix.shape != Shape::Whole && !matrix.has_empty_diagonal();
    let nodes = matrix.rows + usize::from(lacks_diagonal);
    let name = |node: usize| matrix.names.get(node).cloned().unwrap_or_else(|| node.to_string());
    (0..nodes).try_for_each(|node| builder.node(0, &name(node), Vec::new()))?;
    let has_values =
        !builder.options.values.is_empty() || matrix.entries.iter().any(|it| number(&it.value) != Some(1.0));
    let mut seen = FxHashSet::default();
    for Entry { at, row, column, value } in &matrix.entries {
        let a = row + usize::from(lacks_diagonal && matrix.shape == Shape::Lower);
        let b = column + usize::from(lacks_diagonal && matrix.shape == Shape::Upper);
        // The mirror image of an entry is the same link, and is worth no note.
        if seen.insert((a.min(b), a.max(b), value)) {
            let attributes =
                if has_values { builder.unexplained(*at, "the matrix's numbers", value) } else { Vec::new() };
            builder.edge(*at, [&name(a), &name(b)], attributes)?;
        }
    }
    let notices = [
        (matrix.names.is_empty(), "the nodes are numbered from 0, in the order of the rows"),
        (
            lacks_diagonal,
            "the triangle is taken to leave its diagonal out, so there is one node more than rows",
        ),
        (
            nodes > 3 && 2 * builder.edges.len() >= nodes * (nodes - 1),
            "every pair of nodes is linked; a matrix of distances along paths does not say where the links are",
        ),
    ];
    builder
        .notices
        .extend(notices.into_iter().filter(|(holds, _)| *holds).map(|(_, notice)| notice.to_owned()));
    Ok(())
}
