//! The node's main loop: directives from the controller, frames from neighbours, and timers.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use cachenet_engine::ids::{ClassId, FaceId, NodeId};
use cachenet_engine::packet::{Data, Packet};
use cachenet_engine::routes::Routes;
use cachenet_engine::setup::{Gateway, Setup};
use cachenet_engine::telemetry::DropReason;
use cachenet_engine::units::Time;
use cachenet_engine::{Node, Registry};
use cachenet_proto::access::Access;
use cachenet_proto::clock::Clock;
use cachenet_proto::v1::attach_request::Kind as Message;
use cachenet_proto::v1::attach_response::Kind as Directive;
use cachenet_proto::{frame::Frame, v1};
use cachenet_trace::Exporter;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

use crate::alarm::Alarm;
use crate::cadence::Cadence;
use crate::dialer::Dialer;
use crate::download::{Call, Downloads};
use crate::driver::Driver;
use crate::outbound::Outbound;
use crate::session::Session;
use crate::sources::Sources;
use crate::spans::Spans;
use crate::{Error, KEEP_ALIVE, Options, gateway};

/// How long a node that joins a run in progress waits for links that may well be down.
const REJOIN_WAIT: Duration = Duration::from_millis(250);
const TRACE_RETRY: Duration = Duration::from_millis(100);
/// Frames kept from neighbours that have started before this node.
const MAX_EARLY_FRAMES: usize = 4096;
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
    /// A chunk of real content, for the origin here.
    Content(Box<Data>),
    /// `None` if the controller could not be asked.
    Trace(ClassId, Option<Vec<v1::TraceRequest>>),
}

pub(crate) struct Runtime {
    access: Access,
    schemes: Registry,
    events: EventSender,
    alarm: Alarm,
    session: Option<Session>,
    setup: Option<Setup>,
    /// The engine, from its first plan until the start, and from then on.
    waiting: Option<Node>,
    driver: Option<Driver>,
    /// The run's clock, and when this node starts even if links are missing.
    start: Option<(Clock, Instant)>,
    pauses: Vec<v1::Interval>,
    early: Vec<(FaceId, Frame)>,
    outbound: Outbound,
    spans: Spans,
    downloads: Downloads,
    sources: Sources,
    /// Where the gateway is to listen, if not where the scenario says; and then where it does.
    gateway: Option<SocketAddr>,
    dialers: BTreeMap<u32, (v1::Peer, JoinHandle<()>)>,
    /// By face: the dialers' last complaints.
    unreached: BTreeMap<u32, v1::Unlinked>,
    fetching: BTreeSet<ClassId>,
    stopped: bool,
    said_ready: bool,
    cadence: Cadence,
    /// Finished, and drained, as last reported. The controller is waiting to hear of both.
    reported: Option<(bool, bool)>,
}

impl Runtime {
    pub(crate) fn new(options: &Options, events: EventSender) -> Result<Self, Error> {
        Ok(Self {
            access: options.access.clone(),
            schemes: options.schemes,
            events,
            alarm: Alarm::new()?,
            session: None,
            setup: None,
            waiting: None,
            driver: None,
            start: None,
            pauses: Vec::new(),
            early: Vec::new(),
            outbound: Outbound::default(),
            spans: Spans::default(),
            downloads: Downloads::default(),
            sources: Sources::default(),
            gateway: options.gateway,
            dialers: BTreeMap::new(),
            unreached: BTreeMap::new(),
            fetching: BTreeSet::new(),
            stopped: false,
            said_ready: false,
            cadence: Cadence::new(NodeId(0), Duration::ZERO, Instant::now()),
            reported: None,
        })
    }

    pub(crate) async fn run(mut self, mut inbox: mpsc::Receiver<NodeEvent>) -> Result<(), Error> {
        let mut events = Vec::new();
        loop {
            let eventful = !events.is_empty();
            for event in events.drain(..) {
                if self.handle(event)?.is_break() {
                    return Ok(());
                }
            }
            let wake = self.turn(eventful);
            tokio::select! {
                biased;
                _ = inbox.recv_many(&mut events, EVENTS_PER_TURN) => {}
                result = self.alarm.wait(wake) => result?,
            }
        }
    }

