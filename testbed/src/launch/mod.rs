//! Starts real clusters, and sees their runs through.

mod conductor;
mod containers;
mod injector;
mod local;

use std::fs::Permissions;
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use cachenet_engine::failure::Failure;
use cachenet_engine::ids::NodeId;
use cachenet_planner::Outcome;
use cachenet_proto::access::random_word;
use cachenet_report::{RunFolder, files};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::{Fault, ProcessState};
use tempfile::TempDir;
use tokio::sync::mpsc;

use self::conductor::Conductor;
pub(crate) use self::conductor::Request;
use self::containers::Containers;
pub use self::containers::cleaner::clean_up;
use self::containers::docker::Docker;
use self::containers::kubernetes::Kubernetes;
pub(crate) use self::containers::neighbours;
use self::local::Local;
use crate::cluster::{Cluster, Mode};
use crate::console::{Console, interrupted};
use crate::credentials::{self, Credentials};
use crate::deploy::{Role, Target};
use crate::server::Listening;
use crate::{process, tool};

const LOGS: &str = "logs";

/// What happened to a process although nobody had told it to.
enum News {
    Died(Exit),
    /// One that had died runs again.
    Returned(Role),
}

struct Exit {
    role: Role,
    at: Instant,
    /// How it ended, and the last lines of its log.
    how: String,
    log: String,
    /// What its scheme did, if that was the cause.
    failure: Option<Failure>,
}

impl Exit {
    fn new(role: Role, at: Instant, how: String, log: &Path) -> Self {
        Self { role, at, how, log: read_log(log), failure: logged_failure(log) }
    }
}

/// Where processes run. What it started ends when it is dropped.
trait Platform: Sized {
    /// Starts the controllers and the nodes, and says where each controller is reached.
    async fn launch(&mut self, console: &dyn Console) -> Result<Vec<Listening>>;

    /// Kills, pauses, resumes or restarts processes, unless they are in that state already. Says
    /// when they stopped, or else when they were let go on.
    async fn set(&mut self, changes: &[(Role, ProcessState)]) -> Result<Instant>;

    /// Each is given once.
    async fn news(&mut self) -> Result<Option<News>>;

    /// Where this machine reaches a port of a node, if not at the address that the node gives.
    async fn reach(&mut self, _node: NodeId, _port: u16) -> Result<Option<SocketAddr>> {
        Ok(None)
    }

    /// The last lines that a process logged.
    async fn log(&mut self, role: Role) -> String;

    /// Sees to it that the logs are in the run's folder.
    async fn close(self, _console: &dyn Console) {}
}

/// What a run needs only while it lasts. It goes with this value.
pub(crate) struct Workspace {
    path: PathBuf,
    /// Of the Compose project, the namespace and the keys in etcd. No other run has it.
    pub(crate) name: String,
    pub(crate) credentials: Credentials,
    /// For those of NDN gateways. A run's folder may have a longer path than a socket can.
    sockets: Option<TempDir>,
}

impl Workspace {
    pub(crate) fn new(scenario: &Scenario, folder: &RunFolder, cluster: &Cluster) -> Result<Self> {
        let (path, name) = (
            std::path::absolute(folder.path.join(".state"))?,
            format!("cachenet-{:012x}", random_word()? >> 16),
        );
        credentials::private_folder(&path)?;
        let parent =
            Some(std::env::temp_dir()).filter(|it| it.as_os_str().len() < 70).unwrap_or("/tmp".into());
        let private = || {
            tempfile::Builder::new()
                .prefix("cachenet-")
                .permissions(Permissions::from_mode(0o700))
                .tempdir_in(parent)
        };
        let sockets = (!scenario.ndn_gateways.is_empty())
            .then(private)
            .transpose()
            .context("cannot make a folder for sockets")?;
        Ok(Self { credentials: Credentials::generate(&path, cluster.tls)?, path, name, sockets })
    }

    /// Where NDN applications reach a node, if it has a gateway for them.
    fn socket(&self, node: NodeId) -> Option<PathBuf> {
        Some(self.sockets.as_ref()?.path().join(format!("{}.sock", node.0)))
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.path).ok();
    }
}

/// Runs a scenario to its end on a real cluster. The faults that come back are as they were injected.
pub fn run(
    scenario: &Scenario,
    mode: Mode,
    cluster: &Cluster,
    folder: &RunFolder,
    console: &dyn Console,
) -> Result<(Outcome, Vec<Fault>)> {
    let (workspace, (_no_requests, requests)) =
        (&Workspace::new(scenario, folder, cluster)?, mpsc::channel(1));
    process::runtime()?.block_on(Launch { scenario, mode, cluster, folder, workspace }.run(requests, console))
}

/// A real run that is about to start.
pub(crate) struct Launch<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) mode: Mode,
    pub(crate) cluster: &'a Cluster,
    pub(crate) folder: &'a RunFolder,
    pub(crate) workspace: &'a Workspace,
}

impl Launch<'_> {
    /// Runs to the end, with `requests` from the user along the way. The faults that come back are
    /// as they were injected.
    pub(crate) async fn run(
        &self,
        requests: mpsc::Receiver<Request>,
        console: &dyn Console,
    ) -> Result<(Outcome, Vec<Fault>)> {
        let _pages = process::SmallPages::new();
        files::create_folder(&self.folder.path.join(LOGS))?;
        match self.mode.target() {
            None => self.on(Local::new(self)?, requests, console).await,
            Some(Target::Compose) => self.on(Containers::<Docker>::new(self).await?, requests, console).await,
            Some(Target::K8s) => self.on(Containers::<Kubernetes>::new(self).await?, requests, console).await,
        }
    }

    async fn on(
        &self,
        mut platform: impl Platform,
        requests: mpsc::Receiver<Request>,
        console: &dyn Console,
    ) -> Result<(Outcome, Vec<Fault>)> {
        let run = async {
            console.progress(0.0, format!("starting {} nodes", self.scenario.topology.nodes().len()));
            let addresses = tokio::select! {
                biased;
                addresses = platform.launch(console) => addresses?,
                () = interrupted(console) => bail!("interrupted before the start"),
            };
            Conductor::new(self, &mut platform, addresses, console)?.conduct(requests).await
        };
        let ended = run.await;
        platform.close(console).await;
        ended
    }

    fn log_path(&self, label: &str) -> PathBuf {
        self.folder.path.join(LOGS).join(format!("{label}.log"))
    }
}

fn read_log(path: &Path) -> String {
    tool::last_lines(&String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()))
}

/// See [`process::log_error`].
fn logged_failure(log: &Path) -> Option<Failure> {
    String::from_utf8_lossy(&std::fs::read(log).ok()?).lines().rev().find_map(|line| {
        // What a scheme has printed may stand before it.
        let entry: serde_json::Value = serde_json::from_str(&line[line.find("{\"timestamp\"")?..]).ok()?;
        serde_json::from_str(entry["scheme_failure"].as_str()?).ok()
    })
}
