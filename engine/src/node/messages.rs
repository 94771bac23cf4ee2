//! Control messages between nodes.

use super::Node;
use crate::ids::NodeId;
use crate::link::Load;
use crate::packet::{Body, Message, Packet};
use crate::telemetry::DropReason;
use crate::units::Size;

impl Node {
    pub(super) fn send_strategy_message(&mut self, to: NodeId, size: Size, body: Vec<u8>) {
        self.send_message(to, size, Body::Strategy(body));
    }

    pub(super) fn send_message(&mut self, to: NodeId, size: Size, body: Body) {
        self.on_message(Message { from: self.cx.me, to, hops: 0, size, body });
    }

    pub(super) fn on_message(&mut self, mut message: Message) {
        if message.to == self.cx.me {
            return match message.body {
                Body::Probe { round } => self.send_message(message.from, message.size, Body::Echo { round }),
                Body::Echo { round } => self.on_echo(message.from, round),
                Body::Strategy(body) => self.strategy.on_message(&mut self.cx, message.from, &body),
            };
        }
        match self.cx.routes.next_hop(message.to) {
            None => self.cx.count_drop(DropReason::NoRoute),
            Some(_) if message.hops >= self.transport.hop_limit => self.cx.count_drop(DropReason::HopLimit),
            Some(face) => {
                message.hops += 1;
                let size = message.size;
                self.send(face, Packet::Message(message), size, Load::Overhead);
            }
        }
    }
}
