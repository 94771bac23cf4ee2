//! Sees a real run through: waits for the cluster, injects faults, notices deaths, fetches results.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use cachenet_controller::Controllers;
use cachenet_engine::units::Time;
use cachenet_planner::Outcome;
use cachenet_proto::VERSION;
use cachenet_proto::clock::Clock;
use cachenet_proto::v1::{self, Phase};
use cachenet_scenario::faults::{Fault, FaultKind, ProcessState};
use cachenet_scenario::text::printable;
use cachenet_scenario::{Scenario, live_fault, unknown};
use tokio::sync::{mpsc, oneshot};
use tonic::{Code, Status};

use super::injector::Injector;
use super::{Exit, Launch, News, Platform, Role, Workspace};
use crate::console::{self, Console};
use crate::deploy;
use crate::server::Listening;

const POLL: Duration = Duration::from_millis(100);
/// How long there may be no leading controller, when no fault accounts for that.
const LEADERLESS: Duration = Duration::from_secs(120);

/// What the user asks of a live cluster.
pub(crate) enum Request {
    Describe(oneshot::Sender<v1::DescribeResponse>),
    Inject(String, oneshot::Sender<Result<String, Status>>),
    Locate(Option<String>, oneshot::Sender<Result<v1::LocateResponse, Status>>),
    Heal(oneshot::Sender<usize>),
    Down,
}

enum Ending {
    Complete,
    CutShort(String),
}

impl Ending {
    fn reason(&self) -> Option<&str> {
        match self {
            Self::Complete => None,
            Self::CutShort(reason) => Some(reason),
        }
    }
}

pub(super) struct Conductor<'a, P> {
    scenario: &'a Scenario,
    workspace: &'a Workspace,
    platform: &'a mut P,
    /// How long the start may go on with no progress.
    patience: Duration,
    controllers: Controllers,
    pages: Vec<String>,
    console: &'a dyn Console,
    injector: Injector,
    phase: Phase,
    clock: Option<Clock>,
    /// Controllers that died with no fault to account for it.
    lost_controllers: BTreeSet<usize>,
    /// Present once the run is to end.
    ending: Option<Ending>,
    /// The controller has yet to hear of a change to the faults.
    faults_changed: bool,
    last_answer: Instant,
    /// How many nodes are ready, and since when.
    ready: (usize, Instant),
}

impl<'a, P: Platform> Conductor<'a, P> {
    pub(super) fn new(
        launch: &Launch<'a>,
        platform: &'a mut P,
        addresses: Vec<Listening>,
        console: &'a dyn Console,
    ) -> Result<Self> {
        let scenario = launch.scenario;
        let pages: Vec<String> =
            addresses.iter().filter_map(|it| Some(format!("http://{}/", it.page?))).collect();
        console.aside(&format!("watch it at {}", pages.join(" or ")));
        let addresses = addresses.iter().map(|it| it.listening.to_string()).collect();
        Ok(Self {
            scenario,
            workspace: launch.workspace,
            platform,
            patience: launch.cluster.patience(),
            controllers: Controllers::new(launch.workspace.credentials.access()?, addresses),
            pages,
            console,
            injector: Injector::new(scenario.faults.clone()),
            phase: Phase::Unspecified,
            clock: None,
            lost_controllers: BTreeSet::new(),
            ending: None,
            faults_changed: false,
            last_answer: Instant::now(),
            ready: (0, Instant::now()),
        })
    }

    fn now(&self) -> Time {
        self.clock.map_or(Time::ZERO, |clock| clock.now())
    }

    /// The clock, while faults are being injected.
    fn injecting(&self) -> Option<Clock> {
        self.clock.filter(|_| self.phase == Phase::Running && self.ending.is_none())
    }

