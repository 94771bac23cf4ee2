//! Control messages between nodes.

use super::Node;
use crate::ids::NodeId;
use crate::link::Load;
use crate::packet::{Body, Message, Packet};
use crate::strategy::Cause;
use crate::telemetry::DropReason;
use crate::trace::{Crossing, Detail, TraceContext, TraceId};
use crate::units::Size;

impl Node {
    pub(super) fn send_strategy_message(
        &mut self,
        to: NodeId,
        size: Size,
        body: Vec<u8>,
        label: &str,
        cause: Cause,
    ) {
        let parent = match cause {
            Cause::Span(span) => Some(span),
            Cause::OwnAccord if self.cx.now >= self.cx.period.start => {
                self.tracer.sample_anew().map(TraceId::root)
            }
            Cause::OwnAccord | Cause::Unsampled => None,
        };
        let trace = parent.map(|parent| Box::new(TraceContext { parent, label: Some(label.to_lowercase()) }));
        let message =
            Box::new(Message { from: self.cx.me, to, hops: 0, size, body: Body::Strategy(body), trace });
        self.route_message(message, matches!(cause, Cause::OwnAccord));
    }

    pub(super) fn send_message(&mut self, to: NodeId, size: Size, body: Body) {
        self.on_message(Box::new(Message { from: self.cx.me, to, hops: 0, size, body, trace: None }));
    }

    pub(super) fn on_message(&mut self, message: Box<Message>) {
        self.route_message(message, false);
    }

    /// With `begins_trace`, the span that its context names does not exist yet, and is its first link.
    fn route_message(&mut self, mut message: Box<Message>, begins_trace: bool) {
        if message.to == self.cx.me {
            let cause = message.trace.map(|context| context.parent).into();
            return match message.body {
                Body::Probe { round } => self.send_message(message.from, message.size, Body::Echo { round }),
                Body::Echo { round } => self.on_echo(message.from, round),
                Body::Strategy(body) => {
                    self.because(cause, |strategy, cx| strategy.on_message(cx, message.from, &body))
                }
            };
        }
        match self.cx.routes.next_hop(message.to) {
            None => self.cx.count_drop(DropReason::NoRoute),
            Some(_) if message.hops >= self.transport.hop_limit => self.cx.count_drop(DropReason::HopLimit),
            Some(face) => {
                message.hops += 1;
                let passage = self.enqueue(face, message.size, Load::Overhead);
                if let Some(context) = &mut message.trace {
                    let detail = Detail::Message(Crossing {
                        label: context.label.clone(),
                        ..self.tracer.crossing(&passage)
                    });
                    let record = if begins_trace {
                        self.tracer.root(context.parent.trace, passage.ready, detail)
                    } else {
                        self.tracer.child(context.parent, passage.ready, detail)
                    };
                    context.parent = record.id;
                    self.tracer.end(record, passage.end());
                }
                self.post(Packet::Message(message), &passage);
            }
        }
    }
}
