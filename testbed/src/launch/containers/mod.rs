//! One container for each process, under Docker or Kubernetes.

pub(crate) mod cleaner;
pub(super) mod docker;
pub(super) mod kubernetes;
pub(crate) mod neighbours;
mod tunnel;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs::OpenOptions;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use cachenet_engine::ids::NodeId;
use cachenet_scenario::faults::ProcessState;
use futures_util::StreamExt;

use self::cleaner::Cleaner;
use self::tunnel::Tunnel;
use super::{Exit, Launch, News, Platform, logged_failure, read_log};
use crate::console::Console;
use crate::deploy::{self, Container, Deployment, Role, Target};
use crate::server::Listening;
use crate::tool::{PROMPT, Tool};

const POLL: Duration = Duration::from_millis(50);
/// Calls that are under way at once.
const PARALLEL: usize = 8;
const ANY_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

/// What Docker and Kubernetes do each in its own way. Containers go by their labels.
pub(super) trait Orchestrator: Sized {
    const TARGET: Target;
    /// Whether a container's log has all its lives.
    const KEEPS_LOGS: bool;

    /// Makes sure that it is there, and changes nothing.
    async fn connect(launch: &Launch<'_>) -> Result<Self>;

    fn cleaner(&self) -> Result<Cleaner>;

    /// Starts what the files in `folder` describe.
    async fn create(&mut self, folder: &Path, containers: &[Container], cleaner: &Cleaner) -> Result<()>;

    /// What has happened since the last call.
    async fn sightings(&mut self) -> Result<Vec<Sighting>>;

    /// What else it has to say on containers that do not start.
    async fn diagnosis(&self) -> String;

    /// Stops or resumes the processes, and says when that took hold.
    async fn freeze(&self, labels: &[&str], frozen: bool) -> Result<Instant>;

    async fn kill(&mut self, labels: &[&str]) -> Result<()>;

    async fn start(&mut self, labels: &[&str]) -> Result<()>;

    /// `cachenet container` in a container, with standard input.
    fn exec(&self, label: &str) -> Tool;

    /// Calls that print a container's log. The first that works is taken.
    fn logs(&self, label: &str, crashed: bool) -> Vec<Tool>;
}

pub(super) struct Sighting {
    label: String,
    state: Seen,
    at: Instant,
}

/// One start of one container.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Life(String);

enum Seen {
    /// Why it has not started, with the cure, and whether waiting is of no use.
    Waiting {
        cause: String,
        hopeless: bool,
    },
    Running(Life),
    /// And how.
    Ended(Life, String),
}

struct Tracked {
    /// `None` for an add-on.
    role: Option<Role>,
    wanted: ProcessState,
    life: Option<Life>,
    past: BTreeSet<Life>,
    /// It died unplanned, and has had no order since.
    missing: bool,
    obstacle: Option<(String, bool)>,
    /// By the port that each leads to.
    tunnels: BTreeMap<u16, Tunnel>,
}

pub(super) struct Containers<'a, O> {
    launch: &'a Launch<'a>,
    orchestrator: O,
    tracked: BTreeMap<String, Tracked>,
    /// Each container that has died unplanned, with how and when, or that has come back.
    news: VecDeque<(String, Option<(String, Instant)>)>,
    /// Last, so that it cleans up when all else has let go.
    cleaner: Option<Cleaner>,
}

impl<'a, O: Orchestrator> Containers<'a, O> {
    pub(super) async fn new(launch: &'a Launch<'a>) -> Result<Self> {
        let orchestrator = O::connect(launch).await?;
        Ok(Self { launch, orchestrator, tracked: BTreeMap::new(), news: VecDeque::new(), cleaner: None })
    }

    async fn create(&mut self, console: &dyn Console) -> Result<()> {
        let Launch { scenario, cluster, workspace, .. } = *self.launch;
        let local_image = match cluster.image {
            Some(_) => String::new(),
            None => {
                deploy::image::ensure(&self.launch.folder.plugin_paths(scenario), |name| {
                    console.note(&format!("making the image {name}"))
                })
                .await?
            }
        };
        let (folder, name) = (workspace.path.join("deployment"), &workspace.name);
        cachenet_report::files::create_folder(&folder)?;
        let containers = Deployment {
            scenario,
            cluster,
            target: O::TARGET,
            name,
            local_image: &local_image,
            managed: true,
        }
        .write(&folder, &workspace.credentials)?;
        for Container { label, role, .. } in &containers {
            let ports = match *role {
                Some(Role::Controller(position)) => {
                    vec![(deploy::PORT, ANY_PORT), (deploy::HTTP_PORT, cluster.page_address(position))]
                }
                Some(Role::Node(node)) => deploy::gateway_ports(scenario, node),
                None => Vec::new(),
            };
            let mut tunnels = BTreeMap::new();
            for (port, address) in ports {
                let socket = match *role {
                    Some(Role::Node(node)) if port == deploy::NDN_PORT => workspace.socket(node),
                    _ => None,
                };
                tunnels
                    .insert(port, Tunnel::open(address, socket, &self.orchestrator.exec(label), port).await?);
            }
            let (wanted, past) = (ProcessState::Running, BTreeSet::new());
            let tracked =
                Tracked { role: *role, wanted, life: None, past, missing: false, obstacle: None, tunnels };
            self.tracked.insert(label.clone(), tracked);
        }
        console.note(&format!("starting {} containers in {}", containers.len(), O::TARGET.place(name)));
        let cleaner = self.cleaner.insert(self.orchestrator.cleaner()?);
        self.orchestrator.create(&folder, &containers, cleaner).await
    }

