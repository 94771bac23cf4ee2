//! The event queue. Events of one time happen in the order in which they were scheduled.

use std::collections::BTreeMap;

use cachenet_engine::agenda::{Agenda, Keyed};
use cachenet_engine::controller::Letter;
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::setup::{Period, Transport};
use cachenet_engine::units::{Duration, Time};
use cachenet_engine::{Expected, Heartbeat, Sink};

use crate::host::Host;
use crate::prefetch::{MANY_NODES, Prefetcher};
use crate::wakes::{Key, LATE, Wakes};

/// What happens besides packets and wake-ups.
pub(crate) enum Event {
    Plan(NodeId, Box<Routes>),
    /// A fault starts or ends.
    Faults,
    Heartbeat(NodeId, Heartbeat),
    WakeController,
    /// These three are for the controller's part of the strategy.
    Report(NodeId, Letter),
    Order(NodeId, Letter),
    WakeSchemePart,
    /// The nodes mark their counters.
    Mark,
    /// Every client has finished.
    Stop,
}

/// One end of a link.
#[derive(Clone, Copy, Default)]
#[repr(C, align(8))]
pub(crate) struct Port {
    pub(crate) node: NodeId,
    pub(crate) face: FaceId,
}

/// The low bits of a key's order name the node that is to wake.
const NODE_BITS: u32 = 20;
/// In place of a node, for an [`Event`].
const NO_NODE: NodeId = NodeId((1 << NODE_BITS) - 1);

#[inline(always)]
fn node_of(order: u64) -> Option<NodeId> {
    Some(NodeId(order as u32 % (1 << NODE_BITS))).filter(|&node| node != NO_NODE)
}

#[derive(Clone, Copy)]
pub(crate) enum Next {
    Packet,
    Wake,
    Nothing,
}

struct Parcel {
    key: Key,
    port: Port,
    packet: Packet,
}

/// Packets are few and near, and wake-ups many and far off. Apart, packets need not climb past them.
pub(crate) struct Queue {
    /// The key of what was taken last.
    present: Key,
    scheduled: u64,
    /// If no packet is on its way, this is a hello at [`Time::NEVER`].
    first_packet: Parcel,
    later_packets: Agenda<Keyed<Key, (Port, Packet)>>,
    wakes: Wakes,
    /// Each has a wake-up of [`NO_NODE`].
    events: BTreeMap<Key, Event>,
    /// The other end of each face of each node.
    ports: Vec<Port>,
    /// Where those of the node that is sending begin.
    sender: usize,
    warmup_end: WarmupEnd,
    prefetcher: Option<Prefetcher>,
}

/// All nodes wake when the warm-up ends, and ask for that again after each of their earlier wake-ups. The
/// repeats stay out of the queue, unless a node asks at that very time: one of them then comes first.
struct WarmupEnd {
    time: Time,
    queued: Vec<bool>,
    repeats: Vec<u64>,
}

impl Queue {
    pub(crate) fn new(period: Period, transport: &Transport, nodes: usize, ports: Vec<Port>) -> Self {
        let Transport { timeout, lifetime, .. } = *transport;
        // A PIT's sweep, a request's timeout, and the sweep as seen from that timeout.
        let lengths = [lifetime, timeout, Duration(lifetime.0.saturating_sub(timeout.0))];
        Self {
            present: Key { time: Time::ZERO, order: 0 },
            scheduled: 0,
            first_packet: Parcel {
                key: Key { time: Time::NEVER, order: 0 },
                port: Port::default(),
                packet: Packet::Hello,
            },
            later_packets: Agenda::default(),
            wakes: Wakes::new(lengths.map(|length| length.max(Duration(1)))),
            events: BTreeMap::new(),
            ports,
            sender: 0,
            warmup_end: WarmupEnd { time: period.start, queued: vec![false; nodes], repeats: Vec::new() },
            prefetcher: (nodes >= MANY_NODES).then(Prefetcher::default),
        }
    }

    #[inline(always)]
    pub(crate) fn now(&self) -> Time {
        self.present.time
    }

    /// For the node whose first port this is.
    #[inline(always)]
    pub(crate) fn sink_of(&mut self, first_port: usize) -> &mut Self {
        self.sender = first_port;
        self
    }

    #[inline(always)]
    fn next_order(&mut self) -> u64 {
        self.scheduled += 1 << NODE_BITS;
        self.scheduled
    }

    /// Here and below, nothing happens before the present.
    pub(crate) fn push(&mut self, at: Time, event: Event) {
        if at < Time::NEVER {
            let key = Key { time: at.max(self.now()), order: self.next_order() | u64::from(NO_NODE.0) };
            self.wakes.push(key);
            self.events.insert(key, event);
        }
    }

