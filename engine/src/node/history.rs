//! Marks of the node's counters. Making one changes nothing else, and so no result.

use super::Node;
use crate::telemetry::Mark;
use crate::units::Time;

impl Node {
    /// Makes the marks that are due, and says when the next is. A driver calls it at that time, or else before
    /// the node's first event after it.
    pub fn mark(&mut self, now: Time) -> Time {
        let period = self.env.period;
        loop {
            match self.history.due(period.start) {
                due if due >= period.end || self.env.stopped => return Time::NEVER,
                due if due > now => return due,
                _ => {
                    let sent =
                        self.forwarder.faces.counters().iter().map(|link| link.content_bytes).collect();
                    self.history.push(Mark {
                        hits: self.env.counters.hits,
                        misses: self.env.counters.misses,
                        sent,
                    });
                }
            }
        }
    }
}
