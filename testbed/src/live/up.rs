//! Starts a supervisor, and waits until its cluster runs.

use std::fs::File;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, bail};
use cachenet_proto::v1::{DescribeResponse, NodeStatus, Phase};
use cachenet_report::RunFolder;

use super::registry::Entry;
use super::remote::Remote;
use super::supervisor;
use crate::cluster::{Cluster, Mode};
use crate::process;

const POLL: Duration = Duration::from_millis(50);

pub struct Started {
    /// Where its containers are, if it has any.
    pub place: Option<String>,
    /// The controllers' live pages.
    pub pages: Vec<String>,
    pub nodes: Vec<NodeStatus>,
}

/// Runs the scenario that `folder` holds. Its path must be absolute.
pub fn up(entry: &Entry, mode: Mode, cluster: &Cluster, folder: &RunFolder) -> Result<Started> {
    let log = folder.path.join(supervisor::LOG);
    let mut child = Command::new(process::program()?)
        .arg("supervise")
        .arg(&folder.path)
        .arg(mode.name())
        .arg(serde_json::to_string(cluster)?)
        .arg(format!("--name={}", entry.name))
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(File::create(&log)?)
        .spawn()?;
    process::runtime()?.block_on(async {
        loop {
            if child.try_wait()?.is_some() {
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
    })
}
