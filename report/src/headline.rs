//! The figures and warnings that both the terminal and the page begin with.

use crate::fidelity;
use crate::mobility::MobilityReport;
use crate::summary::{Summary, ratio};
use crate::warmup::Rise;
use cachenet_engine::strategy::TOO_LARGE_TO_DIVERT;

/// With more classes than this, they are left to their table.
const MAX_CLASSES: usize = 6;

pub(crate) fn percent(ratio: Option<f64>) -> String {
    ratio.map_or("–".to_owned(), |ratio| format!("{:.2}%", ratio * 100.0))
}

pub(crate) fn decimal(value: Option<f64>) -> String {
    value.map_or("–".to_owned(), |value| format!("{value:.2}"))
}

/// A cache's capacity or contents. `unit` is as `nodes.csv` has it.
pub(crate) fn amount(count: u64, unit: &str) -> String {
    let sizes = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "KB")];
    match sizes.into_iter().find(|(size, _)| unit == "bytes" && count as f64 >= *size) {
        Some((size, name)) => {
            format!("{} {name}", crate::chart::tick(&((count as f64 / size * 100.0).round() / 100.0)))
        }
        None => format!("{count} {}", if count == 1 { unit.trim_end_matches('s') } else { unit }),
    }
}

/// What the figure under a label of [`Summary::headline`] says.
pub(crate) fn meaning(label: &str) -> &'static str {
    match label.trim() {
        "requests" => "Those that clients made after the warm-up.",
        "served by" => {
            "Who answered. An aggregated request shared the answer to an earlier one that was under way."
        }
        "hit ratio" => "The share of completed requests that a cache answered.",
        "LRU by Che" => "The hit ratio that theory predicts here for LRU, whatever policy ran.",
        "best static" => {
            "The hit ratio if all caches were one, and held the most popular objects. No real scheme can expect more."
        }
        "byte hit ratio" => "The share of the delivered bytes that came from a cache.",
        "cache efficiency" => "The byte hit ratio, minus the share of bytes that were fetched in advance.",
        "out of date" => "Answers with an object that its origin had already updated.",
        "latency, ms" => {
            "The time from a request to its last byte. p99 is the time that 99% of requests stayed within."
        }
        "best possible" => {
            "The lowest mean latency, in ms, that any placement of objects in these caches can expect."
        }
        "class" => "The figures of one class of clients.",
        "hops" => "The mean number of links between a client and the node that answered.",
        "busiest link" => "The share of the time for which the most used link was sending.",
        "overhead" => "The bytes that nodes sent to coordinate with each other.",
        "handovers" => "How often a moving node changed its cell, and what that cost.",
        "repairs" => "How often a node went round a failure by itself.",
        "drops" => "Packets that were thrown away, and why. These include the warm-up.",
        _ => "",
    }
}

/// How a run's caches came to do nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Idle {
    NeverAsked,
    NeverStored,
}

impl Idle {
    pub(crate) fn what(self) -> &'static str {
        match self {
            Self::NeverAsked => "no cache was ever asked",
            Self::NeverStored => "no cache stored anything",
        }
    }

    fn hint(self) -> &'static str {
        match self {
            Self::NeverAsked => {
                "no request passes a node of `caching.at`, or the strategy does not look there (`tree-search` \
                 looks at the entry node, and `none` nowhere)"
            }
            Self::NeverStored => {
                "the objects are larger than the caches, or the strategy stores only later than this run ends, \
                 or only at nodes that have no cache"
            }
        }
    }
}

impl Summary {
    /// `None` also for a run that has no caches, or no requests.
    pub(crate) fn idle_caches(&self) -> Option<Idle> {
        let caches = || self.nodes.values().filter(|node| node.capacity > 0);
        caches().next().filter(|_| self.requests.completed > 0)?;
        if caches().all(|node| node.hits + node.misses == 0) {
            return Some(Idle::NeverAsked);
        }
        caches().all(|node| node.hits + node.insertions + node.used == 0).then_some(Idle::NeverStored)
    }

