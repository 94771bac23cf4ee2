//! One run, in any mode.

use std::num::NonZeroUsize;
use std::sync::Once;
use std::time::{Duration, Instant};

use anyhow::Result;
use cachenet_planner::Outcome;
use cachenet_report::{Facts, Results, RunFolder};
use cachenet_scenario::Scenario;
use cachenet_sim::Simulation;
use cachenet_testbed::cluster::{self, Cluster, Mode};
use cachenet_testbed::console::{Console, Quiet};
use cachenet_testbed::{bad_input, launch};
use cachenet_trace::Exporter;

use crate::record::Stopwatch;

/// Between two looks at the progress bar and at Ctrl-C.
const EVENTS_PER_STEP: u64 = 200_000;
/// Progress is a sum over all nodes, which takes long in a large network.
const PROGRESS_EVERY: Duration = Duration::from_millis(200);

/// Where scenarios are to run, and who is watching.
#[derive(Clone, Copy)]
pub struct Runner<'a> {
    pub mode: Mode,
    pub cluster: &'a Cluster,
    pub console: &'a dyn Console,
}

impl Runner<'_> {
    /// Refuses what this mode or this build cannot run, before anything is written.
    pub fn check(&self, scenario: &Scenario) -> Result<()> {
        cluster::check_mode(scenario, self.mode, self.cluster)?;
        let warnings = Exporter::check().or_else(|error| bad_input(error.to_string()))?;
        // A sweep checks each of its cells.
        static WARNED: Once = Once::new();
        WARNED.call_once(|| self.console.remarks(&[], &warnings));
        cluster::check_build(self.cluster)
    }

    /// Runs a checked scenario, and writes its folder.
    pub fn run(&self, scenario: &Scenario, folder: &RunFolder) -> Result<Results> {
        let Self { mode, cluster, console } = *self;
        let stopwatch = Stopwatch::start(console);
        let ended = match mode {
            Mode::Sim => simulate(scenario, console).map(|outcome| (outcome, scenario.faults.clone())),
            Mode::Local | Mode::Docker | Mode::K8s => launch::run(scenario, mode, cluster, folder, console),
        };
        console.end_progress();
        if let Some(failure) = ended.as_ref().err().and_then(|error| error.downcast_ref()) {
            folder.record_failure(failure);
        }
        let (outcome, faults) = ended?;
        stopwatch.record(scenario, mode.name(), cluster.speed, Ok(folder), (&outcome, &faults))
    }

    /// The same with no progress shown, for one run of many.
    pub(crate) fn run_quietly(&self, scenario: &Scenario, folder: &RunFolder) -> Result<Results> {
        Runner { console: &Quiet(self.console), ..*self }.run(scenario, folder)
    }

    /// The same where no folder is kept.
    pub(crate) fn measure(&self, scenario: &Scenario) -> Result<Results> {
        if self.mode == Mode::Sim {
            let facts = Facts { mode: self.mode.name(), faults: &scenario.faults };
            return Ok(Results::new(scenario, &simulate(scenario, &Quiet(self.console))?, &facts));
        }
        let scratch = tempfile::tempdir()?;
        self.run_quietly(scenario, &RunFolder::create(scratch.path(), scenario)?)
    }

    /// For runs of which there are many, and only the figures are wanted.
    pub(crate) fn trace_only_if_asked(&self, scenario: &mut Scenario) {
        if self.mode == Mode::Sim {
            scenario.tracing.sample.get_or_insert(0.0);
        }
    }

    /// Runs in virtual time use all cores. Real ones go one at a time, so that they keep time.
    pub(crate) fn default_workers(&self) -> NonZeroUsize {
        let cores = std::thread::available_parallelism().ok();
        cores.filter(|_| self.mode == Mode::Sim).unwrap_or(NonZeroUsize::MIN)
    }
}

fn simulate(scenario: &Scenario, console: &dyn Console) -> Result<Outcome> {
    let plugins = &scenario.plugins;
    let mut simulation = plugins.enter(|| Simulation::new(scenario)).map_err(plain)?;
    // A user's scheme may take long for each event.
    let events = if plugins.to_load().next().is_some() { EVENTS_PER_STEP / 100 } else { EVENTS_PER_STEP };
    let mut next_progress = Instant::now();
    while console.interrupts() == 0 && plugins.enter(|| simulation.step(events)).map_err(plain)? {
        if Instant::now() >= next_progress {
            console.run_progress(scenario, simulation.now(), simulation.progress());
            next_progress = Instant::now() + PROGRESS_EVERY;
        }
    }
    simulation.finish().map_err(plain)
}

/// A scheme's failure is one type of error in all modes.
fn plain(error: cachenet_sim::Error) -> anyhow::Error {
    match error {
        cachenet_sim::Error::Scheme(failure) => failure.into(),
        other => other.into(),
    }
}
