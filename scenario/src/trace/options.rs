//! `trace_options`, and the `--read` flags of `replay`.

use encoding_rs::Encoding;

use crate::document::{Item, Source};
use crate::{Override, Result, units};

pub(super) const FORMATS: [&str; 6] = ["names", "table", "time-id-size", "oracleGeneral", "log", "squid"];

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

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whether timestamps are wanted. If not, they are not even read.
    pub timed: bool,
    /// One of [`FORMATS`].
    pub(super) format: Option<&'static str>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) name: Column,
    pub(super) time: Column,
    pub(super) size: Column,
    pub(super) client: Column,
    /// Whether a table whose columns are given by number has a header.
    pub(super) header: Option<bool>,
    /// In seconds.
    pub(super) time_unit: Option<f64>,
    pub(super) time_format: Option<String>,
}

impl Options {
    pub(crate) fn read(item: &Item) -> Result<Self> {
        let table = item.table(&[
            "format",
            "encoding",
            "name",
            "time",
            "size",
            "client",
            "header",
            "time_unit",
            "time_format",
        ])?;
        let column = |key: &str| {
            let read = |item: &Item| match item.flag() {
                Ok(used) => {
                    item.require(!used && key != "name", "a column's name or number").map(|()| Column::Unused)
                }
                Err(_) if item.is_integer() => Ok(Column::Numbered(item.count(1..=10_000)? as usize - 1)),
                Err(_) => item.text().map(Column::Named),
            };
            table.read(key, read).map(Option::unwrap_or_default)
        };
        let unit = |item: &Item| {
            units::seconds_in(&item.text()?)
                .ok_or_else(|| item.error("`time_unit` must be ns, us, ms, s, min, h or d"))
        };
        Ok(Self {
            timed: false,
            format: table.read("format", |item| Ok(FORMATS[item.choice("trace format", &FORMATS)?]))?,
            encoding: table.read("encoding", Item::encoding)?,
            name: column("name")?,
            time: column("time")?,
            size: column("size")?,
            client: column("client")?,
            header: table.read("header", Item::flag)?,
            time_unit: table.read("time_unit", unit)?,
            time_format: table.read("time_format", Item::text)?,
        })
    }

    pub fn from_flags(assignments: &[String]) -> Result<Self> {
        let root = Source::text("--read", "").parse()?;
        assignments.iter().try_for_each(|assignment| Override::parse("--read", assignment)?.apply(&root))?;
        Self::read(&root)
    }

    pub fn without_sizes(self) -> Self {
        Self { size: Column::Unused, ..self }
    }
}
