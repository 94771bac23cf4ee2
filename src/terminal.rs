//! Results go to standard output; progress and notes go to standard error. A reader that has gone
//! away, as after `| head`, is no error.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cachenet_report::files::Table;
use cachenet_report::stats::figure;
use cachenet_report::summary::Summary;
use cachenet_scenario::text::printable;
use cachenet_testbed::console::Console;
use cachenet_testbed::process;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde_json::Value;

/// How often progress is printed where there is no terminal to redraw.
const LINE_INTERVAL: Duration = Duration::from_secs(5);
const STEPS: u64 = 1000;
const MAX_FAULTS_SHOWN: usize = 12;

pub(crate) fn print(text: impl Display) {
    writeln!(std::io::stdout(), "{text}").ok();
}

pub(crate) fn note(text: impl Display) {
    writeln!(std::io::stderr(), "{text}").ok();
}

pub(crate) fn notice(text: &str) {
    if process::logs_json() {
        tracing::info!("{text}")
    } else {
        note(format_args!("note: {}", printable(text)))
    }
}

pub(crate) fn warn(text: &str) {
    note(format_args!("warning: {}", printable(text)));
}

/// What a reader has to say about its input.
pub(crate) fn remarks(notices: &[String], warnings: &[String]) {
    notices.iter().for_each(|text| notice(text));
    for text in warnings {
        if process::logs_json() { tracing::warn!("{text}") } else { warn(text) }
    }
}

/// Prints rows in aligned columns.
pub(crate) fn columns(rows: impl IntoIterator<Item = Vec<String>>) {
    let rows: Vec<Vec<String>> =
        rows.into_iter().map(|row| row.iter().map(|cell| printable(cell).into_owned()).collect()).collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    for row in &rows {
        // `format!` cannot pad to more than 65,535 characters.
        let padded =
            |(cell, width): (&String, &usize)| cell.clone() + &" ".repeat(width + 2 - cell.chars().count());
        print(row.iter().zip(&widths).map(padded).collect::<String>().trim_end());
    }
}

pub(crate) fn table(table: &Table) {
    let cell = |value: &Value| match value {
        Value::Null => "–".to_owned(),
        Value::String(text) => text.clone(),
        other => other.as_f64().map_or_else(|| other.to_string(), figure),
    };
    columns(
        [table.columns.clone()]
            .into_iter()
            .chain(table.rows.iter().map(|row| row.iter().map(cell).collect())),
    );
}

/// The short table at the end of a run, or the whole summary as JSON.
pub(crate) fn summary(summary: &Summary, folder: &Path, json: bool) {
    if json {
        print(format_args!("{:#}", cachenet_report::files::to_value(summary)));
    } else {
        let headline = summary.headline().into_iter().chain([("results", folder.display().to_string())]);
        columns(headline.map(|(label, value)| vec![label.to_owned(), value]));
    }
    if !json && !summary.faults.is_empty() {
        print("");
        table(&Table::of(summary.faults.iter().take(MAX_FAULTS_SHOWN).map(|fault| {
            serde_json::json!({
                "fault": format!("{} {}", fault.kind, fault.target), "at, s": fault.at_s, "detect, s": fault.detect_s,
                "converge, s": fault.converge_s, "regain, s": fault.regain_hit_ratio_s,
                "delayed": fault.requests_delayed, "failed": fault.requests_failed,
            })
        })));
        if summary.faults.len() > MAX_FAULTS_SHOWN {
            print(format_args!("and {} more in faults.csv", summary.faults.len() - MAX_FAULTS_SHOWN));
        }
    }
    summary.warnings().iter().for_each(|warning| warn(warning));
}

/// Shows progress as a bar on a terminal, and as a line now and then elsewhere.
#[derive(Default)]
pub(crate) struct Terminal(Mutex<Option<Bar>>);

struct Bar {
    bar: ProgressBar,
    /// `None` on a terminal.
    next_line: Option<Instant>,
}

impl Bar {
    fn new() -> Self {
        let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::stderr());
        if let Ok(style) = ProgressStyle::with_template("[{bar:24}] {percent:>3}%  {wide_msg}") {
            bar.set_style(style.progress_chars("=> "));
        }
        Self { bar, next_line: (!std::io::stderr().is_terminal()).then(|| Instant::now() + LINE_INTERVAL) }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl Terminal {
    fn bar(&self) -> MutexGuard<'_, Option<Bar>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn above_bar(&self, write: impl FnOnce()) {
        match &*self.bar() {
            Some(Bar { bar, .. }) => bar.suspend(write),
            None => write(),
        }
    }
}

impl Console for Terminal {
    fn progress(&self, done: f64, message: String) {
        let (done, mut shown) = (done.clamp(0.0, 1.0), self.bar());
        let Bar { bar, next_line } = shown.get_or_insert_with(Bar::new);
        if let Some(next) = next_line.as_mut().filter(|next| **next <= Instant::now()) {
            *next = Instant::now() + LINE_INTERVAL;
            note(format_args!("{:>3.0}%  {message}", done * 100.0));
        }
        bar.set_position((done * STEPS as f64) as u64);
        bar.set_message(message);
    }

    fn end_progress(&self) {
        *self.bar() = None;
    }

    fn aside(&self, text: &str) {
        self.note(text);
    }

    fn note(&self, text: &str) {
        self.above_bar(|| note(text));
    }

    fn remarks(&self, notices: &[String], warnings: &[String]) {
        self.above_bar(|| remarks(notices, warnings));
    }

    fn print(&self, text: &str) {
        self.above_bar(|| print(text));
    }
}
