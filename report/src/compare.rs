//! Runs side by side, and the settings in which they differ.

use std::collections::BTreeMap;

use cachenet_scenario::document::{Item, Source};
use maud::html;
use serde_json::{Value, json};

use crate::files::Table;
use crate::page::{self, Page};
use crate::summary::Summary;
use crate::view::{self, RunView};

pub(crate) type Settings = BTreeMap<String, String>;

/// Each value of a resolved scenario under its `--set` key, and the checksums of the files that it names.
pub(crate) fn settings(resolved: &str, mode: &str) -> Settings {
    fn add(key: &str, item: &Item, settings: &mut Settings) {
        let below = |step: &dyn std::fmt::Display| {
            if key.is_empty() { step.to_string() } else { format!("{key}.{step}") }
        };
        match item.entries() {
            Ok(entries) => entries.iter().for_each(|entry| add(&below(&entry.key), entry, settings)),
            Err(_) if item.list().iter().any(Item::is_table) => item
                .list()
                .iter()
                .enumerate()
                .for_each(|(position, entry)| add(&below(&position), entry, settings)),
            Err(_) => _ = settings.insert(key.to_owned(), item.to_literal()),
        }
    }
    let mut settings = Settings::from([("mode".to_owned(), mode.to_owned())]);
    if let Ok(root) = Source::text("", resolved).parse() {
        add("", &root, &mut settings);
    }
    let files = resolved.lines().rev().map_while(|line| line.strip_prefix("# ")).collect::<Vec<_>>();
    settings.extend(
        (1..).zip(files.into_iter().rev()).map(|(number, line)| (format!("file {number}"), line.to_owned())),
    );
    settings
}

/// One column for each name. Two that are alike stay two.
fn side_by_side(corner: &str, names: &[&str], rows: impl Iterator<Item = (String, Vec<Value>)>) -> Table {
    Table {
        columns: [corner].iter().chain(names).map(|name| name.to_string()).collect(),
        rows: rows.map(|(label, cells)| [json!(label)].into_iter().chain(cells).collect()).collect(),
    }
}

pub(crate) fn differences(names: &[&str], settings: &[Settings]) -> Table {
    let keys: std::collections::BTreeSet<&String> = settings.iter().flat_map(Settings::keys).collect();
    let rows = keys
        .into_iter()
        .map(|key| (key.clone(), settings.iter().map(|it| json!(it.get(key))).collect::<Vec<_>>()));
    side_by_side("setting", names, rows.filter(|(_, values)| values.iter().any(|value| *value != values[0])))
}

/// Tables with their titles, and the page that has them.
pub struct Comparison {
    pub tables: Vec<(&'static str, Table)>,
    pub warnings: Vec<String>,
    pub page: Page,
}

impl Comparison {
    pub(crate) fn new(
        settings: Table,
        figures: Table,
        warnings: Vec<String>,
        pictures: Vec<crate::picture::Picture>,
    ) -> Self {
        let body = html! {
            @for warning in &warnings { p.warning { (warning) } }
            h2 { "Settings that differ" }
            @if settings.rows.is_empty() { p { "None." } } @else { (page::table(&settings)) }
            h2 { "Results" } (page::table(&figures)) (page::pictures(&pictures))
        };
        let page = Page { title: "A comparison".to_owned(), body, pictures, has_map: false };
        Self { tables: vec![("settings", settings), ("results", figures)], warnings, page }
    }

    pub fn of_runs(runs: &[(&str, &RunView)]) -> Self {
        type Figure = fn(&Summary) -> Option<f64>;
        let figures: [(&str, Figure); 12] = [
            ("requests issued", |it| Some(it.requests.issued as f64)),
            ("requests failed", |it| Some(it.requests.failed as f64)),
            ("hit ratio (%)", |it| Some(it.hit_ratio? * 100.0)),
            ("byte hit ratio (%)", |it| Some(it.byte_hit_ratio? * 100.0)),
            ("mean latency (ms)", |it| it.latency_ms.mean),
            ("p50 latency (ms)", |it| it.latency_ms.p50),
            ("p90 latency (ms)", |it| it.latency_ms.p90),
            ("p99 latency (ms)", |it| it.latency_ms.p99),
            ("mean hops", |it| it.hops_mean),
            ("busiest link (%)", |it| Some(it.max_link_utilization * 100.0)),
            ("cache diversity", |it| it.cache_diversity),
            ("overhead (bytes)", |it| Some(it.bytes.overhead as f64)),
        ];
        let names: Vec<&str> = runs.iter().map(|(name, _)| *name).collect();
        let row = |(label, figure): (&str, Figure)| {
            (label.to_owned(), runs.iter().map(|(_, run)| json!(figure(&run.summary))).collect())
        };
        let all_settings: Vec<_> =
            runs.iter().map(|(_, run)| settings(&run.scenario, &run.summary.mode)).collect();
        let warnings = runs.iter().flat_map(|(name, run)| {
            let bound = run.summary.bound.then(|| "this is a bound, as the scheme has an oracle".to_owned());
            run.summary.warnings().into_iter().chain(bound).map(move |warning| format!("{name}: {warning}"))
        });
        let figures = side_by_side("figure", &names, figures.into_iter().map(row));
        Self::new(differences(&names, &all_settings), figures, warnings.collect(), view::plots(runs))
    }
}
