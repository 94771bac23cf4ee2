//! A node of the topology, through all its lives.

use cachenet_engine::Node;
use cachenet_engine::controller::Letter;
use cachenet_engine::ids::FaceId;
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::setup::Setup;
use cachenet_engine::units::Time;
use cachenet_planner::Life;

/// What each event reads of all hosts lies close together.
#[repr(align(32))]
pub(crate) struct Host {
    /// `None` while it is dead or paused.
    pub(crate) running: Option<Box<Node>>,
    /// The earliest wake-up in the queue.
    pub(crate) wake: Time,
    /// Among those of all nodes.
    pub(crate) first_port: usize,
    pub(crate) rest: Box<Rest>,
}

pub(crate) struct Rest {
    pub(crate) setup: Setup,
    /// With what has arrived in the meantime. A process that is dead can be paused too.
    pub(crate) paused: Option<(Option<Box<Node>>, Vec<Input>)>,
    pub(crate) earlier_lives: Vec<Life>,
    pub(crate) has_finished: bool,
}

/// What reaches a node from outside.
pub(crate) enum Input {
    Packet(FaceId, Packet),
    Plan(Box<Routes>),
    Order(Letter),
}

impl Host {
    pub(crate) fn new(setup: Setup, node: Node, first_port: usize) -> Self {
        let rest = Box::new(Rest { setup, paused: None, earlier_lives: Vec::new(), has_finished: false });
        Self { running: Some(Box::new(node)), wake: Time::NEVER, first_port, rest }
    }

    /// Running or paused.
    pub(crate) fn node(&self) -> Option<&Node> {
        self.running.as_deref().or_else(|| self.rest.paused.as_ref()?.0.as_deref())
    }

    pub(crate) fn node_mut(&mut self) -> Option<&mut Node> {
        self.running.as_deref_mut().or_else(|| self.rest.paused.as_mut()?.0.as_deref_mut())
    }

    /// For a node that is not running. It is lost unless the node is paused.
    #[cold]
    #[inline(never)]
    pub(crate) fn keep(&mut self, face: FaceId, packet: Packet) {
        self.keep_input(Input::Packet(face, packet));
    }

    pub(crate) fn keep_input(&mut self, input: Input) {
        if let Some((_, backlog)) = &mut self.rest.paused {
            backlog.push(input);
        }
    }

    pub(crate) fn pause(&mut self) {
        self.rest.paused.get_or_insert_with(|| (self.running.take(), Vec::new()));
    }

    /// If it was paused: what has arrived in the meantime.
    pub(crate) fn resume(&mut self) -> Option<Vec<Input>> {
        let (node, backlog) = self.rest.paused.take()?;
        self.running = node;
        Some(backlog)
    }

    pub(crate) fn kill(&mut self, now: Time) {
        let last_life = self.node().map(|node| Life { telemetry: node.telemetry(now), survived: false });
        self.rest.earlier_lives.extend(last_life);
        (self.running, self.rest.paused, self.wake) = (None, None, Time::NEVER);
    }
}
