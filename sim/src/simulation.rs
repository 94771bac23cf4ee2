//! The event loop.

use std::collections::BTreeMap;

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::name::{Name, is_prefix};
use cachenet_engine::setup::Setup;
use cachenet_engine::telemetry::Tally;
use cachenet_engine::trace::Reservoir;
use cachenet_engine::units::Time;
use cachenet_engine::{Node, SetupError};
use cachenet_planner::{Life, Outcome, Plan};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::gone_for_good;
use cachenet_scenario::trace::Feeder;

use crate::control::Controller;
use crate::events::{Event, Input, Queue};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Setup(#[from] SetupError),
    #[error(transparent)]
    Trace(#[from] cachenet_scenario::Error),
}

/// A node of the topology, through all its lives.
pub(crate) struct Host {
    /// Boxed, so that what each event reads of all hosts lies close together.
    pub(crate) setup: Box<Setup>,
    /// `None` while it is dead.
    pub(crate) node: Option<Box<Node>>,
    /// While it is paused: what has arrived in the meantime.
    pub(crate) backlog: Option<Vec<Input>>,
    pub(crate) earlier_lives: Vec<Life>,
    /// The earliest wake-up in the queue.
    pub(crate) wake: Time,
    /// For each face, the peer and its face back.
    peers: Vec<(NodeId, FaceId)>,
    finished: Option<Time>,
}

pub struct Simulation<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) hosts: Vec<Host>,
    pub(crate) queue: Queue,
    pub(crate) controller: Controller<'a>,
    pub(crate) now: Time,
    pub(crate) stopped: bool,
    /// For each node that has asked the oracle: whom to try, in order.
    pub(crate) oracle: BTreeMap<NodeId, Vec<NodeId>>,
    feeder: Feeder,
    spans: Reservoir,
    unfinished: usize,
    end: Time,
}

