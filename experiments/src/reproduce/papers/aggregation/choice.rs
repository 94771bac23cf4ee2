//! Sections 4.2.1 and 4.2.2: what it is worth to aggregate the right category.

use cachenet_report::Results;

use super::{DRAWINGS, Share, TIME, versus};
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, Lab, Metric, View, chart};
use crate::reproduce::papers::HIT_RATIO_OVER_TIME;

const NONE: &str = "no aggregation";
const OURS: &str = "robust estimate";
const B: &str = "always B";
const C: &str = "always C";
const SIZES: [&str; 2] = ["20", "50"];
/// The axis of the readings.
const READINGS: usize = 2;
const HIT_RATIO_SO_FAR: Metric = ("hit_ratio_from_start_until_s.", "hit ratio since the start (%)", 100.0);

pub(super) fn derive(results: &Results) -> Vec<(String, f64)> {
    let so_far = results.windows.iter().scan(Share::default(), |sum, window| {
        *sum = Share { with: sum.with + window.requests.cache, all: sum.all + window.requests.completed };
        Some(sum.metric(format!("{}{}", HIT_RATIO_SO_FAR.0, window.end_s)))
    });
    so_far.flatten().collect()
}

fn up_to_four_percent(small: &View<'_>) -> Claim {
    let mut claim = Claim::new("4.2.1", "Picking A and not B gains up to 4%").lacking(DRAWINGS).background(
        "This is the widest gap between two curves over time, with caches of 20. The paper does not say \
         whether it is in points or in percent of B's value, nor over how long each point is taken. \
         Short windows widen it by chance alone.",
    );
    type Gap = fn(f64, f64) -> f64;
    let units: [(&str, Gap); 2] = [("points", |a, b| a - b), ("percent", |a, b| 100.0 * (a / b - 1.0))];
    for (unit, gap) in units {
        for (span, metric) in
            [("windows of 50 s", HIT_RATIO_OVER_TIME), ("since the start", HIT_RATIO_SO_FAR)]
        {
            claim = claim.across(small, READINGS, &format!("{unit}, {span}"), |view| {
                let widest = view.at(OURS).curve(metric).pair(&view.at(B).curve(metric), gap).highest();
                [Test::gain(&format!("the widest gap, in {unit}"), &widest, 4.0)]
            });
        }
    }
    claim
}

pub(super) fn judge(lab: &Lab) -> Findings {
    let choice = lab.sweep("aggregation-choice");
    let at_both_sizes = |section, statement, test, ours, rival| {
        SIZES.into_iter().fold(Claim::new(section, statement).lacking(DRAWINGS), |claim, size| {
            claim.across(&choice.at(size), READINGS, &format!("caches of {size}"), |view| {
                [versus(test, view, ours, rival, HIT_RATIO)]
            })
        })
    };
    let claims = vec![
        at_both_sizes("4.2.1", "Aggregating A gives a higher hit ratio than aggregating B", Test::higher, OURS, B),
        up_to_four_percent(&choice.at(SIZES[0])),
        at_both_sizes("4.2.1", "Aggregating B is still better than no aggregation", Test::higher, B, NONE),
        at_both_sizes("4.2.1", "Aggregating a one-area category is worse than none", Test::lower, C, NONE).background(
            "Under LCE the top router mostly holds what the routers below have too, so it answers little. \
             Any category that is kept there alone frees room below.",
        ),
        Claim::new("4.2.2", "Smaller caches gain more, relative to no aggregation").lacking(DRAWINGS).across(
            &choice,
            READINGS,
            "",
            |view| {
                let gain = |size| view.at(size).at(OURS).values(HIT_RATIO).gain_over(&view.at(size).at(NONE).values(HIT_RATIO));
                [Test::higher("gain (%) with caches of 20, less that with 50", &gain(SIZES[0]), &gain(SIZES[1]))]
            },
        ),
    ];
    let first = choice.at_first(READINGS);
    let over_time = SIZES.into_iter().zip([16, 17]).map(|(size, figure)| {
        first.at(size).curves(&format!("Figure {figure}: caches of {size}"), 1, TIME, HIT_RATIO_OVER_TIME)
    });
    let normalised = SIZES.into_iter().zip([18, 19]).map(|(size, figure)| {
        let curve = |scheme: &str| first.at(size).at(scheme).curve(HIT_RATIO_OVER_TIME);
        let series = |scheme: &String| curve(scheme).pair(&curve(NONE), |a, b| a / b).series(scheme);
        let title = format!("Figure {figure}: normalised, caches of {size}");
        chart(&title, TIME, "hit ratio / that with no aggregation", choice.labels(1).iter().map(series))
    });
    Findings { claims, figures: over_time.chain(normalised).collect(), tables: Vec::new() }
}