    pub(super) async fn conduct(
        mut self,
        mut requests: mpsc::Receiver<Request>,
    ) -> Result<(Outcome, Vec<Fault>)> {
        let outcome = loop {
            match self.console.interrupts() {
                0 => {}
                1 if self.scenario.endless => self.end(Ending::Complete).await?,
                1 => self.end(Ending::CutShort("the run was interrupted".to_owned())).await?,
                _ => bail!("interrupted again, so no results were collected"),
            }
            if self
                .injecting()
                .is_some_and(|clock| clock.instant(self.injector.next_change()) <= Instant::now())
            {
                self.inject().await?;
            }
            while let Some(news) = self.platform.news().await? {
                match news {
                    News::Died(exit) => self.on_exit(exit).await?,
                    News::Returned(role) => self.on_restart(role).await?,
                }
            }
            match self.consult().await {
                Ok(Some(outcome)) => break outcome,
                Ok(None) => self.last_answer = Instant::now(),
                Err(status) if status.code() == Code::FailedPrecondition => bail!("{}", status.message()),
                Err(status) => self.on_no_leader(&status).await?,
            }
            if self.phase > Phase::Running {
                self.end(Ending::Complete).await?;
            }
            let poll = Instant::now() + POLL;
            let wake =
                self.injecting().map_or(poll, |clock| clock.instant(self.injector.next_change()).min(poll));
            if let Ok(Some(request)) = tokio::time::timeout_at(wake.into(), requests.recv()).await {
                self.serve(request).await?;
            }
        };
        // A standby would take over the cleared state for a new run.
        let standbys =
            (0..self.controllers.addresses.len()).filter(|&it| Some(it) != self.controllers.leader());
        self.platform
            .set(&Vec::from_iter(standbys.map(|it| (Role::Controller(it), ProcessState::Dead))))
            .await?;
        // The results are in hand, and the platform ends whatever is left.
        self.controllers.shutdown().await.ok();
        Ok((outcome, self.injector.faults))
    }

    async fn inject(&mut self) -> Result<()> {
        let Some(clock) = self.clock else { return Ok(()) };
        let stopped = self.injector.controllers_down().map(|(position, _)| position);
        let down: BTreeSet<usize> = stopped.chain(self.lost_controllers.iter().copied()).collect();
        let mut victims =
            Vec::from_iter((0..self.controllers.addresses.len()).filter(|it| !down.contains(it)));
        victims.sort_by_key(|&position| Some(position) != self.controllers.leader());
        self.injector.apply(self.platform, clock, victims.into_iter()).await?;
        let frozen = self.injector.controllers_down().filter(|(_, state)| *state == ProcessState::Paused);
        self.controllers.frozen = frozen.map(|(position, _)| position).collect();
        Ok(())
    }

    /// No more faults come. Those that would hold up the results are healed.
    async fn end(&mut self, ending: Ending) -> Result<()> {
        if self.ending.is_none() {
            let now = self.now();
            self.injector
                .faults
                .iter_mut()
                .filter(|fault| fault.from > now)
                .for_each(|fault| fault.from = Time::NEVER);
            self.faults_changed |= self.injector.heal(now, |kind| *kind == FaultKind::CutStore) > 0;
            self.injector.heal(now, FaultKind::holds_up_results);
            self.inject().await?;
        }
        // The first reason stands.
        if !matches!(self.ending, Some(Ending::CutShort(_))) {
            self.ending = Some(ending);
        }
        Ok(())
    }

    async fn on_exit(&mut self, Exit { role, at, how, log, failure }: Exit) -> Result<()> {
        if let Some(failure) = failure {
            return Err(failure.into());
        }
        let who = match role {
            Role::Node(node) => format!("node `{}`", self.scenario.topology.name(node)),
            Role::Controller(position) => format!("controller {position}"),
        };
        let reason = format!("{who} died unplanned ({how})");
        self.console.note(&format!("{reason}; its last log lines:\n{log}"));
        match role {
            // In a live cluster that is a fault like any other, and can be healed.
            Role::Node(node) if self.scenario.endless && self.injecting().is_some() => {
                self.injector.adopt(node, self.clock.map_or(Time::ZERO, |clock| clock.time(at)));
                self.faults_changed = true;
                Ok(())
            }
            Role::Node(_) => self.end(Ending::CutShort(reason)).await,
            Role::Controller(position) => {
                if !self.lost_controllers.insert(position) || self.clock.is_none() {
                    bail!(reason);
                }
                if self.lost_controllers.len() == self.controllers.addresses.len() {
                    // Its state is still there, so another can collect what the nodes have.
                    self.platform.set(&[(role, ProcessState::Running)]).await?;
                    self.end(Ending::CutShort(reason)).await?;
                }
                Ok(())
            }
        }
    }

