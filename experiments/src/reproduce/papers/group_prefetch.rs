//! Group prefetch at an edge server.

use cachenet_report::chart::{Chart, Series};

use super::Paper;
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, Lab, Metric, PerSeed, View};

pub(super) const PAPER: Paper = Paper {
    name: "group-prefetch",
    title: "Group prefetch at an edge server",
    source: "Jung, Jung, Lee, Lee and Kim, \"Wireless Caching Algorithm Based on User's Context in \
        Smallcell Environments\", 2016.",
    setting: "The paper's search rankings are not public, so all of this runs on synthetic ones. Each hour a \
        rank goes to a new object with a chance of 10% for two groups and 3% for the others; slow churn \
        is 3% and 1%, and fast churn 30% and 10%. The paper gives ranks 1 to 10 a share of 56.64%, which \
        is Zipf's law with an exponent of 1 to within 0.2 points; flat bands are a second reading. Its \
        59.6 requests for each user are for a day, or in one reading for the month. It does not say \
        whether a cell of the baseline serves one group or all.",
    sweeps: &["group-prefetch-threshold", "group-prefetch-baseline"],
    derive: |_| Vec::new(),
    judge,
};

const EFFICIENCY: Metric = ("cache_efficiency", "cache efficiency (%)", 100.0);
const EQUAL: &str = "equal groups, equal parts";
const UNEQUAL: &str = "unequal groups, equal parts";
const RESIZED: &str = "unequal groups, resized";
const THRESHOLD: &str = "threshold H";
const GROUPS: [&str; 4] = ["men", "women", "students", "teens"];
const RANKINGS: &str = "the search rankings of December 2015";
/// The axis of the readings in the sweep by threshold.
const READINGS: usize = 2;

fn group_hits(view: &View<'_>, group: &str) -> PerSeed {
    view.values((&format!("classes.{group}.hit_ratio"), "", 100.0))
}

fn by_group(title: &str, view: &View<'_>) -> Chart {
    let series = |group: &str| {
        let point =
            |label: &String| Some((label.parse().ok()?, group_hits(&view.at(label), group).estimate()?));
        Series { name: group.to_owned(), points: view.labels(0).iter().filter_map(point).collect() }
    };
    Chart { series: GROUPS.map(series).into(), ..view.chart(title, 0, THRESHOLD, HIT_RATIO) }
}

/// The edge server at its best threshold against each baseline, in each reading of the workload.
fn against_cells(
    lab: &Lab,
    claim: Claim,
    metric: Metric,
    test: impl Fn(&str, &PerSeed, &PerSeed) -> Test,
) -> Claim {
    let (edge, cells) = (lab.sweep("group-prefetch-threshold"), lab.sweep("group-prefetch-baseline"));
    let readings =
        cells.labels(0).iter().flat_map(|cell| edge.labels(READINGS).iter().map(move |it| (it, cell)));
    readings.fold(claim.lacking(RANKINGS), |claim, (reading, baseline)| {
        let resized = edge.at(reading).at(RESIZED);
        let best = resized.best(0, metric);
        let what = format!("{} at its best, H = {best}, less the baseline's", metric.1);
        let (ours, theirs) = (resized.at(best).values(metric), cells.at(reading).at(baseline).values(metric));
        claim.reading(&format!("{reading}; {baseline}"), [test(&what, &ours, &theirs)])
    })
}

fn rises_with_threshold(edge: &View<'_>) -> Claim {
    Claim::new("4.3.1", "The hit ratio rises with H")
        .lacking(RANKINGS)
        .background(
            "A higher H makes more updates. An update also drops good objects that nobody asked for in time.",
        )
        .across(edge, READINGS, "", |view| {
            [EQUAL, RESIZED].map(|setting| {
                let [high, low] =
                    ["1", "0"].map(|threshold| view.at(setting).at(threshold).values(HIT_RATIO));
                Test::higher(&format!("{setting}: hit ratio (%) at H = 1, less that at 0"), &high, &low)
            })
        })
}

