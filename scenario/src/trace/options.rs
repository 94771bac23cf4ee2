//! `trace_options`, and the `--read` flags of `replay`.

use encoding_rs::Encoding;
use wildmatch::WildMatch;

use super::layouts::LAYOUTS;
use super::role::{ByRole, Role};
use crate::advice::{self, Setting, Spelling};
use crate::document::{Item, Source};
use crate::{Override, Result, units};

/// Beside those of [`LAYOUTS`].
const FORMATS: [&str; 8] = ["names", "table", "json", "w3c", "zeek", "log", "squid", "oracleGeneral"];
const OTHER_KEYS: [&str; 8] =
    ["format", "encoding", "header", "time_unit", "time_format", "filters", "keep", "skip"];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Column {
    /// By the header's words, if it is there.
    #[default]
    Usual,
    Named(String),
    /// From 0.
    Numbered(usize),
    Unused,
}

/// One entry of `keep` or `skip`.
#[derive(Clone, Debug)]
pub(super) struct Filter {
    /// A heading, a role or a number.
    pub(super) column: String,
    pub(super) keeps: bool,
    patterns: Vec<WildMatch>,
}

impl Filter {
    pub(super) fn passes(&self, cell: &str) -> bool {
        self.patterns.iter().any(|pattern| pattern.matches(cell)) == self.keeps
    }

