//! Popularity caching with offload to neighbours.

use cachenet_report::Results;
use cachenet_report::files::Table;

use super::Paper;
use crate::reproduce::claims::Findings;
use crate::reproduce::lab::{HIT_RATIO, LATENCY, Lab, Metric, row};

pub(super) const PAPER: Paper = Paper {
    name: "offload",
    title: "Popularity caching with offload",
    source: "Study notes on a paper on popularity-based content caching in information-centric networks.",
    setting: "The notes give aims, but no experiment, figures or claims, so there are no verdicts. Their \
        formulas are lost: the form of each, the network and the uneven load are ours. PBLRU runs with \
        its own defaults, and with the period and weight that offload has. \"Asking neighbours\" also \
        sends requests to any neighbour that advertises the object, which the notes do not mention.",
    sweeps: &["offload-load"],
    derive,
    judge,
};

const BUSIEST: Metric = ("load.busiest_cache_hits", "hits at the busiest cache", 1.0);
const BUSIEST_INTERESTS: Metric = ("load.busiest_cache_interests", "Interests at the busiest cache", 1.0);
const SPREAD: Metric = ("load.use_stddev", "standard deviation of use (points)", 100.0);
const TRAFFIC: Metric = ("bytes.on_links", "all traffic (MB × links)", 1e-6);
const OVERHEAD: Metric = ("bytes.overhead", "overhead (MB × links)", 1e-6);
const MOVED: Metric = ("moved_bytes", "objects moved (MB)", 1e-6);
const ADVERTS: Metric = ("scheme.counters.advert_bytes", "adverts sent (MB)", 1e-6);

fn derive(results: &Results) -> Vec<(String, f64)> {
    let moved = ["offloaded_bytes", "handed_over_bytes"]
        .iter()
        .filter_map(|key| results.summary.scheme.counters.get(*key))
        .sum::<u64>();
    vec![(MOVED.0.to_owned(), moved as f64)]
}

fn judge(lab: &Lab) -> Findings {
    let load = lab.sweep("offload-load");
    let shown = [HIT_RATIO, LATENCY, BUSIEST_INTERESTS, SPREAD, TRAFFIC, OVERHEAD];
    let table =
        Table::of(load.labels(1).iter().map(|scheme| row("scheme", scheme, load.at(scheme).cells(shown))));
    let titled = [
        ("Hit ratio", HIT_RATIO),
        ("Latency", LATENCY),
        ("The busiest cache", BUSIEST),
        ("Spread of use", SPREAD),
        ("Overhead", OVERHEAD),
        ("Objects moved", MOVED),
        ("Adverts", ADVERTS),
    ];
    let charts =
        titled.map(|(title, metric)| load.chart(title, 0, "requests per second at each busy node", metric));
    Findings {
        claims: Vec::new(),
        figures: charts.into(),
        tables: vec![("Means over the three loads", table)],
    }
}
