//! Section 4.1: aggregation against LCE, with no outliers.

use std::collections::{BTreeMap, BTreeSet};

use cachenet_engine::trace::{Detail, Verdict};
use cachenet_report::Results;

use super::{DRAWINGS, Share, TIME, versus};
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HOPS, Lab, Metric, View};

const ACCESS: &str = "access-";
const ACCESS_HITS: Metric = ("access_hit_ratio", "hit ratio in the access network (%)", 100.0);
const ACCESS_HITS_OVER_TIME: Metric = ("access_hit_ratio_until_s.", ACCESS_HITS.1, 100.0);
const DISTINCT: Metric = ("load.distinct_objects_cached", "different objects cached", 1.0);
const HOPS_OVER_TIME: Metric = ("hops_until_s.", "mean hops", 1.0);
/// The categories that the paper plots, and their figures.
const PLOTTED: [(&str, u32); 3] = [("A", 11), ("B", 12), ("D", 13)];
const RANKS_IN_A_BAND: u64 = 10;
const LAST_BAND: u64 = 91;

fn in_category(category: &str) -> String {
    format!("access_hit_ratio_of.{category}")
}

fn by_rank(category: &str) -> String {
    format!("access_hit_ratio_from_rank.{category}.")
}

pub(super) fn derive(results: &Results) -> Vec<(String, f64)> {
    let summary = &results.summary;
    let access = || summary.nodes.iter().filter(|(name, _)| name.starts_with(ACCESS));
    let hits = Share { with: access().map(|(_, node)| node.hits).sum(), all: summary.requests.completed };
    let hops = results
        .windows
        .iter()
        .filter_map(|it| Some((format!("{}{}", HOPS_OVER_TIME.0, it.end_s), it.requests.hops_mean?)));
    access()
        .next()
        .and(hits.metric(ACCESS_HITS.0))
        .into_iter()
        .chain(hops)
        .chain(from_traces(results))
        .collect()
}

/// Only a request's trace tells both its name and where it was answered.
fn from_traces(results: &Results) -> impl Iterator<Item = (String, f64)> {
    let hit = |detail: &Detail| matches!(detail, Detail::Hop(hop) if hop.cache == Verdict::Hit);
    let hits = results.spans.iter().filter(|span| hit(&span.detail) && span.node.starts_with(ACCESS));
    let hits: BTreeSet<_> = hits.map(|span| span.id.trace).collect();
    let mut shares: BTreeMap<String, Share> = BTreeMap::new();
    for span in &results.spans {
        let Detail::Request(request) = &span.detail else { continue };
        let window = results.windows.iter().find(|window| span.start.secs() < window.end_s);
        let mut keys =
            Vec::from_iter(window.map(|window| format!("{}{}", ACCESS_HITS_OVER_TIME.0, window.end_s)));
        let mut components = request.name.rsplit('/');
        if let (Some(Ok(number)), Some(category)) =
            (components.next().map(str::parse::<u64>), components.next())
        {
            let band = format!(
                "{}{}",
                by_rank(category),
                number.saturating_sub(1) / RANKS_IN_A_BAND * RANKS_IN_A_BAND + 1
            );
            keys.extend([in_category(category), band]);
        }
        for key in keys {
            let share = shares.entry(key).or_default();
            *share = share.and(hits.contains(&span.id.trace));
        }
    }
    shares.into_iter().filter_map(|(key, share)| share.metric(key))
}

pub(super) fn judge(lab: &Lab) -> Findings {
    let (capacity, readings) = (lab.sweep("aggregation-capacity"), lab.sweep("aggregation-ranks"));
    let claim = |section, statement| Claim::new(section, statement).lacking(DRAWINGS);
    let against_lce = |claim: Claim, test, metric| {
        claim.across(&readings, 1, "", |view| [versus(test, view, "aggregation", "LCE", metric)])
    };
    let both = |view: &View<'_>, key: String| {
        ["aggregation", "LCE"].map(|scheme| view.at(scheme).values((&key, "", 100.0)))
    };
    let claims = vec![
        against_lce(
            claim("4.1.1", "Aggregation caches more different objects than LCE"),
            Test::higher,
            DISTINCT,
        )
        .reading("caches of 25 to 100", [versus(Test::higher, &capacity, "aggregation", "LCE", DISTINCT)]),
        against_lce(claim("4.1.2", "It has a higher hit ratio"), Test::higher, ACCESS_HITS),
        against_lce(claim("4.1.3", "It needs fewer hops"), Test::lower, HOPS).background(
            "The most popular category moves from the edge routers up to an aggregation router. That is \
             repaid only if the origin is far enough away.",
        ),
        claim("4.1.4", "Categories A, B and D all gain").across(&readings, 1, "", |view| {
            PLOTTED.map(|(category, _)| {
                let [ours, lce] = both(view, in_category(category));
                Test::higher(&format!("hit ratio (%) of {category}, less that under LCE"), &ours, &lce)
            })
        }),
        claim("4.1.4", "In each of them, the low ranks gain more than the high ones")
            .background("A category that is not aggregated gains only the room that the others leave.")
            .across(&readings, 1, "", |view| {
                PLOTTED.map(|(category, _)| {
                    let [low, high] = [LAST_BAND, 1].map(|rank| {
                        let [ours, lce] = both(view, format!("{}{rank}", by_rank(category)));
                        ours.minus(&lce)
                    });
                    Test::higher(
                        &format!("{category}: gain (points) of the last ten ranks, less the first ten's"),
                        &low,
                        &high,
                    )
                })
            }),
    ];
    let (first, size) = (readings.at_first(1), "objects in each cache");
    let by_rank = PLOTTED.map(|(category, figure)| {
        let title = format!("Figure {figure}: category {category} by rank");
        first.curves(&title, 0, "first of ten ranks", (&by_rank(category), ACCESS_HITS.1, 100.0))
    });
    let charts = [
        capacity.chart("Figure 8: different objects cached", 0, size, DISTINCT),
        capacity.chart("Hit ratio by size", 0, size, ACCESS_HITS),
        first.curves("Figure 9: hit ratio over time", 0, TIME, ACCESS_HITS_OVER_TIME),
        first.curves("Figure 10: hops over time", 0, TIME, HOPS_OVER_TIME),
    ];
    Findings { claims, figures: charts.into_iter().chain(by_rank).collect(), tables: Vec::new() }
}