    /// Someone else has started a process again, as Kubernetes does with a pod that was deleted.
    async fn on_restart(&mut self, role: Role) -> Result<()> {
        match role {
            Role::Controller(position) => _ = self.lost_controllers.remove(&position),
            Role::Node(node) if self.injecting().is_some() => {
                self.injector.heal(self.now(), |kind| *kind == FaultKind::Kill(node));
                self.faults_changed = true;
                self.inject().await?;
            }
            Role::Node(_) => {}
        }
        Ok(())
    }

    /// The leader's, with gateways where this machine reaches them.
    async fn status(&mut self, with_nodes: bool) -> Result<v1::StatusResponse, Status> {
        let mut status = self.controllers.status(with_nodes).await?;
        for (id, node) in self.scenario.topology.nodes().zip(&mut status.nodes) {
            let ndn = node.ndn_gateway.as_mut().map(|gateway| {
                gateway.socket = self.workspace.socket(id).map(|path| path.display().to_string());
                &mut gateway.address
            });
            for (port, own) in [(deploy::GATEWAY_PORT, node.gateway.as_mut()), (deploy::NDN_PORT, ndn)] {
                if let Some(own) = own
                    && let Ok(Some(address)) = self.platform.reach(id, port).await
                {
                    *own = address.to_string();
                }
            }
        }
        Ok(status)
    }

    async fn locate(&mut self, name: Option<String>) -> Result<v1::LocateResponse, Status> {
        let (scenario, names) = (self.scenario, self.scenario.topology.names().to_vec());
        let usual = scenario.gateway_nodes().chain(scenario.clients().map(|(node, _)| *node)).next();
        let node = name.as_ref().map_or(usual, |name| scenario.topology.find(name));
        let node = node.ok_or_else(|| {
            Status::invalid_argument(unknown(
                "node",
                &name.unwrap_or_default(),
                names.iter().map(String::as_str),
            ))
        })?;
        let v1::NodeStatus { name, address, alive, gateway, ndn_gateway, .. } =
            self.status(true).await?.nodes.swap_remove(node.index());
        if !alive {
            return Err(Status::unavailable(format!("the node `{name}` is down")));
        }
        let tunnel = self
            .platform
            .reach(node, deploy::PORT)
            .await
            .map_err(|cause| Status::internal(format!("{cause:#}")))?;
        Ok(v1::LocateResponse {
            node: name,
            address: tunnel.map_or(address, |it| it.to_string()),
            names,
            gateway,
            ndn_gateway,
        })
    }

    /// Tells the leader what it should know, and takes its status. Gives the outcome once there is one.
    async fn consult(&mut self) -> Result<Option<Outcome>, Status> {
        if self.faults_changed {
            self.controllers.set_faults(&self.injector.faults).await?;
            self.faults_changed = false;
        }
        if let Some(ending) = &self.ending {
            self.controllers.finish(ending.reason()).await?;
        }
        let leader = self.controllers.leader();
        let status = self.status(self.phase <= Phase::Gathering).await?;
        // The last leader may have gone before it had stored a live cluster's faults.
        self.faults_changed |= self.injector.faults != self.scenario.faults
            && self.scenario.endless
            && self.controllers.leader() != leader;
        if status.version != VERSION {
            return Err(Status::failed_precondition(format!(
                "the image has cachenet {}, and this is {VERSION}; give an --image of this version",
                printable(&status.version)
            )));
        }
        if self.clock.is_none() && status.start.is_some() {
            self.clock = self.controllers.clock().await?;
        }
        if self.phase < Phase::Running && status.phase() == Phase::Running {
            console::gateways(&status.nodes).for_each(|line| self.console.aside(&line));
        }
        self.phase = status.phase();
        match self.phase {
            Phase::Done => return self.controllers.results().await.map(Some),
            Phase::Running => self.console.run_progress(
                self.scenario,
                Time(status.now),
                status.requests.unwrap_or_default().into(),
            ),
            Phase::Draining | Phase::Collecting => self.console.progress(1.0, "draining".to_owned()),
            Phase::Gathering | Phase::Unspecified => self.watch_startup(&status.nodes).await,
        }
        Ok(None)
    }

