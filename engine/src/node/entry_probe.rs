//! How clients outside the overlay choose their super node: they probe all of them at once, and
//! the first echo is the shortest round trip.

use super::Node;
use crate::ids::{NodeId, Token};
use crate::packet::Body;
use crate::setup::Setup;
use crate::units::{Duration, Size, Time};

const PROBE_SIZE: Size = Size(60);

#[derive(Default)]
pub(super) struct EntryProbe {
    pub(super) nearest: Option<NodeId>,
    /// See [`Setup::last_entries`].
    last_entries: Vec<NodeId>,
    /// How many super nodes this round asked.
    asked: usize,
    round: u32,
    /// When this round's probes went out.
    sent: Time,
    /// Of this round, the shortest first.
    round_trips: Vec<(NodeId, Duration)>,
    /// Requests that were issued before the first echo.
    waiting: Vec<Token>,
}

impl EntryProbe {
    pub(super) fn new(setup: &Setup) -> Self {
        Self { last_entries: setup.last_entries.clone(), ..Self::default() }
    }
}

/// The super nodes as one node knows them.
pub struct Entries {
    /// Each with its name and its last round trip, if it has been measured.
    pub super_nodes: Vec<(String, Option<Duration>)>,
    /// Where its requests enter the overlay.
    pub entry: Option<String>,
    /// Echoes are still to come.
    pub measuring: bool,
}

impl Node {
    pub fn entries(&self) -> Entries {
        let (routes, trips) = (&self.cx.routes, &self.probe.round_trips);
        let trip = |node: &NodeId| trips.iter().find(|(from, _)| from == node).map(|(_, trip)| *trip);
        let entry = Some(self.cx.me).filter(|&me| routes.is_super_node(me)).or(self.probe.nearest);
        Entries {
            super_nodes: routes.super_nodes.iter().map(|(node, name)| (name.clone(), trip(node))).collect(),
            entry: entry.map(|entry| routes.super_node_name(entry).to_owned()),
            measuring: self.measures_entry() && trips.len() < self.probe.asked,
        }
    }

    fn measures_entry(&self) -> bool {
        let routes = &self.cx.routes;
        !routes.super_nodes.is_empty()
            && !routes.is_super_node(self.cx.me)
            && (self.has_gateway || self.requester.clients.iter().any(|client| client.setup.entry.is_none()))
    }

    pub(super) fn probe_entries(&mut self) {
        if self.measures_entry() {
            let round = self.probe.round + 1;
            (self.probe.round, self.probe.sent, self.probe.round_trips) = (round, self.cx.now, Vec::new());
            let routes = &self.cx.routes;
            let reachable = routes
                .super_nodes
                .iter()
                .map(|(node, _)| *node)
                .filter(|&node| routes.next_hop(node).is_some());
            let (last, usual): (Vec<_>, Vec<_>) =
                reachable.partition(|node| self.probe.last_entries.contains(node));
            let asked = if usual.is_empty() { last } else { usual };
            self.probe.asked = asked.len();
            asked.into_iter().for_each(|node| self.send_message(node, PROBE_SIZE, Body::Probe { round }));
        }
    }

    /// Measures again, as after a request has timed out, unless that was done just now.
    pub(super) fn doubt_entry(&mut self) {
        if self.cx.now >= self.probe.sent + self.transport.timeout {
            self.probe.waiting.clear();
            self.probe_entries();
        }
    }

    /// Puts a new request off if no super node has answered yet.
    pub(super) fn awaits_entry(&mut self, request: Token) -> bool {
        let unknown = self.probe.round > 0 && self.probe.nearest.is_none();
        if unknown {
            self.probe.waiting.push(request);
        }
        unknown
    }

    /// Puts a request off until a new round has its first echo, if this node measures at all.
    pub(super) fn awaits_new_probe(&mut self, request: Token) -> bool {
        self.probe_entries();
        self.probe.waiting.extend(self.measures_entry().then_some(request));
        self.measures_entry()
    }

    pub(super) fn on_echo(&mut self, from: NodeId, round: u32) {
        if round != self.probe.round {
            return;
        }
        let round_trip = self.cx.now - self.probe.sent;
        self.probe.round_trips.push((from, round_trip));
        if self.probe.round_trips.len() > 1 {
            return;
        }
        if self.probe.nearest.replace(from) != Some(from) {
            let subject = self.cx.routes.super_node_name(from).to_owned();
            self.cx.note("entry_round_trip_ms", subject, round_trip.millis());
        }
        for request in std::mem::take(&mut self.probe.waiting) {
            self.express(request);
        }
    }
}
