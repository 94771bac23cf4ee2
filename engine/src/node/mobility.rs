//! What a node does when a link to a moving node comes or goes.

use super::Node;
use crate::faces::Sink;
use crate::ids::FaceId;
use crate::mobility::{Motion, Move};
use crate::timers::Timer;
use crate::units::Time;

impl Node {
    pub(super) fn apply_moves(&mut self, sink: &mut impl Sink) {
        while let Some((at, change)) = self.moves.take_due(self.env.now) {
            match change {
                Move::Detach { face, until } => self.on_detach(at, face, until),
                Move::Attach(face) => self.on_attach(at, face, sink),
            }
        }
        // Once all requests are over, a move would only keep virtual time going.
        if !self.env.stopped {
            self.env.timers.set(self.moves.next(), Timer::Move);
        }
    }

    fn on_detach(&mut self, at: Time, face: FaceId, until: Time) {
        self.forwarder.faces.detach(face, until);
        self.liveness.on_detach(face);
        if self.moves.motion != Motion::Fixed {
            self.forwarder.faces.consumer.on_departure(at);
        }
    }

    fn on_attach(&mut self, at: Time, face: FaceId, sink: &mut impl Sink) {
        let Self { env, forwarder, liveness, moves, .. } = self;
        liveness.on_attach(face);
        forwarder.on_link_state(env, sink, face, true);
        if moves.motion == Motion::Tracked {
            liveness.report_cell(env, face);
        }
        if moves.motion != Motion::Fixed {
            forwarder.faces.consumer.on_new_cell(env, at, forwarder.fib.uplink(), face);
            forwarder.fib.set_uplink(face);
        }
        forwarder.on_attach(env, sink, face);
    }
}
