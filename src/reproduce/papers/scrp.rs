//! SCRP and HC-LRU.

use cachenet_report::Results;

use super::Paper;
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, LATENCY, Lab, Metric, View};

pub(super) const PAPER: Paper = Paper {
    name: "scrp",
    title: "SCRP and HC-LRU",
    source: "\"Content Delivery Network Based on MST Algorithm\", Journal of KICS 41(2), 2016.",
    setting: "As printed, the load is 8 Gbps on links of 100 Mbps, so objects here are 100 KB and not 10 \
        MB. Runs last 400 s and not 5,000 s. The query response time runs from a request's arrival \
        at its entry node until that node knows where the object is, and is 0 for a hit there; the \
        download time is the client's whole wait. The figures are for one network, as in the paper, \
        and the verdicts are over twelve.",
    sweeps: &[
        "scrp-super-nodes",
        "scrp-clients",
        "scrp-rate",
        "scrp-alpha",
        "scrp-policies",
        "scrp-one-cache",
        "scrp-networks",
    ],
    derive,
    judge,
};

const OURS: &str = "SCRP+HC-LRU";
const RIVALS: [&str; 4] = ["SPT", "MST", "SPT+LRU", "MST+LRU"];
const QUERY: Metric = ("scheme.timings_ms.query_response.mean", "query response time (ms)", 1.0);
const DOWNLOAD: Metric = (LATENCY.0, "download time (ms)", 1.0);
const PEAK_USE: Metric = ("max_link_utilization", "use of the busiest link (%)", 100.0);
const ENTRY_HITS: Metric = ("entry_hit_ratio", "hit ratio at the entry node (%)", 100.0);

fn derive(results: &Results) -> Vec<(String, f64)> {
    let (hits, completed) =
        (results.summary.scheme.counters.get("entry_hits"), results.summary.requests.completed);
    hits.filter(|_| completed > 0)
        .map(|&hits| (ENTRY_HITS.0.to_owned(), hits as f64 / completed as f64))
        .into_iter()
        .collect()
}

fn lowest(view: &View<'_>, rivals: &[&str], metric: Metric) -> Vec<Test> {
    let test = |rival: &&str| {
        Test::lower(
            &format!("{}, less that of {rival}", metric.1),
            &view.at(OURS).values(metric),
            &view.at(rival).values(metric),
        )
    };
    rivals.iter().map(test).collect()
}

fn highest(view: &View<'_>, ours: &str, metric: Metric) -> [Test; 3] {
    ["FIFO", "LRU", "LFU"].map(|rival| {
        Test::higher(
            &format!("{}, less that of {rival}", metric.1),
            &view.at(ours).values(metric),
            &view.at(rival).values(metric),
        )
    })
}

