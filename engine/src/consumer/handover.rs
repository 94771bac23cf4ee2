//! What its handovers mean for the requests of a moving node.

use super::Consumer;
use super::request::Outcome;
use crate::env::Env;
use crate::ids::{FaceId, Token};
use crate::units::Time;

#[derive(Default)]
pub(super) struct Whereabouts {
    /// When it last came to a cell, and when it has left that.
    arrived: Time,
    left: Option<Time>,
}

impl Consumer {
    pub(crate) fn on_departure(&mut self, at: Time) {
        if let Some(whereabouts) = &mut self.whereabouts {
            whereabouts.left = Some(at);
        }
    }

    pub(crate) fn on_new_cell(&mut self, env: &mut Env, at: Time, from: Option<FaceId>, to: FaceId) {
        let Some(whereabouts) = &mut self.whereabouts else { return };
        whereabouts.arrived = at;
        let left = whereabouts.left.take().unwrap_or(at);
        for span in self.requests.iter().filter_map(|(_, request)| request.span.as_ref()) {
            env.tracer.note_handover(span.id, left.max(span.start)..env.now, from, to);
        }
    }

    /// A request is interrupted if it was open when the node came to a cell, or has failed between two.
    pub(super) fn note_if_moving(&mut self, env: &Env, token: Token, outcome: Outcome<'_>) {
        let request = &self.requests[token];
        if let Some(Whereabouts { arrived, left }) = self.whereabouts.as_deref()
            && let Some(class) = request.class(&self.clients)
        {
            let has_failed = !matches!(outcome, Outcome::Completed(_));
            let is_interrupted = request.order.due < *arrived || (has_failed && left.is_some());
            self.ledger.enter_moving(class, request, outcome, env.now, is_interrupted);
        }
    }
}
