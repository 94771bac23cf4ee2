//! The leader's loop. It decides only while its lease holds, so a deposed leader hands out nothing.
//!
//! A phase is stored before nodes are told of it. A plan cannot wait for that, so a successor may
//! find nodes with a plan that it does not know, and then makes a newer one.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use cachenet_engine::failure::Failure;
use cachenet_engine::ids::NodeId;
use cachenet_engine::setup::Setup;
use cachenet_engine::trace::Reservoir;
use cachenet_engine::units::Time;
use cachenet_planner::{Change, Monitor, Outcome, Plan};
use cachenet_proto::clock::Clock;
use cachenet_proto::v1::attach_response::Kind as Directive;
use cachenet_proto::v1::results_response::Kind as ResultPart;
use cachenet_proto::v1::{self, attach_request};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::{self, Fault};
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::door::{Door, Standing};
use crate::members::Member;
use crate::observer::Snapshot;
use crate::prefixes::Prefixes;
use crate::record::{self, Phase, Results, Run, Stored};
use crate::scheme::SchemePart;
use crate::spans::SpanLog;
use crate::store::{Cuts, Entries};
use crate::store_writer::{StoreWriter, Write};
use crate::timeline::Timeline;
use crate::{Error, Options};

/// How often the run's phase and the members' leases are looked at.
const TICK: Duration = Duration::from_millis(25);
/// How long nodes get to take their dismissal.
const FAREWELL: Duration = Duration::from_secs(2);
/// A leader that has not acted for this long was frozen or suspended, and blames no node for that time.
const ABSENCE: Duration = Duration::from_secs(2);
const MAX_WARNINGS: usize = 10;

pub(crate) enum LeaderEvent {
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
    /// These come from the store writer.
    PhaseStored(Phase),
    Refused(String),
    Cleared(oneshot::Sender<()>),
    /// And these from the controller's part of the strategy.
    Orders(Vec<(NodeId, v1::Letter)>),
    SchemeFailed(Failure),
}

