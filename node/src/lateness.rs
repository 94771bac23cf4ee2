//! How much later than due a node gets to its packets, requests and timers.

use cachenet_engine::telemetry::Histogram;
use cachenet_engine::units::{Duration, Time};
use cachenet_proto::v1;

/// A pause is injected a little late, and leaves a backlog.
const PAUSE_MARGIN: Duration = Duration::from_millis(500);

pub(crate) struct Lateness {
    /// It is in every report, and the controller keeps one for each life of a node.
    pub(crate) histogram: Histogram,
    /// Of any node. What they delay is the experiment, and no fault of the machine's.
    pub(crate) pauses: Vec<v1::Interval>,
    measured_from: Time,
    last_awake: Time,
}

impl Lateness {
    pub(crate) fn new(measured_from: Time, now: Time) -> Self {
        Self { histogram: Histogram::default(), pauses: Vec::new(), measured_from, last_awake: now }
    }

    /// A pause that was to end while the process stood still has ended only now.
    pub(crate) fn wake(&mut self, now: Time) {
        let asleep = std::mem::replace(&mut self.last_awake, now).0..now.0;
        self.pauses
            .iter_mut()
            .filter(|pause| asleep.contains(&pause.until))
            .for_each(|pause| pause.until = now.0 - 1);
    }

    pub(crate) fn note(&mut self, due: Time, now: Time) {
        let paused = |pause: &v1::Interval| Time(pause.from) <= now && due < Time(pause.until) + PAUSE_MARGIN;
        if due >= self.measured_from && !self.pauses.iter().any(paused) {
            self.histogram.record_roughly(now - due);
        }
    }
}
