//! The leader's loop. Whatever nodes will act on is stored first, so that a deposed leader cannot
//! hand out anything and its successor knows all that was handed out.

use std::time::{Duration, Instant};

use cachenet_engine::ids::NodeId;
use cachenet_engine::setup::Setup;
use cachenet_engine::telemetry::{NodeCounters, Tally};
use cachenet_engine::trace::Reservoir;
use cachenet_engine::units::Time;
use cachenet_planner::{Change, Monitor, Outcome, Plan};
use cachenet_proto::clock::Clock;
use cachenet_proto::v1::attach_response::Kind as Directive;
use cachenet_proto::v1::results_response::Kind as ResultPart;
use cachenet_proto::v1::{self, attach_request};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::Fault;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::keeper::{Keeper, Write};
use crate::members::Member;
use crate::observer::Snapshot;
use crate::record::{self, Phase, Results, Run, Stored};
use crate::store::Entries;
use crate::timeline::Timeline;
use crate::{Error, Options};

/// How often the run's phase and the members' leases are looked at.
const TICK: Duration = Duration::from_millis(25);
/// How long nodes get to take their dismissal.
const FAREWELL: Duration = Duration::from_secs(2);

pub(crate) enum Event {
    Register {
        node: NodeId,
        register: v1::Register,
        directives: mpsc::Sender<Directive>,
        reply: oneshot::Sender<Result<(), Status>>,
    },
    Message {
        node: NodeId,
        boot: u64,
        message: Box<attach_request::Kind>,
    },
    Left {
        node: NodeId,
        session: mpsc::WeakSender<Directive>,
    },
    Status(bool, oneshot::Sender<v1::StatusResponse>),
    Snapshot(bool, oneshot::Sender<Snapshot>),
    SetFaults(Vec<Fault>, oneshot::Sender<()>),
    Finish(Option<String>, oneshot::Sender<()>),
    Results(oneshot::Sender<Option<Vec<ResultPart>>>),
    Shutdown(oneshot::Sender<()>),
    /// These come from the keeper.
    PhaseStored(Phase),
    PlanStored(Change),
    FaultsStored(oneshot::Sender<()>),
    Cleared(oneshot::Sender<()>),
}

pub(crate) struct Leader<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) setups: Vec<Setup>,
    pub(crate) keeper: Keeper,
    pub(crate) run: Run,
    /// The phase that is in the store, which is the one that nodes are told, and since when.
    pub(crate) announced: (Phase, Instant),
    pub(crate) clock: Option<Clock>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) monitor: Monitor<'a>,
    pub(crate) plan: Plan,
    pub(crate) members: Vec<Member>,
    /// They are not stored, so those that an earlier leader had are lost.
    pub(crate) spans: Reservoir,
    pub(crate) timeline: Timeline,
    pub(crate) self_closing: bool,
    /// The clock rests on a start that another controller stored, perhaps on another host.
    clock_inherited: bool,
    /// How many of the changes have been stored as converged.
    converged: usize,
}

impl<'a> Leader<'a> {
    /// `None` if the run has been closed.
    pub(crate) fn restore(
        scenario: &'a Scenario,
        options: &Options,
        keeper: Keeper,
        entries: Entries,
        members: Entries,
    ) -> Result<Option<Self>, Error> {
        let Stored { mut run, faults, changes, lives } = Stored::read(&entries, scenario, options.speed)?;
        if run.phase == Phase::Closed {
            return Ok(None);
        }
        // Final reports are not stored; the nodes hand them in again.
        run.phase = run.phase.min(Phase::Collecting);
        let clock = run.start().map(|start| Clock::new(start, 0));
        let now = clock.map_or(Time::ZERO, |clock| clock.now());
        run.takeovers.extend(clock.map(|_| now));
        let member = |node: NodeId| {
            let key = record::member_key(node.index());
            let registration = members.get(&key).map(|value| record::from_json(&key, value)).transpose()?;
            Ok(Member::new(registration, lives.iter().filter(|life| life.node == node.0).cloned().collect()))
        };
        let monitor = Monitor::new(scenario, changes, now);
        let leader = Self {
            scenario,
            setups: cachenet_planner::setups(scenario),
            keeper,
            announced: (run.phase, Instant::now()),
            run,
            clock,
            clock_inherited: clock.is_some(),
            faults,
            plan: Plan::new(scenario, &monitor.outage(), monitor.version()),
            converged: monitor.changes().partition_point(|change| change.converged.is_some()),
            monitor,
            members: scenario.topology.nodes().map(member).collect::<Result<_, Error>>()?,
            spans: Reservoir::new(scenario.tracing.max_spans),
            timeline: Timeline::default(),
            self_closing: options.self_closing,
        };
        leader.store_run();
        Ok(Some(leader))
    }