    /// `earliest` is the time of the node's earliest wake-up.
    #[inline(always)]
    pub(crate) fn wake_if_earlier(&mut self, earliest: &mut Time, at: Time, node: NodeId) {
        if at >= *earliest {
            return;
        }
        let key = Key { time: at, order: self.next_order() | u64::from(node.0) };
        if self.wakes.push_to_lane(self.now(), key) {
            *earliest = at;
        } else if at > self.now() && at != self.warmup_end.time {
            *earliest = at;
            self.wakes.push(key);
        } else {
            self.wake_now_or_after_warmup(earliest, key, node);
        }
    }

    #[inline(never)]
    fn wake_now_or_after_warmup(&mut self, earliest: &mut Time, key: Key, node: NodeId) {
        let (Self { present, wakes, warmup_end, .. }, time) = (self, key.time);
        if time > present.time && std::mem::replace(&mut warmup_end.queued[node.index()], true) {
            *earliest = time;
            return warmup_end.repeats.push(key.order);
        }
        if present.time >= warmup_end.time {
            let repeats = std::mem::take(&mut warmup_end.repeats)
                .into_iter()
                .map(|order| Key { time: warmup_end.time, order });
            repeats.filter(|repeat| repeat > present).for_each(|repeat| wakes.push(repeat));
        }
        if present.time < *earliest {
            *earliest = time.max(present.time);
            wakes.push(Key { time: *earliest, ..key });
        }
    }

    #[inline(always)]
    pub(crate) fn next(&mut self) -> Next {
        let (packet, wake) = (self.first_packet.key.time, self.wakes.earliest());
        if packet < wake {
            Next::Packet
        } else if packet > wake && wake < LATE {
            Next::Wake
        } else {
            self.break_tie()
        }
    }

    #[cold]
    #[inline(never)]
    fn break_tie(&mut self) -> Next {
        match self.wakes.first_key() {
            Some(wake) if wake < self.first_packet.key => Next::Wake,
            _ if self.first_packet.key.time < Time::NEVER => Next::Packet,
            _ => Next::Nothing,
        }
    }

    /// Moves the time on to the packet that is next, and says where it arrives.
    #[inline(always)]
    pub(crate) fn arrive(&mut self) -> Port {
        self.present = self.first_packet.key;
        self.first_packet.port
    }

    /// Follows [`Self::arrive`].
    #[inline(always)]
    pub(crate) fn take_packet(&mut self) -> Packet {
        if self.later_packets.first().is_some() {
            return self.take_packet_of_several();
        }
        self.first_packet.key.time = Time::NEVER;
        std::mem::replace(&mut self.first_packet.packet, Packet::Hello)
    }

    #[cold]
    #[inline(never)]
    fn take_packet_of_several(&mut self) -> Packet {
        let Keyed(key, (port, packet)) = self.later_packets.pop().expect("there are several");
        std::mem::replace(&mut self.first_packet, Parcel { key, port, packet }).packet
    }

    /// Moves the time on to the wake-up that is next. `None` if it is an event's.
    #[inline(always)]
    pub(crate) fn take_wake(&mut self) -> Option<NodeId> {
        self.present = self.wakes.pop();
        node_of(self.present.order)
    }

    pub(crate) fn prefetches(&self) -> bool {
        self.prefetcher.is_some()
    }

    #[inline(never)]
    pub(crate) fn prefetch(&mut self, hosts: &[Host]) {
        let Some(prefetcher) = &mut self.prefetcher else { return };
        self.wakes.announce(|order, is_in_lane| {
            if let Some(node) = node_of(order) {
                prefetcher.expect(node, if is_in_lane { Expected::Timeout } else { Expected::Request });
            }
        });
        prefetcher.step(hosts, &self.ports);
    }

    /// Follows [`Self::take_wake`].
    pub(crate) fn take_event(&mut self) -> Event {
        self.events.remove(&self.present).expect("an event has a wake-up of its own")
    }

    #[inline(always)]
    fn address(&mut self, face: FaceId, at: Time) -> (Key, Port) {
        (Key { time: at.max(self.now()), order: self.next_order() }, self.ports[self.sender + face.index()])
    }

    #[cold]
    #[inline(never)]
    fn send_beside_others(&mut self, face: FaceId, at: Time, packet: Packet) {
        let (key, port) = self.address(face, at);
        if let Some(prefetcher) = &mut self.prefetcher {
            prefetcher.expect(port.node, Expected::of(port.face, &packet));
        }
        let mut parcel = Parcel { key, port, packet };
        if key.time < self.first_packet.key.time {
            std::mem::swap(&mut parcel, &mut self.first_packet);
        }
        if parcel.key.time < Time::NEVER {
            self.later_packets.push(Keyed(parcel.key, (parcel.port, parcel.packet)));
        }
    }
}

impl Sink for Queue {
    #[inline(always)]
    fn send(&mut self, face: FaceId, at: Time, packet: Packet) {
        if self.first_packet.key.time < Time::NEVER {
            return self.send_beside_others(face, at, packet);
        }
        let (key, port) = self.address(face, at);
        // It needs no drop, being a hello or a packet that never arrives.
        std::mem::forget(std::mem::replace(&mut self.first_packet, Parcel { key, port, packet }));
    }
}
