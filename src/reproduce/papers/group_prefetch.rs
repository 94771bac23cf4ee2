//! Group prefetch at an edge server.

use cachenet_report::chart::{Chart, Series};

use super::Paper;
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, Lab, Metric, View};

pub(super) const PAPER: Paper = Paper {
    name: "group-prefetch",
    title: "Group prefetch at an edge server",
    source: "Jung, Jung, Lee, Lee and Kim, \"Wireless Caching Algorithm Based on User's Context in \
        Smallcell Environments\", 2016.",
    setting: "The paper's search rankings are not public, so all of this runs on synthetic ones: each hour \
        a rank goes to a new object with a chance of 10% for two groups and 3% for the others, or 3% \
        and 1% under slow churn. How large a gain is depends on that choice. The paper's 59.6 \
        requests for each user are taken to be for each day.",
    sweeps: &["group-prefetch-threshold", "group-prefetch-baseline"],
    derive: |_| Vec::new(),
    judge,
};

const EFFICIENCY: Metric = ("cache_efficiency", "cache efficiency (%)", 100.0);
const RESIZED: &str = "unequal groups, resized";
const SLOW: &str = "unequal groups, resized, slow churn";
const THRIFTY: &str = "unequal groups, resized, thrifty";
const SPARSE: &str = "unequal groups, resized, few requests";
const THRESHOLD: &str = "threshold H";
/// Each reading's name, its setting at the edge, and its baseline.
const READINGS: [(&str, &str, &str); 5] = [
    ("a group in each cell", RESIZED, "a group in each cell"),
    ("groups mixed in the cells", RESIZED, "groups mixed in the cells"),
    ("equal parts", "unequal groups, equal parts", "a group in each cell"),
    ("thrifty updates", THRIFTY, "a group in each cell"),
    ("slow churn", SLOW, "a group in each cell, slow churn"),
];

fn by_group(title: &str, view: &View<'_>) -> Chart {
    let series = |group: &str| {
        let key = format!("classes.{group}.hit_ratio");
        let point = |label: &String| {
            Some((label.parse().ok()?, view.at(label).values((&key, "", 100.0)).estimate()?))
        };
        Series { name: group.to_owned(), points: view.labels(0).iter().filter_map(point).collect() }
    };
    Chart {
        series: ["men", "women", "students", "teens"].map(series).into(),
        ..view.chart(title, 0, THRESHOLD, HIT_RATIO)
    }
}

fn judge(lab: &Lab) -> Findings {
    let (edge, cells) = (lab.sweep("group-prefetch-threshold"), lab.sweep("group-prefetch-baseline"));
    let against_cells = |statement, metric: Metric, test: &dyn Fn(&str, &_, &_) -> Test| {
        READINGS.iter().fold(Claim::new(statement), |claim, (name, setting, baseline)| {
            let best = edge.at(setting).best(0, metric);
            let what = format!("{} at its best, H = {best}, less the baseline's", metric.1);
            claim.reading(
                name,
                [test(&what, &edge.at(setting).at(best).values(metric), &cells.at(baseline).values(metric))],
            )
        })
    };
    let relative = |metric: Metric, claimed| {
        let (ours, baseline) = (
            edge.at(RESIZED).at(edge.at(RESIZED).best(0, metric)).values(metric),
            cells.at(READINGS[0].2).values(metric),
        );
        [Test::gain(
            "gain, in % of the baseline's value",
            &ours.pair(&baseline, |ours, baseline| 100.0 * (ours / baseline - 1.0)),
            claimed,
        )]
    };
    let rises = |setting| {
        let at = |threshold| edge.at(setting).at(threshold).values(HIT_RATIO);
        [("0.5", "0"), ("1", "0.5")].map(|(high, low)| {
            Test::higher(&format!("hit ratio (%) at H = {high}, less that at {low}"), &at(high), &at(low))
        })
    };
    let peaks = |setting| {
        let at = |threshold| edge.at(setting).at(threshold).values(EFFICIENCY);
        ["0", "0.4", "0.8", "1"].map(|other| {
            Test::higher(&format!("efficiency (%) at H = 0.6, less that at {other}"), &at("0.6"), &at(other))
        })
    };
    let resizing = Test::higher(
        "hit ratio (%) over all H, less that with equal parts",
        &edge.at(RESIZED).values(HIT_RATIO),
        &edge.at("unequal groups, equal parts").values(HIT_RATIO),
    );
    let claims = vec![
        against_cells(
            "The edge server has a higher hit ratio than a cache in each cell",
            HIT_RATIO,
            &Test::higher,
        ),
        against_cells("Its hit ratio is up to 11 points higher", HIT_RATIO, &|what, ours, cells| {
            Test::gain(what, &ours.minus(cells), 11.0)
        })
        .reading("a relative gain", relative(HIT_RATIO, 11.0)),
        against_cells("Its cache efficiency is up to 5.5 points higher", EFFICIENCY, &|what, ours, cells| {
            Test::gain(what, &ours.minus(cells), 5.5)
        })
        .reading("a relative gain", relative(EFFICIENCY, 5.5))
        .background("Every prefetch counts against efficiency, and a shorter interval makes more of them."),
        Claim::new("Parts in proportion to traffic raise the hit ratio")
            .background(
                "Ranks 1 to 10 draw twelve times the requests of the rest, so a part that shrinks \
                 below ten objects loses more than a larger one gains.",
            )
            .reading("groups of 10, 20, 20 and 30", [resizing]),
        Claim::new("The hit ratio rises with H")
            .reading("fast churn", rises(RESIZED))
            .reading("slow churn", rises(SLOW)),
        Claim::new("Cache efficiency peaks at H = 60%")
            .background(
                "Updating more often pays only while the hits that it gains outweigh the objects that \
                 it fetches.",
            )
            .reading("fast churn", peaks(RESIZED))
            .reading("slow churn", peaks(SLOW))
            .reading("thrifty updates", peaks(THRIFTY))
            .reading("59.6 requests a month", peaks(SPARSE)),
        Claim::new("These figures hold on the search rankings of December 2015")
            .background("Those rankings are not public."),
    ];
    let with_baseline = |title, metric| {
        let mut chart = edge.chart(title, 0, THRESHOLD, metric);
        chart.series.retain(|series| series.name != SPARSE);
        let level = cells.at(READINGS[0].2).values(metric).estimate();
        chart.series.push(Series {
            name: "baseline, unequal groups".to_owned(),
            points: level.into_iter().flat_map(|y| [(0.0, y), (1.0, y)]).collect(),
        });
        chart
    };
    let charts = [
        edge.at(SPARSE).chart("Cache efficiency with few requests", 0, THRESHOLD, EFFICIENCY),
        by_group("Figure 4: groups with equal parts", &edge.at("equal groups, equal parts")),
        by_group("Figure 5: groups with resized parts", &edge.at(RESIZED)),
        with_baseline("Figure 6: hit ratio", HIT_RATIO),
        with_baseline("Figure 7: cache efficiency", EFFICIENCY),
    ];
    Findings { claims, figures: charts.into(), table: None }
}
