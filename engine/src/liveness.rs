//! How a node finds out that a neighbour or its own origin has gone silent.

use crate::env::Env;
use crate::faces::{Faces, Sink};
use crate::ids::FaceId;
use crate::setup::{Health, Setup};
use crate::timers::Timer;

/// What a node tells the controller each time it has sent its hellos, and when anything changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Heartbeat {
    pub silent: Vec<FaceId>,
    pub origin_silent: bool,
    pub plan_version: u64,
}

/// Silence is counted in the node's own rounds of hellos and not in time, so that a node which was
/// paused or starved of CPU does not blame its neighbours.
pub(crate) struct Liveness {
    health: Option<Health>,
    /// For each face, the rounds left before it counts as silent.
    credit: Vec<u64>,
    origin_credit: u64,
    heartbeat_due: bool,
}

impl Liveness {
    pub(crate) fn new(setup: &Setup) -> Self {
        let health = setup.health;
        let full = health.map_or(1, |health| health.misses + 1);
        let first_hello = |delay: u64| health.map_or(0, |health| delay.div_ceil(health.hello.0.max(1)));
        let credit = setup.faces.iter().map(|face| full + first_hello(face.link.delay.0)).collect();
        Self { health, credit, origin_credit: full, heartbeat_due: false }
    }

    pub(crate) fn send_hellos(&mut self, env: &mut Env, sink: &mut dyn Sink, faces: &mut Faces) {
        let Some(health) = self.health.filter(|_| !env.stopped) else { return };
        for credit in &mut self.credit {
            *credit = credit.saturating_sub(1);
        }
        self.origin_credit =
            if faces.producer.is_down { self.origin_credit.saturating_sub(1) } else { health.misses + 1 };
        self.ask_for_heartbeat(env);
        faces.send_hellos(env.now, sink);
        env.timers.set(env.now + health.hello, Timer::Hello);
    }

    pub(crate) fn on_hello(&mut self, env: &mut Env, face: FaceId) {
        if let (Some(health), Some(credit)) = (self.health, self.credit.get_mut(face.index()))
            && std::mem::replace(credit, health.misses + 1) == 0
        {
            self.ask_for_heartbeat(env);
        }
    }

    pub(crate) fn ask_for_heartbeat(&mut self, env: &mut Env) {
        (self.heartbeat_due, env.news) = (true, true);
    }

    pub(crate) fn take_heartbeat(&mut self, plan_version: u64) -> Option<Heartbeat> {
        std::mem::take(&mut self.heartbeat_due).then(|| {
            let faces = (0..).map(FaceId).zip(&self.credit);
            Heartbeat {
                silent: faces.filter(|(_, credit)| **credit == 0).map(|(face, _)| face).collect(),
                origin_silent: self.origin_credit == 0,
                plan_version,
            }
        })
    }
}
