//! How commands lay out what they have to say.

use std::fmt::Display;
use std::path::Path;

use cachenet_report::files::Table;
use cachenet_report::stats::figure;
use cachenet_report::summary::Summary;
use cachenet_scenario::text::printable;
use cachenet_testbed::console::Console;
use serde_json::Value;

const MAX_FAULTS_SHOWN: usize = 12;

/// To a terminal, or to a program that has called the command.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    pub(crate) console: &'a dyn Console,
}

impl Output<'_> {
    pub(crate) fn print(self, text: impl Display) {
        self.console.print(&text.to_string());
    }

    pub(crate) fn aside(self, text: impl Display) {
        self.console.aside(&text.to_string());
    }

    pub(crate) fn notice(self, text: &str) {
        self.console.remarks(&[text.to_owned()], &[]);
    }

    pub(crate) fn warn(self, text: &str) {
        self.console.remarks(&[], &[text.to_owned()]);
    }

    /// Prints rows in aligned columns.
    pub(crate) fn columns(self, rows: impl IntoIterator<Item = Vec<String>>) {
        let rows: Vec<Vec<String>> = rows
            .into_iter()
            .map(|row| row.iter().map(|cell| printable(cell).into_owned()).collect())
            .collect();
        let width = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
        for row in &rows {
            // `format!` cannot pad to more than 65,535 characters.
            let padded = |(cell, width): (&String, &usize)| {
                cell.clone() + &" ".repeat(width + 2 - cell.chars().count())
            };
            self.print(row.iter().zip(&widths).map(padded).collect::<String>().trim_end());
        }
    }

    pub(crate) fn table(self, table: &Table) {
        let cell = |value: &Value| match value {
            Value::Null => "–".to_owned(),
            Value::String(text) => text.clone(),
            other => other.as_f64().map_or_else(|| other.to_string(), figure),
        };
        self.columns(
            [table.columns.clone()]
                .into_iter()
                .chain(table.rows.iter().map(|row| row.iter().map(cell).collect())),
        );
    }

    /// The short table at the end of a run, or the whole summary as JSON.
    pub(crate) fn summary(self, summary: &Summary, folder: &Path, json: bool) {
        if json {
            self.print(format_args!("{:#}", cachenet_report::files::to_value(summary)));
        } else {
            let headline = summary.headline().into_iter().chain([("results", folder.display().to_string())]);
            let hint = |label: &str| match label.trim() {
                "LRU by Che" => " (what theory predicts for LRU)",
                "best static" => " (if all caches were one, and held the most popular objects)",
                _ => "",
            };
            self.columns(headline.map(|(label, value)| vec![label.to_owned(), value + hint(label)]));
        }
        if !json && !summary.faults.is_empty() {
            self.print("");
            self.table(&Table::of(summary.faults.iter().take(MAX_FAULTS_SHOWN).map(|fault| {
            serde_json::json!({
                "fault": format!("{} {}", fault.kind, fault.target), "at, s": fault.at_s, "detect, s": fault.detect_s,
                "converge, s": fault.converge_s, "regain, s": fault.regain_hit_ratio_s,
                "delayed": fault.requests_delayed, "failed": fault.requests_failed,
            })
        })));
            if summary.faults.len() > MAX_FAULTS_SHOWN {
                self.print(format_args!(
                    "and {} more in faults.csv",
                    summary.faults.len() - MAX_FAULTS_SHOWN
                ));
            }
        }
        summary.warnings().iter().for_each(|warning| self.warn(warning));
    }
}
