//! The engine on a real clock.

use std::time::Instant;

use cachenet_engine::Node;
use cachenet_engine::ids::FaceId;
use cachenet_engine::telemetry::{DropReason, Telemetry};
use cachenet_engine::units::Time;
use cachenet_proto::clock::Clock;
use cachenet_proto::frame::Frame;
use cachenet_proto::v1;

use crate::lateness::Lateness;
use crate::outbound::Outbound;

/// A node whose run has started.
pub(crate) struct Driver {
    pub(crate) node: Node,
    pub(crate) clock: Clock,
    pub(crate) lateness: Lateness,
    /// A timer has fired since this was last cleared.
    pub(crate) stirred: bool,
    next_mark: Time,
}

impl Driver {
    pub(crate) fn start(
        mut node: Node,
        clock: Clock,
        measured_from: Time,
        reborn: bool,
        outbound: &mut Outbound,
    ) -> Self {
        // In its first life every node starts at exactly 0, so that periods line up as in virtual time.
        node.start(if reborn { clock.now() } else { Time::ZERO }, outbound);
        Self {
            node,
            clock,
            lateness: Lateness::new(measured_from, clock.now()),
            stirred: true,
            next_mark: Time::ZERO,
        }
    }

    fn wake(&mut self, outbound: &mut Outbound) -> Time {
        let now = self.clock.now();
        self.lateness.wake(now);
        if now >= self.next_mark {
            self.next_mark = self.node.mark(now);
        }
        outbound.advance(now);
        now
    }

    pub(crate) fn receive(&mut self, face: FaceId, frame: Frame, outbound: &mut Outbound) {
        let now = self.wake(outbound);
        for packet in frame.into_packets() {
            match packet {
                Ok((packet, due)) if self.node.is_well_formed(face, &packet) => {
                    if !packet.is_hello() {
                        self.lateness.note(due, now);
                    }
                    self.node.receive(now, due, face, packet, outbound);
                }
                _ => self.node.count_drop(DropReason::Malformed),
            }
        }
    }

    /// Does what is due, and says when there is next something to do.
    pub(crate) fn turn(&mut self, outbound: &mut Outbound) -> Instant {
        let now = self.wake(outbound);
        self.stirred |= self.node.deadline() <= now;
        self.node.advance(now, outbound, |due| self.lateness.note(due, now));
        outbound.advance(self.clock.now());
        outbound.flush();
        outbound.dropped.drain(..).for_each(|reason| self.node.count_drop(reason));
        self.clock.instant(self.node.deadline().min(outbound.deadline()))
    }

    /// With the `end` of the run, the final report.
    pub(crate) fn telemetry(&mut self, end: Option<Time>) -> v1::Telemetry {
        let telemetry = match end {
            Some(end) => self.node.final_telemetry(end),
            None => self.node.telemetry(self.clock.now()),
        };
        (&Telemetry { lateness: self.lateness.histogram.clone(), ..telemetry }).into()
    }
}
