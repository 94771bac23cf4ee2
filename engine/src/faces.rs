//! A node's faces: a link to each neighbour, and local faces to its consumer and its producer.

use crate::consumer::Consumer;
use crate::env::Env;
use crate::forwarder::Downstream;
use crate::ids::{FaceId, NodeId};
use crate::impairment::Effect;
use crate::link::{Link, Load};
use crate::memory::prefetch;
use crate::packet::{Data, Interest, Nack, NackReason, Packet, Purpose};
use crate::producer::Producer;
use crate::rng::Rng;
use crate::setup::Setup;
use crate::telemetry::{DropReason, LinkCounters};
use crate::trace::{Detail, Ending};
use crate::units::{Duration, Size, Time};

/// The least and the most that one transfer may have on its way over one link.
const WINDOW_BYTES: (u64, u64) = (2 << 20, 64 << 20);
const MIN_WINDOW_CHUNKS: u64 = 4;

/// Where a node puts the packets that have been through its link model. A driver provides it.
pub trait Sink {
    /// The packet is to reach the other end at `at`. Those of one face and time must keep their order.
    fn send(&mut self, face: FaceId, at: Time, packet: Packet);
}

/// What the link model made of one packet.
#[derive(Clone, Copy)]
pub(crate) struct Passage {
    pub(crate) face: FaceId,
    pub(crate) size: Size,
    /// When it came to the queue, when its first bit was sent, and its last.
    pub(crate) ready: Time,
    pub(crate) start: Time,
    pub(crate) left: Time,
    pub(crate) arrival: Result<Time, DropReason>,
}

impl Passage {
    /// When it arrives, or else when it was given up.
    pub(crate) fn end(&self) -> Time {
        self.arrival.unwrap_or(self.left)
    }

    /// Sends the packet on its way, or counts its loss.
    pub(crate) fn carry(self, env: &mut Env, sink: &mut dyn Sink, packet: Packet) -> Self {
        match self.arrival {
            Ok(at) => sink.send(self.face, at, packet),
            Err(reason) => env.count_drop(reason),
        }
        self
    }
}

struct Face {
    link: Link,
    /// How many chunks a transfer asks for ahead.
    window: u32,
}

#[repr(C)]
pub(crate) struct Faces {
    links: Box<[Face]>,
    /// Behind [`FaceId::LOCAL`].
    pub(crate) consumer: Consumer,
    /// Behind [`FaceId::SOURCE`] for real content. Generated content needs no face.
    pub(crate) producer: Producer,
    source_window: u32,
}

impl Faces {
    /// With the consumer's deadline.
    pub(crate) const HOT_BYTES: usize = std::mem::offset_of!(Self, consumer) + size_of::<Time>();

