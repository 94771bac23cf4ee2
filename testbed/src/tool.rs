//! Calls to docker, Compose and kubectl, each with a limit on its time.

use std::ffi::OsStr;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use cachenet_scenario::text::printable;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::Value;
use tokio::process::Command;
use tokio::sync::mpsc;

/// For a call that only asks, or changes one thing.
pub(crate) const PROMPT: Duration = Duration::from_secs(30);
const LINES_SHOWN: usize = 8;
const QUEUE: usize = 1024;

/// A program with its first arguments.
#[derive(Clone)]
pub(crate) struct Tool(Vec<String>);

/// Compose is a child of `docker`, so it takes the whole group to end a call that is given up.
struct Group(Option<Pid>);

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            _ = kill_process_group(leader, Signal::KILL);
        }
    }
}

impl Tool {
    pub(crate) fn new(program: &str) -> Self {
        Self(vec![program.to_owned()])
    }

    pub(crate) fn with(&self, args: impl IntoIterator<Item: ToString>) -> Self {
        Self(self.0.iter().cloned().chain(args.into_iter().map(|arg| arg.to_string())).collect())
    }

    /// In a group of its own, it does not get the terminal's Ctrl-C, and a run can still end in order.
    pub(crate) fn command(&self) -> Command {
        let mut command = Command::new(&self.0[0]);
        command.args(self.0[1..].iter().map(OsStr::new)).process_group(0).kill_on_drop(true);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// What it prints.
    pub(crate) async fn call(&self) -> Result<String> {
        self.finish(&mut self.command(), PROMPT).await
    }

    /// Runs a [`command`](Self::command) that the caller has changed.
    pub(crate) async fn finish(&self, command: &mut Command, limit: Duration) -> Result<String> {
        let child = command.spawn().map_err(|cause| self.missing(&cause))?;
        let mut group = Group(child.id().and_then(|id| Pid::from_raw(id as i32)));
        let output = tokio::time::timeout(limit, child.wait_with_output())
            .await
            .map_err(|_| anyhow!("`{self}` did not finish within {} s", limit.as_secs()))??;
        group.0 = None;
        if !output.status.success() {
            bail!("`{self}` failed:\n{}", last_lines(&String::from_utf8_lossy(&output.stderr)));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// The JSON values that it prints for as long as it runs, each with when it came.
    pub(crate) fn follow(&self) -> Result<Feed> {
        let (output, input) = std::io::pipe().context("cannot make a pipe")?;
        let child = self
            .command()
            .stdout(input)
            .stderr(Stdio::null())
            .spawn()
            .map_err(|cause| self.missing(&cause))?;
        let (sender, values) = mpsc::channel(QUEUE);
        std::thread::spawn(move || {
            let stream = serde_json::Deserializer::from_reader(std::io::BufReader::new(output)).into_iter();
            stream.map_while(Result::ok).all(|value| sender.blocking_send((value, Instant::now())).is_ok())
        });
        Ok(Feed { _child: child, values })
    }

    fn missing(&self, cause: &std::io::Error) -> anyhow::Error {
        match cause.kind() {
            std::io::ErrorKind::NotFound => anyhow!("there is no `{}` on the PATH", self.0[0]),
            _ => anyhow!("cannot start `{}`: {cause}", self.0[0]),
        }
    }
}

impl std::fmt::Display for Tool {
    /// Short, for messages.
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let words: Vec<&str> =
            self.0.iter().map(String::as_str).filter(|word| !word.starts_with('-')).collect();
        formatter.write_str(&words[..words.len().min(3)].join(" "))
    }
}

pub(crate) struct Feed {
    _child: tokio::process::Child,
    values: mpsc::Receiver<(Value, Instant)>,
}

impl Feed {
    /// All that has come since the last call. `None` once the program has ended.
    pub(crate) fn drain(&mut self) -> Option<Vec<(Value, Instant)>> {
        let ended = self.values.is_closed();
        let values: Vec<_> = std::iter::from_fn(|| self.values.try_recv().ok()).collect();
        Some(values).filter(|values| !(ended && values.is_empty()))
    }
}

/// The end of a log, indented and safe for a terminal.
pub(crate) fn last_lines(log: &str) -> String {
    let lines: Vec<&str> = log.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect();
    let last = &lines[lines.len().saturating_sub(LINES_SHOWN)..];
    last.iter().map(|line| format!("    {}", printable(&readable(line)))).collect::<Vec<_>>().join("\n")
}

/// A line of a JSON log as its values, and any other as it is.
fn readable(line: &str) -> String {
    let field = |(key, value): (String, Value)| match (key.as_str(), value) {
        ("timestamp" | "level" | "message", Value::String(text)) => text,
        (_, value) => format!("{key}={value}"),
    };
    let fields = serde_json::from_str::<serde_json::Map<String, Value>>(line);
    fields.map_or_else(
        |_| line.to_owned(),
        |fields| fields.into_iter().map(field).collect::<Vec<_>>().join(" "),
    )
}
