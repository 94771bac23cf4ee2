//! What a run leaves behind, whichever driver ran it.

use cachenet_engine::telemetry::Telemetry;
use cachenet_engine::trace::Reservoir;
use cachenet_engine::units::Time;

use crate::Change;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// By node: one life for each time that it was started.
    pub lives: Vec<Vec<Life>>,
    /// When the measured period ended.
    pub end: Time,
    pub changes: Vec<Change>,
    /// When each controller after the first took the lead.
    pub takeovers: Vec<Time>,
    /// Why the results are not whole, if they are not.
    pub incomplete: Option<String>,
    pub spans: Reservoir,
    /// Scenario time 0 in nanoseconds since 1970, which dates the spans. Virtual time has none.
    pub epoch: Option<u64>,
    /// What went wrong in the control plane, and did not spoil the results.
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Life {
    /// The last report.
    pub telemetry: Telemetry,
    /// The node lived to hand in its final report.
    pub survived: bool,
}
