//! The way of a control message.

use super::Forwarder;
use crate::env::Env;
use crate::faces::Sink;
use crate::ids::FaceId;
use crate::link::Load;
use crate::packet::{Body, Message, Packet};
use crate::telemetry::DropReason;
use crate::trace::{Crossing, Detail};

impl Forwarder {
    /// Passes on a message for another node. With `begins_trace`, the span that its context names does
    /// not exist yet, and is its first link.
    pub(crate) fn on_outgoing_message(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        message: Box<Message>,
        begins_trace: bool,
    ) {
        match self.fib.routes().next_hop(message.to) {
            Some(face) => self.send_message(env, sink, face, message, begins_trace),
            None => env.count_drop(DropReason::NoRoute),
        }
    }

    pub(crate) fn send_message(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        mut message: Box<Message>,
        begins_trace: bool,
    ) {
        if message.hops >= env.transport.hop_limit {
            return env.count_drop(DropReason::HopLimit);
        }
        message.hops += 1;
        if let Body::Data(data) = &mut message.body {
            data.head.hops = data.head.hops.saturating_add(1);
            let passage = self.faces.enqueue(env, face, message.size, Load::Content(data.head.size));
            if let Some(context) = &message.trace {
                env.tracer.relay(context.parent, passage, message.from != env.me);
            }
            passage.carry(env, sink, Packet::Message(message));
            return;
        }
        let passage = self.faces.enqueue(env, face, message.size, Load::Overhead);
        if let Some(context) = &mut message.trace {
            let detail =
                Detail::Message(Crossing { label: context.label.clone(), ..env.tracer.crossing(passage) });
            let span = if begins_trace {
                env.tracer.root(context.parent.trace, passage.ready, detail)
            } else {
                env.tracer.child(context.parent, passage.ready, detail)
            };
            context.parent = span.id;
            env.tracer.end(span, passage.end());
        }
        passage.carry(env, sink, Packet::Message(message));
    }
}
