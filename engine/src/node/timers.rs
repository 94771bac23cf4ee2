//! When a node has something to do. A driver asks that after every packet, so each of these keeps its
//! answer at hand.

use std::collections::BTreeSet;

use crate::agenda::Agenda;
use crate::ids::{FaceId, Token};
use crate::policy::{PerSlot, Queues};
use crate::slab::slot_of;
use crate::units::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timer {
    /// The warm-up ends.
    Measure,
    Impairment,
    Hello,
    Strategy,
    Sweep,
    Probe,
    Pump(FaceId),
    Poll(Token),
}

/// Timers that are never taken back.
#[derive(Default)]
pub(super) struct Timers(Agenda<(Time, Timer)>);

impl Timers {
    #[inline]
    pub(super) fn set(&mut self, at: Time, timer: Timer) {
        if at < Time::NEVER {
            self.0.push((at, timer));
        }
    }

    #[inline]
    pub(super) fn next(&self) -> Time {
        self.0.first().map_or(Time::NEVER, |(at, _)| *at)
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<(Time, Timer)> {
        self.0.pop()
    }
}

/// One timer for each open request. Nearly all are set in the order of their times and never fire, so
/// those are in a list.
#[derive(Default)]
pub(super) struct Timeouts {
    first: Option<(Time, Token)>,
    in_order: Queues<1>,
    listed: PerSlot<Option<(Time, Token)>>,
    others: BTreeSet<(Time, Token)>,
}

impl Timeouts {
    #[inline]
    pub(super) fn first(&self) -> Option<(Time, Token)> {
        self.first
    }

    pub(super) fn set(&mut self, at: Time, token: Token) {
        let timer = Some((at, token));
        if self.in_order.newest(0).is_none_or(|last| self.listed[last] < timer) {
            self.listed.set(slot_of(token), timer);
            self.in_order.push(0, slot_of(token), 0);
        } else {
            self.others.insert((at, token));
        }
        self.first = self.first.min(timer).or(timer);
    }

    pub(super) fn clear(&mut self, at: Time, token: Token) {
        let (timer, slot) = (Some((at, token)), slot_of(token));
        if self.listed.get(slot) == Some(&timer) {
            self.listed[slot] = None;
            self.in_order.remove(slot);
        } else {
            self.others.remove(&(at, token));
        }
        if self.first == timer {
            let listed = self.in_order.oldest(0).and_then(|slot| self.listed[slot]);
            self.first = listed.into_iter().chain(self.others.first().copied()).min();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;
    use crate::slab::Slab;

    #[test]
    fn the_first_timeout_is_the_earliest_that_is_set() {
        let (mut timeouts, mut model) = (Timeouts::default(), BTreeSet::new());
        let (mut rng, mut tokens) = (Rng::new(1, &[]), Slab::new(u32::MAX - 100));
        for now in 0..5000 {
            if model.len() < rng.index(20) {
                let timer =
                    (Time(now / 3 + if rng.chance(0.1) { rng.below(20) } else { 5 }), tokens.insert(|| ()));
                timeouts.set(timer.0, timer.1);
                model.insert(timer);
            } else if let Some(&timer) = model.iter().nth(rng.index(model.len())) {
                timeouts.clear(timer.0, timer.1);
                model.remove(&timer);
                tokens.remove(timer.1);
            }
            assert_eq!(timeouts.first(), model.first().copied());
        }
    }
}
