//! Sweeps: what `--vary` flags and sweep files say.

mod portable;
mod range;

use std::path::PathBuf;

pub use self::portable::Portable;
pub use self::range::is_range;
use crate::document::{Item, Source};
use crate::{Error, Override, Result};

/// The version of the sweep file format.
const FORMAT: u64 = 1;
pub const MAX_SEEDS: u64 = 10_000;

/// One dimension of a sweep.
#[derive(Clone, Debug)]
pub struct Axis {
    pub name: String,
    /// Each with its label.
    pub cases: Vec<(String, Vec<Override>)>,
}

#[derive(Clone, Debug)]
pub struct SweepFile {
    /// As written, and as a path from the sweep file's folder.
    pub scenario: (String, PathBuf),
    pub seeds: Option<u64>,
    pub set: Vec<Override>,
    pub axes: Vec<Axis>,
}

impl Axis {
    /// From `KEY=A,B,C`. A comma inside brackets, braces or quotes belongs to its value. A value may be a range.
    pub fn from_flag(text: &str) -> Result<Self> {
        let whole = Override::parse("--vary", text)?;
        let (mut depth, mut quoted) = (0_i32, false);
        let values = whole.value.split(|c| {
            match c {
                '"' => quoted = !quoted,
                '[' | '{' if !quoted => depth += 1,
                ']' | '}' if !quoted => depth -= 1,
                _ => {}
            }
            c == ',' && depth == 0 && !quoted
        });
        let case = |value: String| (value.clone(), vec![Override::new("--vary", &whole.key, &value)]);
        let values: std::result::Result<Vec<_>, _> =
            values.map(|value| range::expand(value.trim())).collect();
        values
            .map(|values| Self {
                name: whole.key.clone(),
                cases: values.concat().into_iter().map(case).collect(),
            })
            .and_then(Self::checked)
            .map_err(|problem| Error::new(&whole.label, problem))
    }

    fn checked(self) -> std::result::Result<Self, String> {
        let labels: std::collections::BTreeSet<_> =
            self.cases.iter().map(|(label, _)| label.as_str()).collect();
        if self.name == "seed" {
            Err("seeds are varied by their number, with --seeds".to_owned())
        } else if labels.is_empty() || labels.contains("") {
            Err("a value is empty".to_owned())
        } else if labels.len() < self.cases.len() {
            Err("a value is given twice".to_owned())
        } else {
            Ok(self)
        }
    }
}

impl SweepFile {
    /// `None` if the document is a scenario, which has no `scenario` key.
    pub fn read(source: &Source) -> Result<Option<Self>> {
        let document = source.parse()?;
        if document.entries()?.iter().all(|item| item.key != "scenario") {
            return Ok(None);
        }
        let root = document.table(&["format", "scenario", "seeds", "set", "vary"])?;
        root.read("format", |item| {
            item.require(item.count(1..=u64::MAX)? <= FORMAT, "1; upgrade cachenet to read a newer sweep")
        })?;
        let change = |item: &Item, key: &str, value: &str| Override {
            label: format!("{}: {key}={value}", item.location()),
            folder: source.folder.clone(),
            ..Override::new("", key, value)
        };
        let assignments = |list: &Item| -> Result<Vec<Override>> {
            let assignment = |item: &Item| {
                let text = item.text()?;
                let (key, value) =
                    text.split_once('=').ok_or_else(|| item.error("expected \"KEY=VALUE\", as for --set"))?;
                Ok(change(item, key, value))
            };
            list.list().iter().map(assignment).collect()
        };
        let axis = |item: &Item| {
            let cases = if item.is_table() {
                item.entries()?
                    .iter()
                    .map(|case| Ok((case.key.clone(), assignments(case)?)))
                    .collect::<Result<_>>()?
            } else {
                let mut cases = Vec::new();
                for given in item.list() {
                    let values =
                        range::expand(&given.to_literal()).map_err(|problem| given.error(problem))?;
                    cases.extend(values.iter().map(|it| (it.clone(), vec![change(&given, &item.key, it)])));
                }
                cases
            };
            Axis { name: item.key.clone(), cases }.checked().map_err(|problem| item.error(problem))
        };
        let scenario = root.need("scenario")?;
        Ok(Some(Self {
            scenario: (scenario.text()?, scenario.path()?),
            seeds: root.read("seeds", |item| item.count(1..=MAX_SEEDS))?,
            set: root.read("set", assignments)?.unwrap_or_default(),
            axes: root
                .read("vary", Item::entries)?
                .unwrap_or_default()
                .iter()
                .map(axis)
                .collect::<Result<_>>()?,
        }))
    }
}
