//! SCRP and HC-LRU.

use std::collections::BTreeMap;

use cachenet_engine::trace::Detail;
use cachenet_report::Results;
use cachenet_report::files::Table;
use serde_json::json;

use super::Paper;
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, LATENCY, Lab, Metric, PerSeed, View};

pub(super) const PAPER: Paper = Paper {
    name: "scrp",
    title: "SCRP and HC-LRU",
    source: "\"Content Delivery Network Based on MST Algorithm\", Journal of KICS 41(2), 2016.",
    setting: "As printed, the load is 8 Gbps on links of 100 Mbps, so objects here are 100 KB and not 10 \
        MB. The paper gives no network, no Zipf exponent and no size of the hot list. Unless a reading \
        says otherwise, there are 10 super nodes among the transit nodes, the exponent is 0.7, half of \
        a cache is hot, and a run lasts 400 s and not 5,000 s. The query response time is the client's \
        round trip to its super node, and that node's wait for the first answer from a holder or from \
        the master server. The download time is the client's whole wait. The figures are for one \
        network, as in the paper, and the verdicts are over many.",
    sweeps: &[
        "scrp-super-nodes",
        "scrp-clients",
        "scrp-rate",
        "scrp-alpha",
        "scrp-policies",
        "scrp-one-cache",
        "scrp-networks",
        "scrp-hit-ratio",
        "scrp-growth",
        "scrp-peaks",
    ],
    derive,
    judge,
};

const OURS: &str = "SCRP+HC-LRU";
const RIVALS: [&str; 4] = ["SPT", "MST", "SPT+LRU", "MST+LRU"];
const ORIGIN: &str = "origin";
const QUERY: Metric = ("query_response_ms", "query response time (ms)", 1.0);
const DOWNLOAD: Metric = (LATENCY.0, "download time (ms)", 1.0);
const RESPONSE_TIMES: [(&str, Metric); 2] =
    [("until the first answer", QUERY), ("until the last byte", DOWNLOAD)];
const MEAN_USE: Metric = ("max_link_utilization", "mean use of the busiest link (%)", 100.0);
const PEAK_USE: Metric = ("peak_link_utilization", "use of a link in its busiest second (%)", 100.0);
const INNER_USE: Metric = ("inner_link_utilization", "the same, without the server's link (%)", 100.0);
const ENTRY_HITS: Metric = ("entry_hit_ratio", "hit ratio at the entry node (%)", 100.0);

fn derive(results: &Results) -> Vec<(String, f64)> {
    let summary = &results.summary;
    let entry_hits = summary.scheme.counters.get("entry_hits").filter(|_| summary.requests.completed > 0);
    let inner = summary.links.iter().filter(|link| link.from != ORIGIN && link.to != ORIGIN);
    let metrics = [
        (ENTRY_HITS, entry_hits.map(|&hits| hits as f64 / summary.requests.completed as f64)),
        (QUERY, query_response(results)),
        (PEAK_USE, peak_use(results)),
        (INNER_USE, inner.map(|link| link.utilization).reduce(f64::max)),
    ];
    metrics.into_iter().filter_map(|(metric, value)| Some((metric.0.to_owned(), value?))).collect()
}

/// As the client sees it. A client at a super node has no round trip to add.
fn query_response(results: &Results) -> Option<f64> {
    let summary = &results.summary;
    let choices = results.events.iter().filter(|event| event.what == "entry_round_trip_ms");
    let round_trips: BTreeMap<_, _> = choices.map(|event| (&event.node, event.value)).collect();
    let asked = |node: &String| summary.nodes.get(node).map_or(0, |node| node.requests.completed) as f64;
    let access: f64 = round_trips.into_iter().map(|(node, round_trip)| asked(node) * round_trip).sum();
    Some(summary.scheme.timings_ms.get("query_response")?.mean? + access / summary.requests.completed as f64)
}

