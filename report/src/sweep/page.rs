//! A sweep's page, and the files that go with it.

use std::path::Path;

use maud::html;
use serde_json::json;

use super::{Difference, Metric, SweepResults, estimate};
use crate::files::{self, Error, Table};
use crate::page::{self, Page};
use crate::stats::{Estimate, figure};

impl SweepResults {
    /// What ran, and what came of it.
    fn opening(&self) -> String {
        let varied =
            Vec::from_iter(self.axes.iter().map(|(key, labels)| format!("{} values of {key}", labels.len())));
        let over = if varied.is_empty() { String::new() } else { format!(", over {}", varied.join(" and ")) };
        let means = |Metric { key, factor, .. }| {
            self.cells().filter_map(move |runs| Some((estimate(runs, key, factor)?.mean, &runs[0].cell)))
        };
        let metric = self.metrics()[0];
        let order = |a: &(f64, _), b: &(f64, _)| a.0.total_cmp(&b.0);
        let ends = means(metric).min_by(order).zip(means(metric).max_by(order)).filter(|(a, b)| a.1 != b.1);
        let range = ends.map(|((low, at_low), (high, at_high))| {
            let (at_low, at_high) = (self.describe(at_low), self.describe(at_high));
            format!(
                " The {} goes from {} at {at_low} to {} at {at_high}.",
                metric.label,
                figure(low),
                figure(high)
            )
        });
        format!("{} runs of {}{over}.{}", self.samples.len(), self.title, range.unwrap_or_default())
    }

    fn difference_table(&self) -> Table {
        let row = |metric: Metric<'_>, it: Difference| {
            let margin = it.ci95_high.map(|high| (high - it.difference) * metric.factor);
            let difference = Estimate { n: it.n, mean: it.difference * metric.factor, margin };
            let verdict = it.beyond_chance.map_or("cannot be tested", |real| if real { "yes" } else { "no" });
            json!({
                "metric": metric.label, "key": it.key, "from": it.a, "to": it.b, "given": it.given,
                "change": difference.to_string(), "beyond chance": verdict,
            })
        };
        let rows = |metric| self.differences_in(metric).into_iter().map(move |it| row(metric, it));
        Table::of(self.metrics().into_iter().flat_map(rows))
    }

    pub fn page(&self) -> Page {
        let (pictures, verdicts) = (self.plots(), self.verdicts());
        let body = html! {
            p.lead { (self.opening()) }
            @for failure in &self.failures {
                p.warning { (self.describe(&failure.cell)) ", seed " (failure.seed) " failed: " (failure.reason) }
            }
            p.aside { "Each figure is a mean over seeds. Its ± and its bar give the 95% confidence interval." }
            (page::pictures(&pictures))
            (page::table(&self.overview()))
            @if !verdicts.is_empty() {
                h2 { "Which differences are beyond chance" }
                p.aside {
                    "Two cells that differ in one key are compared seed by seed (a paired t-test at 5%, with Holm's "
                    "correction for the number of pairs). A “no” does not say that they are equal: more seeds may tell them apart."
                }
                ul { @for verdict in &verdicts { li { (verdict) } } }
                (page::table(&self.difference_table()))
            }
        };
        Page { title: format!("A sweep of {}", self.title), body, pictures, has_map: false }
    }

    /// Writes `table.tex` and `differences.csv`.
    pub fn write_findings(&self, folder: &Path) -> Result<(), Error> {
        let differences = Table::of(self.differences());
        if !differences.rows.is_empty() {
            differences.write_csv(&folder.join("differences.csv"))?;
        }
        files::write(&folder.join("table.tex"), &self.latex())
    }

    /// Writes the tables, the plots and `report.html`.
    pub fn write(&self, folder: &Path) -> Result<(), Error> {
        if !self.samples.is_empty() {
            self.write_tables(folder, "")?;
            self.write_findings(folder)?;
        }
        self.page().write(folder, folder)
    }
}