    pub(crate) fn new(setup: &Setup, consumer: Consumer) -> Self {
        let in_chunks = |bytes: u64| bytes.div_ceil(setup.transport.chunk.0).max(MIN_WINDOW_CHUNKS) as u32;
        let links = setup.faces.iter().map(|face| {
            let link =
                Link::new(face.link, Rng::new(setup.seed, &[&setup.name, "link", &face.peer.0.to_string()]));
            let in_flight =
                link.bandwidth_delay_product().map_or(u64::MAX, |product| product.0.saturating_mul(2));
            Face { link, window: in_chunks(in_flight.saturating_add(WINDOW_BYTES.0).min(WINDOW_BYTES.1)) }
        });
        Self {
            links: links.collect(),
            consumer,
            producer: Producer::new(setup),
            source_window: in_chunks(WINDOW_BYTES.0),
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch_link(&self, face: FaceId) {
        self.links.get(face.index()).inspect(|&face| prefetch(face));
    }

    pub(crate) fn is_link(&self, face: FaceId) -> bool {
        face.index() < self.links.len()
    }

    /// Whether packets can come in on it.
    pub(crate) fn exists(&self, face: FaceId) -> bool {
        self.is_link(face) || face == FaceId::SOURCE
    }

    /// How many chunks a transfer over this face asks for ahead.
    #[inline(always)]
    pub(crate) fn window(&self, face: FaceId) -> u32 {
        self.links.get(face.index()).map_or(self.source_window, |face| face.window)
    }

    /// How long to wait for an answer from the neighbour before asking again.
    pub(crate) fn patience(&self, face: FaceId) -> Duration {
        let round_trip = self.links.get(face.index()).map_or(Duration::ZERO, |face| face.link.round_trip());
        round_trip.times(2) + Duration::from_millis(20)
    }

    pub(crate) fn counters(&self) -> Vec<LinkCounters> {
        self.links.iter().map(|face| face.link.counters).collect()
    }

    pub(crate) fn impair(&mut self, active: &[Effect]) {
        for (face, Face { link, .. }) in (0..).map(FaceId).zip(&mut self.links) {
            let degradations = active.iter().filter_map(|effect| match *effect {
                Effect::Degrade(degraded, degradation) if degraded == face => Some(degradation),
                _ => None,
            });
            link.impair(active.contains(&Effect::Cut(face)), degradations);
        }
        self.producer.is_down = active.contains(&Effect::OriginDown);
    }

    pub(crate) fn detach(&mut self, face: FaceId, until: Time) {
        self.links[face.index()].link.detach(until);
    }

    pub(crate) fn send_hello(&mut self, now: Time, sink: &mut dyn Sink, face: FaceId, hello: Packet) {
        let link = &mut self.links[face.index()].link;
        if let Some(at) = if hello == Packet::Hello { link.hello(now) } else { link.greeting(now) } {
            sink.send(face, at, hello);
        }
    }

    #[inline(always)]
    pub(crate) fn send_interest(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        mut interest: Box<Interest>,
    ) {
        match self.links.get_mut(face.index()) {
            Some(Face { link, window }) if link.is_clear(env.ready) && interest.span().is_none() => {
                // It has passed the hop limit, which is well below the end of the range.
                (interest.hops, interest.window) = (interest.hops.wrapping_add(1), *window);
                let at = link.send_at_once(
                    &env.period,
                    env.ready,
                    env.transport.interest_size,
                    load_of(&interest),
                );
                sink.send(face, at, Packet::Interest(interest));
            }
            _ => {
                interest.window = self.window(face);
                self.send_interest_slowly(env, sink, face, interest);
            }
        }
    }

    /// For one that may have to wait, may be lost, or is sampled, and for any from outside. It keeps its window.
    #[cold]
    #[inline(never)]
    pub(crate) fn send_interest_slowly(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        mut interest: Box<Interest>,
    ) {
        interest.hops = interest.hops.saturating_add(1);
        let own_size =
            interest.ndn().map(|it| Size(it.interest.wire.len() as u64) + env.transport.header_size);
        let passage =
            self.enqueue(env, face, own_size.unwrap_or(env.transport.interest_size), load_of(&interest));
        if let Some(parent) = interest.span().filter(|_| face != FaceId::SOURCE) {
            env.tracer.cross(parent, passage, Detail::Interest);
        }
        passage.carry(env, sink, Packet::Interest(interest));
    }

    /// Answers with an object of one chunk. It is `joined` if it came for another request.
    #[inline(always)]
    pub(crate) fn send_data(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        face: FaceId,
        data: Box<Data>,
        control: bool,
        joined: bool,
    ) {
        if env.tracer.awaits_answer((face, data.token)) {
            return self.send_data_slowly(env, sink, face, data, control, joined);
        }
        match self.links.get_mut(face.index()) {
            Some(Face { link, .. }) if link.is_clear(env.ready) => {
                let (size, load) = on_the_wire(env, data.head.size, control);
                sink.send(face, link.send_at_once(&env.period, env.ready, size, load), Packet::Data(data));
            }
            None if face == FaceId::LOCAL => _ = self.consumer.on_data(env, data),
            _ => self.send_data_slowly(env, sink, face, data, control, joined),
        }
    }

    /// For one that may have to wait, may be lost, or is sampled.
    #[cold]
    #[inline(never)]
    fn send_data_slowly(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        data: Box<Data>,
        control: bool,
        joined: bool,
    ) {
        let parent = env.tracer.answer((face, data.token), joined, &data.head, env.ready);
        if face == FaceId::LOCAL {
            self.consumer.on_data(env, data);
            return;
        }
        let (size, load) = on_the_wire(env, data.head.size, control);
        let passage = self.enqueue(env, face, size, load).carry(env, sink, Packet::Data(data));
        if let Some(parent) = parent {
            env.tracer.cross(parent, passage, Detail::Data);
        }
    }

    /// Sends a chunk whose turn has come, and which has waited since `ready`. Also says when the link
    /// is free again.
    pub(crate) fn send_chunk(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        to: Downstream,
        ready: Time,
        data: Box<Data>,
    ) -> (Passage, Time) {
        let (size, load) = on_the_wire(env, env.chunker.len(data.head.size, data.index), to.control);
        let passage = self.pass(to.face, ready, size, |link| link.transmit(&env.period, ready, size, load));
        let free_at =
            self.links.get(to.face.index()).map_or(Time::ZERO, |face| face.link.busy_until().max(ready));
        (passage.carry(env, sink, Packet::Data(data)), free_at)
    }

    pub(crate) fn send_nack(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        to: Downstream,
        reason: NackReason,
    ) {
        self.send_back(env, sink, to, reason, Vec::new());
    }

    /// A Nack that may say where its Interest has been.
    pub(crate) fn send_back(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        to: Downstream,
        reason: NackReason,
        visited: Vec<NodeId>,
    ) {
        let word = match reason {
            NackReason::NoRoute => "no_route",
            NackReason::NotHeld => "not_held",
            NackReason::NotShared => "not_shared",
            NackReason::Congestion => "congestion",
            NackReason::Duplicate => "duplicate",
            // The request goes on waiting.
            NackReason::Diverted if to.face == FaceId::LOCAL => return,
            NackReason::Diverted => "diverted",
        };
        let sampled = env.tracer.end_hop(to.asker(), env.ready, Ending::Nack, Some(word));
        if to.face == FaceId::LOCAL {
            return self.consumer.on_nack(env, to.token, reason);
        }
        let passage = self.signal(
            env,
            sink,
            to.face,
            Packet::Nack(Box::new(Nack { token: to.token, reason, visited })),
            to.control || reason == NackReason::Diverted,
        );
        if let Some(parent) = sampled {
            env.tracer.cross(parent, passage, Detail::Nack);
        }
    }

    /// Sends a Nack or a packet of flow control.
    pub(crate) fn signal(
        &mut self,
        env: &mut Env,
        sink: &mut dyn Sink,
        face: FaceId,
        packet: Packet,
        control: bool,
    ) -> Passage {
        let load = if control { Load::Overhead } else { Load::Signalling };
        self.enqueue(env, face, env.transport.header_size, load).carry(env, sink, packet)
    }

    /// Puts a packet through the link model. [`Passage::carry`] must follow.
    pub(crate) fn enqueue(&mut self, env: &Env, face: FaceId, size: Size, load: Load) -> Passage {
        self.pass(face, env.ready, size, |link| link.send(&env.period, env.ready, size, load))
    }

    fn pass(
        &mut self,
        face: FaceId,
        ready: Time,
        size: Size,
        send: impl FnOnce(&mut Link) -> Result<Time, DropReason>,
    ) -> Passage {
        let at_once = |arrival| Passage { face, size, ready, start: ready, left: ready, arrival };
        let Some(Face { link, .. }) = self.links.get_mut(face.index()) else {
            return at_once(if face == FaceId::SOURCE { Ok(ready) } else { Err(DropReason::NoRoute) });
        };
        let start = link.busy_until().max(ready);
        match send(link) {
            Err(reason) if reason != DropReason::LinkLoss => at_once(Err(reason)),
            arrival => Passage { face, size, ready, start, left: link.busy_until(), arrival },
        }
    }
}

#[inline(always)]
fn load_of(interest: &Interest) -> Load {
    if interest.purpose == Purpose::Control { Load::Overhead } else { Load::Signalling }
}

/// The size of Data with so much content, and what it is counted as.
#[inline(always)]
fn on_the_wire(env: &Env, content: Size, control: bool) -> (Size, Load) {
    (
        Size(content.0 + env.transport.header_size.0),
        if control { Load::Overhead } else { Load::Content(content) },
    )
}
