//! The node's links, and what waits to be sent on them.

use std::collections::VecDeque;

use super::Node;
use crate::ids::{FaceId, Token};
use crate::impairment::Effect;
use crate::link::{Link, Load};
use crate::packet::Packet;
use crate::rng::Rng;
use crate::setup::Setup;
use crate::telemetry::{DropReason, LinkCounters};
use crate::units::{Duration, Size, Time};

/// The least and the most that one transfer may have on its way over one link.
const WINDOW_BYTES: (u64, u64) = (2 << 20, 64 << 20);
const MIN_WINDOW_CHUNKS: u64 = 4;

/// A packet that has been through the link model, and reaches the other end at `at`.
#[derive(Debug)]
pub struct Transmit {
    pub face: FaceId,
    pub at: Time,
    pub packet: Packet,
}

/// What the link model made of one packet.
pub(super) struct Passage {
    pub(super) face: FaceId,
    pub(super) size: Size,
    /// When it came to the queue, when its first bit was sent, and its last.
    pub(super) ready: Time,
    pub(super) start: Time,
    pub(super) left: Time,
    pub(super) arrival: Result<Time, DropReason>,
}

impl Passage {
    /// When it arrives, or else when it was given up.
    pub(super) fn end(&self) -> Time {
        self.arrival.unwrap_or(self.left)
    }
}

/// Transfers take turns on a face, one chunk at a time. A small packet so waits for one chunk at
/// most, however large the objects beside it are.
#[derive(Default)]
pub(super) struct Turns {
    /// The tokens of readers with a chunk to be sent, and since when.
    pub(super) ready: VecDeque<(Token, Time)>,
    /// When the last chunk has left.
    pub(super) free_at: Time,
    pub(super) timer_set: bool,
}

struct Face {
    link: Link,
    window: u32,
    turns: Turns,
}

pub(super) struct Faces {
    faces: Vec<Face>,
    local: Turns,
    source_window: u32,
    /// Faces whose turns have new entries.
    pub(super) kicked: VecDeque<FaceId>,
    pub(super) outbox: VecDeque<Transmit>,
}

impl Faces {
    pub(super) fn new(setup: &Setup) -> Self {
        let faces = setup.faces.iter().map(|face| {
            let rng = Rng::new(setup.seed, &[&setup.name, "link", &face.peer.0.to_string()]);
            let link = Link::new(face.link, setup.period, rng);
            let in_flight =
                link.bandwidth_delay_product().map_or(u64::MAX, |product| product.0.saturating_mul(2));
            let bytes = in_flight.saturating_add(WINDOW_BYTES.0).min(WINDOW_BYTES.1);
            let window = bytes.div_ceil(setup.transport.chunk.0).max(MIN_WINDOW_CHUNKS) as u32;
            Face { link, window, turns: Turns::default() }
        });
        Self {
            faces: faces.collect(),
            local: Turns::default(),
            source_window: WINDOW_BYTES.0.div_ceil(setup.transport.chunk.0).max(MIN_WINDOW_CHUNKS) as u32,
            kicked: VecDeque::new(),
            outbox: VecDeque::new(),
        }
    }

    pub(super) fn exists(&self, face: FaceId) -> bool {
        face.index() < self.faces.len() || face == FaceId::SOURCE
    }

    /// How many chunks a transfer over this face asks for ahead.
    pub(super) fn window(&self, face: FaceId) -> u32 {
        self.faces.get(face.index()).map_or(self.source_window, |face| face.window)
    }

    /// How long to wait for an answer from the neighbour before asking again.
    pub(super) fn patience(&self, face: FaceId) -> Duration {
        let round_trip = self.faces.get(face.index()).map_or(Duration::ZERO, |face| face.link.round_trip());
        round_trip.times(2) + Duration::from_millis(20)
    }

    pub(super) fn turns(&mut self, face: FaceId) -> &mut Turns {
        self.faces.get_mut(face.index()).map_or(&mut self.local, |face| &mut face.turns)
    }

    pub(super) fn hello(&mut self, now: Time) {
        for (face, Face { link, .. }) in (0..).map(FaceId).zip(&mut self.faces) {
            self.outbox.extend(link.hello(now).map(|at| Transmit { face, at, packet: Packet::Hello }));
        }
    }

    pub(super) fn impair(&mut self, active: &[Effect]) {
        for (face, Face { link, .. }) in (0..).map(FaceId).zip(&mut self.faces) {
            let degradations = active.iter().filter_map(|effect| match *effect {
                Effect::Degrade(degraded, degradation) if degraded == face => Some(degradation),
                _ => None,
            });
            link.impair(active.contains(&Effect::Cut(face)), degradations);
        }
    }

    #[inline(always)]
    fn pass(
        &mut self,
        face: FaceId,
        ready: Time,
        size: Size,
        send: impl FnOnce(&mut Link) -> Result<Time, DropReason>,
    ) -> Passage {
        let at_once = |arrival| Passage { face, size, ready, start: ready, left: ready, arrival };
        let Some(Face { link, .. }) = self.faces.get_mut(face.index()) else {
            return at_once(if face == FaceId::SOURCE { Ok(ready) } else { Err(DropReason::NoRoute) });
        };
        let start = link.busy_until().max(ready);
        match send(link) {
            Err(reason) if reason != DropReason::LinkLoss => at_once(Err(reason)),
            arrival => Passage { face, size, ready, start, left: link.busy_until(), arrival },
        }
    }

    pub(super) fn counters(&self) -> Vec<LinkCounters> {
        self.faces.iter().map(|face| face.link.counters).collect()
    }
}

impl Node {
    /// Puts a packet through the link model. [`Self::post`] then sends it on its way.
    #[inline(always)]
    pub(super) fn enqueue(&mut self, face: FaceId, size: Size, load: Load) -> Passage {
        let ready = self.ready();
        self.faces.pass(
            face,
            ready,
            size,
            #[inline(always)]
            |link| link.send(ready, size, load),
        )
    }

    #[inline(always)]
    pub(super) fn send(&mut self, face: FaceId, packet: Packet, size: Size, load: Load) -> Passage {
        let passage = self.enqueue(face, size, load);
        self.post(packet, &passage);
        passage
    }

    /// Sends a Nack or a packet of flow control.
    pub(super) fn signal(&mut self, face: FaceId, packet: Packet, control: bool) -> Passage {
        self.send(
            face,
            packet,
            self.transport.header_size,
            if control { Load::Overhead } else { Load::Signalling },
        )
    }

    /// Sends a chunk whose turn has come.
    pub(super) fn send_in_turn(
        &mut self,
        face: FaceId,
        ready: Time,
        packet: Packet,
        size: Size,
        load: Load,
    ) -> Passage {
        let passage = self.faces.pass(face, ready, size, |link| link.transmit(ready, size, load));
        if let Some(Face { link, turns, .. }) = self.faces.faces.get_mut(face.index()) {
            turns.free_at = link.busy_until().max(ready);
        }
        self.post(packet, &passage);
        passage
    }

    #[inline(always)]
    pub(super) fn post(&mut self, packet: Packet, passage: &Passage) {
        match passage.arrival {
            Ok(at) => self.faces.outbox.push_back(Transmit { face: passage.face, at, packet }),
            Err(reason) => self.cx.count_drop(reason),
        }
    }
}
