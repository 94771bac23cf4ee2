//! Injected faults that act inside a node. Nothing that detects faults reads these.

use serde::{Deserialize, Serialize};

use crate::env::Env;
use crate::faces::Faces;
use crate::ids::FaceId;
use crate::link::LinkModel;
use crate::store::Store;
use crate::timers::Timer;
use crate::units::{Bandwidth, Duration, Time};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Impairment {
    pub from: Time,
    pub until: Time,
    pub effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Effect {
    /// Nothing that is sent on this face arrives.
    Cut(FaceId),
    Degrade(FaceId, Degradation),
    /// Empties the cache, once, at `from`.
    Flush,
    /// The origin at this node does not answer; the router goes on.
    OriginDown,
}

/// The values that replace a link's own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Degradation {
    pub delay: Option<Duration>,
    pub extra_delay: Duration,
    pub jitter: Option<Duration>,
    pub loss: Option<f64>,
    pub bandwidth: Option<Bandwidth>,
}

impl Degradation {
    pub fn applied_to(self, model: LinkModel) -> LinkModel {
        let delay = self.delay.unwrap_or(model.delay) + self.extra_delay;
        LinkModel {
            delay,
            jitter: self.jitter.unwrap_or(model.jitter).min(delay),
            loss: self.loss.unwrap_or(model.loss),
            bandwidth: self.bandwidth.unwrap_or(model.bandwidth),
            queue: model.queue,
        }
    }
}

/// Carries out a node's injected faults at their times.
pub(crate) struct Impairments {
    list: Vec<Impairment>,
    /// A flush before this time has been carried out, or belongs to an earlier life of the node.
    flushed_before: Time,
    next_change: Time,
}

impl Impairments {
    pub(crate) fn new(list: Vec<Impairment>) -> Self {
        Self { list, flushed_before: Time::ZERO, next_change: Time::ZERO }
    }

    pub(crate) fn replace(&mut self, list: Vec<Impairment>) {
        self.list = list;
    }

    pub(crate) fn skip_flushes_before(&mut self, time: Time) {
        self.flushed_before = time;
    }

    /// False for a timer that was set for an earlier list.
    pub(crate) fn changes_at(&self, time: Time) -> bool {
        time == self.next_change
    }

    pub(crate) fn apply(&mut self, env: &mut Env, faces: &mut Faces, store: &mut Store) {
        let now = env.now;
        let flushes = self.list.iter().filter(|it| it.effect == Effect::Flush).map(|it| it.from);
        if let Some(last) = flushes.filter(|from| (self.flushed_before..=now).contains(from)).max() {
            self.flushed_before = Time(last.0 + 1);
            store.flush();
        }
        let active = self.list.iter().filter(|it| (it.from..it.until).contains(&now));
        faces.impair(&active.map(|it| it.effect).collect::<Vec<_>>());
        let changes = self.list.iter().flat_map(|it| [it.from, it.until]);
        self.next_change = changes.filter(|&change| change > now).min().unwrap_or(Time::NEVER);
        env.timers.set(self.next_change, Timer::Impairment);
    }
}