fn judge(lab: &Lab) -> Findings {
    let [super_nodes, clients, rate, alpha, policies, one_cache, networks] =
        [0, 1, 2, 3, 4, 5, 6].map(|position| lab.sweep(PAPER.sweeps[position]));
    let preloaded = ["SPT, preloaded", "MST, preloaded"];
    let flattens = |metric: Metric| {
        let [few, ten, many] =
            ["with 4 super nodes", OURS, "with 20 super nodes"].map(|case| networks.at(case).values(metric));
        [Test::lower(
            &format!("{}: the gain from 10 to 20, less that from 4 to 10", metric.1),
            &ten.minus(&many),
            &few.minus(&ten),
        )]
    };
    let best_alpha = |metric: Metric| {
        let against = |other| {
            Test::lower(
                &format!("{} at 0.8, less that at {other}", metric.1),
                &alpha.at("0.8").values(metric),
                &alpha.at(other).values(metric),
            )
        };
        ["0", "1"].map(against)
    };
    let claims = vec![
        Claim::new("HC-LRU has a better hit ratio than FIFO, LRU and LFU")
            .background(
                "Under constant popularity the best a policy can do is to keep the most frequent \
                 objects, which is LFU's aim. Preloaded objects linger under HC-LRU, as they leave \
                 the hot list with a count of 3: that costs hits at the entry node, and leaves more \
                 for a search to find. The paper does not say how large the hot list is.",
            )
            .reading("hits at the entry node", highest(&policies.at("preloaded"), "HC-LRU", ENTRY_HITS))
            .reading(
                "hits at the entry node, with no preload",
                highest(&policies.at("empty"), "HC-LRU", ENTRY_HITS),
            )
            .reading("hits at any super node", highest(&policies.at("preloaded"), "HC-LRU", HIT_RATIO))
            .reading(
                "hits at any super node, with no preload",
                highest(&policies.at("empty"), "HC-LRU", HIT_RATIO),
            )
            .reading("a single cache", highest(&one_cache, "HC-LRU", HIT_RATIO))
            .reading("a single cache, 90% hot", highest(&one_cache, "HC-LRU, 90% hot", HIT_RATIO)),
        Claim::new("SCRP+HC-LRU has the best response time")
            .background(
                "A search that finds nothing must hear from the whole tree, so it is the slowest \
                 kind. Without caches, every search is such a one, so SPT+LRU and \
                 MST+LRU are the rivals that tell.",
            )
            .reading("query response", lowest(&networks, &RIVALS, QUERY))
            .reading("download time", lowest(&networks, &RIVALS, DOWNLOAD))
            .reading("one network, over all rates", lowest(&rate, &RIVALS, QUERY))
            .reading("one network, over all numbers of super nodes", lowest(&super_nodes, &RIVALS, QUERY))
            .reading("one network, over all numbers of clients", lowest(&clients, &RIVALS, QUERY))
            .reading("one network, if SPT and MST keep their preloads", lowest(&rate, &preloaded, QUERY)),
        Claim::new("SCRP+HC-LRU has the lowest use of the busiest link")
            .background(
                "The busiest link is the origin's own or an edge of the tree, whichever carries more \
                 of what the entry nodes miss.",
            )
            .reading("at 100 requests a second", lowest(&networks, &RIVALS, PEAK_USE))
            .reading("one network, over all rates", lowest(&rate, &RIVALS, PEAK_USE))
            .reading("one network, if SPT and MST keep their preloads", lowest(&rate, &preloaded, PEAK_USE)),
        Claim::new("The gains flatten at 10 super nodes")
            .background(
                "The paper reasons that ten caches of 100 hold all 1,000 objects. They do at the \
                 start, until entry nodes store what they fetch. A larger tree also takes longer to \
                 say that nobody has an object.",
            )
            .reading("query response", flattens(QUERY))
            .reading("download time", flattens(DOWNLOAD)),
        Claim::new("An alpha of 0.8 gives a better response time than 0 or 1")
            .background("Alpha matters only where it changes the tree.")
            .reading("query response", best_alpha(QUERY))
            .reading("download time", best_alpha(DOWNLOAD)),
    ];
    let per_second = "requests per second";
    let charts = [
        alpha.chart("Figure 10: response time by alpha", 0, "alpha", QUERY),
        policies.at("preloaded").chart("Figure 11: hit ratio at the entry node", 0, per_second, ENTRY_HITS),
        policies.at("preloaded").chart("Figure 11: hit ratio at any super node", 0, per_second, HIT_RATIO),
        super_nodes.chart("Figure 12: response time by super nodes", 0, "super nodes", QUERY),
        clients.chart("Figure 13: response time by clients", 0, "clients", QUERY),
        rate.chart("Figure 14: response time by rate", 0, per_second, QUERY),
        rate.chart("Figure 15: link use by rate", 0, per_second, PEAK_USE),
        super_nodes.chart("Download time by super nodes", 0, "super nodes", DOWNLOAD),
        rate.chart("Download time by rate", 0, per_second, DOWNLOAD),
        one_cache.chart("Policies in a single cache", 0, "policy", HIT_RATIO),
    ];
    Findings { claims, figures: charts.into(), table: None }
}
