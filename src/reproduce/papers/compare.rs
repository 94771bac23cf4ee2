//! All schemes on one network.

use cachenet_report::files::Table;
use serde_json::json;

use super::Paper;
use crate::reproduce::claims::Findings;
use crate::reproduce::lab::{HIT_RATIO, HOPS, LATENCY, Lab, Metric};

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
    let (all, mut table) = (lab.sweep("compare"), Table::default());
    for scheme in all.labels(0) {
        let cells = METRICS.map(|(_, metric)| {
            (metric.1.to_owned(), json!(all.at(scheme).values(metric).estimate().map(|it| it.to_string())))
        });
        table.push([("scheme".to_owned(), json!(scheme))].into_iter().chain(cells).collect());
    }
    Findings {
        claims: Vec::new(),
        figures: METRICS.map(|(title, metric)| all.chart(title, 0, "scheme", metric)).into(),
        table: Some(table),
    }
}