fn resizing_gains(edge: &View<'_>) -> Claim {
    let claim = Claim::new("4.3.2", "Parts in proportion to traffic raise the hit ratio")
        .lacking(RANKINGS)
        .background(
            "The paper compares equal groups in equal parts with unequal groups in resized ones. The second \
         reading gives both sides the unequal groups. Under flat bands, a part that shrinks below ten \
         objects loses more than a larger one gains.",
        );
    [EQUAL, UNEQUAL].into_iter().fold(claim, |claim, rival| {
        claim.across(edge, READINGS, &format!("against {rival}"), |view| {
            let [ours, theirs] = [RESIZED, rival].map(|setting| view.at(setting).values(HIT_RATIO));
            [Test::higher("hit ratio (%) over all H, less that with equal parts", &ours, &theirs)]
        })
    })
}

fn efficiency_peaks(edge: &View<'_>) -> Claim {
    Claim::new("4.3.3", "Cache efficiency peaks at H = 60%")
        .lacking(RANKINGS)
        .background("Updating more often pays only while the hits that it gains outweigh the objects that it fetches.")
        .across(edge, READINGS, "", |view| {
            let view = view.at(RESIZED);
            let at = |threshold| view.at(threshold).values(EFFICIENCY);
            let what = |other| format!("efficiency (%) at H = 0.6, less that at {other}");
            let best = view.best(0, EFFICIENCY);
            [
                Test::higher(&what("0"), &at("0.6"), &at("0")),
                Test::higher(&what("1"), &at("0.6"), &at("1")),
                Test::no_lower(&format!("{}, the best", what(best)), &at("0.6"), &at(best)),
            ]
        })
}

fn judge(lab: &Lab) -> Findings {
    let (edge, cells) = (lab.sweep("group-prefetch-threshold"), lab.sweep("group-prefetch-baseline"));
    let gain = |claimed| {
        move |what: &str, ours: &PerSeed, cells: &PerSeed| Test::gain(what, &ours.minus(cells), claimed)
    };
    let churn = "The gain grows with the churn of the rankings. If all groups mix in the baseline's cells, \
        each has room for three objects there.";
    let claims = vec![
        rises_with_threshold(&edge),
        resizing_gains(&edge),
        against_cells(
            lab,
            Claim::new("4.3.2", "The edge server has a higher hit ratio than a cache in each cell"),
            HIT_RATIO,
            Test::higher,
        ),
        against_cells(
            lab,
            Claim::new("4.3.2", "Its hit ratio is up to 11 points higher"),
            HIT_RATIO,
            gain(11.0),
        )
        .background(churn),
        against_cells(lab, Claim::new("4.3.3", "It has a higher cache efficiency"), EFFICIENCY, Test::higher),
        efficiency_peaks(&edge),
        against_cells(
            lab,
            Claim::new("V", "Its cache efficiency is about 5.5 points higher"),
            EFFICIENCY,
            gain(5.5),
        )
        .background("Every prefetch counts against efficiency, and a shorter interval makes more of them."),
    ];
    let first = edge.at_first(READINGS);
    let with_baseline = |title, metric| {
        let mut chart = first.chart(title, 0, THRESHOLD, metric);
        let level = cells.at_first(0).at_first(1).values(metric).estimate();
        chart.series.push(Series {
            name: "baseline, a group in each cell".to_owned(),
            points: level.into_iter().flat_map(|y| [(0.0, y), (1.0, y)]).collect(),
        });
        chart
    };
    let charts = [
        by_group("Figure 4: groups with equal parts", &first.at(EQUAL)),
        by_group("Figure 5: groups with resized parts", &first.at(RESIZED)),
        with_baseline("Figure 6: hit ratio", HIT_RATIO),
        with_baseline("Figure 7: cache efficiency", EFFICIENCY),
        edge.at(RESIZED).chart("Hit ratio in each reading", 0, THRESHOLD, HIT_RATIO),
        edge.at(RESIZED).chart("Cache efficiency in each reading", 0, THRESHOLD, EFFICIENCY),
    ];
    Findings { claims, figures: charts.into(), tables: Vec::new() }
}
