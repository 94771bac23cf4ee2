//! `summary.json`, and the rows of the CSV tables. A ratio with nothing below the line is `null`.

use std::collections::BTreeMap;

use cachenet_engine::telemetry::{Histogram, Tally};
use cachenet_engine::units::Duration;
use cachenet_scenario::topology::natural_order;
use cachenet_scenario::trace::Account;
use serde::{Deserialize, Serialize};

use crate::files::{Table, named};
use crate::mobility::MobilityReport;
use crate::warmup::Rise;

/// The version of a run folder's layout.
pub const FORMAT: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub format: u64,
    pub mode: String,
    pub seed: u64,
    pub complete: bool,
    pub incomplete_reason: Option<String>,
    pub faithful: bool,
    /// A scheme used an oracle.
    pub bound: bool,
    pub measured_s: f64,
    pub requests: RequestCounts,
    pub served_by: ServedBy,
    pub hit_ratio: Option<f64>,
    /// Only if it was still rising after the warm-up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rising_hit_ratio: Option<Rise>,
    pub byte_hit_ratio: Option<f64>,
    pub cache_efficiency: Option<f64>,
    pub cache_diversity: Option<f64>,
    pub hops_mean: Option<f64>,
    pub max_link_utilization: f64,
    pub latency_ms: Distribution,
    pub theory: Theory,
    pub bytes: Bytes,
    pub load: Load,
    pub drops: BTreeMap<String, u64>,
    pub pending_at_end: u64,
    pub lateness_ms: Option<Distribution>,
    pub scheme: SchemeReport,
    pub faults: Vec<FaultReport>,
    pub plan: PlanReport,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub degraded: Vec<DegradedReport>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mobility: Option<MobilityReport>,
    #[serde(default)]
    pub tracing: TracingReport,
    /// By class, for those that play a trace.
    #[serde(default)]
    pub trace_files: BTreeMap<String, Account>,
    pub classes: BTreeMap<String, Requests>,
    pub nodes: BTreeMap<String, NodeReport>,
    pub links: Vec<LinkReport>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RequestCounts {
    pub issued: u64,
    pub completed: u64,
    pub failed: u64,
    pub corrupt: u64,
    /// Open when their node died or the run was cut short. They are among the failed.
    pub unfinished: u64,
    pub retried: u64,
    /// Completed, with an object that its origin had updated.
    #[serde(default)]
    pub outdated: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ServedBy {
    pub cache: u64,
    pub aggregated: u64,
    pub origin: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Distribution {
    pub mean: Option<f64>,
    pub p50: Option<f64>,
    pub p90: Option<f64>,
    pub p99: Option<f64>,
    pub max: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Theory {
    pub che_lru: Option<f64>,
    pub best_static: Option<f64>,
    pub best_latency_ms: Option<f64>,
    pub no_cache_latency_ms: Option<f64>,
    /// How far the run's mean latency has come from the second of those to the first.
    pub share_of_saving: Option<f64>,
    /// Why a run of constant demand has no bound on latency.
    pub note: Option<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bytes {
    pub delivered: u64,
    pub prefetched: u64,
    /// These three count each link that is crossed.
    pub on_links: u64,
    pub content: u64,
    pub overhead: u64,
    /// Of the overhead: between the strategy and its part at the controller. That counts as one link.
    #[serde(default)]
    pub controller: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Load {
    pub busiest_cache_interests: u64,
    pub busiest_cache_hits: u64,
    pub distinct_objects_cached: u64,
    pub use_mean: Option<f64>,
    pub use_stddev: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SchemeReport {
    pub counters: BTreeMap<String, u64>,
    pub timings_ms: BTreeMap<String, Distribution>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PlanReport {
    pub version: u64,
    pub links_down_at_end: u64,
    pub origins_down_at_end: u64,
    pub controller_takeovers: u64,
}

/// What plans took for one direction of a link, in place of the scenario's values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DegradedReport {
    pub from: String,
    pub to: String,
    pub at_s: f64,
    pub until_s: Option<f64>,
    pub delay_ms: f64,
    pub loss: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct TracingReport {
    /// The share of requests that were traced, and the share whose traces are in the folder.
    pub sample: f64,
    pub kept_sample: f64,
    pub spans_recorded: u64,
    pub spans_kept: u64,
    /// Recorded, and lost on their way to the controller or with it.
    pub spans_lost: u64,
    pub spans_unexported: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FaultReport {
    pub kind: String,
    pub target: String,
    pub at_s: f64,
    pub until_s: Option<f64>,
    pub detect_s: Option<f64>,
    pub converge_s: Option<f64>,
    pub restore_s: Option<f64>,
    pub regain_hit_ratio_s: Option<f64>,
    pub requests_delayed: u64,
    pub requests_failed: u64,
    pub latency_ms_before: Option<f64>,
    pub latency_ms_during: Option<f64>,
    /// How long before a kill the node had last reported.
    pub unreported_s: Option<f64>,
}

/// Some of the measured requests.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Requests {
    pub issued: u64,
    pub completed: u64,
    pub failed: u64,
    pub retried: u64,
    pub cache: u64,
    pub aggregated: u64,
    pub origin: u64,
    pub hit_ratio: Option<f64>,
    pub hops_mean: Option<f64>,
    pub latency_ms_mean: Option<f64>,
    #[serde(default)]
    pub outdated: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NodeReport {
    pub hits: u64,
    pub misses: u64,
    pub hit_ratio: Option<f64>,
    pub interests: u64,
    pub retransmissions: u64,
    pub aggregated: u64,
    pub late_joins: u64,
    pub origin_served: u64,
    pub insertions: u64,
    pub evictions: u64,
    pub capacity: u64,
    pub used: u64,
    pub unit: String,
    pub dropped: u64,
    pub starts: u64,
    /// Those of its own clients.
    pub requests: Requests,
    pub scheme: BTreeMap<String, u64>,
    #[serde(default)]
    pub repairs: u64,
}

/// One direction of a link.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkReport {
    pub from: String,
    pub to: String,
    pub delay_ms: f64,
    pub packets: u64,
    pub bytes: u64,
    pub content_bytes: u64,
    pub overhead_bytes: u64,
    pub lost: u64,
    pub dropped: u64,
    pub utilization: f64,
}

impl Summary {
    /// In the order of the topology.
    pub(crate) fn node_table(&self) -> Table {
        let mut nodes = Vec::from_iter(&self.nodes);
        nodes.sort_by(|a, b| natural_order(a.0, b.0));
        named(nodes)
    }
}

pub(crate) fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

fn mean_millis(sum: Duration, count: u64) -> Option<f64> {
    ratio(sum.0, count).map(|nanos| nanos / 1e6)
}

impl From<Tally> for Requests {
    fn from(tally: Tally) -> Self {
        let Tally { issued, completed, retried, cache, aggregated, origin, .. } = tally;
        Self {
            issued,
            completed,
            failed: issued.saturating_sub(completed),
            retried,
            cache,
            aggregated,
            origin,
            hit_ratio: ratio(cache, completed),
            hops_mean: ratio(tally.hops, completed),
            latency_ms_mean: mean_millis(tally.latency, completed),
            outdated: tally.outdated,
        }
    }
}

impl From<&Histogram> for Distribution {
    fn from(histogram: &Histogram) -> Self {
        let quantile = |quantile| histogram.quantile(quantile).map(Duration::millis);
        Self {
            mean: mean_millis(histogram.sum(), histogram.count()),
            p50: quantile(0.5),
            p90: quantile(0.9),
            p99: quantile(0.99),
            max: (histogram.count() > 0).then(|| histogram.max().millis()),
        }
    }
}
