//! Starts a supervisor, and waits until its cluster runs.

use std::fs::File;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Result, bail};
use cachenet_proto::v1::{DescribeResponse, NodeStatus, Phase};
use cachenet_report::RunFolder;
use cachenet_scenario::Scenario;
use rustix::process::{Pid, Signal, kill_process};

use super::registry::Entry;
use super::remote::Remote;
use super::supervisor;
use crate::cluster::{Cluster, Mode};
use crate::console::Console;
use crate::{process, program};

const POLL: Duration = Duration::from_millis(50);

pub struct Started {
    /// Where its containers are, if it has any.
    pub place: Option<String>,
    /// The controllers' live pages.
    pub pages: Vec<String>,
    pub nodes: Vec<NodeStatus>,
}

/// Runs the scenario, which `folder` holds. Its path must be absolute. A cluster that is `tied` goes down when
/// this process ends.
pub fn up(
    entry: &Entry,
    scenario: &Scenario,
    mode: Mode,
    cluster: &Cluster,
    folder: &RunFolder,
    tied: bool,
    console: &dyn Console,
) -> Result<Started> {
    let log = folder.path.join(supervisor::LOG);
    let mut child = program::command()?
        .arg("supervise")
        .arg(&folder.path)
        .arg(mode.name())
        .arg(serde_json::to_string(cluster)?)
        .arg(format!("--name={}", entry.name))
        .args(folder.plugin_flags(scenario))
        .args(tied.then(|| format!("--parent={}", std::process::id())))
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(File::create(&log)?)
        .spawn()?;
    let started = process::runtime()?.block_on(async {
        loop {
            if console.interrupts() > 0 {
                kill_process(Pid::from_child(&child), Signal::TERM)?;
                child.wait()?;
                bail!("interrupted before the start");
            }
            if child.try_wait()?.is_some() {
                folder.recorded_failure()?;
                bail!("the cluster did not start:\n{}", std::fs::read_to_string(&log)?.trim_end());
            }
            if let Ok(mut remote) = Remote::connect(entry).await
                && let Ok(DescribeResponse { status: Some(status), pages, .. }) = remote.describe().await
                && status.phase() == Phase::Running
                && status.now > 0
            {
                let place =
                    remote.record.project.zip(mode.target()).map(|(name, target)| target.place(&name));
                return Ok(Started { place, pages, nodes: status.nodes });
            }
            tokio::time::sleep(POLL).await;
        }
    })?;
    // A process that stays would keep the supervisor as a zombie.
    std::thread::spawn(move || child.wait());
    Ok(started)
}
