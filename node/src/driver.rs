//! The engine on a real clock.

use std::time::Instant;

use cachenet_engine::Node;
use cachenet_engine::ids::FaceId;
use cachenet_engine::packet::Packet;
use cachenet_engine::telemetry::{DropReason, Histogram, Telemetry};
use cachenet_engine::units::{Span, Time};
use cachenet_proto::clock::Clock;
use cachenet_proto::v1::{self, Frame, packet::Kind};

use crate::outbound::Outbound;

/// A pause is injected a little late, and leaves a backlog.
const PAUSE_MARGIN: Span = Span::from_millis(500);

/// A node whose run has started.
pub(crate) struct Driver {
    pub(crate) node: Node,
    pub(crate) clock: Clock,
    pub(crate) pauses: Vec<v1::Interval>,
    measured_from: Time,
    lateness: Histogram,
    last_awake: Time,
}

impl Driver {
    pub(crate) fn start(mut node: Node, clock: Clock, measured_from: Time, reborn: bool) -> Self {
        // In its first life every node starts at exactly 0, so that periods line up as in virtual time.
        node.start(if reborn { clock.now() } else { Time::ZERO });
        Self {
            node,
            clock,
            pauses: Vec::new(),
            measured_from,
            lateness: Histogram::default(),
            last_awake: clock.now(),
        }
    }

    /// The time. A pause that was to end while the process stood still has ended only now.
    fn wake(&mut self) -> Time {
        let now = self.clock.now();
        let asleep = std::mem::replace(&mut self.last_awake, now).0..now.0;
        self.pauses
            .iter_mut()
            .filter(|pause| asleep.contains(&pause.until))
            .for_each(|pause| pause.until = now.0 - 1);
        now
    }

    fn note_lateness(&mut self, due: Time, now: Time) {
        let paused = |pause: &v1::Interval| Time(pause.from) <= now && due < Time(pause.until) + PAUSE_MARGIN;
        if due >= self.measured_from && !self.pauses.iter().any(paused) {
            self.lateness.record(now - due);
        }
    }

    pub(crate) fn receive(&mut self, face: FaceId, frame: Frame) {
        let now = self.wake();
        for packet in frame.packets {
            let due = Time(packet.due);
            if !matches!(packet.kind, Some(Kind::Hello(_))) {
                self.note_lateness(due, now);
            }
            match packet.try_into() {
                Ok(packet) => self.node.receive(now, due, face, packet),
                Err(_) => self.node.count_drop(DropReason::Malformed),
            }
        }
    }

    /// Does what is due, and says when there is next something to do.
    pub(crate) fn turn(&mut self, outbound: &mut Outbound, mut to_source: impl FnMut(Packet)) -> Instant {
        let (now, request_due) = (self.wake(), self.node.next_arrival());
        if request_due <= now {
            self.note_lateness(request_due, now);
        }
        self.node.advance(now);
        for transmit in self.node.transmits() {
            if transmit.face == FaceId::SOURCE { to_source(transmit.packet) } else { outbound.push(transmit) }
        }
        outbound.flush(self.clock.now(), |reason| self.node.count_drop(reason));
        self.clock.instant(self.node.deadline().min(outbound.deadline()))
    }

    /// With the `end` of the run, the final report.
    pub(crate) fn telemetry(&mut self, end: Option<Time>) -> v1::Telemetry {
        let telemetry = match end {
            Some(end) => self.node.final_telemetry(end),
            None => self.node.telemetry(self.clock.now()),
        };
        (&Telemetry { lateness: self.lateness.clone(), ..telemetry }).into()
    }
}
