//! All schemes on one network.

use cachenet_report::files::Table;

use super::Paper;
use crate::reproduce::claims::Findings;
use crate::reproduce::lab::{HIT_RATIO, HOPS, LATENCY, Lab, Metric, row};

pub(super) const PAPER: Paper = Paper {
    name: "compare",
    title: "All schemes on one network",
    source: "No paper compares these schemes with each other.",
    setting: "One transit-stub network, one workload and 2,400 objects of cache in all, split evenly over \
        24 routers. Each scheme has its default parameters unless its name says otherwise; group \
        prefetch has its intervals scaled to the rankings, and aggregation has four routers. Half of \
        the requests follow rankings, and only those can be prefetched. One setting is no ranking \
        for all time.",
    sweeps: &["compare"],
    derive: |_| Vec::new(),
    judge,
};

const METRICS: [(&str, Metric); 5] = [
    ("Hit ratio", HIT_RATIO),
    ("Latency", LATENCY),
    ("Hops", HOPS),
    ("All traffic", ("bytes.on_links", "all traffic (GB × links)", 1e-9)),
    ("Overhead", ("bytes.overhead", "of it overhead (MB × links)", 1e-6)),
];

fn judge(lab: &Lab) -> Findings {
    let all = lab.sweep("compare");
    let cells =
        |scheme: &String| row("scheme", scheme, all.at(scheme).cells(METRICS.map(|(_, metric)| metric)));
    Findings {
        claims: Vec::new(),
        figures: METRICS.map(|(title, metric)| all.chart(title, 0, "scheme", metric)).into(),
        tables: vec![("Means over the seeds", Table::of(all.labels(0).iter().map(cells)))],
    }
}