    async fn observe(&mut self) -> Result<()> {
        for Sighting { label, state, at } in self.orchestrator.sightings().await? {
            let Some(tracked) = self.tracked.get_mut(&label) else { continue };
            let mut died = |tracked: &mut Tracked, how: String| {
                tracked.bury();
                tracked.missing = true;
                self.news.push_back((label.clone(), Some((how, at))));
            };
            match state {
                Seen::Waiting { cause, hopeless } => tracked.obstacle = Some((cause, hopeless)),
                Seen::Running(life) | Seen::Ended(life, _) if tracked.past.contains(&life) => {}
                Seen::Running(life) if tracked.life.as_ref() == Some(&life) => {}
                // It was killed while it was still starting.
                Seen::Running(life) | Seen::Ended(life, _)
                    if tracked.wanted == ProcessState::Dead && !tracked.missing =>
                {
                    tracked.past.insert(life);
                }
                Seen::Running(life) => {
                    if tracked.life.is_some() {
                        died(tracked, "it was started anew".to_owned());
                    }
                    if std::mem::take(&mut tracked.missing) {
                        self.news.push_back((label, None));
                    }
                    (tracked.life, tracked.wanted, tracked.obstacle) =
                        (Some(life), ProcessState::Running, None);
                    tracked.tunnels.values().for_each(|tunnel| tunnel.allow(true));
                }
                Seen::Ended(life, how) => {
                    tracked.past.insert(life);
                    if !tracked.missing {
                        died(tracked, how);
                    }
                }
            }
        }
        Ok(())
    }

    /// Waits until all of these run, for as long as more and more do.
    async fn await_running(&mut self, labels: &[&str], mut count: impl FnMut(usize)) -> Result<()> {
        let (patience, mut best) = (self.launch.cluster.patience(), (0, Instant::now()));
        loop {
            self.observe().await?;
            let absent: Vec<&str> =
                labels.iter().copied().filter(|&it| self.tracked[it].life.is_none()).collect();
            if let Some(&label) =
                labels.iter().find(|&&label| self.tracked[label].missing || self.exit_is_known(label))
            {
                let log = self.save_log(label, true).await;
                if let Some(failure) = logged_failure(&log) {
                    return Err(failure.into());
                }
                bail!("{label} ended as it started; its last log lines:\n{}", read_log(&log));
            }
            let obstacles = absent.iter().map(|&label| (label, self.tracked[label].obstacle.as_ref()));
            let Some((label, obstacle)) =
                obstacles.max_by_key(|(_, obstacle)| obstacle.map(|(_, hopeless)| hopeless))
            else {
                return Ok(());
            };
            let running = labels.len() - absent.len();
            count(running);
            if running > best.0 {
                best = (running, Instant::now());
            }
            match obstacle {
                Some((cause, true)) => bail!("{label} cannot start: {cause}"),
                _ if best.1.elapsed() < patience => tokio::time::sleep(POLL).await,
                Some((cause, _)) => bail!("{label} did not start within {} s: {cause}", patience.as_secs()),
                None => bail!(
                    "{label} did not start within {} s; if it only needs longer, raise --start-timeout\n{}",
                    patience.as_secs(),
                    self.orchestrator.diagnosis().await
                ),
            }
        }
    }

    fn exit_is_known(&self, label: &str) -> bool {
        self.news.iter().any(|(of, death)| of == label && death.is_some())
    }

    /// A log that cannot be had is no reason to stop.
    async fn save_log(&self, label: &str, crashed: bool) -> PathBuf {
        let path = self.launch.log_path(label);
        for call in self.orchestrator.logs(label, crashed) {
            let save = async {
                let mut options = OpenOptions::new();
                let file = options.create(true).append(true).open(&path)?;
                let kept = if O::KEEPS_LOGS { 0 } else { file.metadata()?.len() };
                file.set_len(kept)?;
                let mut command = call.command();
                command.stdout(file.try_clone()?).stderr(file.try_clone()?);
                call.finish(&mut command, PROMPT).await.inspect_err(|_| _ = file.set_len(kept))
            };
            if save.await.is_ok() {
                break;
            }
        }
        path
    }

    async fn save_logs(&self, labels: impl IntoIterator<Item = &str>) {
        futures_util::stream::iter(labels)
            .for_each_concurrent(PARALLEL, async |label| _ = self.save_log(label, false).await)
            .await;
    }
}

