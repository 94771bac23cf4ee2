//! C&P-CRP.

use cachenet_report::chart::{Chart, Series};

use super::{HIT_RATIO_OVER_TIME, Paper, figures, hit_ratio_over_time};
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, Lab, PerSeed, View};

pub(super) const PAPER: Paper = Paper {
    name: "cp-crp",
    title: "C&P-CRP",
    source: "Lee and Kwon, \"Content and Producer Popularity-Based Efficient Cache Policy in CCN\", 2024.",
    setting: "The lifetime is base × (1 + P); the formula as printed, base + (1 + P), is another reading. The paper gives no q \
        and no order of ranks: q is 0.7 here, and each producer's ranks run through video, music, picture, document and other. \
        The best weights are picked on the seeds that then judge them, which favours the paper.",
    sweeps: &["cp-crp-policies", "cp-crp-weights"],
    derive: hit_ratio_over_time,
    judge,
};

const WORKLOADS: [&str; 3] = ["uniform", "Zipf-Mandelbrot", "shifting"];
const DEFAULT_WEIGHTS: &str = "[0.1, 0.1, 0.4, 0.4]";

/// C&P-CRP's hit ratios under one workload in each reading, the paper's own first.
fn readings(lab: &Lab, workload: &str, first: &str) -> Vec<(String, PerSeed)> {
    let (policies, weights) =
        (lab.sweep("cp-crp-policies").at(workload), lab.sweep("cp-crp-weights").at(workload));
    let mut readings: Vec<_> = [first, "C&P-CRP, formula as printed", "C&P-CRP, base 150 s"]
        .map(|name| (name.to_owned(), policies.at(name).values(HIT_RATIO)))
        .into();
    let best = weights.best(0, HIT_RATIO);
    readings.push((format!("the best weights, {best}"), weights.at(best).values(HIT_RATIO)));
    readings
}

fn beats_both(statement: &'static str, lab: &Lab, workload: &str, first: &str) -> Claim {
    let policies = lab.sweep("cp-crp-policies").at(workload);
    readings(lab, workload, first).iter().fold(Claim::new(statement), |claim, (name, ours)| {
        // The sweep over weights has the first few of the same seeds.
        let rival =
            |rival| PerSeed(policies.at(rival).values(HIT_RATIO).0.into_iter().take(ours.0.len()).collect());
        claim.reading(
            name,
            ["LRU", "LFU"]
                .map(|name| Test::higher(&format!("hit ratio (%), less that of {name}"), ours, &rival(name))),
        )
    })
}

fn reaches(statement: &'static str, lab: &Lab, workload: &str, first: &str, claimed: f64) -> Claim {
    let readings = readings(lab, workload, first);
    readings.iter().fold(Claim::new(statement), |claim, (name, ours)| {
        claim.reading(name, [Test::near("hit ratio (%)", ours, claimed)])
    })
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
        (WORKLOADS, "C&P-CRP", "C&P-CRP, weights .1 .4 .1 .4");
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
    let shortfall = weights
        .at(zipf)
        .at(weights.at(zipf).best(0, HIT_RATIO))
        .values(HIT_RATIO)
        .minus(&weights.at(zipf).at(DEFAULT_WEIGHTS).values(HIT_RATIO));
    let claims = vec![
        beats_both("C&P-CRP beats LRU and LFU under uniform requests", lab, uniform, default)
            .background("When all objects are equally likely and requests are independent, what a cache holds makes no difference: every policy gets capacity / objects, here 5%."),
        beats_both("C&P-CRP beats LRU and LFU under Zipf-Mandelbrot requests", lab, zipf, default)
            .background("C&P-CRP tells producers and types apart but not the objects within them, and most of the skew lies there. LFU counts each object."),
        beats_both("C&P-CRP beats LRU and LFU when the producers' shares shift", lab, shifting, adaptive)
            .background("The shift changes how often each producer is asked, and leaves the order of its objects as it was."),
        reaches("C&P-CRP hits 11.64% under uniform requests", lab, uniform, default, 11.64),
        reaches("C&P-CRP hits 28.45% under Zipf-Mandelbrot requests", lab, zipf, default, 28.45),
        reaches("C&P-CRP hits 27.56% when the shares shift", lab, shifting, adaptive, 27.56),
        Claim::new("LRU and LFU have the hit ratios that the paper gives")
            .reading("both", baseline("LRU", [7.3, 20.18, 19.5]).into_iter().chain(baseline("LFU", [9.76, 23.49, 19.27]))),
        Claim::new("The weights 0.1, 0.1, 0.4, 0.4 are the best")
            .reading("under Zipf-Mandelbrot requests", [Test::between("points short of the best weights", &shortfall, f64::NEG_INFINITY, 0.2)]),
    ];
    let titles =
        ["Figure 6: uniform requests", "Figure 7: Zipf-Mandelbrot requests", "Figure 8: shifting shares"];
    let over_time = titles
        .iter()
        .zip(WORKLOADS)
        .map(|(title, workload)| policies.at(workload).curves(title, 1, "time (s)", HIT_RATIO_OVER_TIME));
    Findings { claims, figures: figures(over_time.chain([ranked_weights(&weights)])), table: None }
}
