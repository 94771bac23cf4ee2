//! How a node finds out that a neighbour or its own origin has gone silent.

use super::{Node, Timer};
use crate::ids::FaceId;
use crate::setup::{Health, Setup};

/// What a node tells the controller each time it has sent its hellos, and when anything changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Heartbeat {
    pub silent: Vec<FaceId>,
    pub origin_silent: bool,
    pub plan_version: u64,
}

/// Silence is counted in the node's own rounds of hellos and not in time, so that a node which was
/// paused or starved of CPU does not blame its neighbours.
pub(super) struct Watch {
    health: Option<Health>,
    /// For each face, the rounds left before it counts as silent.
    credit: Vec<u64>,
    origin_credit: u64,
    pub(super) heartbeat_due: bool,
}

impl Watch {
    pub(super) fn new(setup: &Setup) -> Self {
        let health = setup.health;
        let full = health.map_or(1, |health| health.misses + 1);
        let first_hello = |delay: u64| health.map_or(0, |health| delay.div_ceil(health.hello.0.max(1)));
        let credit = setup.faces.iter().map(|face| full + first_hello(face.link.delay.0)).collect();
        Self { health, credit, origin_credit: full, heartbeat_due: false }
    }
}

impl Node {
    pub(super) fn send_hellos(&mut self) {
        let Some(health) = self.watch.health.filter(|_| !self.cx.stopped) else { return };
        let watch = &mut self.watch;
        watch.credit.iter_mut().for_each(|credit| *credit = credit.saturating_sub(1));
        watch.origin_credit =
            if self.origin_down { watch.origin_credit.saturating_sub(1) } else { health.misses + 1 };
        watch.heartbeat_due = true;
        self.faces.hello(self.cx.now);
        self.timers.set(self.cx.now + health.hello, Timer::Hello);
    }

    pub(super) fn on_hello(&mut self, face: FaceId) {
        if let (Some(health), Some(credit)) = (self.watch.health, self.watch.credit.get_mut(face.index())) {
            self.watch.heartbeat_due |= *credit == 0;
            *credit = health.misses + 1;
        }
    }

    /// A heartbeat for the controller, if one is due.
    #[inline(always)]
    pub fn heartbeat(&mut self) -> Option<Heartbeat> {
        if self.watch.heartbeat_due { Some(self.beat()) } else { None }
    }

    fn beat(&mut self) -> Heartbeat {
        self.watch.heartbeat_due = false;
        Heartbeat {
            silent: (0..)
                .zip(&self.watch.credit)
                .filter(|(_, credit)| **credit == 0)
                .map(|(face, _)| FaceId(face))
                .collect(),
            origin_silent: self.watch.origin_credit == 0,
            plan_version: self.cx.routes.version,
        }
    }
}