pub(crate) struct Leader<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) setups: Vec<Setup>,
    pub(crate) store_writer: StoreWriter,
    pub(crate) run: Run,
    /// The phase that is in the store, which is the one that nodes are told, and since when.
    pub(crate) announced: (Phase, Instant),
    pub(crate) clock: Option<Clock>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) monitor: Monitor<'a>,
    pub(crate) plan: Plan,
    pub(crate) prefixes: Prefixes,
    pub(crate) scheme_part: Option<SchemePart>,
    pub(crate) members: Vec<Member>,
    /// The members that a fault keeps from any controller.
    pub(crate) cut_off: BTreeSet<NodeId>,
    cuts: Cuts,
    pub(crate) spans: SpanLog,
    pub(crate) timeline: Timeline,
    pub(crate) self_closing: bool,
    pub(crate) start_timeout: Duration,
    /// When a node last came for the first time, or became ready.
    pub(crate) last_progress: Instant,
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
        store_writer: StoreWriter,
        cuts: Cuts,
        (entries, members): (Entries, Entries),
    ) -> Result<Option<Self>, Error> {
        let Stored { mut run, faults, changes, lives, spans, prefixes } =
            Stored::read(&entries, scenario, options.speed)?;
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
            spans: SpanLog::restore(scenario.tracing.max_spans, spans, store_writer.clone()),
            store_writer,
            announced: (run.phase, Instant::now()),
            run,
            clock,
            clock_inherited: clock.is_some(),
            faults,
            plan: Plan::new(scenario, &monitor.outage(), monitor.version()),
            converged: monitor.changes().partition_point(|change| change.converged.is_some()),
            monitor,
            prefixes: Prefixes::restore(prefixes),
            scheme_part: None,
            members: scenario.topology.nodes().map(member).collect::<Result<_, Error>>()?,
            cut_off: BTreeSet::new(),
            cuts,
            timeline: Timeline::default(),
            self_closing: options.self_closing,
            start_timeout: options.start_timeout,
            last_progress: Instant::now(),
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
            if let Some(takeover) = self.run.takeovers.last_mut() {
                *takeover = clock.now();
            }
            self.monitor = Monitor::new(self.scenario, self.monitor.changes().to_vec(), clock.now());
            self.store_run();
        }
        Ok(())
    }

    /// Returns once the run is closed, with the outcome if it closed itself.
    pub(crate) async fn run(
        mut self,
        mut door: Door,
        mut inbox: mpsc::Receiver<LeaderEvent>,
    ) -> Result<Option<Outcome>, Failure> {
        let (mut next_tick, mut events) = (Instant::now(), Vec::new());
        let mut last_acted = next_tick;
        loop {
            let watching = self.clock.filter(|_| self.is_watching() && door.lease.holds());
            let wake =
                watching.map_or(next_tick, |clock| next_tick.min(clock.instant(self.monitor.deadline())));
            tokio::time::timeout_at(wake.into(), inbox.recv_many(&mut events, usize::MAX)).await.ok();
            events.drain(..).try_for_each(|event| self.handle(event))?;
            let standing = door.standing();
            if standing == Standing::Suspended {
                self.members.iter_mut().for_each(|member| member.session = None);
            }
            if standing != Standing::Leading {
                next_tick = Instant::now() + TICK;
                continue;
            }
            let now = Instant::now();
            if now - std::mem::replace(&mut last_acted, now) > ABSENCE {
                self.members.iter_mut().for_each(|member| member.heard = now);
                (self.announced.1, self.last_progress) = (now, now);
            }
            if watching.is_some() {
                self.watch(&door);
            }
            self.route_prefixes();
            self.serve_scheme_part();
            if now < next_tick {
                continue;
            }
            next_tick = Instant::now() + TICK;
            self.suffer_faults();
            if self.announced.0 < Phase::Closed {
                self.export_timeline();
                self.advance_phase();
            } else if self.members.iter().all(|member| member.session.is_none())
                || self.announced.1.elapsed() > FAREWELL
            {
                return Ok(self.self_closing.then(|| self.results(true).with(self.lives())).flatten());
            }
            if self.run.phase <= Phase::Running {
                self.checkpoint();
            }
            self.store_spans();
        }
    }

    fn handle(&mut self, event: LeaderEvent) -> Result<(), Failure> {
        // A caller that has gone away needs no answer.
        match event {
            LeaderEvent::Register { node, register, directives, reply } => {
                _ = reply.send(self.register(node, register, directives))
            }
            LeaderEvent::Message { node, boot, message } => self.on_message(node, boot, *message, self.now()),
            LeaderEvent::Left { node, session } => self.on_left(node, &session),
            LeaderEvent::Status(with_nodes, reply) => _ = reply.send(self.status(with_nodes)),
            LeaderEvent::SetFaults(faults, reply) => {
                let write = Write::Entry(record::to_json(&faults).into_bytes());
                self.faults = faults;
                self.store_writer.submit(record::FAULTS.to_owned(), write, None);
                self.tell_faults(None);
                reply.send(()).ok();
            }
            LeaderEvent::Finish(incomplete, reply) => {
                self.finish(incomplete);
                reply.send(()).ok();
            }
            LeaderEvent::Results(reply) => {
                _ = reply.send((self.announced.0 == Phase::Done).then(|| {
                    let run = ResultPart::RunJson(record::to_json(&self.results(true)));
                    [run].into_iter().chain(self.lives().map(ResultPart::Life)).collect()
                }))
            }
            LeaderEvent::Snapshot(with_spans, reply) => {
                let (status, faults) = (self.status(true), self.faults.clone());
                let (results, lives) = (self.results(with_spans), self.lives().collect());
                reply.send(Snapshot { status, faults, results, lives }).ok();
            }
            LeaderEvent::Shutdown(reply) => {
                self.run.phase = Phase::Closed;
                self.store_writer.submit(String::new(), Write::Clear, Some(LeaderEvent::Cleared(reply)));
            }
            LeaderEvent::Cleared(reply) => {
                self.announce(Phase::Closed);
                reply.send(()).ok();
            }
            LeaderEvent::PhaseStored(phase) => self.announce(phase),
            LeaderEvent::Refused(cause) => {
                self.warn(format!(
                    "the state store refuses writes, so a new leader would not know all: {cause}"
                ));
            }
            LeaderEvent::Orders(orders) => _ = self.scheme_part.as_mut().map(|part| part.on_orders(orders)),
            LeaderEvent::SchemeFailed(failure) => return Err(failure),
        }
        Ok(())
    }

    pub(crate) fn warn(&mut self, warning: String) {
        if !self.run.warnings.contains(&warning) && self.run.warnings.len() < MAX_WARNINGS {
            tracing::error!("{warning}");
            self.run.warnings.push(warning);
        }
    }

    /// The faults of the control plane that are not done to a process.
    fn suffer_faults(&mut self) {
        let running = self.clock.filter(|_| self.run.phase == Phase::Running);
        self.cut_off = running.map(|clock| faults::cut_off(&self.faults, clock.now())).unwrap_or_default();
        self.cut_off.iter().for_each(|node| self.members[node.index()].session = None);
        let since = self.run.takeovers.last().copied().unwrap_or(Time::ZERO);
        if let Some(clock) = running {
            self.cuts.suffer(&self.faults, clock, since);
        }
    }

    fn watch(&mut self, door: &Door) {
        let (now, store_writer) = (self.now(), &self.store_writer);
        let store = |change: &Change| {
            store_writer.submit(
                record::change_key(change.version),
                Write::Entry(record::to_json(change).into_bytes()),
                None,
            );
        };
        if let Some(change) = self.monitor.advance(now) {
            store(change);
            tracing::info!(version = change.version, links_down = change.outage.links.len(), "new plan");
            self.plan = Plan::new(self.scenario, &change.outage, change.version);
            // To plan a large network takes time. A node that attaches again is told then.
            let may_tell = door.lease.holds();
            for (member, routes) in self.members.iter_mut().zip(&self.plan.routes) {
                member.session.take_if(|_| !may_tell);
                member.tell(Directive::Plan(routes.into()));
            }
        }
        while let Some(change) =
            self.monitor.changes().get(self.converged).filter(|change| change.converged.is_some())
        {
            store(change);
            self.converged += 1;
        }
    }

    /// Nothing may be written after the state has been cleared.
    pub(crate) fn store_spans(&mut self) {
        if self.run.phase < Phase::Closed {
            self.spans.store_if_due();
        }
    }

    pub(crate) fn store_run(&self) {
        let write = Write::Entry(record::to_json(&self.run).into_bytes());
        self.store_writer.submit(
            record::RUN.to_owned(),
            write,
            Some(LeaderEvent::PhaseStored(self.run.phase)),
        );
    }

    fn results(&self, with_spans: bool) -> Results {
        Results {
            nodes: self.members.len(),
            run: self.run.clone(),
            changes: self.monitor.changes().to_vec(),
            spans: if with_spans { self.spans.kept.clone() } else { Reservoir::default() },
        }
    }

    fn lives(&self) -> impl Iterator<Item = v1::Life> {
        self.members.iter().flat_map(|member| &member.lives).cloned()
    }
}
