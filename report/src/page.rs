//! What all HTML pages share. A page is one file, and makes no outside request.

use std::path::Path;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value;

use crate::chart::Chart;
use crate::files::{self, Error, Table};
pub use crate::map::SCRIPT;
use crate::picture::Picture;
use crate::stats::figure;

const STYLE: &str = include_str!("page.css");

/// A page shows this many rows of a table. The CSV file has all.
const MAX_ROWS: usize = 1000;

/// A report, and the pictures in it.
pub struct Page {
    pub title: String,
    pub body: Markup,
    pub(crate) pictures: Vec<Picture>,
    /// The body then needs the [`SCRIPT`].
    pub(crate) has_map: bool,
}

impl Page {
    /// Writes `report.html` into `folder`, and each picture with its numbers into `pictures`.
    pub fn write(&self, folder: &Path, pictures: &Path) -> Result<(), Error> {
        files::create_folder(pictures)?;
        self.pictures.iter().try_for_each(|picture| picture.save(pictures))?;
        let script = html! { @if self.has_map { script { (PreEscaped(SCRIPT)) } } };
        files::write(&folder.join("report.html"), &document(&self.title, &html! { (self.body) (script) }))
    }
}

pub fn document(title: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) " – cachenet" }
                style { (PreEscaped(STYLE)) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

pub fn charts<'a>(charts: impl IntoIterator<Item = &'a Chart>) -> Markup {
    html! { div.charts { @for chart in charts { (PreEscaped(chart.svg())) } } }
}

pub(crate) fn pictures(pictures: &[Picture]) -> Markup {
    html! { div.charts { @for picture in pictures { (PreEscaped(&picture.svg)) } } }
}

pub fn table(table: &Table) -> Markup {
    html! {
        div.scroll { table {
            thead { tr { @for column in &table.columns { th { (column) } } } }
            @for row in table.rows.iter().take(MAX_ROWS) {
                tr { @for value in row {
                    @match value {
                        Value::Number(number) => td.number { (number.as_f64().map(figure).unwrap_or_default()) },
                        Value::String(text) => td { (text) },
                        Value::Null => td {},
                        other => td { (other) },
                    }
                } }
            }
        } }
        @if table.rows.len() > MAX_ROWS { p.aside { "The first " (MAX_ROWS) " of " (table.rows.len()) " rows." } }
    }
}
