//! What the user says about a topology file that does not explain itself.

use super::Format;
use super::attributes::field;
use crate::advice::{self, Spelling};
use crate::document::{Item, Table};
use crate::{Result, unknown};

/// Among `values`, a column that is passed over.
pub(super) const UNUSED: &str = "unused";

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub format: Option<Format>,
    /// The two columns of an edge list that have the nodes, by heading or by number from 1.
    pub ends: Option<[String; 2]>,
    /// What the other columns are, or the numbers of a matrix, as headings such as `delay_ms`.
    pub values: Vec<String>,
    pub spelling: Spelling,
}

impl Options {
    pub(crate) const KEYS: [&str; 3] = ["format", "ends", "values"];

    /// Of a scenario's `[topology]`.
    pub(crate) fn from_keys(table: &Table) -> Result<Self> {
        let ends = |item: &Item| match &item.list()[..] {
            [a, b] => Ok([a.text()?, b.text()?]),
            _ => Err(item.error("`ends` must be a list of two headings or column numbers")),
        };
        let value = |item: &Item| Self::value(&item.text()?).map_err(|problem| item.error(problem));
        Ok(Self {
            format: table.read("format", |item| item.text()?.parse().map_err(|it: String| item.error(it)))?,
            ends: table.read("ends", ends)?,
            values: table.read("values", |list| list.list().iter().map(value).collect())?.unwrap_or_default(),
            spelling: Spelling::Keys,
        })
    }

    /// Checks one of the `values`.
    pub fn value(name: &str) -> std::result::Result<String, String> {
        let usual = ["delay_ms", "bandwidth_mbps", "distance_km", "jitter_ms", "loss", "queue", UNUSED];
        let is_known = name.trim() == UNUSED || field(name.trim()).is_some();
        is_known.then(|| name.trim().to_owned()).ok_or_else(|| unknown("value of a link", name, usual))
    }

    /// The options as the user would write them, in backticks. Each has one word or a list.
    pub(super) fn advice(&self, settings: &[(&str, &[&str])]) -> String {
        let written = settings.iter().map(|&(key, words)| match (self.spelling, words) {
            (Spelling::Flags, _) => format!("--{key} {}", advice::shell_word(&words.join(","))),
            (Spelling::Keys, [word]) => advice::assignment(&advice::setting(key, *word)),
            (Spelling::Keys, _) => advice::assignment(&advice::setting(key, words.to_vec())),
        });
        let between = if self.spelling == Spelling::Flags { " " } else { "` with `" };
        format!("`{}`", written.collect::<Vec<_>>().join(between))
    }

    pub(super) fn advise_format(&self, format: Format) -> String {
        self.advice(&[("format", &[format.key()])])
    }
}
