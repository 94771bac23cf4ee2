//! Chooses the column for each role, by the headings and by the values under them.

use std::net::IpAddr;

use rustc_hash::FxHashSet;

use super::format::Remarks;
use super::headings::{self, Rank};
use super::options::{Column, Options};
use super::request::{Operation, is_absent, is_http_status, is_served, split_url, target_of_request_line};
use super::role::{ByRole, Role};
use super::size::gives_no_size;
use crate::advice::{Setting, setting};
use crate::cells::{self, Cells, key, number};
use crate::unknown;

/// The start of a table.
pub(super) struct Sample<'a> {
    /// Empty if there is no header.
    pub(super) headings: &'a [String],
    pub(super) rows: &'a [Cells],
    /// The headings are those of a known format, and mean what they say whatever the values are.
    pub(super) is_known: bool,
}

/// The position of a heading that the user has typed.
pub(super) fn position(headings: &[String], name: &str) -> Option<usize> {
    let alike = || headings.iter().position(|heading| key(heading) == key(name));
    headings.iter().position(|heading| heading == name).or_else(alike)
}

fn is_path(cell: &str) -> bool {
    cell.starts_with('/') || split_url(cell).is_some() || target_of_request_line(cell).is_some()
}

impl Sample<'_> {
    /// Those that are there.
    pub(super) fn values(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| row.get(column)).filter(|cell| !is_absent(cell))
    }

    fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        2 * self.values(column).filter(|cell| test(cell)).count() > self.values(column).count()
    }

    fn distinct(&self, column: usize) -> usize {
        self.values(column).collect::<FxHashSet<_>>().len()
    }

    fn steps(&self, column: usize) -> impl Iterator<Item = f64> {
        let numbers = move || self.values(column).filter_map(number);
        numbers().zip(numbers().skip(1)).map(|(earlier, later)| later - earlier)
    }

    pub(super) fn width(&self) -> usize {
        let shortest = || self.rows.iter().map(Cells::len).min().unwrap_or(0);
        if self.headings.is_empty() { shortest() } else { self.headings.len() }
    }

    /// The option that gives a column its role.
    fn setting(&self, role: Role, column: usize) -> Setting {
        let is_plain = |heading: &&String| {
            position(self.headings, heading) == Some(column)
                && !heading.is_empty()
                && !heading.contains(|c: char| c.is_control() || c == '`')
        };
        match self.headings.get(column).filter(is_plain) {
            Some(heading) => setting(role.key(), heading.as_str()),
            None => setting(role.key(), column as i64 + 1),
        }
    }

    pub(super) fn choose(
        &self,
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<ByRole<Option<usize>>, String> {
        let mut roles = ByRole::default();
        for role in Role::ALL {
            roles[role] = match &options.columns[role] {
                Column::Unused => None,
                Column::Numbered(column) => Some(*column),
                Column::Named(name) => Some(position(self.headings, name).ok_or_else(|| self.no_such(name))?),
                Column::Usual => self.usual(role, &roles, options)?,
            };
        }
        if roles[Role::Name].is_none() {
            return Err(self.no_name(options));
        }
        if !self.is_known {
            self.take_request_lines(&mut roles, options);
            self.settle_host(&mut roles, options, remarks);
            self.refuse_row_numbers(&roles, options)?;
            remarks.notices.extend(self.unread_operations(&roles, options));
        }
        Ok(roles)
    }

    pub(super) fn no_such(&self, name: &str) -> String {
        let headings = || self.headings.iter().map(String::as_str);
        match self.headings {
            [] => format!("there is no header, so no column `{name}`; give columns by their numbers, from 1"),
            _ => {
                let guess = unknown("column", name, headings());
                let guess = guess.split(" (known: ").next().unwrap_or(&guess).trim_end_matches('?');
                format!("{guess}; the headings are {}", cells::listed(headings()))
            }
        }
    }

    fn usual(
        &self,
        role: Role,
        roles: &ByRole<Option<usize>>,
        options: &Options,
    ) -> Result<Option<usize>, String> {
        let given = |column: usize| {
            Role::ALL.iter().any(|&other| match &options.columns[other] {
                Column::Numbered(number) => *number == column,
                Column::Named(name) => position(self.headings, name) == Some(column),
                _ => roles[other] == Some(column),
            })
        };
        let found = headings::ranks(role).iter().map(|rank| {
            rank.columns(role, self.headings, |column| {
                !given(column) && self.bears_out(role, rank, column, roles)
            })
        });
        let is_needed = match role {
            Role::Time => options.timed,
            Role::Size => !options.sizes_are_optional,
            _ => true,
        };
        match found.into_iter().find(|found| !found.is_empty()).unwrap_or_default()[..] {
            [first, second, ..] if is_needed => Err(format!(
                "both `{}` and `{}` could be the {}; choose, as in {}. The headings are {}",
                self.headings[first],
                self.headings[second],
                role.key(),
                options.advice(&[self.setting(role, first)]),
                cells::listed(self.headings.iter().map(String::as_str)),
            )),
            [only] => Ok(Some(only)),
            _ => Ok(None),
        }
    }

    /// Whether a column's values are what its heading promises. `roles` has those before `role`.
    fn bears_out(&self, role: Role, rank: &Rank, column: usize, roles: &ByRole<Option<usize>>) -> bool {
        let is_empty = self.values(column).next().is_none();
        match role {
            Role::Date => roles[Role::Time].is_some_and(|time| {
                self.values(time)
                    .next()
                    .is_some_and(|it| it.len() < 19 && it.contains(':') && !it.contains(' '))
            }),
            _ if self.is_known => true,
            Role::Time if rank.is_vague => {
                let is_small = |cell: &str| number(cell).is_some_and(|seconds| seconds < 1e8);
                !self.mostly(column, is_small)
                    || 5 * self.steps(column).filter(|step| *step < 0.0).count() < self.rows.len()
            }
            // nginx's `content_length` is the request's, and mostly absent.
            Role::Size if key(&self.headings[column]) == "content_length" => {
                2 * self.values(column).filter(|cell| !gives_no_size(cell)).count() >= self.rows.len()
                    || !self.headings.iter().any(|heading| key(heading).ends_with("bytes_sent"))
            }
            Role::Host | Role::Query if rank.is_vague => {
                roles[Role::Name].is_some_and(|name| self.mostly(name, is_path))
            }
            Role::Method => self.values(column).any(|cell| Operation::of(cell) != Operation::Unknown),
            Role::Status if rank.is_vague => self.are_statuses(column),
            Role::Status => self.mostly(column, is_http_status) || self.values(column).any(is_served),
            Role::Operation if rank.is_vague => {
                !is_empty && self.values(column).all(|cell| Operation::of(cell) != Operation::Unknown)
            }
            Role::Operation => self.mostly(column, |cell| Operation::of(cell) != Operation::Unknown),
            Role::Count if rank.is_vague => {
                [Role::Time, Role::Operation, Role::Method].iter().any(|&other| roles[other].is_some())
                    && self.values(column).all(|cell| cell.parse::<u32>().is_ok())
                    && !(self.rows.len() > 2 && self.steps(column).all(|step| step > 0.0))
            }
            _ => true,
        }
    }

    fn are_statuses(&self, column: usize) -> bool {
        let others = self.values(column).filter(|cell| !is_http_status(cell)).count();
        // A row of totals is one.
        let few = (self.rows.len() / 20).max((self.rows.len() > 3).into());
        self.values(column).any(is_served) && others <= few
    }

    /// A column such as nginx's `request` has the method, and a query that `uri` lacks.
    fn take_request_lines(&self, roles: &mut ByRole<Option<usize>>, options: &Options) {
        let has_lines = |column: &usize| self.mostly(*column, |cell| target_of_request_line(cell).is_some());
        let Some(lines) =
            roles[Role::Name].into_iter().chain(position(self.headings, "request")).find(has_lines)
        else {
            return;
        };
        let is_usual = |role| options.columns[role] == Column::Usual;
        if is_usual(Role::Method) {
            roles[Role::Method].get_or_insert(lines);
        }
        let heading = roles[Role::Name].and_then(|name| self.headings.get(name));
        let is_bare_path = heading.is_some_and(|heading| ["uri", "path"].contains(&key(heading).as_str()));
        if is_bare_path && is_usual(Role::Name) && is_usual(Role::Query) && roles[Role::Query].is_none() {
            roles[Role::Name] = Some(lines);
        }
    }

    /// `host` may be the site, the client, or the machine that wrote the log.
    fn settle_host(&self, roles: &mut ByRole<Option<usize>>, options: &Options, remarks: &mut Remarks) {
        let is_vague = |host: &usize| {
            options.columns[Role::Host] == Column::Usual && key(&self.headings[*host]) == "host"
        };
        let Some(host) = roles[Role::Host].filter(is_vague) else { return };
        let as_site = options.advice(&[self.setting(Role::Host, host)]);
        let is_from_log =
            ["logname", "ident", "rfc931"].iter().any(|it| position(self.headings, it).is_some());
        let has_addresses =
            self.distinct(host) > 1 && self.values(host).any(|cell| cell.parse::<IpAddr>().is_ok());
        if roles[Role::Client].is_none_or(|client| self.values(client).next().is_none())
            && (is_from_log || has_addresses)
        {
            remarks
                .notices
                .push(format!("`host` is taken for the client; {as_site} makes it a part of the name"));
            roles[Role::Host] = None;
            roles[Role::Client] = Some(host).filter(|_| options.columns[Role::Client] == Column::Usual);
        } else if !self.values(host).any(|cell| cell.contains('.') || cell.starts_with("localhost")) {
            if self.distinct(host) > 1 {
                remarks.warnings.push(format!(
                    "`host` is taken for a machine and is not used; if it is the site, {as_site} makes it a part \
                     of the name, and if not, {} says so",
                    options.advise("host", false),
                ));
            }
            roles[Role::Host] = roles[Role::Host].filter(|_| self.distinct(host) == 0);
        }
    }

    fn refuse_row_numbers(&self, roles: &ByRole<Option<usize>>, options: &Options) -> Result<(), String> {
        let counts_rows = |name: &usize| {
            options.columns[Role::Name] == Column::Usual
                && key(&self.headings[*name]) == "id"
                && self.rows.len() > 2
                && self.steps(*name).filter(|step| *step == 1.0).count() + 1 == self.rows.len()
        };
        let is_unused = |column: usize| Role::ALL.iter().all(|&role| roles[role] != Some(column));
        let better =
            || self.likely_name(is_unused).filter(|&it| (2..self.rows.len()).contains(&self.distinct(it)));
        match roles[Role::Name].filter(counts_rows).and_then(|_| better()) {
            Some(better) => Err(format!(
                "`id` counts the rows, so it is hardly the name; choose the name's column, as in {}. The headings are {}",
                options.advice(&[self.setting(Role::Name, better)]),
                cells::listed(self.headings.iter().map(String::as_str)),
            )),
            None => Ok(()),
        }
    }

    /// A note on a column of operations whose words or codes are not known.
    fn unread_operations(&self, roles: &ByRole<Option<usize>>, options: &Options) -> Option<String> {
        let role = Some(Role::Operation)
            .filter(|&it| roles[it].is_none() && options.columns[it] == Column::Usual)?;
        let column = *headings::ranks(role)[0].columns(role, self.headings, |_| true).first()?;
        let mut values: Vec<&str> = self.values(column).collect();
        values.sort_unstable();
        values.dedup();
        let keep = options.advise(&format!("keep.{}", column + 1), *values.first()?);
        options.filters.is_empty().then(|| {
            format!(
                "`{}` is not used, as its values ({}) are not known as reads or writes, so every row counts; \
                 {keep} would keep only one kind",
                self.headings[column],
                cells::listed(values.into_iter().take(5)),
            )
        })
    }

    /// Paths if there are any, or else the column that has most values, of which some come again.
    fn likely_name(&self, eligible: impl Fn(usize) -> bool) -> Option<usize> {
        let merit = |&column: &usize| {
            let distinct = self.distinct(column);
            let rises = self.steps(column).next().is_some() && self.steps(column).all(|step| step >= 0.0);
            let is_time = self
                .mostly(column, |cell| cell.contains(':') && cell.starts_with(|c: char| c.is_ascii_digit()));
            let is_target = |cell: &str| is_path(cell) && split_url(cell).is_none();
            let repeats = (2..self.values(column).count()).contains(&distinct);
            (
                self.mostly(column, is_target),
                self.mostly(column, is_path),
                distinct > 0 && !self.mostly(column, |cell| Operation::of(cell) != Operation::Unknown),
                !rises && !is_time,
                repeats,
                distinct,
            )
        };
        (0..self.width()).filter(|&column| eligible(column)).rev().max_by_key(merit)
    }

    /// The refusal of a table in which no column is known to have the names.
    pub(super) fn no_name(&self, options: &Options) -> String {
        let has_known_role = |column: usize| {
            let mut ranks =
                Role::ALL.iter().flat_map(|&role| headings::ranks(role).iter().map(move |rank| (role, rank)));
            self.headings.get(column..=column).is_some_and(|heading| {
                ranks.any(|(role, rank)| !rank.columns(role, heading, |_| true).is_empty())
            })
        };
        let name = self.likely_name(|column| !has_known_role(column)).unwrap_or(0);
        let mut settings = vec![self.setting(Role::Name, name)];
        if !self.headings.is_empty() {
            return format!(
                "no column is known to have the names; choose one, as in {}. The headings are {}",
                options.advice(&settings),
                cells::listed(self.headings.iter().map(String::as_str)),
            );
        }
        let others = || (0..self.width()).filter(|&column| column != name);
        let is_verb = |cell: &str| Operation::of(cell) != Operation::Unknown;
        let is_web = self.mostly(name, is_path);
        let verbs = others().find(|&column| self.mostly(column, is_verb));
        settings
            .extend(verbs.map(|it| self.setting(if is_web { Role::Method } else { Role::Operation }, it)));
        let statuses = others().find(|&column| is_web && self.are_statuses(column));
        settings.extend(statuses.map(|column| self.setting(Role::Status, column)));
        format!(
            "this has several columns, no header and no known layout; choose the columns by number, as in {}. \
             The first row has {}",
            options.advice(&settings),
            cells::listed(self.rows.iter().take(1).flat_map(Cells::iter)),
        )
    }

    /// The refusal of a table that is to be played by timestamps, and has none that are known.
    pub(super) fn no_time(
        &self,
        options: &Options,
        is_time: impl Fn(&str) -> bool,
        roles: &ByRole<Option<usize>>,
    ) -> String {
        let is_free = |column: &usize| Role::ALL.iter().all(|&role| roles[role] != Some(*column));
        let merit = |&column: &usize| {
            let is_date = self.mostly(column, |cell| number(cell).is_none_or(|seconds| seconds > 7e8));
            (is_date, self.steps(column).all(|step| step >= 0.0), self.distinct(column))
        };
        let all_times = |column: &usize| self.rows.iter().all(|row| is_time(row.get(*column)));
        let cure = match (0..self.width()).filter(is_free).filter(all_times).rev().max_by_key(merit) {
            Some(column) => format!(
                "if a column has them, say so, as in {}",
                options.advice(&[self.setting(Role::Time, column)])
            ),
            None => format!("leave out {}", options.timing_option()),
        };
        let headings = match self.headings {
            [] | [_] => String::new(),
            headings => format!(". The headings are {}", cells::listed(headings.iter().map(String::as_str))),
        };
        format!("this trace has no timestamps to replay it by; {cure}{headings}")
    }
}
