//! One run in virtual time, in a process of its own. An interpreter uses only one core in each process, and
//! what a run leaves in it could change the next.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use cachenet_engine::Registry;
use cachenet_report::summary::Summary;
use cachenet_report::{RunFolder, read_summary};
use cachenet_scenario::Scenario;
use cachenet_scenario::document::Source;
use cachenet_testbed::cluster::{Cluster, Mode};
use cachenet_testbed::console::Console;
use cachenet_testbed::program;

use crate::Runner;

const POLL: Duration = Duration::from_millis(10);

/// Has `cachenet worker` run the scenario, which the folder holds.
pub(crate) fn delegate(scenario: &Scenario, folder: &RunFolder, console: &dyn Console) -> Result<Summary> {
    let mut command = program::command()?;
    command.arg("worker").args(folder.plugin_flags(scenario)).arg(format!("--parent={}", std::process::id()));
    command.arg("--").arg(&folder.path).stdin(Stdio::null()).process_group(0);
    let mut child = command.spawn().context("cannot start a process")?;
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if console.interrupts() > 0 {
            child.kill().and_then(|()| child.wait())?;
            bail!("the run was interrupted");
        }
        std::thread::sleep(POLL);
    };
    folder.recorded_failure()?;
    ensure!(status.success(), "the process of this run ended with {status}");
    Ok(read_summary(&folder.path)?)
}

/// What that process does. A scheme's failure is left in the folder, for the caller to tell.
pub fn work(path: &Path, schemes: Registry, console: &dyn Console) -> Result<()> {
    let runner = Runner { mode: Mode::Sim, cluster: &Cluster::default(), console };
    let mut scenario =
        cachenet_scenario::load(&Source::file(&path.join(RunFolder::SCENARIO))?, &[], schemes)?;
    runner.trace_only_if_asked(&mut scenario);
    let folder = RunFolder { path: path.to_owned() };
    match runner.run_quietly(&scenario, &folder) {
        Err(error) if folder.recorded_failure().is_ok() => Err(error),
        _ => Ok(()),
    }
}
