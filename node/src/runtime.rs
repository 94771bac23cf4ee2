//! The node's main loop: directives from the controller, frames from neighbours, and timers.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use cachenet_engine::failure;
use cachenet_engine::ids::{ClassId, FaceId, NodeId};
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::setup::Setup;
use cachenet_engine::telemetry::DropReason;
use cachenet_engine::units::Time;
use cachenet_engine::{Node, Registry};
use cachenet_ndn::management::FaceNumber;
use cachenet_proto::clock::Clock;
use cachenet_proto::v1::attach_request::Kind as Message;
use cachenet_proto::v1::attach_response::Kind as Directive;
use cachenet_proto::{frame::Frame, v1};
use tokio::sync::{mpsc, oneshot};

use crate::alarm::Alarm;
use crate::download::Call;
use crate::driver::Driver;
use crate::ndn::FaceEvent;
use crate::neighbours::Neighbours;
use crate::outbound::Outbound;
use crate::outside::Outside;
use crate::reporter::Reporter;
use crate::session::Session;
use crate::{Error, Options};

/// How long a node that joins a run in progress waits for links that may well be down.
const REJOIN_WAIT: Duration = Duration::from_millis(250);
const EVENTS_PER_TURN: usize = 64;

pub(crate) type EventSender = mpsc::Sender<NodeEvent>;

pub(crate) enum NodeEvent {
    Attached(Box<Session>),
    Directive(Box<Directive>),
    /// `accepted` is dropped if the peer is not a neighbour.
    Linked {
        peer: NodeId,
        sender: mpsc::Sender<Frame>,
        accepted: oneshot::Sender<()>,
    },
    Unlinked(mpsc::WeakSender<Frame>),
    /// From a dialer, for the controller.
    Unreached(v1::Unlinked),
    Frame(NodeId, Frame),
    Malformed,
    Outside(Call),
    Application(FaceNumber, FaceEvent),
    /// From a folder or a server, for the origin here.
    Content(Packet),
    /// `None` if the controller could not be asked.
    Trace(ClassId, Option<Vec<v1::TraceRequest>>),
}

/// How far the node has come. It goes through these in order.
enum Phase {
    AwaitingSetup,
    AwaitingPlan(Box<Setup>),
    AwaitingStart(Box<Setup>, Box<Node>),
    Running(Box<Setup>, Box<Driver>),
}

impl Phase {
    fn setup(&self) -> Option<&Setup> {
        match self {
            Self::AwaitingSetup => None,
            Self::AwaitingPlan(setup) | Self::AwaitingStart(setup, _) | Self::Running(setup, _) => {
                Some(setup)
            }
        }
    }

    fn node(&mut self) -> Option<&mut Node> {
        match self {
            Self::AwaitingSetup | Self::AwaitingPlan(_) => None,
            Self::AwaitingStart(_, node) => Some(node),
            Self::Running(_, driver) => Some(&mut driver.node),
        }
    }

    fn driver(&mut self) -> Option<&mut Driver> {
        if let Self::Running(_, driver) = self { Some(driver) } else { None }
    }

    fn face_of(&self, peer: NodeId) -> Option<FaceId> {
        self.setup()?.faces.binary_search_by_key(&peer, |face| face.peer).ok().map(FaceId::at)
    }

    fn count_drop(&mut self, reason: DropReason) {
        if let Some(node) = self.node() {
            node.count_drop(reason);
        }
    }
}

pub(crate) struct Runtime {
    name: String,
    schemes: Registry,
    events: EventSender,
    alarm: Alarm,
    phase: Phase,
    /// The run's clock, and when this node starts even if links are missing.
    start: Option<(Clock, Instant)>,
    pauses: Vec<v1::Interval>,
    /// For the strategy, until it has started.
    orders: Vec<v1::Letter>,
    neighbours: Neighbours,
    outbound: Outbound,
    reporter: Reporter,
    outside: Outside,
}

impl Runtime {
    pub(crate) fn new(options: &Options, boot: u64, events: EventSender) -> Result<Self, Error> {
        Ok(Self {
            name: options.name.clone(),
            schemes: options.schemes,
            outside: Outside::new(options.gateways.clone(), boot, events.clone()),
            events,
            alarm: Alarm::new()?,
            phase: Phase::AwaitingSetup,
            start: None,
            pauses: Vec::new(),
            orders: Vec::new(),
            neighbours: Neighbours::new(options.access.clone()),
            outbound: Outbound::default(),
            reporter: Reporter::new(),
        })
    }

