//! The event loop.

use std::collections::BTreeMap;

use cachenet_engine::controller;
use cachenet_engine::failure::{self, Failure};
use cachenet_engine::ids::NodeId;
use cachenet_engine::setup::Setup;
use cachenet_engine::telemetry::{History, Tally};
use cachenet_engine::trace::Reservoir;
use cachenet_engine::units::Time;
use cachenet_engine::{Node, SetupError};
use cachenet_planner::{Life, Outcome, Plan};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::gone_for_good;
use cachenet_scenario::trace::Feeder;

use crate::control::Controller;
use crate::events::{Event, Next, Port, Queue};
use crate::host::{Host, Input};
use crate::prefetch::EVENTS_PER_STEP;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Setup(#[from] SetupError),
    #[error(transparent)]
    Trace(#[from] cachenet_scenario::Error),
    #[error(transparent)]
    Scheme(#[from] Failure),
}

pub struct Simulation<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) hosts: Vec<Host>,
    pub(crate) queue: Queue,
    pub(crate) controller: Controller<'a>,
    pub(crate) stopped: bool,
    /// The node that was called last, which is the one to name if a scheme fails.
    pub(crate) called: NodeId,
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
        let mut ports = Vec::new();
        let host = |(setup, routes): (Setup, _)| {
            let back = |(peer, _)| Some(Port { node: peer, face: topology.face_toward(peer, setup.id)? });
            let first_port = ports.len();
            ports.extend(topology.faces(setup.id).filter_map(back));
            let node = failure::catch(|| Node::new(&setup, routes, scenario.schemes, false))
                .map_err(|failure| failure.at(Some(&setup.name), Time::ZERO))??;
            Ok(Host::new(setup, node, first_port))
        };
        let parts = cachenet_planner::setups(scenario).into_iter().zip(Plan::first(scenario).routes);
        let hosts: Vec<Host> = parts.map(host).collect::<Result<_, Error>>()?;
        let mut simulation = Self {
            scenario,
            unfinished: hosts.len(),
            hosts,
            queue: Queue::new(scenario.period, &scenario.transport, topology.nodes().len(), ports),
            controller: Controller::new(scenario),
            stopped: false,
            called: NodeId::default(),
            oracle: BTreeMap::new(),
            feeder: Feeder::default(),
            spans: Reservoir::new(scenario.tracing.max_spans),
            end: Time::ZERO,
        };
        simulation.queue.push(scenario.faults.first().map_or(Time::NEVER, |fault| fault.from), Event::Faults);
        if topology.fixed_nodes().count() <= History::MAX_NODES {
            simulation.queue.push(scenario.period.start + scenario.window, Event::Mark);
        }
        simulation.guarded(|simulation| {
            topology
                .nodes()
                .try_for_each(|id| simulation.act(id, |node, now, sink| node.start(now, sink)))?;
            simulation.start_scheme_part()
        })?;
        Ok(simulation)
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        failure::catch(|| work(self))
            .map_err(|failure| failure.at(Some(self.scenario.topology.name(self.called)), self.now()))?
    }

    pub fn now(&self) -> Time {
        self.queue.now()
    }

    /// The measured requests so far, of the nodes that are alive.
    pub fn progress(&self) -> Tally {
        self.hosts.iter().filter_map(Host::node).fold(Tally::default(), |sum, node| sum + node.progress())
    }

    /// Handles about this many events. False once the network has drained. An error is the end.
    pub fn step(&mut self, events: u64) -> Result<bool, Error> {
        self.guarded(|simulation| simulation.prefetch_and_handle(events))
    }

    fn prefetch_and_handle(&mut self, events: u64) -> Result<bool, Error> {
        if !self.queue.prefetches() {
            return self.handle(events);
        }
        for _ in 0..events.div_ceil(EVENTS_PER_STEP) {
            self.queue.prefetch(&self.hosts);
            if !self.handle(EVENTS_PER_STEP)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline(never)]
    fn handle(&mut self, events: u64) -> Result<bool, Error> {
        let mut left = events.saturating_add(1);
        loop {
            left -= 1;
            if left == 0 {
                return Ok(true);
            }
            match self.queue.next() {
                Next::Packet => {
                    let Port { node: id, face } = self.queue.arrive();
                    self.called = id;
                    let host = &mut self.hosts[id.index()];
                    let Host { running: Some(node), first_port, wake, .. } = host else {
                        host.keep(face, self.queue.take_packet());
                        continue;
                    };
                    let (node, now, packet) = (&mut **node, self.queue.now(), self.queue.take_packet());
                    node.receive(now, now, face, packet, self.queue.sink_of(*first_port));
                    if node.take_news() {
                        self.on_news(id)?;
                    } else {
                        self.queue.wake_if_earlier(wake, node.deadline(), id);
                    }
                }
                Next::Wake => match self.queue.take_wake() {
                    Some(id) => self.on_wake(id)?,
                    None => self.on_event()?,
                },
                Next::Nothing => return Ok(false),
            }
        }
    }

    #[inline(always)]
    fn on_wake(&mut self, id: NodeId) -> Result<(), Error> {
        let (Host { running, first_port, wake, .. }, now) = (&mut self.hosts[id.index()], self.queue.now());
        // One that is not the host's earliest was overtaken, and has been scheduled again since.
        if *wake != now {
            return Ok(());
        }
        (*wake, self.called) = (Time::NEVER, id);
        if let Some(node) = running.as_deref_mut() {
            let deadline = node.advance(now, self.queue.sink_of(*first_port), |_| {});
            if node.take_news() {
                return self.on_news(id);
            }
            self.queue.wake_if_earlier(wake, deadline, id);
        }
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn on_event(&mut self) -> Result<(), Error> {
        match self.queue.take_event() {
            Event::Plan(id, routes) => self.deliver(id, Input::Plan(routes))?,
            Event::Faults => self.apply_faults()?,
            Event::Heartbeat(id, heartbeat) => self.on_heartbeat(id, heartbeat),
            Event::WakeController => self.wake_controller()?,
            Event::Report(id, report) if self.controller.reaches(id) => {
                self.tell_scheme_part(controller::Input::Report(id, report.body))?;
            }
            Event::Report(..) => {}
            Event::Order(id, order) => self.deliver(id, Input::Order(order))?,
            Event::WakeSchemePart => self.wake_scheme_part()?,
            Event::Mark => {
                let now = self.now();
                let next = self.hosts.iter_mut().filter_map(Host::node_mut).map(|node| node.mark(now)).min();
                // While all nodes are dead, none can say when the next is.
                let next =
                    next.unwrap_or(if self.stopped { Time::NEVER } else { now + self.scenario.window });
                self.queue.push(next, Event::Mark);
            }
            Event::Stop => {
                self.stopped = true;
                let now = self.now();
                for host in &mut self.hosts {
                    let sink = self.queue.sink_of(host.first_port);
                    self.called = host.rest.setup.id;
                    if let Some(node) = host.node_mut() {
                        node.stop(now, sink);
                    }
                }
                self.apply_faults()?;
            }
        }
        Ok(())
    }

    pub fn run(mut self) -> Result<Outcome, Error> {
        while self.step(u64::MAX)? {}
        self.finish()
    }

    /// The results so far, which are whole once [`Self::step`] has returned false.
    pub fn finish(mut self) -> Result<Outcome, Error> {
        let end = if self.stopped { self.end } else { self.now().min(self.scenario.period.end) };
        let lives = self.guarded(|Self { hosts, spans, called, .. }| {
            let lives = |mut host: Host| {
                *called = host.rest.setup.id;
                let last = host.node_mut().map(|node| {
                    let telemetry = node.final_telemetry(end);
                    node.spans().for_each(|span| spans.push(span));
                    Life { telemetry, survived: true }
                });
                host.rest.earlier_lives.into_iter().chain(last).collect()
            };
            Ok(hosts.drain(..).map(lives).collect())
        })?;
        Ok(Outcome {
            lives,
            end,
            changes: self.controller.monitor.changes().to_vec(),
            takeovers: self.controller.takeovers,
            incomplete: (!self.stopped).then(|| "the run was interrupted".to_owned()),
            spans: self.spans,
            epoch: None,
            warnings: Vec::new(),
        })
    }

    pub(crate) fn deliver(&mut self, id: NodeId, input: Input) -> Result<(), Error> {
        if self.hosts[id.index()].running.is_none() {
            self.hosts[id.index()].keep_input(input);
            return Ok(());
        }
        self.act(id, |node, now, sink| match input {
            Input::Packet(face, packet) => node.receive(now, now, face, packet, sink),
            Input::Plan(routes) => _ = node.replan(now, *routes, sink),
            Input::Order(order) => node.take_order(now, &order, sink),
        })
    }

    /// Makes a call to a node, if it is running, and schedules all that follows from it.
    pub(crate) fn act(
        &mut self,
        id: NodeId,
        call: impl FnOnce(&mut Node, Time, &mut Queue),
    ) -> Result<(), Error> {
        let Host { running: Some(node), first_port, wake, .. } = &mut self.hosts[id.index()] else {
            return Ok(());
        };
        self.called = id;
        call(node, self.queue.now(), self.queue.sink_of(*first_port));
        if node.take_news() {
            return self.on_news(id);
        }
        self.queue.wake_if_earlier(wake, node.deadline(), id);
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn on_news(&mut self, id: NodeId) -> Result<(), Error> {
        let mut node = self.hosts[id.index()].running.take().expect("a node with news has just run");
        while let Some(query) = node.oracle_query() {
            if !self.scenario.needs.oracle {
                failure::fail("the strategy asked the oracle, and its needs do not say so");
            }
            let holder = self.nearest_holder(id, &query.name);
            self.called = id;
            let sink = self.queue.sink_of(self.hosts[id.index()].first_port);
            node.answer_oracle(query.ticket, holder, sink);
        }
        while let Some((class, offset)) = { node.needs_trace().next() } {
            node.feed(class, self.feeder.batch(self.scenario, id, class, offset)?);
        }
        node.spans().for_each(|span| self.spans.push(span));
        if let Some(heartbeat) = node.heartbeat() {
            self.queue.push(self.now() + self.scenario.control.delay, Event::Heartbeat(id, heartbeat));
        }
        for report in node.reports() {
            self.queue.push(self.now() + self.scenario.control.delay, Event::Report(id, report));
        }
        let (host, finished) = (&mut self.hosts[id.index()], node.finished());
        self.queue.wake_if_earlier(&mut host.wake, node.deadline(), id);
        host.running = Some(node);
        if let Some(until) = finished.filter(|_| !host.rest.has_finished) {
            self.mark_finished(id, until);
        }
        Ok(())
    }

    /// The run need not wait for a node that will not come back.
    pub(crate) fn note_death(&mut self, id: NodeId) {
        if gone_for_good(&self.scenario.faults, id, self.now()) && !self.hosts[id.index()].rest.has_finished {
            let end = self.scenario.period.end;
            self.mark_finished(id, if end == Time::NEVER { self.now() } else { end });
        }
    }

    fn mark_finished(&mut self, id: NodeId, until: Time) {
        self.hosts[id.index()].rest.has_finished = true;
        self.end = self.end.max(until.min(self.scenario.period.end));
        self.unfinished -= 1;
        if self.unfinished == 0 {
            self.queue.push(self.end.max(self.now()), Event::Stop);
        }
    }
}
