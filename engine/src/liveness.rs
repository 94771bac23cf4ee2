//! How a node finds out that a neighbour or its own origin has gone silent.

use crate::env::Env;
use crate::faces::{Faces, Sink};
use crate::ids::FaceId;
use crate::packet::{Greeting, Packet};
use crate::setup::{FaceSetup, Health, Rerouting, Setup};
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
    rerouting: Rerouting,
    /// By face.
    neighbours: Vec<Neighbour>,
    origin_credit: u64,
    heartbeat_due: bool,
}

struct Neighbour {
    /// The rounds left before it counts as silent.
    credit: u64,
    hears_us: bool,
}

impl Liveness {
    pub(crate) fn new(setup: &Setup) -> Self {
        let (health, rerouting) = (setup.health, setup.rerouting);
        let full = health.map_or(1, |health| health.misses + 1);
        let first_hello = |delay: u64| health.map_or(0, |health| delay.div_ceil(health.hello.0.max(1)));
        let neighbour =
            |face: &FaceSetup| Neighbour { credit: full + first_hello(face.link.delay.0), hears_us: true };
        let neighbours = setup.faces.iter().map(neighbour).collect();
        Self { health, rerouting, neighbours, origin_credit: full, heartbeat_due: false }
    }

    pub(crate) fn send_hellos(&mut self, env: &mut Env, sink: &mut dyn Sink, faces: &mut Faces) {
        let Some(health) = self.health.filter(|_| !env.stopped) else { return };
        self.origin_credit =
            if faces.producer.is_down { self.origin_credit.saturating_sub(1) } else { health.misses + 1 };
        self.ask_for_heartbeat(env);
        for (face, neighbour) in (0..).map(FaceId).zip(&mut self.neighbours) {
            neighbour.credit = neighbour.credit.saturating_sub(1);
            let hello = match self.rerouting.repair {
                true => Packet::Greeting(Box::new(Greeting { hears: neighbour.credit > 0 })),
                false => Packet::Hello,
            };
            faces.send_hello(env.now, sink, face, hello);
        }
        env.timers.set(env.now + health.hello, Timer::Hello);
    }

    pub(crate) fn on_hello(&mut self, env: &mut Env, face: FaceId) {
        if let (Some(health), Some(neighbour)) = (self.health, self.neighbours.get_mut(face.index()))
            && std::mem::replace(&mut neighbour.credit, health.misses + 1) == 0
        {
            self.ask_for_heartbeat(env);
        }
    }

    pub(crate) fn on_greeting(&mut self, env: &mut Env, face: FaceId, greeting: Greeting) {
        let Some(neighbour) = self.neighbours.get_mut(face.index()) else { return };
        neighbour.hears_us = greeting.hears;
        self.on_hello(env, face);
    }

    pub(crate) fn faces(&self) -> impl Iterator<Item = FaceId> + use<> {
        (0..self.neighbours.len()).map(FaceId::at)
    }

    /// In both directions, as far as greetings tell.
    pub(crate) fn works(&self, face: FaceId) -> bool {
        self.neighbours.get(face.index()).is_none_or(|it| it.credit > 0 && it.hears_us)
    }

    pub(crate) fn ask_for_heartbeat(&mut self, env: &mut Env) {
        (self.heartbeat_due, env.news) = (true, true);
    }

    pub(crate) fn take_heartbeat(&mut self, plan_version: u64) -> Option<Heartbeat> {
        std::mem::take(&mut self.heartbeat_due).then(|| {
            let faces = || self.faces().zip(&self.neighbours);
            Heartbeat {
                silent: faces().filter(|(_, it)| it.credit == 0).map(|(face, _)| face).collect(),
                origin_silent: self.origin_credit == 0,
                plan_version,
            }
        })
    }
}
