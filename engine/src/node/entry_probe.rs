//! How clients outside the overlay choose their super node: they probe all of them at once, and
//! the first echo is the shortest round trip.

use super::Node;
use crate::ids::{NodeId, Token};
use crate::packet::Body;
use crate::units::{Size, Time};

const PROBE_SIZE: Size = Size(60);

#[derive(Default)]
pub(super) struct EntryProbe {
    pub(super) nearest: Option<NodeId>,
    round: u32,
    /// When this round's probes went out.
    sent: Time,
    answered: bool,
    /// Requests that were issued before the first echo.
    waiting: Vec<Token>,
}

impl Node {
    fn measures_entry(&self) -> bool {
        let routes = &self.cx.routes;
        !routes.super_nodes.is_empty()
            && !routes.is_super_node(self.cx.me)
            && self.requester.clients.iter().any(|client| client.setup.entry.is_none())
    }

    pub(super) fn probe_entries(&mut self) {
        if self.measures_entry() {
            let round = self.probe.round + 1;
            (self.probe.round, self.probe.sent, self.probe.answered) = (round, self.cx.now, false);
            for &(super_node, _) in self.cx.routes.super_nodes.clone().iter() {
                if self.cx.routes.next_hop(super_node).is_some() {
                    self.send_message(super_node, PROBE_SIZE, Body::Probe { round });
                }
            }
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

    pub(super) fn on_echo(&mut self, from: NodeId, round: u32) {
        if round != self.probe.round || std::mem::replace(&mut self.probe.answered, true) {
            return;
        }
        if self.probe.nearest.replace(from) != Some(from) {
            let round_trip = self.cx.now - self.probe.sent;
            let subject = self.cx.routes.super_node_name(from).to_owned();
            self.cx.note("entry_round_trip_ms", subject, round_trip.millis());
        }
        for request in std::mem::take(&mut self.probe.waiting) {
            self.express(request);
        }
    }
}
