//! Section 4.2: what the edge routers make of gaps with outliers among them.

use std::collections::BTreeMap;

use cachenet_report::Results;
use cachenet_report::files::Table;
use cachenet_report::stats::Estimate;

use super::Share;
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{Lab, Metric, View, chart, row};

const TOP_ROUTER: &str = "access-top";
const PLOTTED_ROUTER: &str = "access-w1";
const PLOTTED_GAPS: usize = 100;
const ROBUST: &str = "robust";
/// The two readings of the paper's simple estimate.
const SIMPLE: [(&str, &str); 2] = [("moving", "a moving average"), ("mean", "a plain mean")];
/// One sample is compatible with a law if it is not among its rarest 5%, on both sides together.
const RARE: f64 = 2.5;
/// The upper end of the exact 95% interval of the paper's 1 in 95, in percent.
const FALSE_ALARMS: f64 = 5.7;
/// A gap that is this near to the outliers' length is one of them. Queues shift it a little.
const JITTER_S: f64 = 1e-4;

const HOLDS_A: Metric = ("time_on.A", "time with A aggregated (%)", 100.0);
const B_AHEAD: Metric = ("estimates_with_b_ahead", "estimates that put B before A (%)", 100.0);

struct Category {
    name: &'static str,
    outlier_s: f64,
    /// Table 3: by the paper's method, and by the simple one.
    printed_s: [f64; 2],
    estimate: Metric,
    caught: Metric,
    false_alarms: Metric,
    gaps: Metric,
}

const CATEGORIES: [Category; 2] = [
    Category {
        name: "A",
        outlier_s: 20.0,
        printed_s: [1.25, 3.77],
        estimate: ("interval_s.A", "estimated interval of A (s)", 1.0),
        caught: ("outliers_caught.A", "A: outliers caught (%)", 100.0),
        false_alarms: ("false_alarms.A", "A: other gaps taken for outliers (%)", 100.0),
        gaps: ("gap_s.A.", "gap (s)", 1.0),
    },
    Category {
        name: "B",
        outlier_s: 0.001,
        printed_s: [3.28, 3.2],
        estimate: ("interval_s.B", "estimated interval of B (s)", 1.0),
        caught: ("outliers_caught.B", "B: outliers caught (%)", 100.0),
        false_alarms: ("false_alarms.B", "B: other gaps taken for outliers (%)", 100.0),
        gaps: ("gap_s.B.", "gap (s)", 1.0),
    },
];

impl Category {
    fn at_or_above(&self, printed_s: f64) -> String {
        format!("estimates_from_{printed_s}_s.{}", self.name)
    }

    fn derive(&self, results: &Results) -> Vec<(String, f64)> {
        let noted = |what: &'static [&str]| {
            results
                .events
                .iter()
                .filter(move |event| event.subject == self.name && what.contains(&event.what.as_str()))
        };
        let estimates: Vec<f64> = noted(&["interval_s"]).map(|event| event.value).collect();
        let gaps = || noted(&["gap_s", "outlier_s"]);
        let flagged = |outliers: bool| {
            let chosen = gaps().filter(|gap| ((gap.value - self.outlier_s).abs() < JITTER_S) == outliers);
            Share::of(chosen.map(|gap| gap.what == "outlier_s"))
        };
        let reached = self.printed_s.map(|printed| {
            Share::of(estimates.iter().map(|&estimate| estimate >= printed)).metric(self.at_or_above(printed))
        });
        let means = [
            Estimate::of(&estimates).map(|it| (self.estimate.0.to_owned(), it.mean)),
            flagged(true).metric(self.caught.0),
            flagged(false).metric(self.false_alarms.0),
        ];
        let plotted = (1..=PLOTTED_GAPS).zip(gaps().filter(|gap| gap.node == PLOTTED_ROUTER));
        let plotted = plotted.map(|(position, gap)| (format!("{}{position}", self.gaps.0), gap.value));
        means.into_iter().chain(reached).flatten().chain(plotted).collect()
    }

    /// Whether the paper's figure could be one of the estimates in view.
    fn could_give(&self, view: &View<'_>, printed_s: f64) -> Test {
        let what = format!("estimates of {} that reach {printed_s} s (%)", self.name);
        Test::between(&what, &view.values((&self.at_or_above(printed_s), "", 100.0)), RARE, 100.0 - RARE)
    }
}

pub(super) fn derive(results: &Results) -> Vec<(String, f64)> {
    let categories = CATEGORIES.iter().flat_map(|category| category.derive(results));
    categories.chain(time_on_a(results)).chain(b_ahead(results)).collect()
}

