//! One run, in any mode, from a checked scenario to its folder.

use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Instant;

use anyhow::{Result, bail};
use cachenet_engine::units::Time;
use cachenet_planner::Outcome;
use cachenet_proto::clock::unix_nanos;
use cachenet_report::summary::Summary;
use cachenet_report::{Facts, Results, RunFolder, files};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::Fault;
use cachenet_sim::Simulation;
use cachenet_trace::Exporter;
use jiff::Timestamp;
use serde_json::json;
use tokio::sync::mpsc;

use crate::cli::{ClusterFlags, Mode};
use crate::launch::{Launch, Workspace};
use crate::rescue::rescue;
use crate::terminal::{self, Progress};
use crate::{bad_input, deploy, process};

/// Between two looks at the progress bar and at Ctrl-C.
const EVENTS_PER_STEP: u64 = 200_000;

/// Refuses what this mode or this build cannot run, before anything is written.
pub(crate) fn check(scenario: &Scenario, mode: Mode, cluster: &ClusterFlags) -> Result<()> {
    check_mode(scenario, mode, cluster)?;
    let warnings = Exporter::check().or_else(|error| bad_input(error.to_string()))?;
    // A sweep checks each of its cells.
    static WARNED: Once = Once::new();
    WARNED.call_once(|| terminal::remarks(&[], &warnings));
    if cluster.uses_etcd() && cluster.image.is_none() && !cfg!(feature = "etcd") {
        return bad_input(
            "this cachenet was built without etcd; install protoc (Debian: protobuf-compiler), and in the checkout run\n    \
             cargo install --locked --path . --features etcd",
        );
    }
    Ok(())
}

/// Refuses what no build can run in this mode.
pub(crate) fn check_mode(scenario: &Scenario, mode: Mode, cluster: &ClusterFlags) -> Result<()> {
    if scenario.classes.is_empty() && scenario.period.end == Time::NEVER && !scenario.endless {
        return bad_input(
            "the scenario has no clients, so it needs a `duration`; `cachenet up` runs it with none",
        );
    }
    if scenario.needs.oracle && mode != Mode::Sim {
        return bad_input(format!(
            "`{}` asks an oracle, which only virtual time has; use --on sim",
            scenario.strategy.name
        ));
    }
    if mode == Mode::Sim && scenario.origins.iter().any(|origin| origin.content.is_some()) {
        return bad_input(
            "an origin's `folder` or `url` takes real processes, as virtual time carries no content; use --on local",
        );
    }
    if mode == Mode::Sim && (cluster.tls || cluster.etcd.is_given() || cluster.http.is_some()) {
        return bad_input("--tls, --etcd and --http are for real clusters, and have no meaning --on sim");
    }
    match mode.target() {
        Some(target) => deploy::check(scenario, target, cluster)?,
        None if cluster.image.is_some() || !cluster.with.is_empty() => {
            return bad_input("--image and --with are for containers; add --on docker or --on k8s");
        }
        None => {}
    }
    cluster.etcd.login().map(drop)
}

/// Refuses what cannot be run with no launcher beside it.
pub(crate) fn check_unattended(scenario: &Scenario) -> Result<()> {
    match scenario.faults.iter().find(|fault| fault.hits_process()) {
        Some(fault) => bad_input(format!(
            "the scenario has a `{}` fault, which takes a launcher to inject; use `cachenet run`, or to inject \
             faults by hand add --set faults= --set control.watch=true",
            fault.name()
        )),
        None => Ok(()),
    }
}

