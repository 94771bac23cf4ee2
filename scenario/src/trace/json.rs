//! JSON lines as rows of cells. A nested field's heading has dots, as in `request.uri`.

use std::fmt::Write;

use rustc_hash::FxHashMap;
use serde_json::Value;

use crate::cells::Cells;

/// Fields beyond so many are passed over. Only a log that has its data in its keys gets there.
const MAX_FIELDS: usize = 2048;

#[derive(Default)]
pub(super) struct Fields {
    /// In the order in which they first came.
    pub(super) headings: Vec<String>,
    columns: FxHashMap<String, usize>,
    values: Vec<String>,
}

impl Fields {
    /// `None` if the line is no object. New fields add to the headings.
    pub(super) fn split(&mut self, line: &str, cells: &mut Cells) -> Option<()> {
        let object = serde_json::from_str(line).ok().filter(Value::is_object)?;
        self.values.iter_mut().for_each(String::clear);
        self.collect(&object, &mut String::new());
        cells.set(&self.values);
        Some(())
    }

    fn collect(&mut self, value: &Value, path: &mut String) {
        match value {
            Value::Null => {}
            // HTTP headers are logged as lists of one.
            Value::Array(items) => items.iter().take(1).for_each(|first| self.collect(first, path)),
            Value::Object(fields) => {
                for (key, field) in fields {
                    let parent = path.len();
                    path.extend([if parent == 0 { "" } else { "." }, key]);
                    self.collect(field, path);
                    path.truncate(parent);
                }
            }
            Value::String(text) => self.store(path, text),
            other => self.store(path, other),
        }
    }

    fn store(&mut self, path: &str, value: impl std::fmt::Display) {
        let column = match self.columns.get(path) {
            Some(&column) => column,
            None if self.headings.len() == MAX_FIELDS => return,
            None => {
                self.columns.insert(path.to_owned(), self.headings.len());
                self.headings.push(path.to_owned());
                self.values.push(String::new());
                self.headings.len() - 1
            }
        };
        self.values[column].clear();
        _ = write!(self.values[column], "{value}");
    }
}
