//! Runs a [`Controller`] for a driver.

use std::cmp::Reverse;

use super::{Controller, ControllerContext, Letter, Network};
use crate::failure::fail;
use crate::ids::NodeId;
use crate::rng::Rng;
use crate::units::Time;

const MAX_WAKES_AT_ONCE: u32 = 1_000_000;

pub enum Input {
    Start,
    Join(NodeId),
    Report(NodeId, Vec<u8>),
    Change(Box<Network>),
    /// The [deadline](Host::deadline) has come.
    Wake,
}

pub struct Host {
    part: Box<dyn Controller>,
    cx: ControllerContext,
}

impl Host {
    pub fn new(part: Box<dyn Controller>, network: Network, seed: u64) -> Self {
        let (rng, timers) = (Rng::new(seed, &["controller"]), Default::default());
        Self { part, cx: ControllerContext { now: Time::ZERO, network, rng, timers, orders: Vec::new() } }
    }

    /// Gives the orders to send.
    pub fn handle(&mut self, now: Time, input: Input) -> Vec<(NodeId, Letter)> {
        self.cx.now = self.cx.now.max(now);
        let Self { part, cx } = self;
        match input {
            Input::Start => part.start(cx),
            Input::Join(node) => part.on_join(cx, node),
            Input::Report(node, body) => part.on_report(cx, node, &body),
            Input::Change(network) => {
                cx.network = *network;
                part.on_change(cx);
            }
            Input::Wake => self.wake(),
        }
        std::mem::take(&mut self.cx.orders)
    }

    fn wake(&mut self) {
        for _ in 0..MAX_WAKES_AT_ONCE {
            if self.deadline() > self.cx.now {
                return;
            }
            self.cx.timers.pop();
            self.part.wake(&mut self.cx);
        }
        fail(
            "the controller's part woke a million times while no time passed; a timer must be set for a later time",
        );
    }

    /// [`Time::NEVER`] if there is no timer.
    pub fn deadline(&self) -> Time {
        self.cx.timers.peek().map_or(Time::NEVER, |&Reverse(time)| time)
    }
}
