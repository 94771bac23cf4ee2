//! Aggregation of popular categories.

use cachenet_report::Results;
use cachenet_report::chart::Chart;
use cachenet_report::stats::Estimate;

use super::{HIT_RATIO_OVER_TIME, Paper, hit_ratio_over_time};
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, HOPS, Lab, Metric, View};

pub(super) const PAPER: Paper = Paper {
    name: "aggregation",
    title: "Aggregation of popular categories",
    source: "Nakata and Shigeyasu, \"A New Method for Estimating Popular Content Category to Reducing \
        Cache Redundancy on NDN\", 2022.",
    setting: "The paper's drawings are lost, so the access network (seven routers and four users), the \
        tree, and who asks for which category are ours. As in the paper, only hits in the access \
        network count.",
    sweeps: &[
        "aggregation-capacity",
        "aggregation-ranks",
        "aggregation-choice",
        "aggregation-estimator",
        "aggregation-level",
    ],
    derive,
    judge,
};

const ACCESS_HITS: Metric = ("access_hit_ratio", "hit ratio in the access network (%)", 100.0);
const DISTINCT: Metric = ("load.distinct_objects_cached", "different objects cached", 1.0);
const BY_RANK: Metric = ("hit_ratio_from_rank.", "hit ratio (%)", 100.0);
const HOPS_OVER_TIME: Metric = ("hops_until_s.", "mean hops", 1.0);
const HOLDS_A: Metric = ("time_on.A", "time with A aggregated (%)", 100.0);
const HOLDS_B: Metric = ("time_on.B", "time with B aggregated (%)", 100.0);
const INTERVAL_A: Metric = ("interval_s.A", "estimated interval of A (s)", 1.0);
const INTERVAL_B: Metric = ("interval_s.B", "estimated interval of B (s)", 1.0);
const TOP_ROUTER: &str = "access-top";

fn derive(results: &Results) -> Vec<(String, f64)> {
    let summary = &results.summary;
    let mut metrics = hit_ratio_over_time(results);
    metrics.extend(
        results
            .windows
            .iter()
            .filter_map(|it| Some((format!("{}{}", HOPS_OVER_TIME.0, it.end_s), it.requests.hops_mean?))),
    );
    metrics.extend(
        results
            .ranks
            .iter()
            .filter_map(|it| Some((format!("{}{}", BY_RANK.0, it.first_rank), it.requests.hit_ratio?))),
    );
    let access_hits: u64 =
        summary.nodes.iter().filter(|(name, _)| name.starts_with("access-")).map(|(_, node)| node.hits).sum();
    if summary.nodes.contains_key(TOP_ROUTER) {
        metrics
            .push((ACCESS_HITS.0.to_owned(), access_hits as f64 / summary.requests.completed.max(1) as f64));
    }
    let choices: Vec<_> =
        results.events.iter().filter(|event| event.what == "category" && event.node == TOP_ROUTER).collect();
    let end = results.windows.last().map_or(0.0, |window| window.end_s);
    for (category, time_on, interval) in [("A", HOLDS_A, INTERVAL_A), ("B", HOLDS_B, INTERVAL_B)] {
        let spells = choices.iter().zip(choices.iter().skip(1).map(|next| next.time_s).chain([end]));
        let held: f64 = spells
            .filter(|(choice, _)| choice.subject == category)
            .map(|(choice, until)| until - choice.time_s)
            .sum();
        metrics
            .extend(choices.first().map(|first| (time_on.0.to_owned(), (held + 0.0) / (end - first.time_s))));
        // The edge routers' estimates over the second half of the run.
        let late = results.events.iter().filter(|event| {
            event.what == "interval_s" && event.subject == category && event.time_s > end / 2.0
        });
        metrics.extend(
            Estimate::of(&late.map(|event| event.value).collect::<Vec<_>>())
                .map(|it| (interval.0.to_owned(), it.mean)),
        );
    }
    metrics
}

