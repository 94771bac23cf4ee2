//! Injected faults that act inside a node. Nothing that detects faults reads these.

use serde::{Deserialize, Serialize};

use crate::ids::FaceId;
use crate::link::LinkModel;
use crate::units::{Bandwidth, Duration, Time};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Impairment {
    pub from: Time,
    pub until: Time,
    pub effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Effect {
    /// Nothing that is sent on this face arrives.
    Cut(FaceId),
    Degrade(FaceId, Degradation),
    /// Empties the cache, once, at `from`.
    Flush,
    /// The origin at this node does not answer; the router goes on.
    OriginDown,
}

/// The values that replace a link's own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Degradation {
    pub delay: Option<Duration>,
    pub extra_delay: Duration,
    pub jitter: Option<Duration>,
    pub loss: Option<f64>,
    pub bandwidth: Option<Bandwidth>,
}

impl Degradation {
    pub fn applied_to(self, model: LinkModel) -> LinkModel {
        let delay = self.delay.unwrap_or(model.delay) + self.extra_delay;
        LinkModel {
            delay,
            jitter: self.jitter.unwrap_or(model.jitter).min(delay),
            loss: self.loss.unwrap_or(model.loss),
            bandwidth: self.bandwidth.unwrap_or(model.bandwidth),
            queue: model.queue,
        }
    }
}
