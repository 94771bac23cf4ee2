//! The sentences that a run's page opens with: what ran, and what came of it.

use std::collections::BTreeSet;

use crate::compare::settings;
use crate::headline::{amount, decimal, percent};
use crate::view::RunView;

fn counted(count: usize, what: &str) -> String {
    format!("{count} {what}{}", if count == 1 { "" } else { "s" })
}

impl RunView {
    pub(crate) fn opening(&self) -> String {
        let summary = &self.summary;
        let place = match summary.mode.as_str() {
            "sim" => "in virtual time",
            "docker" => "in Docker containers",
            "k8s" => "on Kubernetes",
            _ => "as real processes",
        };
        let (nodes, seconds) =
            (counted(summary.nodes.len(), "node"), crate::stats::figure(summary.measured_s));
        let faults = Some(summary.faults.len()).filter(|count| *count > 0);
        let faults = faults.map(|count| format!(" with {}", counted(count, "fault"))).unwrap_or_default();
        let ran = format!(
            "{nodes} ran {place} (seed {}){faults}, and were measured for {seconds} s.",
            summary.seed
        );
        let outcome = summary.hit_ratio.map(|ratio| {
            let (ratio, mean) = (percent(Some(ratio)), decimal(summary.latency_ms.mean));
            format!(
                " Caches answered {ratio} of {} requests, and the mean latency was {mean} ms.",
                summary.requests.completed
            )
        });
        format!("{ran} {}{}", self.caches(), outcome.unwrap_or_default())
    }

    fn caches(&self) -> String {
        let settings = settings(&self.scenario, &self.summary.mode);
        let setting = |key: &str| settings.get(key).map(String::as_str);
        let routes = setting("routing.kind").unwrap_or("shortest-path");
        let caches = Vec::from_iter(self.summary.nodes.iter().filter(|(_, node)| node.capacity > 0));
        let sizes = BTreeSet::from_iter(caches.iter().map(|(_, node)| (&node.unit, node.capacity)));
        let Some((least, most)) = sizes.first().zip(sizes.last()) else {
            return format!("None had a cache, and the routing was {routes}.");
        };
        let [least, most] = [least, most].map(|&(unit, count)| amount(count, unit));
        let size = if least == most { least } else { format!("{least} to {most}") };
        let policy = |name: &str| setting(&format!("nodes.{name}.policy")).or(setting("caching.policy"));
        let policies =
            Vec::from_iter(BTreeSet::from_iter(caches.iter().filter_map(|(name, _)| policy(name))));
        format!(
            "Of them, {} had a cache of {size}, with the {} {} and the strategy {}, under {routes} routing.",
            caches.len(),
            if policies.len() == 1 { "policy" } else { "policies" },
            policies.join(", "),
            setting("caching.strategy").unwrap_or("lce"),
        )
    }
}
