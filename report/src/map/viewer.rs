//! The map on a page, with the controls that `viewer.js` brings to life.

use std::collections::BTreeMap;

use cachenet_scenario::topology::natural_order;
use maud::{Markup, PreEscaped, html};
use serde_json::json;

use super::{History, Map, SCALE};
use crate::headline::{amount, decimal, percent};
use crate::picture::Picture;
use crate::summary::{NodeReport, Summary};

pub const SCRIPT: &str = include_str!("viewer.js");

const MAX_NAMED: usize = 8;

type Detail = fn(&NodeReport) -> Option<String>;

/// What is shown of a node, under each label. Nothing is shown for `None`.
const DETAILS: [(&str, Detail); 10] = [
    ("cache", |it| Some(if it.capacity > 0 { amount(it.capacity, &it.unit) } else { "none".to_owned() })),
    ("in use at the end", |it| (it.capacity > 0).then(|| amount(it.used, &it.unit))),
    ("hit ratio", |it| {
        it.hit_ratio.map(|ratio| format!("{} of {}", percent(Some(ratio)), it.hits + it.misses))
    }),
    ("evictions", |it| (it.capacity > 0).then(|| it.evictions.to_string())),
    ("Interests", |it| Some(it.interests.to_string())),
    ("served as origin", |it| (it.origin_served > 0).then(|| it.origin_served.to_string())),
    ("its clients' requests", |it| {
        (it.requests.issued > 0).then(|| format!("{}, and {} failed", it.requests.issued, it.requests.failed))
    }),
    ("their mean latency", |it| it.requests.latency_ms_mean.map(|mean| decimal(Some(mean)) + " ms")),
    ("packets dropped", |it| (it.dropped > 0).then(|| it.dropped.to_string())),
    ("starts", |it| (it.starts != 1).then(|| it.starts.to_string())),
];

impl Map {
    pub(crate) fn viewer(&self, picture: &Picture, summary: &Summary, history: Option<&History>) -> Markup {
        let mut names = Vec::from_iter(self.places.keys());
        names.sort_by(|a, b| natural_order(a, b));
        let details = summary.nodes.iter().filter(|(name, _)| self.places.contains_key(*name));
        let details =
            BTreeMap::from_iter(details.map(|(name, node)| (name, DETAILS.map(|(_, value)| value(node)))));
        let data = json!({
            "history": history, "labels": DETAILS.map(|(label, _)| label), "details": details,
            "scale": SCALE, "widest": self.widest(),
        });
        let guessed =
            names.iter().filter(|name| self.is_geographic && !self.roles.positions.contains_key(**name));
        let guessed = Vec::from_iter(guessed.map(|name| name.as_str()));
        html! {
            @if !guessed.is_empty() {
                p.aside {
                    "Nodes with no coordinates are drawn beside their neighbours: " (guessed[..guessed.len().min(MAX_NAMED)].join(", "))
                    @if guessed.len() > MAX_NAMED { " and " (guessed.len() - MAX_NAMED) " more" } "."
                }
            }
            div #map data-run=(data) {
                div.controls hidden {
                    @if history.is_some() {
                        button #play type="button" { "Play" }
                        input #moment type="range" min="-1" value="-1" aria-label="Time";
                        button #whole type="button" { "Whole run" }
                    }
                    button #zoom type="button" aria-pressed="false" { "Zoom" }
                }
                p #caption.aside aria-live="polite" {}
                div.beside {
                    div #drawing.scroll { (PreEscaped(&picture.svg)) }
                    aside hidden {
                        select #node aria-label="Node" {
                            option value="" { "Pick a node, here or on the map" }
                            @for name in names { option value=(name) { (name) } }
                        }
                        table #details {}
                    }
                }
            }
        }
    }
}