    fn node(&mut self) -> Option<&mut Node> {
        self.driver.as_mut().map(|driver| &mut driver.node).or(self.waiting.as_mut())
    }

    fn face_of(&self, peer: NodeId) -> Option<FaceId> {
        self.setup.as_ref()?.faces.binary_search_by_key(&peer, |face| face.peer).ok().map(FaceId::at)
    }

    fn handle(&mut self, event: NodeEvent) -> Result<ControlFlow<()>, Error> {
        match event {
            NodeEvent::Directive(directive) => return self.obey(*directive),
            NodeEvent::Attached(session) => {
                (self.session, self.said_ready, self.reported) = (Some(*session), false, None);
                self.spans.rewind();
                self.unreached.values().for_each(|link| self.tell(Message::Unlinked(link.clone())));
            }
            NodeEvent::Unreached(link) => {
                let is_up = link.problem.is_empty();
                if self.unreached.remove(&link.face).is_some() || !is_up {
                    self.tell(Message::Unlinked(link.clone()));
                }
                self.unreached.extend((!is_up).then_some((link.face, link)));
            }
            NodeEvent::Linked { peer, sender, accepted } => {
                if let Some(face) = self.face_of(peer).filter(|_| accepted.send(()).is_ok()) {
                    tracing::info!(
                        peer = self.setup.as_ref().map(|it| it.faces[face.index()].name.as_str()),
                        "linked"
                    );
                    self.outbound.connect(face, sender);
                }
            }
            NodeEvent::Unlinked(stream) => self.outbound.disconnect(&stream),
            NodeEvent::Frame(peer, frame) => match (self.face_of(peer), &mut self.driver) {
                (Some(face), Some(driver)) => driver.receive(face, frame),
                (Some(face), None) if self.early.len() < MAX_EARLY_FRAMES => self.early.push((face, frame)),
                _ => self.node().into_iter().for_each(|node| node.count_drop(DropReason::StreamFull)),
            },
            NodeEvent::Malformed => {
                self.node().into_iter().for_each(|node| node.count_drop(DropReason::Malformed))
            }
            NodeEvent::Outside(call) => {
                let running = self.driver.as_mut().map(|driver| (&mut driver.node, driver.clock.now()));
                self.downloads.handle(call, running, &self.events);
            }
            NodeEvent::Content(data) => {
                if let Some(Driver { node, clock, .. }) = &mut self.driver {
                    let now = clock.now();
                    node.receive(now, now, FaceId::SOURCE, Packet::Data(data));
                }
            }
            NodeEvent::Trace(class, requests) => {
                self.fetching.remove(&class);
                if let (Some(node), Some(requests)) = (self.node(), requests) {
                    node.feed(class, requests.into_iter().map(Into::into).collect());
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn obey(&mut self, directive: Directive) -> Result<ControlFlow<()>, Error> {
        let now = self.start.map_or(Time::ZERO, |(clock, _)| clock.now());
        match directive {
            Directive::Setup(v1::Setup { setup_json, report_interval_ms }) if self.setup.is_none() => {
                let setup: Setup = serde_json::from_str(&setup_json)?;
                self.outbound.set_faces(setup.faces.len());
                let interval = Duration::from_millis(report_interval_ms.into());
                self.cadence = Cadence::new(setup.id, interval, Instant::now());
                let open = |own: &Gateway| {
                    let address = self.gateway.unwrap_or(own.listen);
                    gateway::serve(address, setup.id, own.names.clone(), self.events.clone())
                        .map_err(|cause| Error::Gateway(address, cause))
                };
                self.gateway = setup.gateway.as_ref().map(open).transpose()?;
                self.gateway.inspect(|address| tracing::info!("the gateway is at http://{address}/"));
                self.setup = Some(setup);
            }
            Directive::Plan(plan) => self.take_plan(plan.into(), now)?,
            Directive::Peer(peer) => self.dial(peer),
            Directive::Faults(v1::Faults { impairments_json, pauses }) => {
                let impairments = serde_json::from_str(&impairments_json)?;
                self.node().into_iter().for_each(|node| node.impair(now, Vec::clone(&impairments)));
                self.driver.iter_mut().for_each(|driver| driver.lateness.pauses.clone_from(&pauses));
                self.pauses = pauses;
            }
            Directive::Start(start) if self.start.is_none() => {
                let clock =
                    Clock::new(start, self.session.as_ref().map_or(0, |session| session.clock_offset));
                self.start = Some((clock, Instant::now() + REJOIN_WAIT));
                self.outbound.epoch = start.epoch_unix_nanos;
                self.spans.exporter = Exporter::start(start.epoch_unix_nanos, 0);
            }
            Directive::Drain(_) => {
                if !std::mem::replace(&mut self.stopped, true) {
                    tracing::info!(time_s = now.secs(), "draining");
                }
                self.node().into_iter().for_each(|node| node.stop(now));
            }
            Directive::Collect(v1::Collect { end }) => self.hand_in(Time(end)),
            Directive::Exit(_) => return Ok(ControlFlow::Break(())),
            Directive::Setup(_) | Directive::Start(_) => {}
        }
        Ok(ControlFlow::Continue(()))
    }

    fn take_plan(&mut self, routes: Routes, now: Time) -> Result<(), Error> {
        let version = routes.version;
        if let Some(node) = self.node() {
            if node.replan(now, routes) {
                tracing::info!(version, time_s = now.secs(), "took a new plan");
            }
        } else if let Some(setup) = &self.setup {
            self.waiting = Some(Node::new(setup, routes, self.schemes, true)?);
        }
        Ok(())
    }

    fn dial(&mut self, peer: v1::Peer) {
        let Some(setup) = &self.setup else { return };
        let Some(face) = setup.faces.get(peer.face as usize) else { return };
        if self.dialers.get(&peer.face).is_some_and(|(known, _)| *known == peer) {
            return;
        }
        let dialer = Dialer {
            me: setup.id,
            peer: face.peer,
            callee: peer.clone(),
            keep_alive: setup.health.map(|_| KEEP_ALIVE),
            access: self.access.clone(),
            events: self.events.clone(),
        };
        if let Some((_, earlier)) = self.dialers.insert(peer.face, (peer, tokio::spawn(dialer.run()))) {
            earlier.abort();
        }
    }

    /// Does all that is due, and says when to come back.
    fn turn(&mut self, eventful: bool) -> Instant {
        self.fetch_traces();
        if !self.said_ready && self.is_ready() {
            self.said_ready = true;
            self.tell(Message::Ready(v1::Ready { gateway: self.gateway.map(|address| address.to_string()) }));
        }
        let starts = self.start_when_due();
        let (Some(driver), Some(setup)) = (&mut self.driver, &self.setup) else { return starts };
        let clock = driver.clock;
        let wake =
            driver.turn(&mut self.outbound, |packet| self.sources.handle(packet, setup, clock, &self.events));
        self.downloads.deliver(&mut driver.node, setup.transport.chunk, clock.now());
        if self.spans.take(driver.node.spans()) {
            self.spans.send(self.session.as_ref().map(|session| &session.reports));
        }
        let state = (driver.node.finished().is_some(), self.stopped && driver.node.pending() == 0);
        if let (Some(heartbeat), Some(session)) = (driver.node.heartbeat(), &self.session) {
            // The next one says the same, so one that finds the queue full can go.
            session.reports.try_send(Message::Heartbeat(heartbeat.into())).ok();
        }
        let now = Instant::now();
        if std::mem::take(&mut driver.stirred) || eventful {
            self.cadence.note_news(now);
        }
        if self.reported.replace(state) != Some(state) || now >= self.cadence.due() {
            self.report();
        }
        self.fetch_traces();
        wake.min(self.cadence.due())
    }

    fn is_ready(&mut self) -> bool {
        // One that has started with a link down must still tell a new leader where its gateway is.
        self.driver.is_some()
            || (self.outbound.all_connected()
                && self.node().is_some_and(|node| node.needs_trace().next().is_none()))
    }

    /// If the node has yet to start: when to look again.
    fn start_when_due(&mut self) -> Instant {
        let now = Instant::now();
        let (Some((clock, at_the_latest)), Some(setup), true) =
            (self.start, &self.setup, self.waiting.is_some())
        else {
            return now + Duration::from_secs(3600);
        };
        let when =
            clock.instant(Time::ZERO).max(if self.outbound.all_connected() { now } else { at_the_latest });
        if let Some(node) = self.waiting.take_if(|_| when <= now) {
            tracing::info!(node = setup.name, time_s = clock.now().secs(), "started");
            let driver =
                self.driver.insert(Driver::start(node, clock, setup.period.start, setup.rebirth.is_some()));
            driver.lateness.pauses.clone_from(&self.pauses);
            self.cadence.skip_past(now);
            // This can wait for its beat. All nodes start at once.
            self.reported = Some((driver.node.finished().is_some(), false));
            self.early.drain(..).for_each(|(face, frame)| driver.receive(face, frame));
        }
        when
    }

    fn fetch_traces(&mut self) {
        let needs_trace: Vec<_> = self.node().into_iter().flat_map(|node| node.needs_trace()).collect();
        let (Some(session), Some(setup)) = (&self.session, &self.setup) else { return };
        for (class, offset) in needs_trace.into_iter().filter(|(class, _)| self.fetching.insert(*class)) {
            let (mut client, events) = (session.client.clone(), self.events.clone());
            let request = v1::FetchTraceRequest { node: setup.id.0, class: class.0, offset };
            tokio::spawn(async move {
                let requests =
                    client.fetch_trace(request).await.ok().map(|response| response.into_inner().requests);
                if requests.is_none() {
                    tokio::time::sleep(TRACE_RETRY).await;
                }
                events.send(NodeEvent::Trace(class, requests)).await.ok();
            });
        }
    }

    /// Running totals: one that finds the queue full is made good by the next.
    fn report(&mut self) {
        let (reports, spans) = (self.session.as_ref().map(|session| &session.reports), &mut self.spans);
        spans.send(reports);
        let spans_unexported = spans.exporter.as_ref().map_or(0, Exporter::dropped);
        let telemetry =
            self.driver.as_mut().map(|driver| v1::Telemetry { spans_unexported, ..driver.telemetry(None) });
        let rows = telemetry.as_ref().map_or(0, |it| it.windows.len() + it.scheme_events.len());
        self.cadence.note_report(Instant::now(), rows);
        let report = Message::Report(v1::Report { telemetry, stopped: self.stopped, last: false });
        if let Some(reports) = reports {
            reports.try_send(report).ok();
        }
    }

    /// The final report, after the last spans.
    fn hand_in(&mut self, end: Time) {
        let mut telemetry = self.driver.as_mut().map(|driver| driver.telemetry(Some(end)));
        self.spans.take(self.driver.iter_mut().flat_map(|driver| driver.node.spans()));
        let Some(reports) = self.session.as_ref().map(|session| session.reports.clone()) else { return };
        let spans: Vec<Message> = std::iter::from_fn(|| self.spans.next_message()).collect();
        let (exporter, stopped) = (self.spans.exporter.clone(), self.stopped);
        tokio::spawn(async move {
            if let (Some(exporter), Some(telemetry)) = (exporter, &mut telemetry) {
                telemetry.spans_unexported =
                    tokio::task::spawn_blocking(move || exporter.finish().0).await.ok()?;
            }
            for message in
                spans.into_iter().chain([Message::Report(v1::Report { telemetry, stopped, last: true })])
            {
                reports.send(message).await.ok()?;
            }
            Some(())
        });
    }

    /// Sends a message that must not be lost while the session lasts.
    fn tell(&self, message: Message) {
        if let Some(reports) = self.session.as_ref().map(|session| session.reports.clone()) {
            tokio::spawn(async move { reports.send(message).await.ok() });
        }
    }
}
