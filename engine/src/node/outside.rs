//! The calls for requests from outside the run, as through a gateway.

use super::Node;
use crate::consumer::{Arrival, Entries};
use crate::faces::Sink;
use crate::http;
use crate::ids::{FaceId, Token};
use crate::name::{Name, is_prefix};
use crate::packet::Selectors;
use crate::units::Time;

impl Node {
    /// Whether any origin has this name's prefix, reachable or not.
    pub fn has_origin_for(&self, name: &str) -> bool {
        self.forwarder.fib.routes().prefixes.iter().any(|(prefix, _)| is_prefix(prefix, name))
    }

    pub fn entries(&self) -> Entries {
        self.forwarder.faces.consumer.probe.entries(self.env.me, self.forwarder.fib.routes())
    }

    /// Asks for an object, or for a [part](http::Part) of one. With `probe`, a node outside the overlay first
    /// measures again which super node is nearest.
    pub fn open(
        &mut self,
        now: Time,
        name: &str,
        selectors: http::Selectors,
        probe: bool,
        sink: &mut impl Sink,
    ) -> Option<Token> {
        self.env.set_time(now);
        self.open_named(self.env.catalog.name(name), Selectors::Http(selectors), probe, sink)
    }

    pub(super) fn open_named(
        &mut self,
        name: Name,
        selectors: Selectors,
        probe: bool,
        sink: &mut impl Sink,
    ) -> Option<Token> {
        if self.env.stopped {
            return None;
        }
        let consumer = &mut self.forwarder.faces.consumer;
        let token = consumer.open_outside(&mut self.env, name, selectors)?;
        if probe && consumer.probe.measures(self.env.me, self.forwarder.fib.routes()) {
            consumer.probe.hold_back(token);
            self.probe_entries(sink);
        } else if !consumer.probe.holds_back(token) {
            self.express(sink, token);
        }
        self.settle(sink);
        Some(token)
    }

    /// So many more of a request's chunks have been taken.
    pub fn take(&mut self, now: Time, token: Token, chunks: u32, sink: &mut impl Sink) {
        self.env.set_time(now);
        if let Some(ack) = self.forwarder.faces.consumer.make_room(token, chunks) {
            self.forwarder.streaming(&mut self.env, sink).on_ack(FaceId::LOCAL, &ack);
            self.settle(sink);
        }
    }

    /// Whoever asked wants no more.
    pub fn abandon(&mut self, now: Time, token: Token, sink: &mut impl Sink) {
        self.env.set_time(now);
        self.forwarder.faces.consumer.cut_short(&mut self.env, token);
        self.forwarder.streaming(&mut self.env, sink).drop_reader((FaceId::LOCAL, token));
        self.settle(sink);
    }

    /// What has come for requests from outside, in order.
    pub fn arrivals(&mut self) -> std::vec::Drain<'_, (Token, Arrival)> {
        self.forwarder.faces.consumer.arrivals()
    }
}