/// The largest share of a whole second in which a link was sending. It takes every request's spans.
fn peak_use(results: &Results) -> Option<f64> {
    let mut busy: BTreeMap<(&str, &str, u64), f64> = BTreeMap::new();
    for span in results.spans.iter().filter(|_| results.summary.tracing.kept_sample == 1.0) {
        if let Detail::Interest(packet) | Detail::Data(packet) | Detail::Message(packet) = &span.detail {
            let start = (span.start + packet.queue_ns).secs();
            let end = start + packet.transmission_ns.secs();
            for second in start as u64..=end as u64 {
                *busy.entry((&span.node, &packet.to, second)).or_default() +=
                    end.min(second as f64 + 1.0) - start.max(second as f64);
            }
        }
    }
    busy.into_values().reduce(f64::max)
}

type Comparison = fn(&str, &PerSeed, &PerSeed) -> Test;

fn against(view: &View<'_>, test: Comparison, ours: &str, rivals: &[&str], metric: Metric) -> Vec<Test> {
    let compare = |rival: &&str| {
        let what = format!("{}: {ours}, less {rival}", metric.1);
        test(&what, &view.at(ours).values(metric), &view.at(rival).values(metric))
    };
    rivals.iter().map(compare).collect()
}

fn best_hit_ratio(lab: &Lab) -> Claim {
    let (readings, one_cache) = (lab.sweep("scrp-hit-ratio"), lab.sweep("scrp-one-cache"));
    let tests =
        |view: &View<'_>, metric| against(view, Test::higher, "HC-LRU", &["FIFO", "LRU", "LFU"], metric);
    Claim::new("4.2.1", "HC-LRU has a better hit ratio than FIFO, LRU and LFU")
        .background(
            "The paper's hit ratio is the chance that the content is at any super node. Objects leave \
             HC-LRU's hot list with a count of 3, so each cache keeps more of its own preload, and a \
             search has more to find.",
        )
        .across(&readings, 0, "", |view| tests(view, HIT_RATIO))
        .for_comparison("hits at the entry node alone", tests(&readings.at_first(0), ENTRY_HITS))
        .for_comparison("a single cache", tests(&one_cache, HIT_RATIO))
}

fn best_response_time(networks: &View<'_>) -> Claim {
    let claim = Claim::new("4.2.2", "SCRP+HC-LRU has the best response time").background(
        "A search that finds nothing has to hear from the whole tree before the master server is \
         asked. Without caches there is no search. How far the master server is, the paper does not say.",
    );
    RESPONSE_TIMES.into_iter().fold(claim, |claim, (name, metric)| {
        claim.across(networks, 0, name, |view| against(view, Test::lower, OURS, &RIVALS, metric))
    })
}

fn gains_flatten(growth: &View<'_>) -> Claim {
    let claim = Claim::new("4.2.2", "From 10 super nodes on, more of them make little difference")
        .background(
            "The paper gives no measure of \"little\". One reading is that ten more super nodes gain less \
             than the six before did, and one that they change the time by 10% at most. It reasons that \
             ten caches of 100 hold all 1,000 objects. They do at the start, until entry nodes store \
             what they fetch.",
        );
    RESPONSE_TIMES.into_iter().fold(claim, |claim, (name, metric)| {
        let times = |view: &View<'_>| ["4", "10", "20"].map(|count| view.at(count).values(metric));
        claim
            .across(growth, 0, &format!("{name}; less than before"), |view| {
                let [few, ten, many] = times(view);
                let what = format!("{}: gain from 10 to 20, less that from 4 to 10", metric.1);
                [Test::lower(&what, &ten.minus(&many), &few.minus(&ten))]
            })
            .across(growth, 0, &format!("{name}; within 10%"), |view| {
                let [_, ten, many] = times(view);
                let what = format!("{}: change from 10 to 20 (%)", metric.1);
                [Test::between(&what, &many.gain_over(&ten), -10.0, 10.0)]
            })
    })
}

/// The response times at 0.8 and at another alpha. Equal times mean equal trees, which tell nothing.
fn where_trees_differ(view: &View<'_>, other: &str, metric: Metric) -> (PerSeed, PerSeed) {
    let pairs = view.at("0.8").values(metric).0.into_iter().zip(view.at(other).values(metric).0);
    let (ours, theirs) = pairs.filter(|(ours, theirs)| ours != theirs).unzip();
    (PerSeed(ours), PerSeed(theirs))
}

