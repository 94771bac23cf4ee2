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
use crate::units::{Size, Span, Time};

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
    /// Faces whose turns have new entries.
    pub(super) kicked: VecDeque<FaceId>,
    pub(super) outbox: Vec<Transmit>,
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
        Self { faces: faces.collect(), local: Turns::default(), kicked: VecDeque::new(), outbox: Vec::new() }
    }

    pub(super) fn exists(&self, face: FaceId) -> bool {
        face.index() < self.faces.len()
    }

    /// How many chunks a transfer over this face asks for ahead.
    pub(super) fn window(&self, face: FaceId) -> u32 {
        self.faces.get(face.index()).map_or(u32::MAX, |face| face.window)
    }

    /// How long to wait for an answer from the neighbour before asking again.
    pub(super) fn patience(&self, face: FaceId) -> Span {
        let round_trip = self.faces.get(face.index()).map_or(Span::ZERO, |face| face.link.round_trip());
        round_trip.times(2) + Span::from_millis(20)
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

    pub(super) fn counters(&self) -> Vec<LinkCounters> {
        self.faces.iter().map(|face| face.link.counters).collect()
    }
}

impl Node {
    pub(super) fn send(&mut self, face: FaceId, packet: Packet, size: Size, load: Load) {
        let ready = self.ready();
        let sent = match self.faces.faces.get_mut(face.index()) {
            Some(face) => face.link.send(ready, size, load),
            None => Err(DropReason::NoRoute),
        };
        self.post(face, packet, sent);
    }

    /// Sends a Nack or a packet of flow control.
    pub(super) fn signal(&mut self, face: FaceId, packet: Packet, control: bool) {
        self.send(
            face,
            packet,
            self.transport.header_size,
            if control { Load::Overhead } else { Load::Signalling },
        );
    }

    /// Sends a chunk whose turn has come, and says when it has left.
    pub(super) fn send_in_turn(
        &mut self,
        face: FaceId,
        ready: Time,
        packet: Packet,
        size: Size,
        load: Load,
    ) -> Time {
        let Some(Face { link, turns, .. }) = self.faces.faces.get_mut(face.index()) else { return ready };
        let sent = link.transmit(ready, size, load);
        turns.free_at = link.busy_until().max(ready);
        let left = turns.free_at;
        self.post(face, packet, sent);
        left
    }

    fn post(&mut self, face: FaceId, packet: Packet, sent: Result<Time, DropReason>) {
        match sent {
            Ok(at) => self.faces.outbox.push(Transmit { face, at, packet }),
            Err(reason) => self.cx.count_drop(reason),
        }
    }
}
