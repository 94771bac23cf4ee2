//! Sends faults and changes of plan to a collector as they end.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use cachenet_engine::trace::SpanId;
use cachenet_planner::timeline;
use cachenet_trace::Exporter;

use crate::leader::Leader;
use crate::record::Phase;

const INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Timeline {
    exporter: Option<Exporter>,
    sent: BTreeSet<SpanId>,
    /// When it was last brought up to date, and whether the run was over by then.
    last: Option<(Instant, bool)>,
}

impl Timeline {
    pub(crate) fn is_settled(&self) -> bool {
        self.exporter.as_ref().is_none_or(Exporter::is_settled)
    }
}

impl Leader<'_> {
    pub(crate) fn export_timeline(&mut self) {
        let (Some(start), over, now) = (self.run.start(), self.run.phase > Phase::Running, self.now()) else {
            return;
        };
        match self.timeline.last {
            None => self.timeline.exporter = Exporter::start(start.epoch_unix_nanos, 0),
            Some((last, was_over)) if was_over || (!over && last.elapsed() < INTERVAL) => return,
            Some(_) => {}
        }
        self.timeline.last = Some((Instant::now(), over));
        let Timeline { exporter: Some(exporter), sent, .. } = &mut self.timeline else { return };
        let (end, takeovers) = (if over { self.run.end } else { now }, &self.run.takeovers);
        let spans = timeline::spans(self.scenario, &self.faults, self.monitor.changes(), takeovers, end);
        // What ended under an earlier leader was that one's to send.
        let own = spans.into_iter().filter(|span| takeovers.last().is_none_or(|&since| span.end >= since));
        exporter.push(own.filter(|span| (over || span.end < end) && sent.insert(span.id.span)));
    }
}
