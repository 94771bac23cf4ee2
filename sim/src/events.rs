//! The event queue. Events of one time happen in the order in which they were scheduled.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BinaryHeap};

use cachenet_engine::agenda::{Agenda, Keyed};
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::units::Time;
use cachenet_engine::{Heartbeat, Sink};

/// What happens besides packets and wake-ups.
pub(crate) enum Event {
    Plan(NodeId, Box<Routes>),
    /// A fault starts or ends.
    Faults,
    Heartbeat(NodeId, Heartbeat),
    WakeController,
    /// Every client has finished.
    Stop,
}

/// One end of a link.
#[derive(Clone, Copy)]
pub(crate) struct Port {
    pub(crate) node: NodeId,
    pub(crate) face: FaceId,
}

/// Puts everything in order: the time, then the count of all that was scheduled before. The low bits
/// name the node that is to wake.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key {
    order: u64,
    time: Time,
}

const NODE_BITS: u32 = 20;
/// In place of a node, for an [`Event`].
const NO_NODE: NodeId = NodeId((1 << NODE_BITS) - 1);
/// Always the last wake-up, so that there is a first.
const LAST: Key = Key { order: u64::MAX, time: Time::NEVER };

impl Key {
    #[inline(always)]
    fn number(self) -> u128 {
        u128::from(self.time.0) << 64 | u128::from(self.order)
    }
}

impl Ord for Key {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.number().cmp(&other.number())
    }
}

impl PartialOrd for Key {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Packets are few and near, and wake-ups many and far off. Apart, packets need not climb past them.
pub(crate) struct Queue {
    /// The time of what was taken last.
    now: Time,
    scheduled: u64,
    packets: Agenda<Keyed<Key, (Port, Packet)>>,
    wakes: BinaryHeap<Reverse<Key>>,
    /// Each has a wake-up of [`NO_NODE`].
    events: BTreeMap<Key, Event>,
}

impl Queue {
    pub(crate) fn new() -> Self {
        Self {
            now: Time::ZERO,
            scheduled: 0,
            packets: Agenda::default(),
            wakes: [Reverse(LAST)].into(),
            events: BTreeMap::new(),
        }
    }

    #[inline(always)]
    pub(crate) fn now(&self) -> Time {
        self.now
    }

    /// Nothing happens before the present.
    #[inline(always)]
    fn key(&mut self, at: Time, node: NodeId) -> Key {
        self.scheduled += 1 << NODE_BITS;
        Key { order: self.scheduled | u64::from(node.0), time: at.max(self.now) }
    }

    #[inline(always)]
    fn first_wake(&self) -> Key {
        self.wakes.peek().map_or(LAST, |first| first.0)
    }

    pub(crate) fn push(&mut self, at: Time, event: Event) {
        if at < Time::NEVER {
            let key = self.key(at, NO_NODE);
            self.wakes.push(Reverse(key));
            self.events.insert(key, event);
        }
    }

    /// `earliest` is the time of the node's earliest wake-up.
    #[inline(always)]
    pub(crate) fn wake_if_earlier(&mut self, earliest: &mut Time, at: Time, node: NodeId) {
        if at < *earliest && self.now < *earliest {
            let key = self.key(at, node);
            *earliest = key.time;
            self.wakes.push(Reverse(key));
        }
    }

    /// Moves the time on to the next packet, if that comes before all else.
    #[inline(always)]
    pub(crate) fn next_packet(&mut self) -> Option<(Port, Packet)> {
        let first_wake = self.first_wake();
        let Keyed(key, packet) = self.packets.pop_if(|packet| packet.0 < first_wake)?;
        self.now = key.time;
        Some(packet)
    }

    /// Moves the time on to the next wake-up, if that is a node's. It stays in the queue until
    /// [`Self::end_wake`].
    #[inline(always)]
    pub(crate) fn next_wake(&mut self) -> Option<NodeId> {
        let key = self.first_wake();
        let node = NodeId(key.order as u32 % (1 << NODE_BITS));
        (node != NO_NODE).then(|| {
            self.now = key.time;
            node
        })
    }

    /// Puts the node's next wake-up in the place of its present one, and says when that is.
    #[inline(always)]
    pub(crate) fn end_wake(&mut self, next: Time, node: NodeId) -> Time {
        if next == Time::NEVER {
            self.wakes.pop();
            return next;
        }
        let key = self.key(next, node);
        *self.wakes.peek_mut().expect("a wake-up is under way") = Reverse(key);
        key.time
    }

    /// For when neither a packet nor a wake-up is next.
    pub(crate) fn next_event(&mut self) -> Option<Event> {
        let (key, event) = self.events.pop_first()?;
        let wake = self.wakes.pop();
        debug_assert!(wake == Some(Reverse(key)));
        self.now = key.time;
        Some(event)
    }
}

/// One node's links.
pub(crate) struct Links<'a> {
    pub(crate) queue: &'a mut Queue,
    /// The other end of each.
    pub(crate) peers: &'a [Port],
}

impl Sink for Links<'_> {
    fn send(&mut self, face: FaceId, at: Time, packet: Packet) {
        if let Some(&port) = self.peers.get(face.index()).filter(|_| at < Time::NEVER) {
            let key = self.queue.key(at, NodeId(0));
            self.queue.packets.push(Keyed(key, (port, packet)));
        }
    }
}