impl Tracked {
    fn bury(&mut self) {
        self.past.extend(self.life.take());
        self.wanted = ProcessState::Dead;
        self.tunnels.values().for_each(|tunnel| tunnel.allow(false));
    }
}

impl<O: Orchestrator> Platform for Containers<'_, O> {
    async fn launch(&mut self, console: &dyn Console) -> Result<Vec<Listening>> {
        self.create(console).await?;
        let labels: Vec<String> = self.tracked.keys().cloned().collect();
        let count = |running| console.progress(0.0, format!("{running} of {} containers run", labels.len()));
        self.await_running(&labels.iter().map(String::as_str).collect::<Vec<_>>(), count).await?;
        let addresses = |it: &Tracked| {
            let page = it.tunnels.get(&deploy::HTTP_PORT)?.address;
            Some(Listening { listening: it.tunnels.get(&deploy::PORT)?.address, page: Some(page) })
        };
        Ok(self.tracked.values().filter_map(addresses).collect())
    }

    async fn reach(&mut self, node: NodeId, port: u16) -> Result<Option<SocketAddr>> {
        let label = Role::Node(node).label(self.launch.scenario);
        let Some(tracked) = self.tracked.get_mut(&label) else { return Ok(None) };
        if let Entry::Vacant(slot) = tracked.tunnels.entry(port) {
            slot.insert(Tunnel::open(ANY_PORT, None, &self.orchestrator.exec(&label), port).await?)
                .allow(tracked.life.is_some());
        }
        Ok(Some(tracked.tunnels[&port].address))
    }

    /// A container is frozen before it is killed. That takes hold at a known instant, which its
    /// removal does not, and the times of recovery count from there.
    async fn set(&mut self, changes: &[(Role, ProcessState)]) -> Result<Instant> {
        use ProcessState::{Dead, Paused, Running};
        self.observe().await?;
        let changes: Vec<_> =
            changes.iter().map(|(role, state)| (role.label(self.launch.scenario), *state)).collect();
        let select = |tracked: &BTreeMap<String, Tracked>, wanted: fn(&Tracked, ProcessState) -> bool| {
            let chosen = changes.iter().filter(|(label, state)| wanted(&tracked[label], *state));
            chosen.map(|(label, _)| label.as_str()).collect::<Vec<_>>()
        };
        let paused = select(&self.tracked, |it, state| (it.wanted, state) == (Running, Paused));
        self.await_running(&paused, |_| {}).await?;
        let frozen =
            select(&self.tracked, |it, state| it.wanted == Running && state != Running && it.life.is_some());
        let thawed = select(&self.tracked, |it, state| (it.wanted, state) == (Paused, Running));
        let killed = select(&self.tracked, |it, state| it.wanted != Dead && state == Dead);
        let started = select(&self.tracked, |it, state| (it.wanted, state) == (Dead, Running));
        for (label, state) in &changes {
            match (self.tracked.get_mut(label), state) {
                (Some(tracked), Dead) => tracked.bury(),
                (Some(tracked), Paused) if tracked.wanted == Dead => {}
                (Some(tracked), _) => (tracked.wanted, tracked.missing) = (*state, false),
                (None, _) => {}
            }
        }
        let freeze = async |labels: &[&str], frozen| match labels {
            [] => Ok(Instant::now()),
            _ => self.orchestrator.freeze(labels, frozen).await,
        };
        let (froze, thawed) = tokio::try_join!(freeze(&frozen, true), freeze(&thawed, false))?;
        if !started.is_empty() {
            self.orchestrator.start(&started).await?;
        }
        if !killed.is_empty() {
            self.save_logs(killed.iter().copied().filter(|_| !O::KEEPS_LOGS)).await;
            self.orchestrator.kill(&killed).await?;
        }
        Ok(if frozen.is_empty() { thawed } else { froze })
    }

    async fn news(&mut self) -> Result<Option<News>> {
        self.observe().await?;
        while let Some((label, death)) = self.news.pop_front() {
            match (self.tracked[&label].role, death) {
                (None, _) => {}
                (Some(role), None) => return Ok(Some(News::Returned(role))),
                (Some(role), Some((how, at))) => {
                    let log = self.save_log(&label, true).await;
                    return Ok(Some(News::Died(Exit::new(role, at, how, &log))));
                }
            }
        }
        Ok(None)
    }

    async fn log(&mut self, role: Role) -> String {
        read_log(&self.save_log(&role.label(self.launch.scenario), false).await)
    }

    async fn close(self, console: &dyn Console) {
        console.progress(1.0, "fetching the logs and removing the containers".to_owned());
        let unsaved =
            self.tracked.iter().filter(|(_, it)| it.life.is_some() || (O::KEEPS_LOGS && !it.past.is_empty()));
        self.save_logs(unsaved.map(|(label, _)| label.as_str())).await;
    }
}
