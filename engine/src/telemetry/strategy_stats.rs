//! What a strategy reports about what it does.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Histogram;
use crate::units::Time;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct StrategyStats {
    /// Counted from the end of the warm-up.
    pub counters: BTreeMap<Cow<'static, str>, u64>,
    pub timings: BTreeMap<Cow<'static, str>, Histogram>,
    /// Over the whole run, in order of time.
    pub events: Vec<StrategyNote>,
}

impl StrategyStats {
    pub const MAX_EVENTS: usize = 100_000;

    pub(crate) fn note(&mut self, time: Time, what: &'static str, subject: String, value: f64) {
        if self.events.len() < Self::MAX_EVENTS {
            self.events.push(StrategyNote { time, what: Cow::Borrowed(what), subject, value });
        } else {
            *self.counters.entry(Cow::Borrowed("events_left_out")).or_default() += 1;
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct StrategyNote {
    pub time: Time,
    pub what: Cow<'static, str>,
    /// A category, a group or an object.
    pub subject: String,
    pub value: f64,
}