    pub(crate) fn now(&self) -> Time {
        self.clock.map_or(Time::ZERO, |clock| clock.now())
    }

    /// The nodes keep the run's time through a change of leader, so the first that has started tells
    /// a new leader where the start lies on its own clock.
    pub(crate) fn take_time_from_node(&mut self, start_unix_nanos: u64) -> Result<(), Status> {
        let Some(start) = self.run.start() else {
            return Err(Status::invalid_argument(
                "it is part of a run whose state this controller does not have",
            ));
        };
        if std::mem::take(&mut self.clock_inherited) && start.unix_nanos != start_unix_nanos {
            let clock = Clock::new(v1::Start { unix_nanos: start_unix_nanos, ..start }, 0);
            (self.run.start_unix_nanos, self.clock) = (Some(start_unix_nanos), Some(clock));
            self.run.takeovers.last_mut().into_iter().for_each(|takeover| *takeover = clock.now());
            self.monitor = Monitor::new(self.scenario, self.monitor.changes().to_vec(), clock.now());
            self.store_run();
        }
        Ok(())
    }

    /// Returns once the run is closed, with the outcome if it closed itself.
    pub(crate) async fn run(mut self, mut inbox: mpsc::Receiver<Event>) -> Option<Outcome> {
        let (mut next_tick, mut events) = (Instant::now(), Vec::new());
        loop {
            let watching = self.clock.filter(|_| self.scenario.watched && self.run.phase == Phase::Running);
            let wake =
                watching.map_or(next_tick, |clock| next_tick.min(clock.instant(self.monitor.deadline())));
            tokio::time::timeout_at(wake.into(), inbox.recv_many(&mut events, usize::MAX)).await.ok();
            events.drain(..).for_each(|event| self.handle(event));
            if watching.is_some() {
                self.watch();
            }
            if Instant::now() < next_tick {
                continue;
            }
            next_tick = Instant::now() + TICK;
            if self.announced.0 < Phase::Closed {
                self.export_timeline();
                self.advance_phase();
            } else if self.members.iter().all(|member| member.session.is_none())
                || self.announced.1.elapsed() > FAREWELL
            {
                return self.self_closing.then(|| self.results(true).with(self.lives())).flatten();
            }
            if self.run.phase <= Phase::Running {
                self.checkpoint();
            }
        }
    }

    fn handle(&mut self, event: Event) {
        // A caller that has gone away needs no answer.
        match event {
            Event::Register { node, register, directives, reply } => {
                _ = reply.send(self.register(node, register, directives))
            }
            Event::Message { node, boot, message } => self.on_message(node, boot, *message, self.now()),
            Event::Left { node, session } => self.on_left(node, &session),
            Event::Status(with_nodes, reply) => _ = reply.send(self.status(with_nodes)),
            Event::SetFaults(faults, reply) => {
                let write = Write::Entry(record::to_json(&faults).into_bytes());
                self.faults = faults;
                self.keeper.submit(record::FAULTS.to_owned(), write, Some(Event::FaultsStored(reply)));
            }
            Event::FaultsStored(reply) => {
                self.tell_faults(None);
                reply.send(()).ok();
            }
            Event::Finish(incomplete, reply) => {
                self.finish(incomplete);
                reply.send(()).ok();
            }
            Event::Results(reply) => {
                _ = reply.send((self.announced.0 == Phase::Done).then(|| {
                    let run = ResultPart::RunJson(record::to_json(&self.results(true)));
                    [run].into_iter().chain(self.lives().map(ResultPart::Life)).collect()
                }))
            }
            Event::Snapshot(with_spans, reply) => {
                let (status, faults) = (self.status(true), self.faults.clone());
                let (results, lives) = (self.results(with_spans), self.lives().collect());
                reply.send(Snapshot { status, faults, results, lives }).ok();
            }
            Event::Shutdown(reply) => {
                self.run.phase = Phase::Closed;
                self.keeper.submit(String::new(), Write::Clear, Some(Event::Cleared(reply)));
            }
            Event::Cleared(reply) => {
                self.announce(Phase::Closed);
                reply.send(()).ok();
            }
            Event::PhaseStored(phase) => self.announce(phase),
            Event::PlanStored(change) if change.version > self.plan.version => {
                tracing::info!(version = change.version, links_down = change.outage.links.len(), "new plan");
                self.plan = Plan::new(self.scenario, &change.outage, change.version);
                for (member, routes) in self.members.iter_mut().zip(&self.plan.routes) {
                    member.tell(Directive::Plan(routes.into()));
                }
            }
            Event::PlanStored(_) => {}
        }
    }

