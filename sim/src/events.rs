//! The event queue. Events of one time happen in the order in which they were scheduled.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cachenet_engine::Heartbeat;
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::units::Time;

pub(crate) enum Event {
    Input(NodeId, Input),
    Wake(NodeId),
    /// A fault starts or ends.
    Faults,
    Heartbeat(NodeId, Box<Heartbeat>),
    WakeController,
    /// Every client has finished.
    Stop,
}

/// What reaches a node from outside, and waits while the node is paused.
pub(crate) enum Input {
    Packet(FaceId, Packet),
    Plan(Box<Routes>),
}

/// The heap holds small keys; the events stay where they were put.
#[derive(Default)]
pub(crate) struct Queue {
    heap: BinaryHeap<Reverse<(Time, u64, usize)>>,
    events: Vec<Option<Event>>,
    free: Vec<usize>,
    scheduled: u64,
}

impl Queue {
    pub(crate) fn push(&mut self, at: Time, event: Event) {
        if at == Time::NEVER {
            return;
        }
        let place = self.free.pop().unwrap_or_else(|| {
            self.events.push(None);
            self.events.len() - 1
        });
        self.events[place] = Some(event);
        self.scheduled += 1;
        self.heap.push(Reverse((at, self.scheduled, place)));
    }

    pub(crate) fn pop(&mut self) -> Option<(Time, Event)> {
        let Reverse((at, _, place)) = self.heap.pop()?;
        self.free.push(place);
        Some((at, self.events[place].take()?))
    }
}
