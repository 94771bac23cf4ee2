//! The network on which schemes are tried, and what must hold for any run on it.

use anyhow::{Result, bail, ensure};
use cachenet_report::summary::Summary;
use cachenet_report::{Results, RunFolder, files};
use cachenet_scenario::document::Source;
use cachenet_scenario::{Override, Scenario};
use cachenet_testbed::cluster::{Cluster, Mode};

use super::Subject;
use crate::{Runner, worker};

/// A ring with a chord and three leaves, on which every strategy can run.
const MESH: &str = r#"
    duration = "20s"
    topology.generate = { kind = "ring", nodes = 6 }
    topology.default_delay = "3ms"
    topology.extra_links = [{ a = 1, b = 4 }, { a = "x", b = 2 }, { a = "y", b = 3 }, { a = "z", b = 4 }]
    catalog = { objects = 100, categories = ["a", "b"] }
    rankings = { every = "2s", length = 30, churn = { fans = 0.2 } }
    origins = [{ at = 0 }]
    clients = [{ at = ["x", "y", "z"], rate = 20 }, { at = ["x", "z"], rate = 10, group = "fans" }]
    [caching]
    at = "routers"
    capacity = 20
    aggregation = { start = "2s", period = "1s", routers = [1, 2] }
    group-prefetch = { interval = "3s", step = "1s" }
    offload = { period = "1s" }
"#;

pub(super) const SOURCES_OF_CHANCE: &str = "Draw random numbers only from the generator that the scheme is given, \
    read no clock, and keep no state outside the scheme's own object.";

impl Subject<'_> {
    /// The scheme takes the place of the `policy` or the `strategy`, whichever it is.
    pub(super) fn scenario(&self, policy: &str, strategy: &str, set: &[&str]) -> Result<Scenario> {
        let (policy, strategy) = if self.schemes.policy(self.name).is_some() {
            (self.name, strategy)
        } else {
            (policy, self.name)
        };
        let names = [format!("caching.policy={policy}"), format!("caching.strategy={strategy}")];
        let needs_overlay = self.schemes.strategy(strategy).is_some_and(|spec| spec.needs.overlay);
        let overlay =
            ["routing.kind=scrp", "routing.super_nodes=routers"].into_iter().filter(|_| needs_overlay);
        let changes = names.iter().map(String::as_str).chain(overlay).chain(set.iter().copied());
        let changes = changes.map(|it| Override::parse("--set", it)).collect::<Result<Vec<_>, _>>()?;
        let source = Source::text("the suite's network", MESH);
        Ok(cachenet_scenario::load(&source, &[&changes[..], self.settings].concat(), self.schemes)?)
    }

    /// Beside `lru` or under `lce`.
    pub(super) fn usual(&self, set: &[&str]) -> Result<Scenario> {
        self.scenario("lru", "lce", set)
    }

    pub(super) fn measure(&self, scenario: &Scenario) -> Result<Results> {
        Runner { mode: Mode::Sim, cluster: &Cluster::default(), console: self.console }.measure(scenario)
    }

    /// With what must hold for any run, whatever went wrong in it.
    pub(super) fn sound_run(&self, scenario: &Scenario) -> Result<Summary> {
        let summary = self.measure(scenario)?.summary;
        let (requests, served) = (summary.requests, summary.served_by);
        ensure!(requests.completed > 0, "no request was answered");
        ensure!(
            requests.issued == requests.completed + requests.failed
                && requests.completed == served.cache + served.aggregated + served.origin,
            "the counts of requests do not add up: {requests:?}, {served:?}"
        );
        ensure!(requests.corrupt == 0, "{} answers had the wrong size or content", requests.corrupt);
        ensure!(
            summary.pending_at_end == 0,
            "{} requests or exchanges were still pending at the end. Give each a timeout, as any message may be lost.",
            summary.pending_at_end
        );
        ensure!(
            summary.nodes.values().all(|node| node.used <= node.capacity),
            "a cache is over its capacity"
        );
        ensure!(!summary.drops.contains_key("malformed"), "a message could not be written or read");
        Ok(summary)
    }
}

/// `advice` says what the usual causes are.
pub(super) fn ensure_alike(first: &Summary, second: &Summary, advice: &str) -> Result<()> {
    let [first, second] = [first, second].map(files::to_value);
    if first == second {
        return Ok(());
    }
    match files::flatten(&first).into_iter().zip(files::flatten(&second)).find(|(a, b)| a != b) {
        Some(((key, once), (same, again))) if key == same => {
            bail!("`{key}` was {once} in one run and {again} in the next. {advice}")
        }
        _ => bail!("two runs differ. {advice}"),
    }
}

pub(super) fn repeats_elsewhere(subject: &Subject<'_>) -> Result<()> {
    let scenario = subject.usual(&["tracing.sample=0"])?;
    if let Some(reason) = scenario.plugins.confined() {
        bail!("{reason}");
    }
    let here = subject.measure(&scenario)?.summary;
    let advice = "The usual cause is a loop over a set of strings, whose order differs from process to process; \
        use a dict, or sort it. Or the scheme reads a variable that an earlier run has changed.";
    (0..2).try_for_each(|_| {
        let scratch = tempfile::tempdir()?;
        let folder = RunFolder::create(scratch.path(), &scenario)?;
        ensure_alike(&here, &worker::delegate(&scenario, &folder, subject.console)?, advice)
    })
}
