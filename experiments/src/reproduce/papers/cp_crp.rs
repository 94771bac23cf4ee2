//! C&P-CRP.

use cachenet_report::chart::{Chart, Series};
use cachenet_report::files::Table;
use serde_json::json;

use super::{HIT_RATIO_OVER_TIME, Paper, hit_ratio_over_time};
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{HIT_RATIO, Lab, View, chart, row};

pub(super) const PAPER: Paper = Paper {
    name: "cp-crp",
    title: "C&P-CRP",
    source: "Lee and Kwon, \"Content and Producer Popularity-Based Efficient Cache Policy in CCN\", 2024.",
    setting: "The lifetime is base + (1 + P) seconds, and the smallest total lifetime leaves, as printed. \
        The paper gives no q, and does not say which of equally frequent objects LFU evicts; each has \
        several readings. A producer's ranks run through video, music, picture, document and other. \
        \"Random\" requests are uniform, or uniform but for their type, which section 4.1 may be read \
        to draw by Zipf-Mandelbrot.",
    sweeps: &["cp-crp-policies", "cp-crp-weights"],
    derive: hit_ratio_over_time,
    judge,
};

const UNIFORM: &str = "uniform";
const RANDOM: [&str; 2] = [UNIFORM, "uniform within skewed types"];
const ZIPF: &str = "Zipf-Mandelbrot";
const SHIFTING: &str = "shifting";
const OURS: &str = "C&P-CRP";
const ADAPTIVE: &str = "C&P-CRP, weights .1 .4 .1 .4";
const LFU: [&str; 4] =
    ["LFU", "LFU, ties at random", "LFU, ties in a shuffled order", "LFU, newest of ties leaves"];
const BEST_WEIGHTS: &str = "[0.1, 0.1, 0.4, 0.4]";
const UNKNOWN_LAW: &str = "the law of the paper's random requests";
const ONE_IN_TWENTY: &str = "When requests are independent and all objects equally likely, every policy hits \
    capacity / objects, here 5%. The paper's LRU has 7.3%, so its random requests had some structure \
    that it does not describe.";

/// One of the paper's three experiments.
struct Experiment<'a> {
    section: &'static str,
    /// The cells of each reading of its workload, with the reading's name.
    readings: Vec<(&'a str, View<'a>)>,
    ours: &'static str,
}

impl<'a> Experiment<'a> {
    fn random(policies: &View<'a>) -> Self {
        Self {
            section: "4.2",
            readings: RANDOM.map(|law| (law, policies.at_first(0).at(law))).into(),
            ours: OURS,
        }
    }

    fn skewed(policies: &View<'a>, workload: &str, ours: &'static str) -> Self {
        let readings = policies.labels(0).iter().map(|q| (q.as_str(), policies.at(q).at(workload)));
        Self { section: "4.3", readings: readings.collect(), ours }
    }

