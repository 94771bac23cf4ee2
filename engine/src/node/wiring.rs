//! What passes between a node's parts: the consumer's Interests, messages, and what the strategy asked for.

use super::Node;
use crate::consumer::Due;
use crate::faces::Sink;
use crate::http::Part;
use crate::ids::{FaceId, NodeId, Token};
use crate::name::Form;
use crate::packet::{Body, Message};
use crate::strategy::{Action, Cause};
use crate::trace::{TraceContext, TraceId};

impl Node {
    #[inline(never)]
    pub(super) fn on_consumer_deadline(&mut self, sink: &mut impl Sink) {
        match self.forwarder.faces.consumer.on_deadline(&mut self.env) {
            Due::Nothing => {}
            Due::New(token) => self.express_inline(sink, token),
            Due::Retry(token) => {
                self.probe_entries_again(sink);
                self.express(sink, token);
            }
            Due::GivenUp(token) => {
                self.forwarder.streaming(&mut self.env, sink).drop_reader((FaceId::LOCAL, token))
            }
        }
        self.settle(sink);
        self.env.set_time(self.env.now);
    }

    /// Sends a request's Interest.
    pub(super) fn express(&mut self, sink: &mut impl Sink, token: Token) {
        self.express_inline(sink, token);
    }

    #[inline(always)]
    fn express_inline(&mut self, sink: &mut impl Sink, token: Token) {
        if let Some(interest) = self.forwarder.faces.consumer.interest(&self.env, token) {
            self.forwarder.on_incoming_interest(&mut self.env, sink, FaceId::LOCAL, interest);
        }
    }

    /// With each round, some neighbours may turn silent.
    pub(super) fn send_hellos(&mut self, sink: &mut impl Sink) {
        let Self { env, forwarder, liveness, .. } = self;
        liveness.send_hellos(env, sink, &mut forwarder.faces);
        if forwarder.repair.is_some() {
            liveness.faces().for_each(|face| forwarder.on_link_state(env, sink, face, liveness.works(face)));
        }
    }

    pub(super) fn probe_entries(&mut self, sink: &mut impl Sink) {
        for probe in self.forwarder.faces.consumer.probe.measure(&self.env, self.forwarder.fib.routes()) {
            self.on_message(sink, Box::new(probe), false);
        }
    }

    pub(super) fn probe_entries_again(&mut self, sink: &mut impl Sink) {
        for probe in self.forwarder.faces.consumer.probe.measure_again(&self.env, self.forwarder.fib.routes())
        {
            self.on_message(sink, Box::new(probe), false);
        }
    }

    /// One that has come, or that starts here.
    pub(super) fn on_message(&mut self, sink: &mut impl Sink, message: Box<Message>, begins_trace: bool) {
        let Self { env, forwarder, .. } = self;
        if message.to != env.me {
            return forwarder.on_outgoing_message(env, sink, message, begins_trace);
        }
        match message.body {
            Body::Probe { round } => {
                let echo = Message::new(env.me, message.from, message.size, Body::Echo { round });
                self.on_message(sink, Box::new(echo), false);
            }
            Body::Echo { round } => self.on_echo(sink, message.from, round),
            Body::Data(data) => forwarder.faces.send_data(env, sink, FaceId::LOCAL, data, false, false),
            Body::Strategy(body) => {
                let cause = message.trace.map(|context| context.parent).into();
                forwarder.cache.call_because(env, &forwarder.fib, cause, |strategy, cx| {
                    strategy.on_message(cx, message.from, &body)
                });
            }
        }
    }

    fn on_echo(&mut self, sink: &mut impl Sink, from: NodeId, round: u32) {
        let (probe, now) = (&mut self.forwarder.faces.consumer.probe, self.env.now);
        let before = probe.nearest;
        let Some((round_trip, waiting)) = probe.on_echo(now, from, round) else { return };
        if before != Some(from) {
            let subject = self.forwarder.fib.routes().super_node_name(from).to_owned();
            self.forwarder.cache.effects_mut().stats_mut().note(
                now,
                "entry_round_trip_ms",
                subject,
                round_trip.millis(),
            );
        }
        for request in waiting {
            self.express(sink, request);
        }
    }

    /// Ends every call to the node. Parts put work off until here, so that no call re-enters the state
    /// that it was changing.
    #[inline(always)]
    pub(super) fn settle(&mut self, sink: &mut impl Sink) {
        if self.env.deferred {
            self.do_deferred_work(sink);
        }
    }

    #[cold]
    #[inline(never)]
    fn do_deferred_work(&mut self, sink: &mut impl Sink) {
        loop {
            self.forwarder.report_fetches(&mut self.env);
            if let Some(action) = self.forwarder.cache.effects_mut().take_action() {
                self.carry_out(sink, action);
            } else if let Some(face) = self.forwarder.transfers.next_to_pump() {
                self.forwarder.streaming(&mut self.env, sink).pump(face);
            } else {
                self.env.deferred = false;
                return;
            }
        }
    }

    fn carry_out(&mut self, sink: &mut impl Sink, action: Action) {
        let Self { env, forwarder, .. } = self;
        match action {
            Action::Send { to, over, size, body, label, cause } => {
                let parent = match cause {
                    Cause::Span(span) => Some(span),
                    Cause::OwnAccord if env.measures(env.now) => env.tracer.sample_anew().map(TraceId::root),
                    Cause::OwnAccord | Cause::Unsampled => None,
                };
                let trace =
                    parent.map(|parent| Box::new(TraceContext { parent, label: Some(label.to_lowercase()) }));
                let message = Message { trace, ..Message::new(env.me, to, size, Body::Strategy(body)) };
                let (message, begins_trace) = (Box::new(message), matches!(cause, Cause::OwnAccord));
                match over {
                    Some(face) => forwarder.send_message(env, sink, face, message, begins_trace),
                    None => self.on_message(sink, message, begins_trace),
                }
            }
            // Only a request from outside gets a part of an object.
            Action::Fetch { name, cause, .. }
                if env.chunker.real_bytes
                    && matches!(name.form(), Form::Text(text) if Part::split(text).1.is_some()) =>
            {
                forwarder.cache.call_because(env, &forwarder.fib, cause, |strategy, cx| {
                    strategy.on_fetched(cx, &name, None)
                });
            }
            Action::Fetch { name, from, cause } => {
                if let Some(token) = forwarder.faces.consumer.open_fetch(env, name, from, cause) {
                    self.express(sink, token);
                }
            }
            Action::Report(report) => self.send_report(report),
            Action::Release { ticket, holder } => forwarder.release(env, sink, ticket, holder),
        }
    }
}
