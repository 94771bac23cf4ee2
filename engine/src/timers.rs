//! When a node has something to do, apart from its requests.

use crate::agenda::Agenda;
use crate::ids::{FaceId, Token};
use crate::units::Time;

/// Those of one time fire in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Timer {
    /// The warm-up ends.
    Measure,
    Impairment,
    Move,
    Hello,
    Strategy,
    /// Expired PIT entries are removed.
    Sweep,
    Probe,
    Pump(FaceId),
    Poll(Token),
    /// The NDN Interest of this entry lapses upstream.
    Renew(Token),
}

/// Timers are never taken back.
#[repr(C)]
pub(crate) struct Timers {
    /// The earlier of the next two.
    next: Time,
    /// There is one at most, and in most runs no other timer after the warm-up.
    sweep: Time,
    next_other: Time,
    others: Box<Agenda<(Time, Timer)>>,
}

impl Default for Timers {
    fn default() -> Self {
        Self { next: Time::NEVER, sweep: Time::NEVER, next_other: Time::NEVER, others: Box::default() }
    }
}

impl Timers {
    pub(crate) fn set(&mut self, at: Time, timer: Timer) {
        debug_assert_ne!(timer, Timer::Sweep);
        if at < Time::NEVER {
            self.others.push((at, timer));
            self.next_other = self.next_other.min(at);
            self.next = self.next.min(at);
        }
    }

    /// Does nothing if a sweep is set already.
    #[inline(always)]
    pub(crate) fn set_sweep(&mut self, at: Time) {
        if self.sweep == Time::NEVER {
            self.sweep = at;
            self.next = self.next.min(at);
        }
    }

    #[inline(always)]
    pub(crate) fn next(&self) -> Time {
        self.next
    }

    /// Takes the sweep, if that is due before all others.
    #[inline(always)]
    pub(crate) fn take_sweep(&mut self) -> bool {
        let is_first = self.sweep < self.next_other;
        if is_first {
            self.pop_sweep();
        }
        is_first
    }

    #[inline(always)]
    fn pop_sweep(&mut self) -> Timer {
        (self.sweep, self.next) = (Time::NEVER, self.next_other);
        Timer::Sweep
    }

    /// Takes the timer that is set for [`Self::next`].
    pub(crate) fn pop(&mut self) -> Timer {
        let sweep = (self.sweep, Timer::Sweep);
        let Some((_, timer)) = self.others.pop_if(|first| *first < sweep) else { return self.pop_sweep() };
        self.next_other = self.others.first().map_or(Time::NEVER, |(at, _)| *at);
        self.next = self.next_other.min(self.sweep);
        timer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sweep_keeps_its_place_among_timers_of_one_time() {
        let mut timers = Timers::default();
        timers.set(Time(5), Timer::Probe);
        timers.set_sweep(Time(5));
        timers.set_sweep(Time(1));
        timers.set(Time(5), Timer::Strategy);
        timers.set(Time(7), Timer::Measure);
        let fired = [(); 4].map(|()| (timers.next().0, timers.pop()));
        assert_eq!(fired, [(5, Timer::Strategy), (5, Timer::Sweep), (5, Timer::Probe), (7, Timer::Measure)]);
        assert_eq!(timers.next(), Time::NEVER);
    }
}
