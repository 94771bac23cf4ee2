//! Scenario time on a real clock.

use std::time::{Duration, Instant, SystemTime};

use cachenet_engine::units::Time;

use tonic::Status;

use crate::access::Guarded;
use crate::v1;
use crate::v1::controller_service_client::ControllerServiceClient;

const SAMPLES: usize = 8;

pub fn unix_nanos() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64)
}

/// How far the controller's clock is ahead of this machine's, in nanoseconds, by Cristian's method.
/// An offset within the measurement's own error is taken as none, so that processes which share a
/// clock stay exactly together.
pub async fn offset(client: &mut ControllerServiceClient<Guarded>) -> Result<i64, Status> {
    let mut best = (i64::MAX, 0);
    for _ in 0..SAMPLES {
        let sent = unix_nanos() as i64;
        let theirs = client.clock(v1::ClockRequest {}).await?.into_inner().unix_nanos as i64;
        let error = (unix_nanos() as i64 - sent) / 2;
        best = best.min((error, theirs - sent - error));
    }
    let (error, offset) = best;
    Ok(if offset.abs() <= error { 0 } else { offset })
}

/// The wall clock is read once. From then on only the monotonic one counts.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    anchor: Instant,
    /// Real nanoseconds from the start of the run to `anchor`; negative before the start.
    elapsed: i64,
    speed: f64,
}

impl Clock {
    /// `offset` is how far the controller's clock is ahead of this machine's, in nanoseconds.
    pub fn new(start: v1::Start, offset: i64) -> Self {
        let elapsed = (unix_nanos() as i64).saturating_add(offset).saturating_sub(start.unix_nanos as i64);
        Self { anchor: Instant::now(), elapsed, speed: start.speed }
    }

    /// Zero until the start.
    pub fn now(&self) -> Time {
        self.time(Instant::now())
    }

    pub fn time(&self, instant: Instant) -> Time {
        let real = self.elapsed.saturating_add(instant.duration_since(self.anchor).as_nanos() as i64);
        Time((real as f64 * self.speed) as u64)
    }

    /// When it will be `time`. One that is more than a day away is given as a day away.
    pub fn instant(&self, time: Time) -> Instant {
        let after_anchor = ((time.0 as f64 / self.speed).ceil() as i64).saturating_sub(self.elapsed).max(0);
        self.anchor
            + Duration::from_nanos(after_anchor as u64)
                .min(self.anchor.elapsed() + Duration::from_secs(86_400))
    }
}
