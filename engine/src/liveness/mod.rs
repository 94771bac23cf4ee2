//! How a node finds out that a neighbour or its own origin has gone silent, or that a link has become worse.

mod meter;

pub use self::meter::{Loss, Quality};
use self::meter::{Meter, TRAIN};
use crate::env::Env;
use crate::faces::{Faces, Sink};
use crate::ids::FaceId;
use crate::packet::{Greeting, Packet};
use crate::setup::{FaceSetup, Health, Rerouting, Setup};
use crate::timers::Timer;
use crate::units::Time;

/// Where loss is measured, a silent neighbour is back when so many greetings in a row have come. A link that is
/// lossy enough to fall silent so stays down, and does not flap.
const RUN_TO_RETURN: u64 = 12;

/// What a node tells the controller each time it has sent its hellos, and when anything changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Heartbeat {
    pub silent: Vec<FaceId>,
    /// The faces on which greetings do not arrive as the scenario says.
    pub degraded: Vec<(FaceId, Quality)>,
    /// Of a moving node that is tracked: the face to the cell where it is, or last was.
    pub cell: Option<FaceId>,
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
    cell: Option<FaceId>,
    heartbeat_due: bool,
}

struct Neighbour {
    /// The rounds left before it counts as silent.
    credit: u64,
    first_credit: u64,
    /// A link to a moving node is not greeted while that is away.
    is_attached: bool,
    hears_us: bool,
    greetings_sent: u64,
    /// Only under `routing.avoid_degraded`.
    meter: Option<Box<Meter>>,
}

impl Liveness {
    pub(crate) fn new(setup: &Setup) -> Self {
        let (health, rerouting) = (setup.health, setup.rerouting);
        let full = health.map_or(1, |health| health.misses + 1);
        let first_hello = |delay: u64| health.map_or(0, |health| delay.div_ceil(health.hello.0.max(1)));
        let neighbour = |face: &FaceSetup| Neighbour {
            credit: full + first_hello(face.link.delay.0),
            first_credit: full + first_hello(face.link.delay.0),
            is_attached: true,
            hears_us: true,
            greetings_sent: 0,
            meter: rerouting.avoid_degraded.then(|| Box::new(Meter::new(Quality::of(&face.link)))),
        };
        let neighbours = setup.faces.iter().map(neighbour).collect();
        Self { health, rerouting, neighbours, origin_credit: full, cell: None, heartbeat_due: false }
    }

    pub(crate) fn send_hellos(&mut self, env: &mut Env, sink: &mut dyn Sink, faces: &mut Faces) {
        let Some(health) = self.health.filter(|_| !env.stopped) else { return };
        self.origin_credit =
            if faces.producer.is_down { self.origin_credit.saturating_sub(1) } else { health.misses + 1 };
        self.ask_for_heartbeat(env);
        for (face, neighbour) in (0..).map(FaceId).zip(&mut self.neighbours).filter(|(_, it)| it.is_attached)
        {
            neighbour.credit = neighbour.credit.saturating_sub(1);
            if self.rerouting == Rerouting::default() {
                faces.send_hello(env.now, sink, face, Packet::Hello);
                continue;
            }
            for _ in 0..if self.rerouting.avoid_degraded { TRAIN } else { 1 } {
                neighbour.greetings_sent += 1;
                let (number, hears) = (neighbour.greetings_sent, neighbour.credit > 0);
                let greeting = Box::new(Greeting { number, sent: env.now, hears });
                faces.send_hello(env.now, sink, face, Packet::Greeting(greeting));
            }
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

    /// `due` is when the link had it arrive. The node's own clock would take a busy machine for a slow link.
    pub(crate) fn on_greeting(&mut self, env: &mut Env, face: FaceId, greeting: Greeting, due: Time) {
        let Some(neighbour) = self.neighbours.get_mut(face.index()) else { return };
        neighbour.hears_us = greeting.hears;
        let run = neighbour.meter.as_mut().map(|meter| meter.note(greeting.number, due - greeting.sent));
        if neighbour.credit > 0 || run.is_none_or(|run| run >= RUN_TO_RETURN) {
            self.on_hello(env, face);
        }
    }

    pub(crate) fn on_detach(&mut self, face: FaceId) {
        let neighbour = &mut self.neighbours[face.index()];
        (neighbour.is_attached, neighbour.credit) = (false, neighbour.first_credit);
    }

    pub(crate) fn on_attach(&mut self, face: FaceId) {
        let neighbour = &mut self.neighbours[face.index()];
        (neighbour.is_attached, neighbour.hears_us, neighbour.credit) = (true, true, neighbour.first_credit);
    }

    pub(crate) fn report_cell(&mut self, env: &mut Env, face: FaceId) {
        self.cell = Some(face);
        self.ask_for_heartbeat(env);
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
                degraded: faces()
                    .filter_map(|(face, it)| Some((face, it.meter.as_ref()?.change()?)))
                    .collect(),
                cell: self.cell,
                origin_silent: self.origin_credit == 0,
                plan_version,
            }
        })
    }
}
