//! How a run speaks to its user.

use std::path::Path;

use anyhow::Result;
use cachenet_engine::telemetry::Tally;
use cachenet_engine::units::Time;
use cachenet_proto::v1::NodeStatus;
use cachenet_scenario::Scenario;
use cachenet_scenario::text::printable;

use crate::process;

pub trait Console: Sync {
    /// `done` goes from 0 to 1, or is NaN if the end is not known.
    fn progress(&self, done: f64, message: String);

    /// Takes the progress away, as that work is over.
    fn end_progress(&self);

    /// A line that is of use only to someone who sees the progress.
    fn aside(&self, text: &str);

    /// A line about something that has happened.
    fn note(&self, text: &str);

    /// What the user should know about the input or the results.
    fn remarks(&self, notices: &[String], warnings: &[String]);

    /// A result.
    fn print(&self, text: &str);

    /// Where the results of a command are to go.
    fn results_in(&self, _folder: &Path) {}

    /// From now on the user's Ctrl-C is counted, for the work to end in order.
    fn catch_interrupts(&self) -> Result<()> {
        process::catch_interrupts()
    }

    /// How often the user has asked to stop. The thread that began the work must ask this now and then.
    fn interrupts(&self) -> u32 {
        process::interrupts()
    }

    fn run_progress(&self, scenario: &Scenario, now: Time, requests: Tally) {
        let traced: Option<u64> =
            scenario.classes.iter().map(|class| Some(class.trace.as_ref()?.account.requests)).sum();
        let done = (now.0 as f64 / scenario.period.end.0 as f64)
            .max(traced.filter(|&all| all > 0).map_or(0.0, |all| requests.issued as f64 / all as f64));
        let state = match requests.completed {
            _ if now < scenario.period.start => "warming up".to_owned(),
            0 => format!("{} requests", requests.issued),
            completed => format!(
                "{} requests, hit ratio {:.1}%",
                requests.issued,
                100.0 * requests.cache as f64 / completed as f64
            ),
        };
        self.progress(done, format!("{:.1} s, {state}", now.secs()));
    }
}

/// Shows no progress, as for one of a sweep's many runs.
pub struct Quiet<'a>(pub &'a dyn Console);

impl Console for Quiet<'_> {
    fn progress(&self, _: f64, _: String) {}

    fn end_progress(&self) {}

    fn aside(&self, _: &str) {}

    fn note(&self, text: &str) {
        self.0.note(text);
    }

    fn remarks(&self, notices: &[String], warnings: &[String]) {
        self.0.remarks(notices, warnings);
    }

    fn print(&self, text: &str) {
        self.0.print(text);
    }

    fn interrupts(&self) -> u32 {
        self.0.interrupts()
    }
}

/// A line for each gateway.
pub fn gateways(nodes: &[NodeStatus]) -> impl Iterator<Item = String> {
    nodes.iter().flat_map(|node| {
        let name = printable(&node.name);
        let http =
            node.gateway.as_ref().map(|address| format!("the gateway of {name} is at http://{address}/"));
        let ndn = node
            .ndn_gateway
            .as_ref()
            .map(|it| format!("the NDN gateway of {name} is at {}", it.urls().join(" and ")));
        http.into_iter().chain(ndn)
    })
}

pub(crate) async fn interrupted(console: &dyn Console) {
    while console.interrupts() == 0 {
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
}