impl<'a> Simulation<'a> {
    pub fn new(scenario: &'a Scenario) -> Result<Self, Error> {
        let topology = &scenario.topology;
        let host = |(setup, routes): (Setup, _)| {
            let back = |(peer, _)| Some((peer, topology.face_toward(peer, setup.id)?));
            Ok(Host {
                node: Some(Box::new(Node::new(&setup, routes, scenario.schemes, false)?)),
                peers: topology.faces(setup.id).filter_map(back).collect(),
                setup: Box::new(setup),
                backlog: None,
                earlier_lives: Vec::new(),
                wake: Time::NEVER,
                finished: None,
            })
        };
        let parts = cachenet_planner::setups(scenario).into_iter().zip(Plan::first(scenario).routes);
        let hosts: Vec<Host> = parts.map(host).collect::<Result<_, Error>>()?;
        let mut simulation = Self {
            scenario,
            unfinished: hosts.len(),
            hosts,
            queue: Queue::new(&scenario.transport),
            controller: Controller::new(scenario),
            now: Time::ZERO,
            stopped: false,
            oracle: BTreeMap::new(),
            feeder: Feeder::default(),
            spans: Reservoir::new(scenario.tracing.max_spans),
            end: Time::ZERO,
        };
        simulation.queue.push(scenario.faults.first().map_or(Time::NEVER, |fault| fault.from), Event::Faults);
        topology.nodes().try_for_each(|id| simulation.act(id, |node, now| node.start(now)))?;
        Ok(simulation)
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// The measured requests so far, of the nodes that are alive.
    pub fn progress(&self) -> Tally {
        self.hosts
            .iter()
            .filter_map(|host| host.node.as_ref())
            .fold(Tally::default(), |sum, node| sum + node.progress())
    }

    /// Handles up to this many events. False once the network has drained.
    pub fn step(&mut self, events: u64) -> Result<bool, Error> {
        for _ in 0..events {
            let Some((at, event)) = self.queue.pop() else { return Ok(false) };
            self.now = self.now.max(at);
            match event {
                Event::Input(id, input) => self.deliver(id, input)?,
                Event::Wake(id) if self.hosts[id.index()].wake == at => {
                    self.hosts[id.index()].wake = Time::NEVER;
                    self.act(id, |node, now| node.advance(now))?;
                }
                Event::Wake(_) => {}
                Event::Faults => self.apply_faults()?,
                Event::Heartbeat(id, heartbeat) => self.on_heartbeat(id, *heartbeat),
                Event::WakeController => self.wake_controller(),
                Event::Stop => {
                    self.stopped = true;
                    self.hosts
                        .iter_mut()
                        .filter_map(|host| host.node.as_mut())
                        .for_each(|node| node.stop(at));
                    self.apply_faults()?;
                }
            }
        }
        Ok(true)
    }

    pub fn run(mut self) -> Result<Outcome, Error> {
        while self.step(u64::MAX)? {}
        Ok(self.finish())
    }

    /// The results so far, which are whole once [`Self::step`] has returned false.
    pub fn finish(mut self) -> Outcome {
        let end = if self.stopped { self.end } else { self.now.min(self.scenario.period.end) };
        let lives = |host: Host| {
            let last = host.node.map(|mut node| {
                let telemetry = node.final_telemetry(end);
                node.spans().for_each(|record| self.spans.push(record));
                Life { telemetry, survived: true }
            });
            host.earlier_lives.into_iter().chain(last).collect()
        };
        Outcome {
            lives: self.hosts.into_iter().map(lives).collect(),
            end,
            changes: self.controller.monitor.changes().to_vec(),
            takeovers: self.controller.takeovers,
            incomplete: (!self.stopped).then(|| "the run was interrupted".to_owned()),
            spans: self.spans,
            epoch: None,
            warnings: Vec::new(),
        }
    }

    #[inline(always)]
    pub(crate) fn deliver(&mut self, id: NodeId, input: Input) -> Result<(), Error> {
        if let Some(backlog) = &mut self.hosts[id.index()].backlog {
            backlog.push(input);
            return Ok(());
        }
        match input {
            Input::Packet(face, packet) => self.act(id, |node, now| node.receive(now, now, face, packet)),
            Input::Plan(routes) => self.act(id, |node, now| _ = node.replan(now, *routes)),
        }
    }

    /// Makes a call to a node that is running, and schedules all that follows from it.
    #[inline(always)]
    pub(crate) fn act(&mut self, id: NodeId, call: impl FnOnce(&mut Node, Time)) -> Result<(), Error> {
        let Host { node: Some(node), backlog: None, .. } = &mut self.hosts[id.index()] else { return Ok(()) };
        call(node, self.now);
        if node.may_have_errands() {
            self.run_errands(id)?;
        }
        let (now, host) = (self.now, &mut self.hosts[id.index()]);
        let Some(node) = &mut host.node else { return Ok(()) };
        for transmit in node.transmits() {
            let (peer, face) = host.peers[transmit.face.index()];
            self.queue.push(transmit.at.max(now), Event::Input(peer, Input::Packet(face, transmit.packet)));
        }
        if let Some(heartbeat) = node.heartbeat() {
            self.queue.push(now + self.scenario.control.delay, Event::Heartbeat(id, Box::new(heartbeat)));
        }
        let deadline = node.deadline().max(now);
        if deadline < host.wake {
            host.wake = deadline;
            self.queue.wake(now, deadline, id);
        }
        if let Some(until) = node.finished().filter(|_| host.finished.is_none()) {
            self.mark_finished(id, until);
        }
        Ok(())
    }

    #[inline(never)]
    fn run_errands(&mut self, id: NodeId) -> Result<(), Error> {
        let Some(mut node) = self.hosts[id.index()].node.take() else { return Ok(()) };
        while let Some(query) = node.oracle_query() {
            node.answer_oracle(query.ticket, self.nearest_holder(id, &query.name));
        }
        while let Some((class, offset)) = { node.needs_trace().next() } {
            node.feed(class, self.feeder.batch(self.scenario, id, class, offset)?);
        }
        node.spans().for_each(|record| self.spans.push(record));
        self.hosts[id.index()].node = Some(node);
        Ok(())
    }

    /// The run need not wait for a node that will not come back.
    pub(crate) fn note_death(&mut self, id: NodeId) {
        if gone_for_good(&self.scenario.faults, id, self.now) && self.hosts[id.index()].finished.is_none() {
            let end = self.scenario.period.end;
            self.mark_finished(id, if end == Time::NEVER { self.now } else { end });
        }
    }

    fn mark_finished(&mut self, id: NodeId, until: Time) {
        self.hosts[id.index()].finished = Some(until);
        self.end = self.end.max(until.min(self.scenario.period.end));
        self.unfinished -= 1;
        if self.unfinished == 0 {
            self.queue.push(self.end.max(self.now), Event::Stop);
        }
    }

    /// `None` if an origin is nearer than any cache that holds the object.
    fn nearest_holder(&mut self, asker: NodeId, name: &Name) -> Option<NodeId> {
        let (scenario, now) = (self.scenario, self.now);
        let monitor = &self.controller.monitor;
        let order = self
            .oracle
            .entry(asker)
            .or_insert_with(|| Plan::holders_by_distance(scenario, &monitor.outage(), asker));
        let origin = match &scenario.origins[..] {
            [only] => only,
            several => {
                let text = scenario.catalog.text(name);
                several
                    .iter()
                    .filter(|origin| is_prefix(&origin.prefix, &text))
                    .max_by_key(|origin| origin.prefix.len())?
            }
        };
        for &holder in order.iter() {
            if self.hosts[holder.index()].node.as_mut().is_some_and(|node| node.holds(now, name)) {
                return Some(holder);
            }
            if origin.nodes.contains(&holder) {
                break;
            }
        }
        None
    }
}