    pub(crate) async fn run(mut self, mut inbox: mpsc::Receiver<NodeEvent>) -> Result<(), Error> {
        let mut events = Vec::new();
        loop {
            let eventful = !events.is_empty();
            for event in events.drain(..) {
                self.outbound.hand_over().await;
                if self.guarded(|runtime| runtime.handle(event))??.is_break() {
                    return Ok(());
                }
            }
            let wake = self.guarded(|runtime| runtime.turn(eventful))?;
            self.outbound.hand_over().await;
            tokio::select! {
                biased;
                _ = inbox.recv_many(&mut events, EVENTS_PER_TURN) => {}
                result = self.alarm.wait(wake) => result?,
            }
        }
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Result<T, Error> {
        failure::catch(|| work(self)).map_err(|failure| {
            let now = self.start.map_or(Time::ZERO, |(clock, _)| clock.now());
            failure.at(Some(&self.name), now).into()
        })
    }

    fn handle(&mut self, event: NodeEvent) -> Result<ControlFlow<()>, Error> {
        match event {
            NodeEvent::Directive(directive) => return self.obey(*directive),
            NodeEvent::Attached(session) => {
                self.reporter.attach(*session);
                self.outside.applications.on_new_session();
                self.neighbours.unreached().for_each(|link| self.reporter.tell(Message::Unlinked(link)));
            }
            NodeEvent::Unreached(link) => {
                if self.neighbours.note(&link) {
                    self.reporter.tell(Message::Unlinked(link));
                }
            }
            NodeEvent::Linked { peer, sender, accepted } => {
                if let Some(face) = self.phase.face_of(peer).filter(|_| accepted.send(()).is_ok()) {
                    tracing::info!(
                        peer = self.phase.setup().map(|it| it.faces[face.index()].name.as_str()),
                        "linked"
                    );
                    self.outbound.connect(face, sender);
                }
            }
            NodeEvent::Unlinked(stream) => self.outbound.disconnect(&stream),
            NodeEvent::Frame(peer, frame) => match (self.phase.face_of(peer), self.phase.driver()) {
                (Some(face), Some(driver)) => driver.receive(face, frame, &mut self.outbound),
                (face, _) => {
                    if !face.is_some_and(|face| self.neighbours.keep(face, frame)) {
                        self.phase.count_drop(DropReason::StreamFull);
                    }
                }
            },
            NodeEvent::Malformed => self.phase.count_drop(DropReason::Malformed),
            NodeEvent::Outside(call) => {
                let running = self.phase.driver().map(|driver| (&mut driver.node, driver.clock.now()));
                self.outside.downloads.handle(call, running, &mut self.outbound, &self.events);
            }
            NodeEvent::Application(face, event) => {
                if let Some(driver) = self.phase.driver() {
                    self.outside.applications.handle(face, event, driver, &mut self.outbound);
                }
            }
            NodeEvent::Content(packet) => {
                if let Some(Driver { node, clock, .. }) = self.phase.driver() {
                    let now = clock.now();
                    node.receive(now, now, FaceId::SOURCE, packet, &mut self.outbound);
                }
            }
            NodeEvent::Trace(class, requests) => {
                self.reporter.on_trace(class);
                if let (Some(node), Some(requests)) = (self.phase.node(), requests) {
                    node.feed(class, requests.into_iter().map(Into::into).collect());
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn obey(&mut self, directive: Directive) -> Result<ControlFlow<()>, Error> {
        let now = self.start.map_or(Time::ZERO, |(clock, _)| clock.now());
        match directive {
            Directive::Setup(setup) if matches!(self.phase, Phase::AwaitingSetup) => {
                self.take_setup(&setup)?
            }
            Directive::Plan(plan) => self.take_plan(plan.into(), now)?,
            Directive::NdnRoutes(routes) => {
                self.reporter.tell(Message::NdnRoutesTaken(routes.serial));
                if let Some(node) = self.phase.node() {
                    node.set_ndn_routes(now, routes.into(), &mut self.outbound);
                }
            }
            Directive::PrefixesRouted(number) => self.outside.applications.on_routed(number),
            Directive::Orders(v1::Orders { orders }) => self.orders.extend(orders),
            Directive::Peer(peer) => {
                if let Some(setup) = self.phase.setup() {
                    self.neighbours.dial(peer, setup, &self.events);
                }
            }
            Directive::Faults(v1::Faults { impairments_json, pauses }) => {
                let impairments = serde_json::from_str(&impairments_json)?;
                if let Some(node) = self.phase.node() {
                    node.impair(now, impairments);
                }
                if let Some(driver) = self.phase.driver() {
                    driver.lateness.pauses.clone_from(&pauses);
                }
                self.pauses = pauses;
            }
            Directive::Start(start) if self.start.is_none() => {
                self.start =
                    Some((Clock::new(start, self.reporter.clock_offset()), Instant::now() + REJOIN_WAIT));
                self.outbound.epoch = start.epoch_unix_nanos;
                self.reporter.export_spans(start.epoch_unix_nanos);
            }
            Directive::Drain(_) => {
                if !std::mem::replace(&mut self.reporter.stopped, true) {
                    tracing::info!(time_s = now.secs(), "draining");
                }
                if let Some(node) = self.phase.node() {
                    node.stop(now, &mut self.outbound);
                }
            }
            Directive::Collect(v1::Collect { end }) => self.reporter.hand_in(self.phase.driver(), Time(end)),
            Directive::Exit(_) => return Ok(ControlFlow::Break(())),
            Directive::Setup(_) | Directive::Start(_) => {}
        }
        Ok(ControlFlow::Continue(()))
    }

    fn take_setup(&mut self, message: &v1::Setup) -> Result<(), Error> {
        let setup: Box<Setup> = serde_json::from_str(&message.setup_json)?;
        self.outbound.set_faces(setup.faces.len());
        self.reporter.set_interval(setup.id, Duration::from_millis(message.report_interval_ms.into()));
        self.outside.open_gateways(&setup)?;
        self.phase = Phase::AwaitingPlan(setup);
        Ok(())
    }

    fn take_plan(&mut self, routes: Routes, now: Time) -> Result<(), Error> {
        let version = routes.version;
        if let Some(node) = self.phase.node() {
            if node.replan(now, routes, &mut self.outbound) {
                tracing::info!(version, time_s = now.secs(), "took a new plan");
            }
        } else if let Phase::AwaitingPlan(setup) = std::mem::replace(&mut self.phase, Phase::AwaitingSetup) {
            let node = Node::new(&setup, routes, self.schemes, true)?;
            self.phase = Phase::AwaitingStart(setup, Box::new(node));
        }
        Ok(())
    }

    /// Does all that is due, and says when to come back.
    fn turn(&mut self, eventful: bool) -> Instant {
        if !self.reporter.has_said_ready() && self.is_ready() {
            self.reporter.say_ready(self.outside.ready.clone());
        }
        let starts = self.start_when_due();
        let (setup, driver) = match &mut self.phase {
            Phase::AwaitingSetup | Phase::AwaitingPlan(_) => return starts,
            Phase::AwaitingStart(setup, node) => {
                self.reporter.fetch_traces(setup.id, node, &self.events);
                return starts;
            }
            Phase::Running(setup, driver) => (setup, driver),
        };
        for order in self.orders.drain(..) {
            driver.node.take_order(driver.clock.now(), &order.into(), &mut self.outbound);
        }
        let wake = self.outside.turn(setup, driver, &mut self.outbound);
        if let Some(prefixes) = self.outside.applications.take_prefixes() {
            self.reporter.tell(Message::Prefixes(prefixes));
        }
        self.reporter.fetch_traces(setup.id, &driver.node, &self.events);
        wake.min(self.reporter.turn(driver, eventful))
    }

    fn is_ready(&self) -> bool {
        match &self.phase {
            Phase::AwaitingSetup | Phase::AwaitingPlan(_) => false,
            Phase::AwaitingStart(_, node) => {
                self.outbound.all_connected() && node.needs_trace().next().is_none()
            }
            // One that has started with a link down must still tell a new leader where its gateway is.
            Phase::Running(..) => true,
        }
    }

    /// If the node has yet to start: when to look again.
    fn start_when_due(&mut self) -> Instant {
        let now = Instant::now();
        let (Some((clock, at_the_latest)), Phase::AwaitingStart(..)) = (self.start, &self.phase) else {
            return now + Duration::from_secs(3600);
        };
        let when =
            clock.instant(Time::ZERO).max(if self.outbound.all_connected() { now } else { at_the_latest });
        if when <= now
            && let Phase::AwaitingStart(setup, node) =
                std::mem::replace(&mut self.phase, Phase::AwaitingSetup)
        {
            tracing::info!(node = setup.name, time_s = clock.now().secs(), "started");
            let (measured_from, reborn) = (setup.period.start, setup.rebirth.is_some());
            let mut driver = Box::new(Driver::start(*node, clock, measured_from, reborn, &mut self.outbound));
            driver.lateness.pauses.clone_from(&self.pauses);
            self.reporter.on_start(&driver.node, now);
            for (face, frame) in self.neighbours.take_early_frames() {
                driver.receive(face, frame, &mut self.outbound);
            }
            self.outside.on_start();
            self.phase = Phase::Running(setup, driver);
        }
        when
    }
}