    /// Tests each reading of the workload with each of `policies`.
    fn claim(
        &self,
        statement: &'static str,
        policies: &[&str],
        tests: impl Fn(&View<'_>, &str) -> Vec<Test>,
    ) -> Claim {
        let mut claim = Claim::new(self.section, statement);
        for (name, view) in &self.readings {
            for policy in policies {
                let name = if policies.len() > 1 { format!("{name}; {policy}") } else { name.to_string() };
                claim = claim.reading(&name, tests(view, policy));
            }
        }
        claim
    }

    fn beats(&self, statement: &'static str, rivals: &[&str]) -> Claim {
        self.claim(statement, rivals, |view, rival| {
            let what = format!("hit ratio (%), less that of {rival}");
            vec![Test::higher(
                &what,
                &view.at(self.ours).values(HIT_RATIO),
                &view.at(rival).values(HIT_RATIO),
            )]
        })
    }

    fn reaches(&self, statement: &'static str, policies: &[&str], claimed: f64) -> Claim {
        self.claim(statement, policies, |view, policy| {
            vec![Test::near("hit ratio (%)", &view.at(policy).values(HIT_RATIO), claimed)]
        })
    }
}

fn best_weights(weights: &View<'_>) -> Claim {
    Claim::new("V", "The weights 0.1, 0.1, 0.4, 0.4 are the best")
        .background(
            "All 286 choices are searched with one seed, and the winner is held against the paper's \
             with the other seeds. A loss of under 1% of its hit ratio counts as none.",
        )
        .across(weights, 1, "", |view| {
            let (best, fresh) = (view.first_seed().best(0, HIT_RATIO), view.later_seeds());
            let what = format!("hit ratio (%), less that with {best}");
            [Test::no_lower(
                &what,
                &fresh.at(BEST_WEIGHTS).values(HIT_RATIO),
                &fresh.at(best).values(HIT_RATIO),
            )]
        })
}

fn ranked_weights(weights: &View<'_>) -> Chart {
    let series = |reading: &String| {
        let view = weights.at(reading);
        let mut means: Vec<f64> =
            view.labels(0).iter().map(|label| view.at(label).values(HIT_RATIO).mean()).collect();
        means.sort_by(|a, b| b.total_cmp(a));
        Series::plain(reading, (1..).map(f64::from).zip(means.into_iter().map(Some)))
    };
    let x_label = "weights, from the best to the worst";
    chart("All choices of weights", x_label, HIT_RATIO.1, weights.labels(1).iter().map(series))
}

fn hit_ratios(first: &View<'_>) -> Table {
    let cells = |policy: &String| {
        let cell =
            |workload: &String| (workload.clone(), first.at(workload).at(policy).values(HIT_RATIO).cell());
        row("policy", policy, first.labels(1).iter().map(cell))
    };
    let printed = [("LRU", [7.3, 20.18, 19.5]), ("LFU", [9.76, 23.49, 19.27]), (OURS, [11.64, 28.45, 27.56])];
    let printed = printed.map(|(policy, ratios)| {
        let cells = [UNIFORM, ZIPF, SHIFTING]
            .map(str::to_owned)
            .into_iter()
            .zip(ratios.map(|it| json!(it.to_string())));
        row("policy", &format!("{policy} in the paper"), cells)
    });
    Table::of(first.labels(2).iter().map(cells).chain(printed))
}

fn judge(lab: &Lab) -> Findings {
    let (policies, weights) = (lab.sweep("cp-crp-policies"), lab.sweep("cp-crp-weights"));
    let random = Experiment::random(&policies);
    let zipf = Experiment::skewed(&policies, ZIPF, OURS);
    let shifting = Experiment::skewed(&policies, SHIFTING, ADAPTIVE);
    let ties = "Most objects in a full LFU cache have been asked for once or twice, so which of equals \
        leaves moves its hit ratio by several points.";
    let under_random = [
        random.beats("C&P-CRP beats LRU under random requests", &["LRU"]),
        random.beats("It beats LFU under random requests", &LFU),
        random.reaches("It hits 11.64% of random requests", &[OURS], 11.64),
    ];
    let under_skew = [
        zipf.beats("It beats LRU under Zipf-Mandelbrot requests", &["LRU"]),
        zipf.beats("It beats LFU under Zipf-Mandelbrot requests", &LFU).background(ties),
        zipf.reaches("It hits 28.45% of Zipf-Mandelbrot requests", &[OURS], 28.45),
        shifting.beats("It beats LRU when the producers' shares shift", &["LRU"]),
        shifting.beats("It beats LFU when the shares shift", &LFU).background(ties),
        shifting.reaches("It hits 27.56% when the shares shift", &[ADAPTIVE], 27.56),
        best_weights(&weights),
    ];
    let first = policies.at_first(0);
    let over_time = [
        ("Figure 6: uniform requests", UNIFORM),
        ("Figure 7: Zipf-Mandelbrot requests", ZIPF),
        ("Figure 8: shifting shares", SHIFTING),
    ]
    .map(|(title, workload)| first.at(workload).curves(title, 2, "time (s)", HIT_RATIO_OVER_TIME));
    let under_random = under_random.map(|claim| claim.lacking(UNKNOWN_LAW).background(ONE_IN_TWENTY));
    Findings {
        claims: under_random.into_iter().chain(under_skew).collect(),
        figures: over_time.into_iter().chain([ranked_weights(&weights)]).collect(),
        tables: vec![("Hit ratios (%) with q = 0.7", hit_ratios(&first))],
    }
}
