//! Ends a run that its strategy would keep from ever ending.

use crate::env::Env;
use crate::failure::fail;
use crate::units::Time;

const MAX_CALLS_AT_ONCE: u32 = 1_000_000;
/// What is under way when the clients stop has this many of their deadlines to end. The rest is late.
const GRACE: u64 = 10;
const MAX_LATE_TIMERS: u32 = 2000;
const MAX_LATE_CALLS: u32 = 200_000;

/// It sees the calls that a strategy brings about itself: timers, messages and the ends of fetches.
#[derive(Default)]
pub(crate) struct Watchdog {
    latest: Time,
    calls_at_latest: u32,
    late_from: Option<Time>,
    late_timers: u32,
    late_calls: u32,
}

impl Watchdog {
    fn is_late(&self, now: Time) -> bool {
        self.late_from.is_some_and(|from| now > from)
    }

    pub(super) fn on_timer_set(&mut self, now: Time) {
        self.late_timers += u32::from(self.is_late(now));
    }

    pub(crate) fn on_call(&mut self, env: &Env, pending: impl FnOnce() -> usize) {
        self.calls_at_latest = if env.now > self.latest { 0 } else { self.calls_at_latest + 1 };
        self.latest = self.latest.max(env.now);
        if self.calls_at_latest > MAX_CALLS_AT_ONCE {
            fail(
                "the strategy was called a million times while no time passed; a timer must be set for a \
                 later time, and a message or a fetch must not set off the next one for ever",
            );
        }
        if env.stopped {
            self.late_from.get_or_insert_with(|| env.now + env.transport.deadline.times(GRACE));
            self.late_calls += u32::from(self.is_late(env.now));
            if self.late_calls > MAX_LATE_CALLS || (self.late_timers > MAX_LATE_TIMERS && pending() == 0) {
                fail(
                    "the strategy goes on with timers or messages long after the clients have stopped, so the \
                     run would never end; repeat periodic work only while the context is `running`",
                );
            }
        }
    }
}
