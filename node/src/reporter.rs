//! What the node tells the controller, and asks of it.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use cachenet_engine::Node;
use cachenet_engine::ids::{ClassId, NodeId};
use cachenet_engine::units::Time;
use cachenet_proto::v1;
use cachenet_proto::v1::attach_request::Kind as Message;
use cachenet_trace::Exporter;

use crate::cadence::Cadence;
use crate::driver::Driver;
use crate::runtime::{EventSender, NodeEvent};
use crate::session::Session;
use crate::spans::Spans;

const TRACE_RETRY: Duration = Duration::from_millis(100);

/// The controller is waiting to hear of both.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Milestones {
    finished: bool,
    drained: bool,
}

pub(crate) struct Reporter {
    session: Option<Session>,
    spans: Spans,
    cadence: Cadence,
    /// The classes whose traces are on their way.
    fetching: BTreeSet<ClassId>,
    /// What the present leader has been told.
    said_ready: bool,
    reported: Option<Milestones>,
    pub(crate) stopped: bool,
}

impl Reporter {
    pub(crate) fn new() -> Self {
        Self {
            session: None,
            spans: Spans::default(),
            cadence: Cadence::new(NodeId(0), Duration::ZERO, Instant::now()),
            fetching: BTreeSet::new(),
            said_ready: false,
            reported: None,
            stopped: false,
        }
    }

    pub(crate) fn attach(&mut self, session: Session) {
        (self.session, self.said_ready, self.reported) = (Some(session), false, None);
        self.spans.rewind();
    }

    pub(crate) fn clock_offset(&self) -> i64 {
        self.session.as_ref().map_or(0, |session| session.clock_offset)
    }

    pub(crate) fn set_interval(&mut self, node: NodeId, interval: Duration) {
        self.cadence = Cadence::new(node, interval, Instant::now());
    }

    pub(crate) fn export_spans(&mut self, epoch: u64) {
        self.spans.exporter = Exporter::start(epoch, 0);
    }

    pub(crate) fn has_said_ready(&self) -> bool {
        self.said_ready
    }

    pub(crate) fn say_ready(&mut self, ready: v1::Ready) {
        self.said_ready = true;
        self.tell(Message::Ready(ready));
    }

    /// The first report can wait for its beat, as all nodes start at once.
    pub(crate) fn on_start(&mut self, node: &Node, now: Instant) {
        self.cadence.skip_past(now);
        self.reported = Some(Milestones { finished: node.finished().is_some(), drained: false });
    }

    /// Sends spans, a heartbeat and a report as they are due, and says when the next report is.
    pub(crate) fn turn(&mut self, driver: &mut Driver, eventful: bool) -> Instant {
        let node = &mut driver.node;
        if self.spans.take(node.spans()) {
            self.spans.send(self.session.as_ref().map(|session| &session.reports));
        }
        let milestones =
            Milestones { finished: node.finished().is_some(), drained: self.stopped && node.pending() == 0 };
        if let (Some(heartbeat), Some(session)) = (node.heartbeat(), &self.session) {
            // The next one says the same, so one that finds the queue full can go.
            session.reports.try_send(Message::Heartbeat(heartbeat.into())).ok();
        }
        node.reports().into_iter().for_each(|report| self.tell(Message::SchemeReport(report.into())));
        let now = Instant::now();
        if std::mem::take(&mut driver.stirred) || eventful {
            self.cadence.note_news(now);
        }
        if self.reported.replace(milestones) != Some(milestones) || now >= self.cadence.due() {
            self.report(driver);
        }
        self.cadence.due()
    }

    /// Running totals: one that finds the queue full is made good by the next.
    fn report(&mut self, driver: &mut Driver) {
        let reports = self.session.as_ref().map(|session| &session.reports);
        self.spans.send(reports);
        let spans_unexported = self.spans.exporter.as_ref().map_or(0, Exporter::dropped);
        let telemetry = v1::Telemetry { spans_unexported, ..driver.telemetry(None) };
        let rows = telemetry.windows.len() + telemetry.scheme_events.len() + telemetry.marks.len();
        self.cadence.note_report(Instant::now(), rows);
        if let Some(reports) = reports {
            let report = v1::Report { telemetry: Some(telemetry), stopped: self.stopped, last: false };
            reports.try_send(Message::Report(report)).ok();
        }
    }

    /// The final report, after the last spans. A node that never started has no driver.
    pub(crate) fn hand_in(&mut self, mut driver: Option<&mut Driver>, end: Time) {
        let mut telemetry = driver.as_mut().map(|driver| driver.telemetry(Some(end)));
        self.spans.take(driver.into_iter().flat_map(|driver| driver.node.spans()));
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
    pub(crate) fn tell(&self, message: Message) {
        if let Some(reports) = self.session.as_ref().map(|session| session.reports.clone()) {
            tokio::spawn(async move { reports.send(message).await.ok() });
        }
    }

    /// Asks for the next part of each trace that is running short.
    pub(crate) fn fetch_traces(&mut self, id: NodeId, node: &Node, events: &EventSender) {
        let Some(session) = &self.session else { return };
        for (class, offset) in node.needs_trace().filter(|(class, _)| self.fetching.insert(*class)) {
            let (mut client, events) = (session.client.clone(), events.clone());
            let request = v1::FetchTraceRequest { node: id.0, class: class.0, offset };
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

    pub(crate) fn on_trace(&mut self, class: ClassId) {
        self.fetching.remove(&class);
    }
}
