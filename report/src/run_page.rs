//! A run's `report.html`, and the headline figures that the terminal shows too.

use cachenet_scenario::Scenario;
use maud::html;

use crate::chart::{Chart, Series};
use crate::files::Table;
use crate::summary::{Requests, Summary};
use crate::{Results, page};

fn percent(ratio: Option<f64>) -> String {
    ratio.map_or("–".to_owned(), |ratio| format!("{:.2}%", ratio * 100.0))
}

fn decimal(value: Option<f64>) -> String {
    value.map_or("–".to_owned(), |value| format!("{value:.2}"))
}

impl Summary {
    /// Labels and values.
    pub fn headline(&self) -> Vec<(&'static str, String)> {
        let (requests, served, latency) = (self.requests, self.served_by, self.latency_ms);
        let mut rows = vec![
            (
                "requests",
                format!(
                    "{} issued, {} completed, {} failed, {} corrupt",
                    requests.issued, requests.completed, requests.failed, requests.corrupt
                ),
            ),
            (
                "served by",
                format!("{} cache, {} aggregated, {} origin", served.cache, served.aggregated, served.origin),
            ),
            (
                "hit ratio",
                percent(self.hit_ratio)
                    + if self.bound { " (a bound: this scheme has an oracle)" } else { "" },
            ),
        ];
        rows.extend(self.theory.che_lru.map(|che| ("  LRU by Che", percent(Some(che)))));
        rows.extend(self.theory.best_static.map(|best| ("  best static", percent(Some(best)))));
        rows.extend(
            (self.byte_hit_ratio != self.hit_ratio).then(|| ("byte hit ratio", percent(self.byte_hit_ratio))),
        );
        rows.extend(
            (self.bytes.prefetched > 0).then(|| ("cache efficiency", percent(self.cache_efficiency))),
        );
        let [mean, p50, p90, p99, max] =
            [latency.mean, latency.p50, latency.p90, latency.p99, latency.max].map(decimal);
        rows.push(("latency, ms", format!("mean {mean}, p50 {p50}, p90 {p90}, p99 {p99}, max {max}")));
        rows.push(("hops", decimal(self.hops_mean)));
        rows.push(("busiest link", percent(Some(self.max_link_utilization))));
        rows.extend((self.bytes.overhead > 0).then(|| {
            ("overhead", format!("{} of {} bytes on links", self.bytes.overhead, self.bytes.on_links))
        }));
        let drops: Vec<_> = self.drops.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        rows.extend((!drops.is_empty()).then(|| ("drops", drops.join(", "))));
        rows
    }

    /// What a reader must know before trusting the figures.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        warnings.extend(
            self.incomplete_reason.iter().map(|reason| format!("the results are incomplete: {reason}")),
        );
        warnings.extend(self.lateness_ms.filter(|_| !self.faithful).map(|late| {
            format!(
                "the machine did not keep real time (packets were {} ms late on average, {} ms at p99), \
                 so latencies are too high; run with a lower --speed, or --on sim",
                decimal(late.mean),
                decimal(late.p99),
            )
        }));
        if self.requests.failed > 0 {
            warnings.push(format!(
                "{} requests failed, and are in no ratio and no latency",
                self.requests.failed
            ));
        }
        if self.requests.issued == 0 && self.complete {
            warnings.push("no request was issued in the measured period".to_owned());
        }
        warnings
    }
}

pub(crate) fn render(scenario: &Scenario, results: &Results, nodes: &Table) -> String {
    let summary = &results.summary;
    let end = results.windows.last().map_or(0.0, |window| window.end_s);
    let marks: Vec<_> = summary
        .faults
        .iter()
        .map(|it| it.at_s..it.until_s.unwrap_or(if it.kind == "flush" { it.at_s } else { end }))
        .collect();
    let over_time = |title: &str, y_label: &str, value: fn(&Requests) -> Option<f64>| Chart {
        title: title.to_owned(),
        x_label: "time of issue (s)".to_owned(),
        y_label: y_label.to_owned(),
        series: vec![Series::plain(
            "",
            results.windows.iter().map(|it| ((it.start_s + it.end_s) / 2.0, value(&it.requests))),
        )],
        marks: marks.clone(),
        ..Chart::default()
    };
    let quantiles = (1..=200).filter_map(|step| {
        Some((results.latency.quantile(f64::from(step) / 200.0)?.millis(), Some(f64::from(step) / 2.0)))
    });
    let charts = [
        over_time("Hit ratio", "hit ratio (%)", |requests| Some(requests.hit_ratio? * 100.0)),
        over_time("Mean latency", "latency (ms)", |requests| requests.latency_ms_mean),
        Chart {
            title: "Latency distribution".to_owned(),
            x_label: "latency (ms)".to_owned(),
            y_label: "completed within (%)".to_owned(),
            series: vec![Series::plain("", quantiles)],
            ..Chart::default()
        },
    ];
    let body = html! {
        p.aside { "Mode " (summary.mode) ", seed " (summary.seed) ", " (decimal(Some(summary.measured_s))) " s measured." }
        @for warning in summary.warnings() { p.warning { (warning) } }
        table { @for (label, value) in summary.headline() { tr { th { (label) } td { (value) } } } }
        (page::charts(&charts))
        @if !summary.faults.is_empty() {
            h2 { "Faults" }
            p.aside { "Faults are shaded in the plots." }
            (page::table(&Table::of(&summary.faults)))
        }
        h2 { "Nodes" } (page::table(nodes))
        h2 { "Links" } (page::table(&Table::of(&summary.links)))
        h2 { "Scenario" } pre { (scenario.resolved) }
    };
    page::document("cachenet run", &body)
}
