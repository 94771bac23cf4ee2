//! Spans of sampled requests. A node records them on the scenario's clock, so that virtual and real
//! time give the same ones. `docs/tracing.md` describes each kind.

pub mod packed;
mod reservoir;
pub(crate) mod tracer;

use std::sync::Arc;

pub use reservoir::Reservoir;
use serde::{Deserialize, Serialize};

use crate::Loss;
use crate::rng::mix;
use crate::units::{Duration, Size, Time};

/// Within one run. A request's trace has the request's own number, whether it is sampled or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TraceId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SpanId(pub u64);

impl TraceId {
    /// The span at its root.
    pub fn root(self) -> SpanRef {
        SpanRef { trace: self, span: SpanId(mix(self.0).max(1)) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SpanRef {
    pub trace: TraceId,
    pub span: SpanId,
}

/// What a sampled packet carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceContext {
    pub parent: SpanRef,
    /// What a strategy calls its message, so that the routers on its way can name their spans.
    pub label: Option<String>,
}

impl TraceContext {
    pub(crate) fn under(parent: SpanRef) -> Self {
        Self { parent, label: None }
    }
}

/// One span.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub id: SpanRef,
    pub parent: Option<SpanId>,
    /// The request that this one joined.
    pub link: Option<SpanRef>,
    pub node: Arc<str>,
    pub start: Time,
    pub end: Time,
    pub detail: Detail,
}

/// The fields' names are those of the spans' attributes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Detail {
    Request(Fetch),
    /// A strategy's own fetch from an origin, and from another node's cache.
    Prefetch(Fetch),
    Offload(Fetch),
    /// The wait that ended in this attempt.
    Retry {
        attempt: u8,
    },
    Hop(Hop),
    /// An Interest was held while the strategy looked for a holder.
    Search {
        found: bool,
    },
    Interest(Crossing),
    /// An object's first chunk, and the rest.
    Data(Crossing),
    Stream(Crossing),
    Nack(Crossing),
    Message(Crossing),
    Run,
    Fault {
        fault: String,
        target: String,
    },
    Plan {
        version: u64,
        links_down: u64,
        origins_down: u64,
    },
    Takeover,
    /// An Interest leaves by an alternative.
    Repair {
        to: Arc<str>,
        cause: Breakage,
    },
    /// Plans take these values for one direction of a link.
    Degraded {
        from: String,
        to: String,
        delay_ns: Duration,
        loss_ppm: Loss,
    },
    /// The answer is not the newest version. The origin sent it so long ago.
    Outdated {
        age_ns: Duration,
    },
    /// A moving node has no link.
    Handover {
        mover: Arc<str>,
        from: Option<Arc<str>>,
        to: Arc<str>,
    },
}

/// Why an Interest could not go the way that it should.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Breakage {
    Silent,
    Nack,
    NoRoute,
    OriginDown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fetch {
    pub name: String,
    pub class: Option<String>,
    pub outcome: Outcome,
    pub bytes: Size,
    pub hops: u16,
    pub retries: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Cache,
    Aggregated,
    Origin,
    Failed,
    Corrupt,
}

/// From an Interest's arrival at a node until its answer is ready to leave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hop {
    pub cache: Verdict,
    pub ending: Ending,
    /// Why it was dropped or refused.
    pub reason: Option<String>,
    pub attempt: u8,
    /// How long after its time the process got to the Interest.
    pub late_ns: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Hit,
    Miss,
    /// There is no cache, or it was not asked.
    Skipped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Cache,
    Origin,
    /// The answer came from upstream, for this request or for one that it joined.
    Relayed,
    Joined,
    Nack,
    Dropped,
    /// A later attempt took its place.
    Superseded,
    Unanswered,
}

/// Packets on a link, as the sender's link model has them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Crossing {
    pub to: Arc<str>,
    pub label: Option<String>,
    pub packets: u64,
    pub bytes: Size,
    pub queue_ns: Duration,
    pub transmission_ns: Duration,
    pub propagation_ns: Duration,
    /// Why a packet did not arrive.
    pub lost: Option<String>,
}

/// The name of a variant, as attributes have it.
pub fn word(variant: &impl Serialize) -> &'static str {
    serde_variant::to_variant_name(variant).unwrap_or("message")
}

impl Span {
    pub fn duration(&self) -> Duration {
        self.end - self.start
    }

    /// The kind, or what a strategy calls its message.
    pub fn name(&self) -> &str {
        match &self.detail {
            Detail::Request(_) => "request",
            Detail::Prefetch(_) => "prefetch",
            Detail::Offload(_) => "offload",
            Detail::Retry { .. } => "retry",
            Detail::Hop(_) => "hop",
            Detail::Search { .. } => "search",
            Detail::Interest(_) => "interest",
            Detail::Data(_) => "data",
            Detail::Stream(_) => "stream",
            Detail::Nack(_) => "nack",
            Detail::Message(crossing) => crossing.label.as_deref().unwrap_or("message"),
            Detail::Run => "run",
            Detail::Fault { .. } => "fault",
            Detail::Plan { .. } => "plan",
            Detail::Takeover => "takeover",
            Detail::Repair { .. } => "repair",
            Detail::Degraded { .. } => "degraded",
            Detail::Outdated { .. } => "outdated",
            Detail::Handover { .. } => "handover",
        }
    }

    pub fn fetch(&self) -> Option<&Fetch> {
        match &self.detail {
            Detail::Request(fetch) | Detail::Prefetch(fetch) | Detail::Offload(fetch) => Some(fetch),
            _ => None,
        }
    }

    pub fn hop(&self) -> Option<&Hop> {
        if let Detail::Hop(hop) = &self.detail { Some(hop) } else { None }
    }

    pub fn crossing(&self) -> Option<&Crossing> {
        use Detail::{Data, Interest, Message, Nack, Stream};
        match &self.detail {
            Interest(it) | Data(it) | Stream(it) | Nack(it) | Message(it) => Some(it),
            _ => None,
        }
    }

    /// What went wrong, if anything did.
    pub fn error(&self) -> Option<&str> {
        let failure = self.fetch().filter(|it| it.outcome >= Outcome::Failed).map(|it| word(&it.outcome));
        let unanswered =
            self.hop().filter(|hop| hop.ending == Ending::Unanswered).map(|hop| word(&hop.ending));
        failure
            .or(unanswered)
            .or_else(|| self.hop()?.reason.as_deref())
            .or_else(|| self.crossing()?.lost.as_deref())
    }
}