fn judge(lab: &Lab) -> Findings {
    let [capacity, ranks, choice, estimator, level] =
        [0, 1, 2, 3, 4].map(|position| lab.sweep(PAPER.sweeps[position]));
    let versus =
        |test: fn(&str, &_, &_) -> Test, view: &View<'_>, ours: &str, rival: &str, metric: Metric| {
            test(
                &format!("{}: {ours}, less {rival}", metric.1),
                &view.at(ours).values(metric),
                &view.at(rival).values(metric),
            )
        };
    let against_lce = |statement, test, metric| {
        Claim::new(statement)
            .reading("caches of 100", [versus(test, &capacity.at("100"), "aggregation", "LCE", metric)])
            .reading("over all sizes", [versus(test, &capacity, "aggregation", "LCE", metric)])
    };
    let gain_from_rank = |rank: u32| {
        let key = format!("{}{rank}", BY_RANK.0);
        ranks.at("aggregation").values((&key, "", 100.0)).minus(&ranks.at("LCE").values((&key, "", 100.0)))
    };
    let gain = |size, rival| {
        choice
            .at(size)
            .at("robust estimate")
            .values(HIT_RATIO)
            .minus(&choice.at(size).at(rival).values(HIT_RATIO))
    };
    let estimate = |share, kind, metric: Metric, claimed| {
        Test::near(metric.1, &estimator.at(share).at(kind).values(metric), claimed)
    };
    let mostly = |share, kind, metric: Metric| {
        Test::between(metric.1, &estimator.at(share).at(kind).values(metric), 50.0, f64::INFINITY)
    };
    let claims = vec![
        against_lce("Aggregation caches more different objects than LCE", Test::higher, DISTINCT),
        against_lce("Aggregation has a higher hit ratio than LCE", Test::higher, ACCESS_HITS),
        Claim::new("The low ranks gain most").reading(
            "all categories",
            [Test::higher(
                "gain (points) of ranks 64 to 100, less that of rank 1",
                &gain_from_rank(64),
                &gain_from_rank(1),
            )],
        ),
        against_lce("Aggregation needs fewer hops than LCE", Test::lower, HOPS).background(
            "The most popular category moves from the edge routers up to an aggregation router. \
                 That is repaid only if the origin is far enough away.",
        ),
        Claim::new("The estimator sees through the outliers, and picks A")
            .reading("5% outliers", [mostly("0.05", "robust", HOLDS_A)]),
        Claim::new("It estimates 1.25 s for A and 3.28 s for B")
            .background(
                "The gaps here are exactly 1 s and 3 s, apart from the outliers. The paper's vary in \
                 a way that it does not give.",
            )
            .reading(
                "5% outliers",
                [estimate("0.05", "robust", INTERVAL_A, 1.25), estimate("0.05", "robust", INTERVAL_B, 3.28)],
            ),
        Claim::new("The plain mean estimates 3.77 s for A, and so picks B")
            .background(
                "With a share s of 20 s gaps, A's plain mean is 1 + 19s: 1.95 at 5%. It passes B's \
                 2.85 at s = 9.7%, and reaches 3.77 at 14.6%. Before that it is passed by the \
                 one-area categories, whose 1 s is averaged with the largest value, so the wrong pick \
                 is one of those.",
            )
            .reading(
                "5% outliers",
                [estimate("0.05", "mean", INTERVAL_A, 3.77), mostly("0.05", "mean", HOLDS_B)],
            )
            .reading(
                "15% outliers",
                [estimate("0.15", "mean", INTERVAL_A, 3.77), mostly("0.15", "mean", HOLDS_B)],
            )
            .reading(
                "10% outliers, any wrong pick",
                [Test::between(
                    HOLDS_A.1,
                    &estimator.at("0.1").at("mean").values(HOLDS_A),
                    f64::NEG_INFINITY,
                    50.0,
                )],
            ),
        Claim::new("Picking A and not B gains up to 4 points")
            .reading(
                "caches of 20",
                [Test::gain("hit ratio (%), less that of always B", &gain("20", "always B"), 4.0)],
            )
            .reading(
                "caches of 50",
                [Test::gain("hit ratio (%), less that of always B", &gain("50", "always B"), 4.0)],
            )
            .reading(
                "caches of 50, against whatever the plain mean picks",
                [Test::gain("hit ratio (%), less that of the plain mean", &gain("50", "plain mean"), 4.0)],
            )
            .reading(
                "caches of 50, a relative gain",
                [Test::gain(
                    "gain, in % of always B's hit ratio",
                    &gain("50", "always B")
                        .pair(&choice.at("50").at("always B").values(HIT_RATIO), |gain, base| {
                            100.0 * gain / base
                        }),
                    4.0,
                )],
            ),
        ["20", "50"]
            .iter()
            .fold(
                Claim::new("Aggregating a one-area category is worse than no aggregation"),
                |claim, size| {
                    claim.reading(
                        &format!("caches of {size}"),
                        [versus(Test::lower, &choice.at(size), "always C", "no aggregation", HIT_RATIO)],
                    )
                },
            )
            .background(
                "Under LCE the top router mostly holds what the routers below have too, so it answers \
                 little. Any category that is kept there alone frees room below.",
            ),
        Claim::new("A higher aggregation router is better over all users")
            .reading(
                "hit ratio",
                [("0", "1"), ("1", "2")]
                    .map(|(high, low)| versus(Test::higher, &level, high, low, HIT_RATIO)),
            )
            .reading(
                "hops",
                [("0", "1"), ("1", "2")].map(|(high, low)| versus(Test::lower, &level, high, low, HOPS)),
            ),
    ];
    let (size, time, outliers) = ("objects in each cache", "time (s)", "share of outliers in A");
    let charts: [Chart; 12] = [
        capacity.chart("Figure 8: different objects cached", 0, size, DISTINCT),
        ranks.curves("Figure 9: hit ratio over time", 0, time, HIT_RATIO_OVER_TIME),
        capacity.at("100").curves("Figure 10: hops over time", 1, time, HOPS_OVER_TIME),
        ranks.curves("Figures 11 to 13: hit ratio by rank", 0, "first rank of the band", BY_RANK),
        choice.at("20").curves("Figure 16: caches of 20", 1, time, HIT_RATIO_OVER_TIME),
        choice.at("50").curves("Figure 17: caches of 50", 1, time, HIT_RATIO_OVER_TIME),
        choice.chart("Figures 18 and 19: the category aggregated", 1, "scheme", HIT_RATIO),
        level.chart("Figure 21: hit ratio by level", 0, "level of the aggregation router", HIT_RATIO),
        level.chart("Figure 22: hops by level", 0, "level of the aggregation router", HOPS),
        estimator.chart("Estimates of A", 0, outliers, INTERVAL_A),
        estimator.chart("Where the wrong pick sets in", 0, outliers, HOLDS_A),
        capacity.chart("Hit ratio by size", 0, size, ACCESS_HITS),
    ];
    Findings { claims, figures: charts.into(), table: None }
}
