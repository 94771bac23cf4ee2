//! The controller's part of a strategy. It has a thread of its own, so that no healing waits for it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::{Duration, Instant};

use cachenet_engine::controller::Input;
use cachenet_engine::failure;
use cachenet_engine::ids::NodeId;
use cachenet_engine::units::Time;
use cachenet_planner::{Outage, scheme};
use cachenet_proto::clock::Clock;
use cachenet_proto::v1;
use cachenet_proto::v1::attach_response::Kind as Directive;
use cachenet_scenario::Scenario;

use crate::leader::{Leader, LeaderEvent};
use crate::record::Phase;

/// Reports that may wait while the part is busy. Further ones are lost.
const QUEUE: usize = 100_000;
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);

pub(crate) struct SchemePart {
    scenario: Arc<Scenario>,
    /// `None` until the start. The thread ends when this is dropped.
    thread: Option<SyncSender<Task>>,
    events: tokio::sync::mpsc::Sender<LeaderEvent>,
    /// What it has yet to be told, and must be: these nodes have joined, and there is a plan beyond this version.
    joined: BTreeSet<NodeId>,
    version: u64,
    /// By node: the orders for it. They go as one directive, however many there are.
    outgoing: Vec<Vec<v1::Letter>>,
}

enum Task {
    Join(NodeId),
    Report(NodeId, Vec<u8>),
    Change(Outage),
}

impl SchemePart {
    /// `None` if the strategy has none.
    pub(crate) fn new(
        scenario: &Arc<Scenario>,
        events: tokio::sync::mpsc::Sender<LeaderEvent>,
    ) -> Option<Self> {
        scenario.schemes.strategy(&scenario.strategy.name).filter(|spec| spec.has_controller())?;
        let outgoing = vec![Vec::new(); scenario.topology.nodes().len()];
        Some(Self {
            scenario: scenario.clone(),
            thread: None,
            events,
            joined: BTreeSet::new(),
            version: 0,
            outgoing,
        })
    }

    pub(crate) fn on_join(&mut self, node: NodeId) {
        self.joined.insert(node);
    }

    pub(crate) fn on_orders(&mut self, orders: Vec<(NodeId, v1::Letter)>) {
        orders.into_iter().for_each(|(node, order)| self.outgoing[node.index()].push(order));
    }

    /// False if it is lost.
    pub(crate) fn on_report(&self, node: NodeId, body: Vec<u8>) -> bool {
        !matches!(
            self.thread.as_ref().map(|it| it.try_send(Task::Report(node, body))),
            Some(Err(mpsc::TrySendError::Full(_)))
        )
    }
}

impl Leader<'_> {
    /// Starts and ends the thread, tells it what has changed, and hands out its orders.
    pub(crate) fn serve_scheme_part(&mut self) {
        let (Some(part), Some(clock)) = (&mut self.scheme_part, self.clock) else { return };
        if self.announced.0 != Phase::Running || self.run.phase != Phase::Running {
            return part.thread = None;
        }
        let thread = part.thread.get_or_insert_with(|| {
            let ((tasks, inbox), outage) = (mpsc::sync_channel(QUEUE), self.monitor.outage());
            let (scenario, events) = (part.scenario.clone(), part.events.clone());
            part.version = self.plan.version;
            std::thread::spawn(move || {
                if let Err(failure) = failure::catch(|| work(&scenario, &outage, clock, &inbox, &events)) {
                    events.blocking_send(LeaderEvent::SchemeFailed(failure.at(None, clock.now()))).ok();
                }
            });
            tasks
        });
        if part.version != self.plan.version && thread.try_send(Task::Change(self.monitor.outage())).is_ok() {
            part.version = self.plan.version;
        }
        part.joined.retain(|&node| thread.try_send(Task::Join(node)).is_err());
        for (member, orders) in self.members.iter_mut().zip(&mut part.outgoing) {
            if !orders.is_empty() {
                member.tell(Directive::Orders(v1::Orders { orders: std::mem::take(orders) }));
            }
        }
    }
}

fn work(
    scenario: &Scenario,
    outage: &Outage,
    clock: Clock,
    inbox: &Receiver<Task>,
    events: &tokio::sync::mpsc::Sender<LeaderEvent>,
) -> Option<()> {
    let mut host = scheme::host(scenario, outage).unwrap_or_else(|error| failure::fail(error.to_string()))?;
    let mut input = Input::Start;
    while clock.now() < scenario.period.end {
        let orders = host.handle(clock.now(), input);
        if !orders.is_empty() {
            let orders = orders.into_iter().map(|(node, order)| (node, order.into())).collect();
            events.blocking_send(LeaderEvent::Orders(orders)).ok()?;
        }
        let wait = match host.deadline() {
            Time::NEVER => LONGEST_SLEEP,
            deadline => clock.instant(deadline).saturating_duration_since(Instant::now()),
        };
        // What has come goes before a timer, so that a part that has fallen behind plans with all of it.
        input = match inbox.recv_timeout(wait) {
            Ok(Task::Join(node)) => Input::Join(node),
            Ok(Task::Report(node, body)) => Input::Report(node, body),
            Ok(Task::Change(outage)) => Input::Change(Box::new(scheme::network(scenario, &outage))),
            Err(RecvTimeoutError::Timeout) => Input::Wake,
            Err(RecvTimeoutError::Disconnected) => break,
        };
    }
    None
}
