//! Section 4.3: the aggregation router at each level of a tree.

use std::ops::RangeInclusive;

use cachenet_report::Results;
use cachenet_report::chart::Chart;

use super::{DRAWINGS, Share, versus};
use crate::reproduce::claims::{Claim, Findings, Test};
use crate::reproduce::lab::{Curve, HIT_RATIO, HOPS, Lab, Metric, PerSeed, View, chart};

/// Each level, and the users of `aggregation-tree` below its aggregation router.
const AREAS: [(&str, RangeInclusive<u32>); 3] = [("0", 7..=14), ("1", 7..=10), ("2", 7..=8)];
const STEPS: [(&str, &str); 2] = [("0", "1"), ("1", "2")];

fn key(metric: Metric, level: &str) -> String {
    format!("{}_below_level.{level}", metric.0)
}

pub(super) fn derive(results: &Results) -> Vec<(String, f64)> {
    let area = |(level, users): (&str, RangeInclusive<u32>)| {
        let users: Vec<_> =
            users.filter_map(|user| Some(results.summary.nodes.get(&user.to_string())?.requests)).collect();
        let hits = Share {
            with: users.iter().map(|it| it.cache).sum(),
            all: users.iter().map(|it| it.completed).sum(),
        };
        let hops: f64 = users.iter().filter_map(|it| Some(it.hops_mean? * it.completed as f64)).sum();
        hits.metric(key(HIT_RATIO, level)).map(|ratio| [ratio, (key(HOPS, level), hops / hits.all as f64)])
    };
    AREAS.into_iter().filter_map(area).flatten().collect()
}

fn in_area(view: &View<'_>, level: &str, metric: Metric) -> PerSeed {
    view.at(level).values((&key(metric, level), "", metric.2))
}

fn by_level(title: &str, view: &View<'_>, metric: Metric) -> Chart {
    let curve = |values: &dyn Fn(&str) -> PerSeed| {
        Curve((0..).map(f64::from).zip(AREAS.map(|(level, _)| values(level))).collect())
    };
    let series = [
        curve(&|level| view.at(level).values(metric)).series("all users"),
        curve(&|level| in_area(view, level, metric)).series("users below the router"),
    ];
    chart(title, "level of the aggregation router", metric.1, series)
}

pub(super) fn judge(lab: &Lab) -> Findings {
    let level = lab.sweep("aggregation-level");
    let claim = |section, statement| Claim::new(section, statement).lacking(DRAWINGS);
    let over_all = |claim: Claim, test, metric| {
        claim.across(&level, 1, "", |view| STEPS.map(|(high, low)| versus(test, view, high, low, metric)))
    };
    let claims = vec![
        over_all(
            claim("4.3.1", "A higher aggregation router gives all users more hits"),
            Test::higher,
            HIT_RATIO,
        ),
        over_all(claim("4.3.2", "It gives all users fewer hops"), Test::lower, HOPS).background(
            "A higher router serves more users, but from further away. The origin's distance decides.",
        ),
        claim("4.3.2", "A lower one gives fewer hops to the users below it").across(&level, 1, "", |view| {
            STEPS.map(|(high, low)| {
                let what = format!("mean hops below the router: level {low}, less level {high}");
                Test::lower(&what, &in_area(view, low, HOPS), &in_area(view, high, HOPS))
            })
        }),
    ];
    let first = level.at_first(1);
    let figures = vec![
        by_level("Figure 21: hit ratio by level", &first, HIT_RATIO),
        by_level("Figure 22: hops by level", &first, HOPS),
    ];
    Findings { claims, figures, tables: Vec::new() }
}
