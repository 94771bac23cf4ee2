//! A sweep as files that can be moved to another machine.

use std::fmt::Write;
use std::path::PathBuf;

use super::{Axis, FORMAT};
use crate::document::{Item, Place, Source, Value};
use crate::{Override, Result};

/// The keys of a scenario whose values are paths.
const PATH_KEYS: [&str; 3] = ["file", "trace", "folder"];

/// What belongs in one folder.
#[derive(Default)]
pub struct Portable {
    /// By name.
    pub texts: Vec<(String, String)>,
    /// The files and folders that the sweep names, by the names that their copies must have.
    pub copies: Vec<(String, PathBuf)>,
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// On one line, as a key must be.
fn key(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

impl Portable {
    pub const SWEEP: &str = "sweep.toml";

    pub fn new(scenario: &Source, seeds: u64, set: &[Override], axes: &[Axis]) -> Result<Self> {
        let (mut portable, mut document) = (Self::default(), scenario.parse()?);
        portable.relocate(&mut document)?;
        // The comments at the end of a stored scenario say how its files were read.
        let comments = Vec::from_iter(scenario.text.lines().rev().take_while(|line| line.starts_with("# ")));
        let text = comments.iter().rev().fold(document.to_text()?, |text, line| text + line + "\n");

        let mut sweep =
            format!("format = {FORMAT}\nscenario = {}\nseeds = {seeds}\n", quoted(Source::STORED));
        _ = writeln!(sweep, "set = {}", portable.assignments(set)?);
        for Axis { name, cases } in axes {
            _ = writeln!(sweep, "\n[vary.{}]", key(name));
            for (label, changes) in cases {
                _ = writeln!(sweep, "{} = {}", key(label), portable.assignments(changes)?);
            }
        }
        portable.texts =
            vec![(Self::SWEEP.to_owned(), sweep), (Source::STORED.to_owned(), text), scenario.title_file()];
        Ok(portable)
    }

    fn assignments(&mut self, changes: &[Override]) -> Result<String> {
        let mut assignment = |change: &Override| {
            let last = change.key.rsplit('.').next().unwrap_or_default();
            let mut value = Item::literal(last, &change.value, &Place::flag(&change.label, &change.folder))?;
            let value = if self.relocate(&mut value)? { value.to_literal() } else { change.value.clone() };
            Ok(quoted(&format!("{}={value}", change.key)))
        };
        Ok(format!("[{}]", changes.iter().map(&mut assignment).collect::<Result<Vec<_>>>()?.join(", ")))
    }

    /// Points each path in `item` at a copy, and says whether there was any.
    fn relocate(&mut self, item: &mut Item) -> Result<bool> {
        match &item.value {
            Value::List(items) | Value::Table(items) => items
                .borrow_mut()
                .iter_mut()
                .try_fold(false, |found, inner| Ok(self.relocate(inner)? | found)),
            Value::Text(text)
                if !text.is_empty() && PATH_KEYS.contains(&item.key.to_lowercase().as_str()) =>
            {
                let given = item.path()?;
                let Ok(path) = given.canonicalize() else { return Ok(false) };
                // The end of a name tells its format.
                let plain = |c: char| if c.is_ascii_alphanumeric() || "-._".contains(c) { c } else { '_' };
                let own = String::from_iter(
                    given.file_name().unwrap_or_default().to_string_lossy().chars().map(plain),
                );
                let known =
                    self.copies.iter().find(|(_, known)| *known == path).map(|(name, _)| name.clone());
                let name = known.unwrap_or_else(|| {
                    let name = format!("input-{}-{own}", self.copies.len() + 1);
                    self.copies.push((name.clone(), path));
                    name
                });
                item.value = Value::Text(name);
                Ok(true)
            }
            _ => Ok(false),
        }
    }
}