    async fn watch_startup(&mut self, nodes: &[v1::NodeStatus]) {
        let ready = nodes.iter().filter(|node| node.ready).count();
        self.console.progress(0.0, format!("{ready} of {} nodes are ready", nodes.len()));
        if ready > self.ready.0 {
            self.ready = (ready, Instant::now());
        }
        let late = self
            .scenario
            .topology
            .nodes()
            .zip(nodes)
            .filter(|(_, node)| !node.ready)
            .min_by_key(|(_, node)| node.alive);
        if let Some((id, node)) =
            late.filter(|_| self.ready.1.elapsed() > self.patience && self.ending.is_none())
        {
            let what = if node.alive { "link up with its neighbours" } else { "register" };
            let mut reason =
                format!("node `{}` did not {what} within {} s", node.name, self.patience.as_secs());
            reason.extend(
                nodes
                    .iter()
                    .flat_map(|node| &node.link_problems)
                    .take(1)
                    .map(|it| format!("; {}", printable(it))),
            );
            self.console
                .note(&format!("{reason}; its last log lines:\n{}", self.platform.log(Role::Node(id)).await));
            self.ending = Some(Ending::CutShort(reason));
        }
    }

    async fn on_no_leader(&mut self, status: &Status) -> Result<()> {
        let now = self.now();
        if self.injector.faults.iter().any(|fault| fault.kind.hits_controller() && fault.active(now)) {
            self.last_answer = Instant::now();
        }
        let limit = if self.phase == Phase::Unspecified { self.patience } else { LEADERLESS };
        let gives_up =
            self.last_answer.elapsed() > limit || (self.phase == Phase::Unspecified && self.ending.is_some());
        if gives_up && !(self.scenario.endless && self.injecting().is_some()) {
            let (waited, log) =
                (self.last_answer.elapsed().as_secs(), self.platform.log(Role::Controller(0)).await);
            bail!(
                "no controller has led for {waited} s ({}); the first one's last log lines:\n{log}",
                status.message()
            );
        }
        Ok(())
    }

    async fn serve(&mut self, request: Request) -> Result<()> {
        // A user who has gone away needs no answer.
        let now = self.now();
        match request {
            Request::Describe(reply) => {
                let lasting = self.injector.faults.iter().filter(|fault| fault.lasts(now));
                let faults = lasting.map(|fault| self.describe(fault)).collect();
                reply
                    .send(v1::DescribeResponse {
                        status: self.status(true).await.ok(),
                        faults,
                        pages: self.pages.clone(),
                    })
                    .ok();
            }
            Request::Inject(_, reply) if self.injecting().is_none() => {
                _ = reply.send(Err(Status::unavailable("the cluster is not running")))
            }
            Request::Inject(text, reply) => match live_fault(&text, self.scenario, now) {
                Err(error) => _ = reply.send(Err(Status::invalid_argument(error.to_string()))),
                Ok(fault) => {
                    let description = self.describe(&fault);
                    let in_nodes = !fault.hits_process();
                    self.injector.faults.push(fault);
                    let told = self.controllers.set_faults(&self.injector.faults).await;
                    if told.is_err() && in_nodes {
                        self.injector.faults.pop();
                        reply
                            .send(Err(Status::unavailable(
                                "no controller leads, and this fault reaches nodes through one",
                            )))
                            .ok();
                        return Ok(());
                    }
                    self.faults_changed = told.is_err();
                    self.inject().await.context("cannot inject the fault")?;
                    reply.send(Ok(description)).ok();
                }
            },
            Request::Locate(name, reply) => _ = reply.send(self.locate(name).await),
            Request::Heal(reply) => {
                let healed = self.injector.heal(now, |_| true);
                self.inject().await?;
                self.faults_changed = self.controllers.set_faults(&self.injector.faults).await.is_err();
                reply.send(healed).ok();
            }
            Request::Down => self.end(Ending::Complete).await?,
        }
        Ok(())
    }

    fn describe(&self, fault: &Fault) -> String {
        let what = format!("{} {}", fault.name(), fault.target(&self.scenario.topology));
        let until = if fault.until == Time::NEVER {
            String::new()
        } else {
            format!(", until {:.1} s", fault.until.secs())
        };
        format!("{} at {:.1} s{until}", what.trim_end(), fault.from.secs())
    }
}
