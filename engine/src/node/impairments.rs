//! Carries out injected faults at their times.

use super::{Node, Timer};
use crate::impairment::{Effect, Impairment};
use crate::units::Time;

#[derive(Default)]
pub(super) struct Impairments {
    list: Vec<Impairment>,
    /// A flush before this time has been carried out, or belongs to an earlier life of the node.
    pub(super) flushed_before: Time,
    timer: Time,
}

impl Impairments {
    pub(super) fn new(list: Vec<Impairment>) -> Self {
        Self { list, ..Self::default() }
    }
}

impl Node {
    /// Replaces the list of injected faults.
    pub fn impair(&mut self, now: Time, list: Vec<Impairment>) {
        self.cx.now = now;
        self.impairments.list = list;
        self.apply_impairments();
    }

    pub(super) fn on_impairment_timer(&mut self, due: Time) {
        if due == self.impairments.timer {
            self.apply_impairments();
        }
    }

    pub(super) fn apply_impairments(&mut self) {
        let (now, state) = (self.cx.now, &mut self.impairments);
        let flushes = state.list.iter().filter(|it| it.effect == Effect::Flush).map(|it| it.from);
        if let Some(last) = flushes.filter(|from| (state.flushed_before..=now).contains(from)).max() {
            state.flushed_before = Time(last.0 + 1);
            self.cx.store.flush();
        }
        let active: Vec<_> =
            state.list.iter().filter(|it| (it.from..it.until).contains(&now)).map(|it| it.effect).collect();
        self.origin_down = active.contains(&Effect::OriginDown);
        self.faces.impair(&active);
        let changes = state.list.iter().flat_map(|it| [it.from, it.until]);
        state.timer = changes.filter(|&change| change > now).min().unwrap_or(Time::NEVER);
        self.timers.set(state.timer, Timer::Impairment);
    }
}
