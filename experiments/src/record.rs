//! Writes a run's results into its folder.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, bail};
use cachenet_planner::Outcome;
use cachenet_proto::clock::unix_nanos;
use cachenet_report::summary::Summary;
use cachenet_report::{Facts, Results, RunFolder, files};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::Fault;
use cachenet_testbed::cluster::Mode;
use cachenet_testbed::console::Console;
use cachenet_trace::Exporter;
use jiff::Timestamp;
use serde_json::json;

use crate::rescue::rescue;

/// `runs/NAME-DATE-TIME`, made so that no other run has it.
pub fn fresh_folder(name: &Path) -> Result<PathBuf> {
    let name = files::slug(&name.file_stem().unwrap_or_default().to_string_lossy());
    let stem = format!(
        "{}-{}",
        if name.is_empty() { "run" } else { &name },
        Timestamp::now().strftime("%Y%m%d-%H%M%S")
    );
    let (runs, mut attempt) = (Path::new("runs"), 1);
    files::create_folder(runs)?;
    loop {
        let path = runs.join(if attempt == 1 { stem.clone() } else { format!("{stem}-{attempt}") });
        match std::fs::create_dir(&path) {
            Ok(()) => return Ok(path),
            Err(cause) if cause.kind() == std::io::ErrorKind::AlreadyExists => attempt += 1,
            Err(cause) => return Err(files::Error::Write(path, cause).into()),
        }
    }
}

/// An error for results that must not be taken at face value.
pub fn verdict(summary: &Summary) -> Result<()> {
    match (&summary.incomplete_reason, summary.requests.corrupt) {
        (Some(reason), _) => bail!("{reason}"),
        (None, 0) => Ok(()),
        (None, corrupt) => bail!("{corrupt} requests were answered with wrong bytes"),
    }
}

/// Gives the number of spans that the collector did not take. Virtual time is dated as having just ended.
fn export(results: &Results, outcome: &Outcome, console: &dyn Console) -> u64 {
    let epoch = outcome.epoch.unwrap_or_else(|| unix_nanos().saturating_sub(outcome.end.0));
    let Some(exporter) = Exporter::start(epoch, results.spans.len()) else { return 0 };
    exporter.push(results.spans.iter().cloned());
    let (unexported, cause) = exporter.finish();
    if let Some(cause) = &cause {
        console.remarks(&[format!("the collector did not take spans: {cause}")], &[]);
    }
    unexported
}

pub struct Stopwatch<'a> {
    date: Timestamp,
    started: Instant,
    console: &'a dyn Console,
}

impl<'a> Stopwatch<'a> {
    pub fn start(console: &'a dyn Console) -> Self {
        Self { date: Timestamp::now(), started: Instant::now(), console }
    }

    /// Writes the results into the run's folder, or if that fails into another.
    pub fn record(
        &self,
        scenario: &Scenario,
        mode: &str,
        speed: f64,
        folder: Result<&RunFolder>,
        run: (&Outcome, &[Fault]),
    ) -> Result<Results> {
        let wall_s = self.started.elapsed().as_secs_f64();
        let mut results = Results::new(scenario, run.0, &Facts { mode, faults: run.1 });
        // Processes on this machine have sent their own. Containers may not reach what the variables name.
        if [Mode::Sim, Mode::Docker, Mode::K8s].map(Mode::name).contains(&mode)
            && scenario.tracing.share() > 0.0
        {
            results.summary.tracing.spans_unexported += export(&results, run.0, self.console);
        }
        let facts = json!({
            "format": cachenet_report::summary::FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "mode": mode,
            "speed": (mode != Mode::Sim.name()).then_some(speed),
            "started": self.date.to_string(),
            "wall_s": wall_s,
            "machine": {
                "os": std::env::consts::OS,
                "arch": std::env::consts::ARCH,
                "cores": std::thread::available_parallelism().ok(),
            },
            "plugins": RunFolder::describe_plugins(&scenario.plugins),
            "notices": ([&scenario.notices[..], &scenario.warnings, &run.0.warnings].concat()),
        });
        self.console.remarks(&[], &run.0.warnings);
        let written = folder.and_then(|folder| Ok(folder.write(scenario, &results, &facts)?));
        written.map_err(|cause| rescue(cause, scenario, &results, &facts, self.console))?;
        Ok(results)
    }
}
