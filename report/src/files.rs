//! Writing text, JSON and CSV.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::Value;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot write {0}")]
    Write(PathBuf, #[source] std::io::Error),
    #[error("{0} is not empty, and results are never overwritten; remove it or choose another --out")]
    Occupied(PathBuf),
    #[error("cannot read {0}: {1}")]
    Read(PathBuf, String),
}

pub fn write(path: &Path, contents: &str) -> Result<(), Error> {
    std::fs::write(path, contents).map_err(|cause| Error::Write(path.to_owned(), cause))
}

pub fn create_folder(path: &Path) -> Result<(), Error> {
    std::fs::create_dir_all(path).map_err(|cause| Error::Write(path.to_owned(), cause))
}

/// Makes a folder, or takes one that is empty.
pub fn claim_folder(path: &Path) -> Result<(), Error> {
    if path.is_file() || path.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Error::Occupied(path.to_owned()));
    }
    create_folder(path)
}

/// Every type of this crate has only what JSON can hold.
pub fn to_value(value: &impl Serialize) -> Value {
    serde_json::to_value(value).unwrap_or_default()
}

pub fn write_json(path: &Path, value: &impl Serialize) -> Result<(), Error> {
    write(path, &format!("{:#}\n", to_value(value)))
}

/// The leaves of nested objects, under keys joined by dots. Lists are left out.
pub fn flatten(value: &Value) -> Vec<(String, Value)> {
    let leaves = |(key, inner): (&String, &Value)| match inner {
        Value::Object(_) => {
            flatten(inner).into_iter().map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)).collect()
        }
        Value::Array(_) => Vec::new(),
        leaf => vec![(key.clone(), leaf.clone())],
    };
    value.as_object().into_iter().flatten().flat_map(leaves).collect()
}

/// Rows under named columns.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
}

impl Table {
    /// The columns are all the keys that any row has.
    pub fn of<T: Serialize>(rows: impl IntoIterator<Item = T>) -> Self {
        let mut table = Self::default();
        rows.into_iter().for_each(|row| table.push(flatten(&to_value(&row))));
        table
    }

    pub fn push(&mut self, cells: Vec<(String, Value)>) {
        let mut row = vec![Value::Null; self.columns.len()];
        for (guess, (key, value)) in cells.into_iter().enumerate() {
            let known = (self.columns.get(guess) == Some(&key)).then_some(guess);
            match known.or_else(|| self.columns.iter().position(|column| *column == key)) {
                Some(position) => row[position] = value,
                None => {
                    self.columns.push(key);
                    row.push(value);
                    self.rows.iter_mut().for_each(|earlier| earlier.push(Value::Null));
                }
            }
        }
        self.rows.push(row);
    }

    pub fn write_csv(&self, path: &Path) -> Result<(), Error> {
        let failed = |cause: csv::Error| Error::Write(path.to_owned(), cause.into());
        let mut writer = csv::Writer::from_path(path).map_err(failed)?;
        writer.write_record(self.columns.iter().map(|column| inert(column))).map_err(failed)?;
        for row in &self.rows {
            let cell = |value: &Value| match value {
                Value::Null => String::new(),
                Value::String(text) => inert(text),
                other => other.to_string(),
            };
            writer.write_record(row.iter().map(cell)).map_err(failed)?;
        }
        writer.flush().map_err(|cause| Error::Write(path.to_owned(), cause))
    }
}

/// Text that a spreadsheet would run as a formula gets an apostrophe in front.
fn inert(text: &str) -> String {
    let formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if formula { format!("'{text}") } else { text.to_owned() }
}

/// The text that [`inert`] was given.
pub(crate) fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| inert(text) == cell).unwrap_or(cell)
}

/// Rows that each get their key as a first column, `name`.
pub(crate) fn named<'a, T: Serialize + 'a>(rows: impl IntoIterator<Item = (&'a String, &'a T)>) -> Table {
    #[derive(Serialize)]
    struct Named<'a, T> {
        name: &'a str,
        #[serde(flatten)]
        row: &'a T,
    }
    Table::of(rows.into_iter().map(|(name, row)| Named { name, row }))
}

/// A file name made of the letters and digits of `text`.
pub fn slug(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let joined: String = words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(48).collect();
    joined.trim_end_matches('-').to_owned()
}
