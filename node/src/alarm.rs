//! A timer that is precise enough for link delays. Tokio's own overshoots by about a millisecond.

use std::io;
use std::time::Instant;

#[cfg(target_os = "linux")]
pub(crate) struct Alarm {
    timer: tokio::io::unix::AsyncFd<std::os::fd::OwnedFd>,
    set_for: Option<Instant>,
}

#[cfg(target_os = "linux")]
impl Alarm {
    #[allow(deprecated, reason = "its successor is unsafe, against a hazard that an OwnedFd does not have")]
    pub(crate) fn new() -> io::Result<Self> {
        use rustix::time::{TimerfdClockId, TimerfdFlags, timerfd_create};
        let timer =
            timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC)?;
        Ok(Self {
            timer: tokio::io::unix::AsyncFd::with_interest(timer, tokio::io::Interest::READABLE)?,
            set_for: None,
        })
    }

    /// Returns at `when` or earlier: a timer that is already set for an earlier time is left alone,
    /// which saves a system call on most packets.
    pub(crate) async fn wait(&mut self, when: Instant) -> io::Result<()> {
        use rustix::time::{Itimerspec, TimerfdTimerFlags, Timespec, timerfd_settime};
        if self.set_for.is_none_or(|set_for| when < set_for) {
            // A value of zero would switch the timer off.
            let left = when.saturating_duration_since(Instant::now()).max(std::time::Duration::from_nanos(1));
            let it_value = Timespec::try_from(left).map_err(io::Error::other)?;
            let setting = Itimerspec { it_interval: Timespec::default(), it_value };
            timerfd_settime(self.timer.get_ref(), TimerfdTimerFlags::empty(), &setting)?;
            self.set_for = Some(when);
        }
        // Setting the timer also clears its count, so it need not be read.
        self.timer.readable().await?.clear_ready();
        self.set_for = None;
        Ok(())
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) struct Alarm;

#[cfg(not(target_os = "linux"))]
impl Alarm {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self)
    }

    pub(crate) async fn wait(&mut self, when: Instant) -> io::Result<()> {
        tokio::time::sleep_until(when.into()).await;
        Ok(())
    }
}
