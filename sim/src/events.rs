//! The event queue. Events of one time happen in the order in which they were scheduled.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use cachenet_engine::Heartbeat;
use cachenet_engine::agenda::{Agenda, Keyed};
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::setup::Transport;
use cachenet_engine::units::{Duration, Time};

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

/// The time takes the top 64 bits, the count of events scheduled the next 44, and the node that is to wake
/// the rest.
type Key = u128;
const NODE_BITS: u32 = 20;

fn woken_by(key: Key) -> NodeId {
    NodeId(key as u32 % (1 << NODE_BITS))
}

/// Wake-ups are many and far off, and packets few and near. Apart, packets need not climb past them.
pub(crate) struct Queue {
    wakes: Wakes,
    others: Agenda<Keyed<Key, Event>>,
    scheduled: u64,
}

/// Most are a request's timeout or a PIT entry's lifetime ahead. Those of one such span come in order,
/// and need no heap.
struct Wakes {
    /// [`Key::MAX`] if there is none.
    first: Key,
    lanes: [(Duration, VecDeque<Key>); 2],
    rest: BinaryHeap<Reverse<Key>>,
}

impl Wakes {
    #[inline]
    fn push(&mut self, ahead: Duration, key: Key) {
        self.first = self.first.min(key);
        match self.lanes.iter_mut().find(|(span, _)| *span == ahead) {
            Some((_, lane)) => lane.push_back(key),
            None => self.rest.push(Reverse(key)),
        }
    }

    fn pop(&mut self) -> Option<Key> {
        let first = self.first;
        let from_lane = self.lanes.iter_mut().find_map(|(_, lane)| lane.pop_front_if(|key| *key == first));
        let key = from_lane.or_else(|| self.rest.pop().map(|Reverse(key)| key));
        let [short, long] = self.lanes.each_ref().map(|(_, lane)| lane.front().copied().unwrap_or(Key::MAX));
        self.first = self.rest.peek().map_or(Key::MAX, |Reverse(key)| *key).min(short).min(long);
        key
    }
}

impl Queue {
    pub(crate) fn new(transport: &Transport) -> Self {
        let lanes = [transport.timeout, transport.lifetime].map(|span| (span, VecDeque::new()));
        let wakes = Wakes { first: Key::MAX, lanes, rest: BinaryHeap::new() };
        Self { wakes, others: Agenda::default(), scheduled: 0 }
    }

    #[inline(always)]
    fn key(&mut self, at: Time) -> Key {
        self.scheduled += 1;
        Key::from(at.0) << 64 | Key::from(self.scheduled << NODE_BITS)
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, at: Time, event: Event) {
        if at < Time::NEVER {
            let key = self.key(at);
            self.others.push(Keyed(key, event));
        }
    }

    /// `now` never goes back from one call to the next.
    #[inline]
    pub(crate) fn wake(&mut self, now: Time, at: Time, node: NodeId) {
        let key = self.key(at) | Key::from(node.0);
        self.wakes.push(at - now, key);
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<(Time, Event)> {
        let Keyed(key, event) = if self.others.first().is_some_and(|first| first.0 < self.wakes.first) {
            self.others.pop()?
        } else {
            self.wakes.pop().map(|key| Keyed(key, Event::Wake(woken_by(key))))?
        };
        Some((Time((key >> 64) as u64), event))
    }
}
