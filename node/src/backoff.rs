//! Waits between attempts to connect.

use std::time::Duration;

use cachenet_proto::access::random_word;

const FIRST: Duration = Duration::from_millis(20);
const LONGEST: Duration = Duration::from_millis(500);

/// Doubles, with jitter so that many nodes do not come back at once.
pub(crate) struct Backoff(Duration);

impl Backoff {
    pub(crate) fn new() -> Self {
        Self(FIRST)
    }

    pub(crate) async fn wait(&mut self) {
        let share = random_word().map_or(1.0, |word| 0.5 + 0.5 * (word as f64 / u64::MAX as f64));
        tokio::time::sleep(self.0.mul_f64(share)).await;
        self.0 = (self.0 * 2).min(LONGEST);
    }
}