    fn watch(&mut self) {
        let (now, keeper) = (self.now(), &self.keeper);
        let store = |change: &Change, then| {
            keeper.submit(
                record::change_key(change.version),
                Write::Entry(record::to_json(change).into_bytes()),
                then,
            );
        };
        if let Some(change) = self.monitor.advance(now) {
            store(change, Some(Event::PlanStored(change.clone())));
        }
        while let Some(change) =
            self.monitor.changes().get(self.converged).filter(|change| change.converged.is_some())
        {
            store(change, None);
            self.converged += 1;
        }
    }

    pub(crate) fn store_run(&self) {
        let write = Write::Entry(record::to_json(&self.run).into_bytes());
        self.keeper.submit(record::RUN.to_owned(), write, Some(Event::PhaseStored(self.run.phase)));
    }

    fn results(&self, with_spans: bool) -> Results {
        Results {
            nodes: self.members.len(),
            run: self.run.clone(),
            changes: self.monitor.changes().to_vec(),
            spans: if with_spans { self.spans.clone() } else { Reservoir::default() },
        }
    }

    fn lives(&self) -> impl Iterator<Item = v1::Life> {
        self.members.iter().flat_map(|member| &member.lives).cloned()
    }

    fn status(&self, with_nodes: bool) -> v1::StatusResponse {
        let (topology, now) = (&self.scenario.topology, self.now());
        fn reports(member: &Member) -> impl Iterator<Item = &v1::Telemetry> {
            member.lives.iter().filter_map(|life| life.telemetry.as_ref())
        }
        let tallies = self.members.iter().flat_map(reports).flat_map(|report| report.classes.values());
        let watching = self.scenario.watched && self.run.phase == Phase::Running;
        let node = |(node, member): (NodeId, &Member)| v1::NodeStatus {
            name: topology.name(node).to_owned(),
            address: member.registration.as_ref().map(|it| it.address.clone()).unwrap_or_default(),
            alive: member.session.is_some() && (!watching || self.monitor.holds_lease(node, now)),
            ready: member.ready,
            gateway: member.gateway.clone(),
            starts: member.lives.len() as u32,
            counters: Some(
                reports(member)
                    .filter_map(|it| it.node)
                    .fold(NodeCounters::default(), |sum, it| sum + it.into())
                    .into(),
            ),
        };
        let link = |&(a, b): &(NodeId, NodeId)| v1::LinkName {
            a: topology.name(a).to_owned(),
            b: topology.name(b).to_owned(),
        };
        let phase = match self.announced.0 {
            Phase::Gathering => v1::Phase::Gathering,
            Phase::Running => v1::Phase::Running,
            Phase::Draining => v1::Phase::Draining,
            Phase::Collecting => v1::Phase::Collecting,
            Phase::Done | Phase::Closed => v1::Phase::Done,
        };
        v1::StatusResponse {
            phase: phase.into(),
            start: self.run.start().filter(|_| self.announced.0 > Phase::Gathering),
            now: now.0,
            requests: Some(tallies.fold(Tally::default(), |sum, &tally| sum + tally.into()).into()),
            plan_version: self.plan.version,
            links_down: self.monitor.outage().links.iter().map(link).collect(),
            nodes: topology.nodes().zip(&self.members).filter(|_| with_nodes).map(node).collect(),
            version: cachenet_proto::VERSION.to_owned(),
        }
    }
}
