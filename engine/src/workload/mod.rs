//! What clients ask for, and when.

mod client;
mod demand;
mod popularity;
mod rankings;
mod shot_noise;

use serde::{Deserialize, Serialize};

pub(crate) use client::{Client, Order};
pub use demand::{Demand, Drift, Members, Pool};
pub use popularity::{Band, Popularity};
pub use rankings::{Edition, Group, Rankings};
pub use shot_noise::{Profile, ShotNoise};

use crate::ids::{ClassId, GroupId, NodeId};
use crate::name::Name;
use crate::rng::Rng;
use crate::units::{Duration, Time};

/// One class of clients at one node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClientSetup {
    pub class: ClassId,
    /// Seeds the class's requests, together with the run's seed and the node's name.
    pub name: String,
    pub group: Option<GroupId>,
    /// The super node to ask. Without one, a client outside the overlay measures which is nearest.
    pub entry: Option<NodeId>,
    pub stop: Time,
    /// In order of time. The first one's `from` is when the client starts.
    pub phases: Vec<Phase>,
    /// With the mean requests each second. The client then makes its own trace, and plays it by its times.
    pub shot_noise: Option<(ShotNoise, f64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Phase {
    pub from: Time,
    pub arrivals: Arrivals,
    /// `None` for a client that plays a trace.
    pub demand: Option<Demand>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Arrivals {
    Poisson {
        per_second: f64,
    },
    Interval {
        gap: Duration,
        /// The first request comes at a random point of the first gap, not at its start.
        stagger: bool,
        spread: Spread,
        outliers: Option<Outliers>,
    },
    Closed {
        concurrency: u32,
        think: Duration,
    },
    /// By the trace's timestamps, this many times as fast.
    Recorded {
        speed: f64,
    },
}

/// How gaps vary about their mean.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Spread {
    None,
    /// Evenly, by up to this share of the mean to either side.
    Even(f64),
    Exponential,
}

impl Spread {
    pub fn draw(self, mean: Duration, rng: &mut Rng) -> Duration {
        match self {
            Self::None => mean,
            Self::Even(share) => {
                Duration::from_secs_f64(mean.secs() * (1.0 + share * (2.0 * rng.unit() - 1.0)))
            }
            Self::Exponential => Duration::from_secs_f64(mean.secs() * rng.exponential()),
        }
    }
}

/// A share of the gaps that has another length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outliers {
    pub share: f64,
    pub gap: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceRequest {
    pub name: Name,
    /// See [`Options::next_use`](crate::packet::Options::next_use).
    pub next_use: u64,
    /// Since the trace's first request, where it is played by its timestamps.
    pub time: Duration,
}
