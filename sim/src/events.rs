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

/// Of a key's 128 bits, the time takes the top 64, the count of events scheduled the next 34, and
/// the event's place the rest. The count may wrap, as it only breaks ties and does so alike each run.
const PLACE_BITS: u32 = 30;

/// The heap holds small keys; the events stay where they were put.
#[derive(Default)]
pub(crate) struct Queue {
    heap: BinaryHeap<Reverse<u128>>,
    events: Vec<Option<Event>>,
    free: Vec<usize>,
    scheduled: u64,
}

impl Queue {
    #[inline]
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
        self.heap
            .push(Reverse(u128::from(at.0) << 64 | u128::from(self.scheduled << PLACE_BITS | place as u64)));
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<(Time, Event)> {
        let Reverse(key) = self.heap.pop()?;
        let (at, place) = (Time((key >> 64) as u64), key as usize % (1 << PLACE_BITS));
        self.free.push(place);
        Some((at, self.events[place].take()?))
    }
}