fn best_alpha(alpha: &View<'_>) -> Claim {
    Claim::new("4.2", "An alpha of 0.8 gives a better response time than 0 or 1")
        .lacking("the paper's network")
        .background(
            "Alpha matters only where it changes the tree, so only such networks are counted. Which \
             tree is best is a matter of the network at hand; the table above counts them.",
        )
        .across(alpha, 1, "", |view| {
            ["0", "1"].map(|other| {
                let (ours, theirs) = where_trees_differ(view, other, QUERY);
                Test::lower(&format!("{} at 0.8, less that at {other}", QUERY.1), &ours, &theirs)
            })
        })
}

fn alpha_by_network(alpha: &View<'_>) -> Table {
    let row = |reading: &String, other: &str| {
        let view = alpha.at(reading);
        let (ours, theirs) = where_trees_differ(&view, other, QUERY);
        let gaps = ours.minus(&theirs).0;
        let better = gaps.iter().filter(|&&gap| gap < 0.0).count();
        json!({
            "reading": reading, "against alpha": other, "0.8 is better": better, "0.8 is worse": gaps.len() - better,
            "same tree": view.at(other).values(QUERY).0.len() - gaps.len(),
        })
    };
    Table::of(alpha.labels(1).iter().flat_map(|reading| ["0", "1"].map(|other| row(reading, other))))
}

fn lowest_link_use(networks: &View<'_>, peaks: &View<'_>) -> Claim {
    let tests = |view: &View<'_>, metric| against(view, Test::lower, OURS, &RIVALS, metric);
    Claim::new("4.2.3", "SCRP+HC-LRU has the lowest peak use of a link")
        .background(
            "The paper does not say over how long its peak is taken: here over one second, or over the \
             whole run. The busiest link is the master server's own or an edge of the tree.",
        )
        .reading("the busiest second", tests(peaks, PEAK_USE))
        .across(networks, 0, "the whole run", |view| tests(view, MEAN_USE))
}

fn spt_spares_links(networks: &View<'_>, peaks: &View<'_>) -> Claim {
    let tests = |view: &View<'_>, metric| against(view, Test::lower, "SPT", &["MST"], metric);
    Claim::new("4.2.3", "Without caches, SPT has a lower peak use of a link than MST")
        .background(
            "If the master server has a single link, as ours does, all requests cross it on any tree.",
        )
        .reading("the busiest second", tests(peaks, PEAK_USE))
        .reading("the whole run", tests(&networks.at_first(0), MEAN_USE))
        .reading(
            "the whole run, if the server's link is not the limit",
            tests(&networks.at_first(0), INNER_USE),
        )
}

fn judge(lab: &Lab) -> Findings {
    let [super_nodes, clients, rate, alpha, policies, one_cache, networks, _, growth, peaks] =
        std::array::from_fn(|position| lab.sweep(PAPER.sweeps[position]));
    let claims = vec![
        best_alpha(&alpha),
        best_hit_ratio(lab),
        best_response_time(&networks),
        gains_flatten(&growth),
        lowest_link_use(&networks, &peaks),
        spt_spares_links(&networks, &peaks),
    ];
    let per_second = "requests per second";
    let charts = [
        alpha.chart("Figure 10: response time by alpha", 0, "alpha", QUERY),
        policies.chart("Figure 11: hit ratio at any super node", 0, per_second, HIT_RATIO),
        super_nodes.chart("Figure 12: response time by super nodes", 0, "super nodes", QUERY),
        clients.chart("Figure 13: response time by clients", 0, "clients", QUERY),
        rate.chart("Figure 14: response time by rate", 0, per_second, QUERY),
        rate.chart("Figure 15: link use by rate", 0, per_second, MEAN_USE),
        policies.chart("Hit ratio at the entry node", 0, per_second, ENTRY_HITS),
        super_nodes.chart("Download time by super nodes", 0, "super nodes", DOWNLOAD),
        rate.chart("Download time by rate", 0, per_second, DOWNLOAD),
        one_cache.chart("Policies in a single cache", 0, "policy", HIT_RATIO),
    ];
    Findings {
        claims,
        figures: charts.into(),
        tables: vec![("Networks by their better alpha", alpha_by_network(&alpha))],
    }
}
