//! `--set KEY=VALUE`.

use std::path::PathBuf;

use crate::document::{Item, Place, Value};
use crate::{Error, Result};

/// Of a value, in an error.
const MAX_SHOWN_BYTES: usize = 300;

/// A change to a scenario. An empty value removes the key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Override {
    pub key: String,
    pub value: String,
    /// What errors call it.
    pub label: String,
    /// What a path in the value is relative to.
    pub folder: PathBuf,
}

impl Override {
    pub fn new(flag: &str, key: &str, value: &str) -> Self {
        let (key, value) = (key.trim().to_owned(), value.trim().to_owned());
        let shown = if value.len() > MAX_SHOWN_BYTES { "…" } else { &value };
        Self { label: format!("{flag} {key}={shown}"), key, value, folder: PathBuf::new() }
    }

    pub fn parse(flag: &str, assignment: &str) -> Result<Self> {
        let (key, value) = assignment
            .split_once('=')
            .ok_or_else(|| Error::new(format_args!("{flag} {assignment}"), "expected KEY=VALUE"))?;
        Ok(Self::new(flag, key, value))
    }

    pub(crate) fn apply(&self, root: &Item) -> Result<()> {
        let place = Place::flag(&self.label, &self.folder);
        let path = components(&self.key);
        if path.iter().any(String::is_empty) {
            return Err(place.error("expected a key such as caching.capacity or clients.0.rate"));
        }
        let before = self.value.is_empty().then(|| root.to_toml());
        self.descend(root, &path, &place)?;
        if before.is_some_and(|before| before == root.to_toml()) {
            return Err(
                place.error(format!("an empty value removes a key, and the scenario has no `{}`", self.key))
            );
        }
        Ok(())
    }

    fn descend(&self, parent: &Item, path: &[String], place: &Place) -> Result<()> {
        let [step, rest @ ..] = path else { return Ok(()) };
        let (items, position) = match &parent.value {
            Value::Table(items) => (items, items.borrow().iter().position(|item| item.key == *step)),
            Value::List(items) => match step.parse::<usize>() {
                Ok(position) if position < items.borrow().len() => (items, Some(position)),
                Ok(_) => {
                    let len = items.borrow().len();
                    return Err(place.error(format!("`{}` has {len} entries, counted from 0", parent.key)));
                }
                // With no number, the change is made to every entry.
                Err(_) => return items.borrow().iter().try_for_each(|item| self.descend(item, path, place)),
            },
            _ => {
                return Err(
                    place.error(format!("`{}` is a single value, and has no `{step}` in it", parent.key))
                );
            }
        };
        let key = if parent.is_list() { &parent.key } else { step };
        let removing = self.value.is_empty();
        match (position, rest.is_empty()) {
            (Some(position), true) if removing => drop(items.borrow_mut().remove(position)),
            (Some(position), true) => items.borrow_mut()[position] = Item::literal(key, &self.value, place)?,
            (Some(position), false) => self.descend(&items.borrow()[position], rest, place)?,
            (None, _) if removing => {}
            (None, true) => items.borrow_mut().push(Item::literal(key, &self.value, place)?),
            (None, false) => {
                let table = Item::literal(key, "{}", place)?;
                self.descend(&table, rest, place)?;
                items.borrow_mut().push(table);
            }
        }
        Ok(())
    }
}

/// Splits `a.b[0]."c.d"` into `a`, `b`, `0` and `c.d`.
fn components(key: &str) -> Vec<String> {
    let (mut path, mut current, mut quoted) = (Vec::new(), String::new(), false);
    for c in key.chars() {
        match c {
            '"' => quoted = !quoted,
            '.' | '[' if !quoted => path.push(std::mem::take(&mut current)),
            ']' if !quoted => {}
            _ => current.push(c),
        }
    }
    path.push(current);
    path
}
