//! When a node reports its running totals.

use std::time::{Duration, Instant};

use cachenet_engine::ids::NodeId;
use cachenet_engine::rng::{mix, scale};

/// Reports grow over a long run, and are then sent less often.
const TIME_PER_ROW: Duration = Duration::from_micros(100);
/// A node with no news leaves out reports, but not so many that its membership lapses or that the
/// controller gives it up.
const MAX_LEFT_OUT: u32 = 5;
const MAX_LEFT_OUT_TIME: Duration = Duration::from_secs(10);

/// Each node has beats of its own, as the reports of all at once would hold up every packet.
pub(crate) struct Cadence {
    interval: Duration,
    beat: Instant,
    news: bool,
}

impl Cadence {
    pub(crate) fn new(node: NodeId, interval: Duration, now: Instant) -> Self {
        let interval = interval.max(Duration::from_millis(1));
        let phase = Duration::from_nanos(scale(mix(node.0.into()), interval.as_nanos() as u64));
        Self { interval, beat: now + phase, news: true }
    }

    pub(crate) fn skip_past(&mut self, time: Instant) {
        if let Some(behind) = time.checked_duration_since(self.beat) {
            self.beat += self.interval * (behind.div_duration_f64(self.interval) as u32 + 1);
        }
    }

    pub(crate) fn note_news(&mut self, now: Instant) {
        if !std::mem::replace(&mut self.news, true) {
            self.skip_past(now);
        }
    }

    pub(crate) fn due(&self) -> Instant {
        let fitting = MAX_LEFT_OUT_TIME.div_duration_f64(self.interval) as u32;
        self.beat + self.interval * if self.news { 0 } else { fitting.min(MAX_LEFT_OUT) }
    }

    pub(crate) fn note_report(&mut self, now: Instant, rows: usize) {
        self.news = false;
        self.skip_past(now + (TIME_PER_ROW * rows as u32).saturating_sub(self.interval));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn news_goes_out_on_the_next_beat_and_silence_is_bounded() {
        for (interval, silence) in [(500, 3000), (4000, 12_000), (20_000, 20_000)] {
            let [interval, silence] = [interval, silence].map(Duration::from_millis);
            let mut cadence = Cadence::new(NodeId(7), interval, Instant::now());
            let first = cadence.due();
            cadence.note_report(first, 10);
            assert_eq!(cadence.due(), first + silence);
            cadence.note_news(first + interval * 3 / 2);
            assert_eq!(cadence.due(), first + interval * 2);
        }
    }

    #[test]
    fn nodes_that_start_together_report_apart() {
        let (now, mut tenths) = (Instant::now(), [0; 10]);
        for node in 0..1000 {
            let wait = Cadence::new(NodeId(node), Duration::from_secs(1), now).due() - now;
            tenths[wait.as_millis() as usize / 100] += 1;
        }
        assert!(tenths.iter().all(|nodes| (60..140).contains(nodes)), "{tenths:?}");
    }
}