    /// Labels and values.
    pub fn headline(&self) -> Vec<(&'static str, String)> {
        let (requests, served, latency) = (self.requests, self.served_by, self.latency_ms);
        let mut rows = vec![
            (
                "requests",
                format!(
                    "{} issued, {} completed, {} failed, {} corrupt",
                    requests.issued, requests.completed, requests.failed, requests.corrupt
                ),
            ),
            (
                "served by",
                format!("{} cache, {} aggregated, {} origin", served.cache, served.aggregated, served.origin),
            ),
            (
                "hit ratio",
                percent(self.hit_ratio)
                    + if self.bound { " (a bound: this scheme has an oracle)" } else { "" },
            ),
        ];
        rows.extend(self.theory.che_lru.map(|che| ("  LRU by Che", percent(Some(che)))));
        rows.extend(self.theory.best_static.map(|best| ("  best static", percent(Some(best)))));
        rows.extend(
            (self.byte_hit_ratio != self.hit_ratio).then(|| ("byte hit ratio", percent(self.byte_hit_ratio))),
        );
        rows.extend(
            (self.bytes.prefetched > 0).then(|| ("cache efficiency", percent(self.cache_efficiency))),
        );
        rows.extend((requests.outdated > 0).then(|| {
            let share = percent(ratio(requests.outdated, requests.completed));
            ("out of date", format!("{} answers, which is {share}", requests.outdated))
        }));
        let [mean, p50, p90, p99, max] =
            [latency.mean, latency.p50, latency.p90, latency.p99, latency.max].map(decimal);
        rows.push(("latency, ms", format!("mean {mean}, p50 {p50}, p90 {p90}, p99 {p99}, max {max}")));
        let best = self.theory.best_latency_ms.map(|best| {
            let share = self.theory.share_of_saving.map(|share| {
                let (share, no_cache) = (share * 100.0, decimal(self.theory.no_cache_latency_ms));
                format!(", and {no_cache} with no cache; this scheme gets {share:.0}% of the possible saving")
            });
            format!("mean {best:.2}{}", share.unwrap_or_default())
        });
        rows.extend(best.or(self.theory.note.clone()).map(|text| ("  best possible", text)));
        if (2..=MAX_CLASSES).contains(&self.classes.len()) {
            rows.extend(self.classes.iter().map(|(name, it)| {
                let (hit_ratio, latency) = (percent(it.hit_ratio), decimal(it.latency_ms_mean));
                let failed = percent(ratio(it.failed, it.issued));
                (
                    "class",
                    format!(
                        "{name}: hit ratio {hit_ratio}, mean latency {latency} ms, {failed} of {} failed",
                        it.issued
                    ),
                )
            }));
        }
        rows.push(("hops", decimal(self.hops_mean)));
        rows.push(("busiest link", percent(Some(self.max_link_utilization))));
        rows.extend((self.bytes.overhead > 0).then(|| {
            ("overhead", format!("{} of {} bytes on links", self.bytes.overhead, self.bytes.on_links))
        }));
        if let Some(MobilityReport { handovers, interrupted, added_latency_ms, reroute_ms, .. }) =
            self.mobility
        {
            let requests = added_latency_ms.map(|added| {
                format!(
                    "; they interrupted {} requests, which took {added:.2} ms longer than the others",
                    interrupted.issued
                )
            });
            let routes = reroute_ms.map(|time| format!("; routes followed after {time:.2} ms"));
            rows.push((
                "handovers",
                format!("{handovers}{}{}", requests.unwrap_or_default(), routes.unwrap_or_default()),
            ));
        }
        let repairs: u64 = self.nodes.values().map(|node| node.repairs).sum();
        rows.extend((repairs > 0).then(|| ("repairs", format!("{repairs} Interests were sent another way"))));
        let drops: Vec<_> = self.drops.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        rows.extend((!drops.is_empty()).then(|| ("drops", drops.join(", "))));
        rows
    }

    /// What a reader must know before trusting the figures.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        warnings.extend(
            self.incomplete_reason.iter().map(|reason| format!("the results are incomplete: {reason}")),
        );
        warnings.extend(
            self.lateness_ms.filter(|_| !self.faithful).map(|late| fidelity::warning(late, self.latency_ms)),
        );
        if self.requests.failed > 0 {
            warnings.push(format!(
                "{} requests failed, and are in no ratio and no latency",
                self.requests.failed
            ));
        }
        warnings.extend(self.rising_hit_ratio.map(|Rise { early, late }| {
            format!(
                "the hit ratio was still rising, from {} at the start to {} later; give a longer `warmup`, unless \
                 you mean to measure this change",
                percent(Some(early)),
                percent(Some(late))
            )
        }));
        warnings.extend(self.idle_caches().map(|idle| format!("{}: {}", idle.what(), idle.hint())));
        if let Some(count) = self.scheme.counters.get(TOO_LARGE_TO_DIVERT) {
            warnings.push(format!(
                "{count} objects came back through their cache, as under `hash`, because they have several chunks; \
                 set `transport.chunk` to the size of the largest"
            ));
        }
        if self.tracing.spans_unexported > 0 {
            warnings.push(format!("{} spans did not reach the collector", self.tracing.spans_unexported));
        }
        if self.requests.issued == 0 && self.complete {
            warnings.push("no request was issued in the measured period".to_owned());
        }
        warnings
    }
}
