//! The event queue. Events of one time happen in the order in which they were scheduled.

use cachenet_engine::agenda::{Agenda, Keyed};
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::setup::Transport;
use cachenet_engine::units::{Duration, Time};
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

/// The time takes the top 64 bits, the count of events scheduled the next 44, and the node that is to wake
/// the rest.
type Key = u128;
const NODE_BITS: u32 = 20;
const NO_KEY: Key = Key::MAX;

/// Most wake-ups are one of three lengths of time ahead. Those of one length come in order, so each
/// length has a lane, where they need no sorting. The last lane takes the rest.
const LANES: usize = 4;

pub(crate) enum Next {
    /// [`Queue::take_packet`] gives it.
    Packet,
    Wake(NodeId),
    Event(Event),
    Nothing,
}

/// Packets are few and near, and wake-ups many and far off. Apart, packets need not climb past them.
pub(crate) struct Queue {
    /// The time of the event that was taken last.
    now: Time,
    scheduled: u64,
    /// Each with its place in `parcels`, where it stays while the keys are sorted.
    packets: Agenda<Keyed<Key, usize>>,
    parcels: Vec<(Port, Packet)>,
    free_places: Vec<usize>,
    /// The least key of all wake-ups and events.
    first_other: Key,
    lane_lengths: [Duration; LANES - 1],
    lane_firsts: [Key; LANES],
    lanes: [Agenda<Key>; LANES],
    first_event: Key,
    events: Agenda<Keyed<Key, Event>>,
}

impl Queue {
    pub(crate) fn new(&Transport { timeout, lifetime, .. }: &Transport) -> Self {
        Self {
            now: Time::ZERO,
            scheduled: 0,
            packets: Agenda::default(),
            parcels: Vec::new(),
            free_places: Vec::new(),
            first_other: NO_KEY,
            // A PIT's sweep, a request's timeout, and the sweep as seen from that timeout.
            lane_lengths: [lifetime, timeout, Duration(lifetime.0.saturating_sub(timeout.0))],
            lane_firsts: [NO_KEY; LANES],
            lanes: Default::default(),
            first_event: NO_KEY,
            events: Agenda::default(),
        }
    }

    #[inline(always)]
    pub(crate) fn now(&self) -> Time {
        self.now
    }

    /// Nothing happens before the present.
    #[inline(always)]
    fn key(&mut self, at: Time) -> Key {
        self.scheduled += 1 << NODE_BITS;
        Key::from(at.max(self.now).0) << 64 | Key::from(self.scheduled)
    }

    pub(crate) fn push(&mut self, at: Time, event: Event) {
        if at < Time::NEVER {
            let key = self.key(at);
            self.events.push(Keyed(key, event));
            self.first_event = self.first_event.min(key);
            self.first_other = self.first_other.min(key);
        }
    }

    /// `earliest` is the time of the node's earliest wake-up.
    #[inline(always)]
    pub(crate) fn wake_if_earlier(&mut self, earliest: &mut Time, at: Time, node: NodeId) {
        if at < *earliest && self.now < *earliest {
            *earliest = at.max(self.now);
            self.wake(*earliest, node);
        }
    }

    #[inline(always)]
    fn wake(&mut self, at: Time, node: NodeId) {
        let key = self.key(at) | Key::from(node.0);
        let lane = self.lane_lengths.iter().position(|&length| length == at - self.now).unwrap_or(LANES - 1);
        self.lanes[lane].push(key);
        if key < self.lane_firsts[lane] {
            self.lane_firsts[lane] = key;
            self.first_other = self.first_other.min(key);
        }
    }

    /// Moves the time on to whatever is next.
    #[inline(always)]
    pub(crate) fn next(&mut self) -> Next {
        let key = self.first_other;
        if self.packets.first().is_some_and(|packet| packet.0 < key) {
            return Next::Packet;
        }
        let next = if key == self.first_event {
            let Some(Keyed(_, event)) = self.events.pop() else { return Next::Nothing };
            self.first_event = self.events.first().map_or(NO_KEY, |event| event.0);
            Next::Event(event)
        } else {
            // The low half of a key tells it from all others.
            let lane = self.lane_firsts[..LANES - 1].iter().position(|&first| first as u64 == key as u64);
            let lane = lane.unwrap_or(LANES - 1);
            self.lanes[lane].pop();
            self.lane_firsts[lane] = self.lanes[lane].first().copied().unwrap_or(NO_KEY);
            Next::Wake(NodeId(key as u32 % (1 << NODE_BITS)))
        };
        self.first_other = self.lane_firsts.into_iter().fold(self.first_event, Key::min);
        self.now = time_of(key);
        next
    }

    #[inline(always)]
    pub(crate) fn take_packet(&mut self) -> (Port, Packet) {
        let Keyed(key, place) = self.packets.pop().expect("a packet is next");
        self.now = time_of(key);
        self.free_places.push(place);
        let (port, packet) = &mut self.parcels[place];
        (*port, std::mem::replace(packet, Packet::Hello))
    }
}

fn time_of(key: Key) -> Time {
    Time((key >> 64) as u64)
}

/// One node's links.
pub(crate) struct Links<'a> {
    pub(crate) queue: &'a mut Queue,
    /// The other end of each.
    pub(crate) peers: &'a [Port],
}

impl Sink for Links<'_> {
    fn send(&mut self, face: FaceId, at: Time, packet: Packet) {
        let (queue, parcel) = (&mut *self.queue, (self.peers[face.index()], packet));
        if at == Time::NEVER {
            return;
        }
        let place = match queue.free_places.pop() {
            Some(place) => {
                // It holds a hello, which needs no drop.
                std::mem::forget(std::mem::replace(&mut queue.parcels[place], parcel));
                place
            }
            None => {
                queue.parcels.push(parcel);
                queue.parcels.len() - 1
            }
        };
        let key = queue.key(at);
        queue.packets.push(Keyed(key, place));
    }
}
