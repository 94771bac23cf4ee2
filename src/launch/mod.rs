//! Starts real clusters, and sees their runs through.

mod conductor;
mod injector;
mod local;

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::ids::NodeId;
use cachenet_planner::Outcome;
use cachenet_report::RunFolder;
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::{Fault, ProcessState};
use tokio::sync::mpsc;

use self::conductor::Conductor;
pub(crate) use self::conductor::Request;
use self::local::Local;
use crate::cli::ClusterFlags;
use crate::credentials::{self, Credentials};
use crate::process;
use crate::terminal::Progress;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    /// By its position among the controllers.
    Controller(usize),
    Node(NodeId),
}

/// A process that ended although nobody had told it to.
struct Casualty {
    role: Role,
    /// How it ended, and the last lines of its log.
    how: String,
    log: String,
}

/// Where processes run.
trait Platform {
    /// Starts the controllers and then the nodes, and gives the controllers' addresses.
    async fn launch(&mut self) -> Result<Vec<String>>;

    /// Kills, pauses, resumes or restarts a process, unless it is in that state already.
    async fn set(&mut self, role: Role, state: ProcessState) -> Result<()>;

    /// Each is given once.
    async fn casualty(&mut self) -> Option<Casualty>;

    /// The last lines that a process logged.
    async fn log(&mut self, role: Role) -> String;
}

/// What a run needs only while it lasts. It goes with this value.
pub(crate) struct Workspace {
    path: PathBuf,
    pub(crate) credentials: Credentials,
}

impl Workspace {
    pub(crate) fn new(folder: &RunFolder, cluster: &ClusterFlags) -> Result<Self> {
        let path = std::path::absolute(folder.path.join(".state"))?;
        credentials::private_folder(&path)?;
        Ok(Self { credentials: Credentials::generate(&path, cluster.tls)?, path })
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.path).ok();
    }
}

/// Runs a scenario to its end. The faults that come back are as they were injected.
pub(crate) fn run(
    scenario: &Scenario,
    cluster: &ClusterFlags,
    folder: &RunFolder,
    progress: &mut Progress,
) -> Result<(Outcome, Vec<Fault>)> {
    let (workspace, (_no_requests, requests)) = (Workspace::new(folder, cluster)?, mpsc::channel(1));
    process::runtime()?.block_on(conduct(scenario, cluster, folder, &workspace, requests, progress))
}

/// Likewise, with `requests` from the user along the way.
pub(crate) async fn conduct(
    scenario: &Scenario,
    cluster: &ClusterFlags,
    folder: &RunFolder,
    workspace: &Workspace,
    requests: mpsc::Receiver<Request>,
    progress: &mut Progress,
) -> Result<(Outcome, Vec<Fault>)> {
    let platform = Local::new(scenario, cluster, folder, workspace)?;
    Conductor::launch(scenario, platform, workspace.credentials.access()?, progress)
        .await?
        .conduct(requests)
        .await
}
