//! C&P-CRP.

use cachenet_report::chart::{Chart, Series};
use cachenet_report::files::Table;
use serde_json::json;

use super::{HIT_RATIO_OVER_TIME, Paper, hit_ratio_over_time};
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, Lab, PerSeed, View};

pub(super) const PAPER: Paper = Paper {
    name: "cp-crp",
    title: "C&P-CRP",
    source: "Lee and Kwon, \"Content and Producer Popularity-Based Efficient Cache Policy in CCN\", 2024.",
    setting: "The lifetime is base × (1 + P); the formula as printed, base + (1 + P), is another reading. \
        The paper gives no q and no order of ranks: q is 0.7 here, and each producer's ranks run \
        through video, music, picture, document and other. All 286 choices of weights are searched \
        with one seed, and the best is a reading of its own. So is a longer base, with which P \
        counts for more than recency.",
    sweeps: &["cp-crp-policies", "cp-crp-weights"],
    derive: hit_ratio_over_time,
    judge,
};

const WORKLOADS: [&str; 3] = ["uniform", "Zipf-Mandelbrot", "shifting"];
const DEFAULT_WEIGHTS: &str = "[0.1, 0.1, 0.4, 0.4]";

/// What the search over weights found best.
const SEARCHED: &str = "C&P-CRP, weights 0 0 0 1";

/// Tests C&P-CRP's hit ratios under one workload in each reading, the paper's own first.
fn in_each_reading(
    statement: &'static str,
    workload: &View<'_>,
    first: &str,
    tests: impl Fn(&PerSeed) -> Vec<Test>,
) -> Claim {
    let readings = [first, "C&P-CRP, formula as printed", "C&P-CRP, base 150 s", SEARCHED];
    readings.iter().fold(Claim::new(statement), |claim, name| {
        claim.reading(name, tests(&workload.at(name).values(HIT_RATIO)))
    })
}

fn beats_both(statement: &'static str, workload: &View<'_>, first: &str) -> Claim {
    let against = |ours: &PerSeed, rival| {
        Test::higher(
            &format!("hit ratio (%), less that of {rival}"),
            ours,
            &workload.at(rival).values(HIT_RATIO),
        )
    };
    in_each_reading(statement, workload, first, |ours| vec![against(ours, "LRU"), against(ours, "LFU")])
}

fn reaches(statement: &'static str, workload: &View<'_>, first: &str, claimed: f64) -> Claim {
    in_each_reading(statement, workload, first, |ours| vec![Test::near("hit ratio (%)", ours, claimed)])
}

fn best_weights(weights: &View<'_>) -> Table {
    Table::of(WORKLOADS.map(|workload| {
        let (view, best) = (weights.at(workload), weights.at(workload).best(0, HIT_RATIO));
        let [at_best, at_default] =
            [best, DEFAULT_WEIGHTS].map(|label| view.at(label).values(HIT_RATIO).mean());
        json!({
            "workload": workload, "best weights": best,
            "their hit ratio (%)": at_best, "with the paper's (%)": at_default,
        })
    }))
}

fn ranked_weights(weights: &View<'_>) -> Chart {
    let series = |workload: &str| {
        let mut means: Vec<f64> = weights
            .labels(0)
            .iter()
            .map(|label| weights.at(workload).at(label).values(HIT_RATIO).mean())
            .collect();
        means.sort_by(|a, b| b.total_cmp(a));
        Series::plain(workload, (1..).map(f64::from).zip(means.into_iter().map(Some)))
    };
    Chart {
        title: "All choices of weights".to_owned(),
        x_label: "weights, from the best to the worst".to_owned(),
        y_label: HIT_RATIO.1.to_owned(),
        series: WORKLOADS.map(series).into(),
        ..Chart::default()
    }
}

fn judge(lab: &Lab) -> Findings {
    let (policies, weights) = (lab.sweep("cp-crp-policies"), lab.sweep("cp-crp-weights"));
    let ([uniform, zipf, shifting], default, adaptive) =
        (WORKLOADS.map(|workload| policies.at(workload)), "C&P-CRP", "C&P-CRP, weights .1 .4 .1 .4");
    let baseline = |policy: &str, claimed: [f64; 3]| {
        WORKLOADS
            .iter()
            .zip(claimed)
            .map(|(workload, claimed)| {
                Test::near(
                    &format!("{policy}, {workload} (%)"),
                    &policies.at(workload).at(policy).values(HIT_RATIO),
                    claimed,
                )
            })
            .collect::<Vec<_>>()
    };
    let against_searched = Test::higher(
        "hit ratio (%), less that with 0, 0, 0, 1",
        &zipf.at(default).values(HIT_RATIO),
        &zipf.at(SEARCHED).values(HIT_RATIO),
    );
    let claims = vec![
        beats_both("C&P-CRP beats LRU and LFU under uniform requests", &uniform, default).background(
            "When all objects are equally likely and requests are independent, what a cache holds \
                 makes no difference: every policy gets capacity / objects, here 5%.",
        ),
        beats_both("C&P-CRP beats LRU and LFU under Zipf-Mandelbrot requests", &zipf, default).background(
            "C&P-CRP tells producers and types apart but not the objects within them, and most of \
                 the skew lies there. LFU counts each object.",
        ),
        beats_both("C&P-CRP beats LRU and LFU when the producers' shares shift", &shifting, adaptive)
            .background(
                "The shift changes how often each producer is asked, and leaves the order of its \
                 objects as it was.",
            ),
        reaches("C&P-CRP hits 11.64% under uniform requests", &uniform, default, 11.64),
        reaches("C&P-CRP hits 28.45% under Zipf-Mandelbrot requests", &zipf, default, 28.45),
        reaches("C&P-CRP hits 27.56% when the shares shift", &shifting, adaptive, 27.56),
        Claim::new("LRU and LFU have the hit ratios that the paper gives").reading(
            "both",
            baseline("LRU", [7.3, 20.18, 19.5]).into_iter().chain(baseline("LFU", [9.76, 23.49, 19.27])),
        ),
        Claim::new("The weights 0.1, 0.1, 0.4, 0.4 are the best")
            .reading("under Zipf-Mandelbrot requests", [against_searched]),
    ];
    let titles =
        ["Figure 6: uniform requests", "Figure 7: Zipf-Mandelbrot requests", "Figure 8: shifting shares"];
    let over_time = titles
        .iter()
        .zip(WORKLOADS)
        .map(|(title, workload)| policies.at(workload).curves(title, 1, "time (s)", HIT_RATIO_OVER_TIME));
    Findings {
        claims,
        figures: over_time.chain([ranked_weights(&weights)]).collect(),
        table: Some(best_weights(&weights)),
    }
}
