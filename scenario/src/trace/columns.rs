//! Which column is what, and how its cells are read.

use rustc_hash::FxHashSet;

use super::choice::{Sample, position};
use super::format::Remarks;
use super::headings::{self, is_unit};
use super::options::{Column, Options};
use super::role::{ByRole, Role};
use super::size::SizeFormat;
use super::time::{Clock, could_be_days, digits_only_format, unit_by_size};
use crate::cells::{self, Cells, Decimals};
use crate::units;

#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    /// Empty if there is no header.
    pub(super) headings: Vec<String>,
    pub(super) roles: ByRole<Option<usize>>,
    /// The column of each of the options' filters.
    pub(super) filters: Vec<usize>,
    pub(super) clock: Clock,
    pub(super) sizes: SizeFormat,
    /// Why sizes were given up, if they were.
    pub(super) size_problem: Option<String>,
    /// A URL keeps its scheme, and a request line its method.
    pub(super) names_as_written: bool,
}

/// The last word of a role's heading, if it is a unit.
fn unit_in_heading<'a>(sample: &Sample<'a>, role: Role, column: Option<usize>) -> Option<&'a str> {
    let heading = sample.headings.get(column?)?.trim_end_matches([')', ']']);
    // nginx's `msec` is in seconds.
    heading.rsplit(['(', '[', '_', ' ', '-']).next().filter(|word| is_unit(role, word) && heading != "msec")
}

/// `first` is the first time in the file.
fn clock(
    first: Option<&str>,
    stated: Option<f64>,
    has_header: bool,
    options: &Options,
    notices: &mut Vec<String>,
) -> Result<Clock, String> {
    let unstated = first.filter(|_| stated.is_none() && options.time_format.is_none());
    if let Some(first) = unstated.filter(|first| options.timed && has_header && could_be_days(first)) {
        return Err(format!(
            "the time `{first}` could be in seconds, or a spreadsheet's date in days; choose {} or {}",
            options.advise("time_unit", "s"),
            options.advise("time_unit", "d"),
        ));
    }
    let by_size = unstated.and_then(unit_by_size);
    if let Some((name, _)) = by_size.filter(|_| options.timed) {
        notices.push(format!("by their size, the times are in {name}; `time_unit` can say otherwise"));
    }
    Ok(Clock {
        unit: stated.or(by_size.map(|(_, unit)| unit)).unwrap_or(1.0),
        format: options.time_format.clone().or_else(|| digits_only_format(unstated?)),
        ..Clock::default()
    })
}

impl Columns {
    /// What was assumed goes into `remarks`.
    pub(super) fn new(sample: &Sample<'_>, options: &Options, remarks: &mut Remarks) -> Result<Self, String> {
        let roles = sample.choose(options, remarks)?;
        if options.timed && roles[Role::Time].is_none() {
            let is_time = |cell: &str| Clock { unit: 1.0, ..Clock::default() }.read(cell).is_some();
            return Err(sample.no_time(options, is_time, &roles));
        }
        let values = |role: Role| roles[role].into_iter().flat_map(|column| sample.values(column));
        let decimals = Decimals::of(values(Role::Time).filter(|_| options.timed).chain(values(Role::Size)));
        let stated = options
            .time_unit
            .or_else(|| units::seconds_in(unit_in_heading(sample, Role::Time, roles[Role::Time])?));
        let has_header = !sample.is_known && !sample.headings.is_empty();
        let mut clock = clock(values(Role::Time).next(), stated, has_header, options, &mut remarks.notices)?;
        clock.decimals = if options.timed { decimals } else { Decimals::of(values(Role::Time)) };
        let unit = unit_in_heading(sample, Role::Size, roles[Role::Size]).unwrap_or("").to_owned();
        let mut columns = Self {
            headings: sample.headings.to_vec(),
            roles,
            clock,
            sizes: SizeFormat { unit, decimals },
            names_as_written: options.unfiltered,
            ..Self::default()
        };
        for filter in &options.filters {
            let column = columns.find(&filter.column).ok_or_else(|| sample.no_such(&filter.column))?;
            columns.filters.push(column);
        }
        match columns.used().max() {
            Some(last) if last >= sample.width() && (!sample.headings.is_empty() && !sample.is_known) => {
                Err(format!(
                    "there is no column {}; the headings are {}",
                    last + 1,
                    cells::listed(sample.headings.iter().map(String::as_str))
                ))
            }
            _ => Ok(columns),
        }
    }

    /// By its heading, its role or its number from 1.
    fn find(&self, name: &str) -> Option<usize> {
        let by_role =
            || self.roles[Role::ALL.into_iter().find(|role| role.key().eq_ignore_ascii_case(name))?];
        position(&self.headings, name).or_else(by_role).or_else(|| name.parse::<usize>().ok()?.checked_sub(1))
    }

    pub(super) fn cell<'a>(&self, role: Role, row: &'a Cells) -> Option<&'a str> {
        self.roles[role].map(|column| row.get(column))
    }

    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        Role::ALL.into_iter().filter_map(|role| self.roles[role]).chain(self.filters.iter().copied())
    }

    /// Goes on under other headings. A role follows its heading, or else takes a new one that is surely its own.
    pub(super) fn change_headings(&mut self, headings: &[String], options: &Options) -> Result<(), String> {
        let old = std::mem::replace(&mut self.headings, headings.to_vec());
        let moved = |column: usize| headings.iter().position(|heading| Some(heading) == old.get(column));
        let known: FxHashSet<&String> = old.iter().collect();
        let (places, added): (Vec<usize>, Vec<String>) =
            headings.iter().cloned().enumerate().filter(|(_, it)| !known.contains(it)).unzip();
        let lost = |what: &str| {
            format!(
                "from here on no column has {what}; the headings are {}",
                cells::listed(headings.iter().map(String::as_str))
            )
        };
        for role in Role::ALL {
            let may_be_new =
                options.columns[role] == Column::Usual && (role != Role::Size || self.size_problem.is_none());
            let new = || {
                let ranks = headings::ranks(role).iter().filter(|rank| may_be_new && !rank.is_vague);
                ranks.flat_map(|rank| rank.columns(role, &added, |_| true)).next().map(|it| places[it])
            };
            self.roles[role] = self.roles[role].and_then(moved).or_else(new);
            if self.roles[role].is_none() && (role == Role::Name || (role == Role::Time && options.timed)) {
                return Err(lost(&format!("the {}", role.key())));
            }
        }
        for (column, filter) in self.filters.iter_mut().zip(&options.filters) {
            *column = moved(*column).ok_or_else(|| lost(&format!("`{}`", filter.column)))?;
        }
        Ok(())
    }

    /// Which columns are used, and which of the first `width` are not.
    pub(super) fn describe(&self, width: usize) -> String {
        let label = |column: usize| match self.headings.get(column).filter(|heading| !heading.is_empty()) {
            Some(heading) => heading.clone(),
            None => format!("column {}", column + 1),
        };
        let used = Role::ALL
            .iter()
            .filter_map(|&role| Some(format!("the {} is `{}`", role.noun(), label(self.roles[role]?))));
        let is_padding = |column: usize| self.headings.get(column).is_some_and(String::is_empty);
        let unused: Vec<String> = (0..width)
            .filter(|&it| !is_padding(it) && self.used().all(|used| used != it))
            .map(label)
            .collect();
        let used = used.collect::<Vec<_>>().join(", ");
        if unused.is_empty() {
            used
        } else {
            format!("{used}; not used: {}", cells::listed(unused.iter().map(String::as_str)))
        }
    }
}
