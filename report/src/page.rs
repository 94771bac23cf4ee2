//! What all HTML pages share. A page is one file, and makes no outside request.

use std::path::Path;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value;

use crate::chart::Chart;
use crate::files::{self, Error, Table};
use crate::picture::Picture;
use crate::stats::figure;

const STYLE: &str = "\
body{font:15px/1.5 system-ui,sans-serif;color:#1b1b1b;max-width:84rem;margin:2rem auto;padding:0 1rem}\
h2{margin-top:2.2rem;border-bottom:1px solid #ddd}\
table{border-collapse:collapse;font-variant-numeric:tabular-nums}\
th,td{padding:.25rem .6rem;border-bottom:1px solid #e4e4e4;text-align:left;vertical-align:top}\
td.number{text-align:right;white-space:nowrap}.scroll{overflow:auto;max-height:34rem}.scroll td{white-space:nowrap}\
thead th{position:sticky;top:0;background:#f4f4f4}\
.charts{display:flex;flex-wrap:wrap;gap:1rem 2rem;align-items:flex-start;margin:1rem 0}.charts>*{max-width:100%}h3{margin:.4rem 0}svg{max-width:100%;height:auto}\
.warning{background:#fff3d6;border-left:4px solid #e69f00;padding:.5rem 1rem}\
.good{color:#00684c;font-weight:600}.bad{color:#a63f00;font-weight:600}.aside{color:#555}\
.verdict{white-space:nowrap}\
pre{background:#f4f4f4;padding:1rem;overflow:auto}";

/// A page shows this many rows of a table. The CSV file has all.
const MAX_ROWS: usize = 1000;

/// A report, and the pictures in it.
pub struct Page {
    pub title: &'static str,
    pub body: Markup,
    pub(crate) pictures: Vec<Picture>,
}

impl Page {
    /// Writes `report.html` into `folder`, and each picture with its numbers into `pictures`.
    pub fn write(&self, folder: &Path, pictures: &Path) -> Result<(), Error> {
        files::create_folder(pictures)?;
        self.pictures.iter().try_for_each(|picture| picture.save(pictures))?;
        files::write(&folder.join("report.html"), &document(self.title, &self.body))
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
                title { (title) }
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