/// `runs/NAME-DATE-TIME`, made so that no other run has it.
pub(crate) fn fresh_folder(name: &Path) -> Result<PathBuf> {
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

pub(crate) fn simulate(scenario: &Scenario, progress: &mut Progress) -> Result<Outcome> {
    let mut simulation = Simulation::new(scenario)?;
    while process::interrupts() == 0 && simulation.step(EVENTS_PER_STEP)? {
        progress.set_run(scenario, simulation.now(), simulation.progress());
    }
    Ok(simulation.finish())
}

pub(crate) fn execute(
    scenario: &Scenario,
    mode: Mode,
    cluster: &ClusterFlags,
    folder: &RunFolder,
    progress: &mut Progress,
) -> Result<Results> {
    let stopwatch = Stopwatch::start();
    let (outcome, faults) = match mode {
        Mode::Sim => (simulate(scenario, progress)?, scenario.faults.clone()),
        Mode::Local | Mode::Docker | Mode::K8s => {
            let (workspace, (_no_requests, requests)) = (&Workspace::new(folder, cluster)?, mpsc::channel(1));
            process::runtime()?
                .block_on(Launch { scenario, mode, cluster, folder, workspace }.run(requests, progress))?
        }
    };
    stopwatch.record(scenario, mode.name(), cluster.speed, Ok(folder), (&outcome, &faults))
}

/// An error for results that must not be taken at face value.
pub(crate) fn verdict(summary: &Summary) -> Result<()> {
    match (&summary.incomplete_reason, summary.requests.corrupt) {
        (Some(reason), _) => bail!("{reason}"),
        (None, 0) => Ok(()),
        (None, corrupt) => bail!("{corrupt} requests were answered with wrong bytes"),
    }
}

/// Gives the number of spans that the collector did not take. Virtual time is dated as having just ended.
fn export(results: &Results, outcome: &Outcome) -> u64 {
    let epoch = outcome.epoch.unwrap_or_else(|| unix_nanos().saturating_sub(outcome.end.0));
    let Some(exporter) = Exporter::start(epoch, results.spans.len()) else { return 0 };
    exporter.push(results.spans.iter().cloned());
    let (unexported, cause) = exporter.finish();
    if let Some(cause) = &cause {
        terminal::notice(&format!("the collector did not take spans: {cause}"));
    }
    unexported
}

/// For runs of which there are many, and only the figures are wanted.
pub(crate) fn trace_only_if_asked(scenario: &mut Scenario, mode: Mode) {
    if mode == Mode::Sim {
        scenario.tracing.sample.get_or_insert(0.0);
    }
}

pub(crate) struct Stopwatch(Timestamp, Instant);

impl Stopwatch {
    pub(crate) fn start() -> Self {
        Self(Timestamp::now(), Instant::now())
    }

    /// Writes the results into the run's folder, or if that fails into another.
    pub(crate) fn record(
        &self,
        scenario: &Scenario,
        mode: &str,
        speed: f64,
        folder: Result<&RunFolder>,
        run: (&Outcome, &[Fault]),
    ) -> Result<Results> {
        let wall_s = self.1.elapsed().as_secs_f64();
        let mut results = Results::new(scenario, run.0, &Facts { mode, faults: run.1 });
        // Processes on this machine have sent their own. Containers may not reach what the variables name.
        if [Mode::Sim, Mode::Docker, Mode::K8s].map(Mode::name).contains(&mode)
            && scenario.tracing.share() > 0.0
        {
            results.summary.tracing.spans_unexported += export(&results, run.0);
        }
        let facts = json!({
            "format": cachenet_report::summary::FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "mode": mode,
            "speed": (mode != Mode::Sim.name()).then_some(speed),
            "started": self.0.to_string(),
            "wall_s": wall_s,
            "machine": {
                "os": std::env::consts::OS,
                "arch": std::env::consts::ARCH,
                "cores": std::thread::available_parallelism().ok(),
            },
            "notices": ([&scenario.notices[..], &scenario.warnings, &run.0.warnings].concat()),
        });
        terminal::remarks(&[], &run.0.warnings);
        let written = folder.and_then(|folder| Ok(folder.write(scenario, &results, &facts)?));
        written.map_err(|cause| rescue(cause, scenario, &results, &facts))?;
        Ok(results)
    }
}
