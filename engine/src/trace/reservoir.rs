//! A run's spans, in bounded memory.

use serde::{Deserialize, Serialize};

use super::{Span, TraceId};
use crate::rng::mix;

/// When it is full, every other trace goes, by a hash of its id. What stays is whole traces, spread
/// evenly over the run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reservoir {
    limit: usize,
    halvings: u32,
    pub received: u64,
    pub records: Vec<Span>,
}

fn survives(trace: TraceId, halvings: u32) -> bool {
    mix(!trace.0).leading_zeros() >= halvings
}

impl Reservoir {
    pub fn new(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    pub fn push(&mut self, record: Span) {
        self.received += 1;
        self.records.extend(survives(record.id.trace, self.halvings).then_some(record));
        while self.records.len() > self.limit {
            self.halvings += 1;
            self.records.retain(|record| survives(record.id.trace, self.halvings));
        }
    }

    /// Whether it would keep this, for now.
    pub fn admits(&self, record: &Span) -> bool {
        survives(record.id.trace, self.halvings)
    }

    pub fn halvings(&self) -> u32 {
        self.halvings
    }

    /// Goes on from another one, which `admitted` these of the `received` and came to these `halvings`.
    pub fn restore(&mut self, admitted: impl Iterator<Item = Span>, received: u64, halvings: u32) {
        if halvings > self.halvings {
            self.halvings = halvings;
            self.records.retain(|record| survives(record.id.trace, halvings));
        }
        let total = self.received + received;
        admitted.for_each(|record| self.push(record));
        self.received = total;
    }

    /// The share of the traces that it keeps.
    pub fn share(&self) -> f64 {
        0.5_f64.powi(self.halvings as i32)
    }
}
