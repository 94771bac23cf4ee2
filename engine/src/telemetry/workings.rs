//! What a strategy reports about its own workings.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Histogram;
use crate::units::Time;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Workings {
    /// Counted from the end of the warm-up.
    pub counters: BTreeMap<Cow<'static, str>, u64>,
    pub timings: BTreeMap<Cow<'static, str>, Histogram>,
    /// Over the whole run, in order of time.
    pub events: Vec<Event>,
}

impl Workings {
    pub const MAX_EVENTS: usize = 100_000;
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub time: Time,
    pub what: Cow<'static, str>,
    /// A category, a group or an object.
    pub subject: String,
    pub value: f64,
}
