//! A plot or a drawing, with the numbers in it.

use std::path::Path;

use maud::{Markup, html};

use crate::files::{self, Error, Table};

pub(crate) struct Picture {
    /// The name of its files.
    pub(crate) stem: String,
    pub(crate) svg: String,
    pub(crate) numbers: Table,
}

/// A coordinate, with no more digits than can be seen.
pub(crate) fn round(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

impl Picture {
    /// From SVG elements.
    pub(crate) fn drawn(stem: &str, (width, height): (f64, f64), body: &Markup, numbers: Table) -> Self {
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox=(format!("0 0 {width} {height}"))
                font-family="sans-serif" font-size="12" {
                rect width="100%" height="100%" fill="white" {}
                (body)
            }
        };
        Self { stem: stem.to_owned(), svg: svg.into_string(), numbers }
    }

    /// Writes `STEM.svg` and `STEM.csv`.
    pub(crate) fn save(&self, folder: &Path) -> Result<(), Error> {
        files::write(&folder.join(format!("{}.svg", self.stem)), &self.svg)?;
        self.numbers.write_csv(&folder.join(format!("{}.csv", self.stem)))
    }
}
