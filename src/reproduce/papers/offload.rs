//! Popularity caching with offload to neighbours.

use cachenet_report::Results;

use super::Paper;
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, LATENCY, Lab, Metric, PerSeed};

pub(super) const PAPER: Paper = Paper {
    name: "offload",
    title: "Popularity caching with offload",
    source: "Study notes on a paper on popularity-based content caching in information-centric networks.",
    setting: "The notes give aims, but no experiment and no figures, and their formulas are lost. The \
        network, the uneven load and the form of the formulas are ours. In the second reading a node \
        that leaves an object to a neighbour also asks that neighbour for it, which the notes do not \
        mention.",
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
    let claim = |statement, test: fn(&str, &PerSeed, &PerSeed) -> Test, comparisons: &[(Metric, &str)]| {
        ["offload", "offload, asking neighbours"].iter().fold(Claim::new(statement), |claim, ours| {
            let compare = |&(metric, rival): &(Metric, &str)| {
                test(
                    &format!("{}, less that of {rival}", metric.1),
                    &load.at(ours).values(metric),
                    &load.at(rival).values(metric),
                )
            };
            claim.reading(ours, comparisons.iter().map(compare))
        })
    };
    let claims = vec![
        claim(
            "Offload has a higher hit ratio than LCE and PBLRU",
            Test::higher,
            &[(HIT_RATIO, "LCE"), (HIT_RATIO, "PBLRU")],
        )
        .background(
            "A node does not store what a neighbour finds more popular, and without a pointer its \
                 requests find that copy only if it lies on their way.",
        ),
        claim(
            "Offload has a lower latency than LCE and PBLRU",
            Test::lower,
            &[(LATENCY, "LCE"), (LATENCY, "PBLRU")],
        )
        .background("An offloaded object is one or two links further from the node that asks for it most."),
        claim(
            "Offload eases the load on the busiest cache",
            Test::lower,
            &[(BUSIEST, "PBLRU"), (BUSIEST_INTERESTS, "PBLRU")],
        )
        .background(
            "Offload moves the least popular objects, which draw the fewest requests, and their \
                 Interests still pass the node that gave them away.",
        ),
        claim(
            "Offload evens out how full the caches are",
            Test::lower,
            &[(SPREAD, "LCE"), (SPREAD, "PBLRU")],
        ),
        claim(
            "Offload lowers the cost of delivery, its own traffic included",
            Test::lower,
            &[(TRAFFIC, "PBLRU")],
        )
        .background("Adverts go to every cache within two links in every period, whatever the load."),
    ];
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
    Findings { claims, figures: charts.into(), table: None }
}
