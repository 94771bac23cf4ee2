//! Results go to standard output; progress and notes go to standard error. A reader that has gone
//! away, as after `| head`, is no error.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cachenet_scenario::text::printable;
use cachenet_testbed::console::Console;
use cachenet_testbed::process;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// How often progress is printed where there is no terminal to redraw.
const LINE_INTERVAL: Duration = Duration::from_secs(5);
const STEPS: u64 = 1000;

fn print(text: impl Display) {
    writeln!(std::io::stdout(), "{text}").ok();
}

pub(crate) fn note(text: impl Display) {
    writeln!(std::io::stderr(), "{text}").ok();
}

fn remarks(notices: &[String], warnings: &[String]) {
    let json = process::logs_json();
    for text in notices {
        if json { tracing::info!("{text}") } else { note(format_args!("note: {}", printable(text))) }
    }
    for text in warnings {
        if json { tracing::warn!("{text}") } else { note(format_args!("warning: {}", printable(text))) }
    }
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
    fn new(has_end: bool) -> Self {
        let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::stderr());
        let template = if has_end { "[{bar:24}] {percent:>3}%  {wide_msg}" } else { "{wide_msg}" };
        if let Ok(style) = ProgressStyle::with_template(template) {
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
        let Bar { bar, next_line } = shown.get_or_insert_with(|| Bar::new(!done.is_nan()));
        if let Some(next) = next_line.as_mut().filter(|next| **next <= Instant::now()) {
            *next = Instant::now() + LINE_INTERVAL;
            note(if done.is_nan() { message.clone() } else { format!("{:>3.0}%  {message}", done * 100.0) });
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