    /// A dotted heading arrives as tables within each other.
    fn read_all(item: &Item, path: &str, keeps: bool, filters: &mut Vec<Self>) -> Result<()> {
        for entry in item.entries()? {
            let column = if path.is_empty() { entry.key.clone() } else { format!("{path}.{}", entry.key) };
            if entry.is_table() {
                Self::read_all(&entry, &column, keeps, filters)?;
                continue;
            }
            let text = |item: &Item| item.text().unwrap_or_else(|_| item.to_literal());
            let values: Vec<String> = if entry.is_list() {
                entry.list().iter().map(text).collect()
            } else {
                text(&entry).split(',').map(|value| value.trim().to_owned()).collect()
            };
            let patterns = values.iter().map(|value| WildMatch::new(value)).collect();
            filters.push(Self { column, keeps, patterns });
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whether the trace is played by its timestamps.
    pub timed: bool,
    /// Whether sizes that cannot be read are given up with a note, and are no error.
    pub sizes_are_optional: bool,
    pub(super) format: Option<&'static str>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) columns: ByRole<Column>,
    /// Whether a table's first line is a header.
    pub(super) header: Option<bool>,
    /// In seconds.
    pub(super) time_unit: Option<f64>,
    pub(super) time_format: Option<String>,
    /// `filters = false`: each row is one request, under its name as it is written.
    pub(super) unfiltered: bool,
    pub(super) filters: Vec<Filter>,
    spelling: Spelling,
}

impl Options {
    /// Of a scenario's `trace_options`.
    pub(crate) fn from_keys(item: Option<&Item>) -> Result<Self> {
        Ok(Self { spelling: Spelling::Keys, ..item.map(Self::read).transpose()?.unwrap_or_default() })
    }

    pub fn from_flags(assignments: &[String]) -> Result<Self> {
        let root = Source::text("--read", "").parse()?;
        assignments.iter().try_for_each(|assignment| Override::parse("--read", assignment)?.apply(&root))?;
        Self::read(&root)
    }

    fn read(item: &Item) -> Result<Self> {
        let table = item.table(&[&Role::ALL.map(Role::key)[..], &OTHER_KEYS].concat())?;
        let unfiltered = table.read("filters", Item::flag)? == Some(false);
        let mut columns = ByRole::default();
        for role in Role::ALL {
            let read = |item: &Item| match item.flag() {
                Ok(used) => item
                    .require(!used && role != Role::Name, "a column's name or number")
                    .map(|()| Column::Unused),
                Err(_) if item.is_integer() => Ok(Column::Numbered(item.count(1..=10_000)? as usize - 1)),
                Err(_) => item.text().map(Column::Named),
            };
            let usual = if unfiltered && role.decides_requests() { Column::Unused } else { Column::Usual };
            columns[role] = table.read(role.key(), read)?.unwrap_or(usual);
        }
        let mut filters = Vec::new();
        for (key, keeps) in [("keep", true), ("skip", false)] {
            table.read(key, |item| {
                item.require(item.is_table(), &format!("columns with their values, as in {key}.status=200"))?;
                Filter::read_all(item, "", keeps, &mut filters)
            })?;
        }
        let unit = |item: &Item| {
            units::seconds_in(&item.text()?)
                .ok_or_else(|| item.error("`time_unit` must be ns, us, ms, s, min, h or d"))
        };
        let mut formats: Vec<_> = FORMATS.into_iter().chain(LAYOUTS.iter().map(|it| it.format)).collect();
        formats.dedup();
        Ok(Self {
            format: table.read("format", |item| Ok(formats[item.choice("trace format", &formats)?]))?,
            encoding: table.read("encoding", Item::encoding)?,
            columns,
            header: table.read("header", Item::flag)?,
            time_unit: table.read("time_unit", unit)?,
            time_format: table.read("time_format", Item::text)?,
            unfiltered,
            filters,
            ..Self::default()
        })
    }

    /// The ways in which the release of scenario format 1 may have read the file. It judged the methods
    /// and statuses of access logs only, knew fewer formats and headings, and trusted those that it knew.
    pub(crate) fn earlier_readings(&self) -> impl Iterator<Item = Self> + use<> {
        let without = |mut options: Self, roles: &[Role]| {
            roles.iter().for_each(|&role| options.columns[role] = Column::Unused);
            options
        };
        let deciding = Vec::from_iter(Role::ALL.into_iter().filter(|role| role.decides_requests()));
        let every_row = without(Self { unfiltered: true, ..self.clone() }, &deciding);
        let trusting = [(Role::Name, "id"), (Role::Time, "request_time")].map(|(role, heading)| {
            let mut options = every_row.clone();
            options.columns[role] = Column::Named(heading.to_owned());
            options
        });
        let tables = [every_row.clone()].into_iter().chain(trusting).flat_map(move |table| {
            [&[][..], &[Role::Size], &[Role::Client], &[Role::Size, Role::Client]]
                .map(|unknown| without(table.clone(), unknown))
        });
        let plain = ["names", "time-id-size"].map(|it| Self { format: Some(it), ..every_row.clone() });
        [without(self.clone(), &[Role::Host])].into_iter().chain(tables).chain(plain)
    }

    pub(super) fn allows(&self, format: &str) -> bool {
        self.format.is_none_or(|given| given == format)
    }

    /// The options as the user would write them, in backticks.
    pub(super) fn advice(&self, settings: &[Setting]) -> String {
        let flag = |(key, value): &Setting| {
            // Text needs no quotes, unless it would pass for a number or the like.
            let bare = value.as_str().filter(|text| {
                !text.starts_with(['[', '{', '"'])
                    && toml::de::DeValue::parse(text).is_err()
                    && !text.is_empty()
            });
            let value = bare.map_or_else(|| value.to_string(), str::to_owned);
            format!("--read {}", advice::shell_word(&format!("{key}={value}")))
        };
        match self.spelling {
            Spelling::Flags => format!("`{}`", settings.iter().map(flag).collect::<Vec<_>>().join(" ")),
            Spelling::Keys => {
                let keys: Vec<_> = settings.iter().map(advice::assignment).collect();
                format!("`trace_options = {{ {} }}`", keys.join(", "))
            }
        }
    }

    pub(super) fn advise(&self, key: &str, value: impl Into<toml::Value>) -> String {
        self.advice(&[advice::setting(key, value)])
    }

    /// How the user asks for a trace to be played by its timestamps.
    pub(super) fn timing_option(&self) -> &'static str {
        match self.spelling {
            Spelling::Flags => "--timestamps",
            Spelling::Keys => "`trace_speed`",
        }
    }
}