fn time_on_a(results: &Results) -> Option<(String, f64)> {
    let choices: Vec<_> =
        results.events.iter().filter(|event| event.what == "category" && event.node == TOP_ROUTER).collect();
    let (start, end) = (choices.first()?.time_s, results.windows.last()?.end_s);
    let spells = choices.iter().zip(choices.iter().skip(1).map(|next| next.time_s).chain([end]));
    let held = spells
        .filter(|(choice, _)| choice.subject == "A")
        .fold(0.0, |sum, (choice, until)| sum + until - choice.time_s);
    Some((HOLDS_A.0.to_owned(), held / (end - start)))
}

/// A router notes its estimates together, in the order of their names.
fn b_ahead(results: &Results) -> Option<(String, f64)> {
    let (mut of_a, mut ahead) = (BTreeMap::new(), Share::default());
    for event in results.events.iter().filter(|event| event.what == "interval_s") {
        match (event.subject.as_str(), of_a.get(&event.node)) {
            ("A", _) => drop(of_a.insert(&event.node, event.value)),
            ("B", Some(&a)) => ahead = ahead.and(event.value < a),
            _ => {}
        }
    }
    ahead.metric(B_AHEAD.0)
}

pub(super) fn judge(lab: &Lab) -> Findings {
    let (gaps, by_share) = (lab.sweep("aggregation-gaps"), lab.sweep("aggregation-estimator"));
    let robust = gaps.at(ROBUST);
    let simple = |claim: Claim, tests: &dyn Fn(&View<'_>) -> Vec<Test>| {
        SIMPLE.into_iter().fold(claim, |claim, (method, name)| claim.across(&gaps.at(method), 0, name, tests))
    };
    let one_sample = "Table 3 is one sample. It is held against all that the edge routers estimate during a \
        run, and fits if it is not among the rarest 5%.";
    let claims = vec![
        Claim::new("4.2", "The estimator sees through the outliers, and picks A").across(
            &robust,
            0,
            "",
            |view| [Test::at_least(HOLDS_A.1, &view.values(HOLDS_A), 50.0)],
        ),
        Claim::new("4.2", "It can estimate 1.25 s for A and 3.28 s for B").background(one_sample).across(
            &robust,
            0,
            "",
            |view| CATEGORIES.map(|it| it.could_give(view, it.printed_s[0])),
        ),
        simple(Claim::new("4.2", "The simple estimate can give 3.77 s for A and 3.20 s for B"), &|view| {
            CATEGORIES.map(|it| it.could_give(view, it.printed_s[1])).into()
        })
        .background(
            "With 5% of 20 s gaps, the plain mean of A settles at 1.95 s. A moving average rises by 1.9 s \
             after each such gap, and then falls back.",
        ),
        simple(Claim::new("4.2", "The simple estimate can put B before A"), &|view| {
            vec![Test::at_least(B_AHEAD.1, &view.values(B_AHEAD), RARE)]
        }),
        CATEGORIES.iter().fold(
            Claim::new("4.2", "The estimator catches all outliers, and about 1% of the other gaps")
                .background(
                    "Table 4 does not say which category its 100 gaps are from. The rule can catch only long \
                 gaps, such as A's. One false alarm in 95 is compatible with a rate of up to 5.7%.",
                ),
            |claim, category| {
                claim.across(&robust, 0, &format!("category {}", category.name), |view| {
                    let false_alarms = view.values(category.false_alarms);
                    [
                        Test::gain(category.caught.1, &view.values(category.caught), 100.0),
                        Test::between(
                            category.false_alarms.1,
                            &false_alarms,
                            f64::NEG_INFINITY,
                            FALSE_ALARMS,
                        ),
                    ]
                })
            },
        ),
    ];
    let (first, outliers) = (gaps.at_first(0), "share of outliers in A");
    let sample = CATEGORIES.map(|it| first.at(ROBUST).first_seed().curve(it.gaps).series(it.name));
    let charts = [
        chart("Figure 15: gaps at one edge router", "Interest", CATEGORIES[0].gaps.1, sample),
        by_share.chart("Estimates of A", 0, outliers, CATEGORIES[0].estimate),
        by_share.chart("Where the wrong pick sets in", 0, outliers, HOLDS_A),
    ];
    let estimates = CATEGORIES.iter().map(|it| it.estimate).chain([B_AHEAD, HOLDS_A]);
    let estimates = gaps
        .labels(1)
        .iter()
        .map(|method| row("estimator", method, first.at(method).cells(estimates.clone())));
    let decisions = CATEGORIES.iter().flat_map(|it| [it.caught, it.false_alarms]);
    let decisions =
        gaps.labels(0).iter().map(|law| row("reading", law, robust.at(law).cells(decisions.clone())));
    let tables =
        vec![("Table 3: estimates", Table::of(estimates)), ("Table 4: outliers", Table::of(decisions))];
    Findings { claims, figures: charts.into(), tables }
}
