//! A run's page.

use maud::{PreEscaped, html};

use crate::files::{Table, named};
use crate::headline::meaning;
use crate::map::{MAX_NODES, Map};
use crate::page::{self, Page};
use crate::picture::Picture;
use crate::traces::{Analysis, Trace, USUAL_ROWS, Waterfall};
use crate::view::{self, RunView};

const SLOWEST: usize = 3;

impl RunView {
    pub fn page(&self, map: Option<&Map>) -> Page {
        let summary = &self.summary;
        let (topology, plots) =
            (Vec::from_iter(map.map(|map| map.picture(summary))), view::plots(&[("", self)]));
        let (analysis, waterfalls) = (Analysis::of(&self.traces), self.waterfalls());
        let places = Vec::from_iter((!analysis.places.is_empty()).then(|| analysis.chart().titled_picture()));
        let body = html! {
            p.lead { (self.opening()) }
            @for warning in summary.warnings() { p.warning { (warning) } }
            dl.figures {
                @for (label, value) in summary.headline() {
                    div { dt { (label.trim()) } dd.value { (value) } dd.aside { (meaning(label)) } }
                }
            }
            h2 { "Network" }
            @match map.zip(topology.first()) {
                Some((map, picture)) => (map.viewer(picture, summary, self.history.as_ref())),
                None => p.aside { "Networks of up to " (MAX_NODES) " nodes are drawn." },
            }
            @if !plots.is_empty() {
                h2 { "Requests" }
                p.aside { "The band round a line shows its noise: a change that stays within the band may be chance." }
                (page::pictures(&plots))
            }
            @if !summary.faults.is_empty() {
                h2 { "Faults" }
                p.aside { "Faults are shaded in the plots." }
                (page::table(&Table::of(&summary.faults)))
            }
            @if !summary.degraded.is_empty() {
                h2 { "Degraded links" }
                p.aside { "The nodes measured these values, and plans used them in place of the scenario's." }
                (page::table(&Table::of(&summary.degraded)))
            }
            @if let Some(mobility) = &summary.mobility {
                h2 { "Moving nodes" }
                p.aside {
                    "The map leaves these " (mobility.nodes.len()) " nodes out. A request of theirs is interrupted if it was still open when "
                    "its node came to a new cell."
                }
                @let kinds = [("interrupted".to_owned(), mobility.interrupted), ("undisturbed".to_owned(), mobility.undisturbed)];
                (page::table(&named(kinds.iter().map(|(name, requests)| (name, requests)))))
            }
            @if !waterfalls.is_empty() {
                h2 { "Traces" }
                p { (analysis.sentences().join(" ")) }
                div.tables {
                    (page::pictures(&places))
                    @for (title, table) in analysis.tables().iter().filter(|(_, table)| !table.rows.is_empty()) {
                        div { h3 { (title) } (page::table(table)) }
                    }
                }
                div.wide { @for picture in &waterfalls { div { (PreEscaped(&picture.svg)) } } }
            }
            @if summary.classes.len() > 1 { h2 { "Classes of clients" } (page::table(&named(&summary.classes))) }
            h2 { "Nodes" } (page::table(&summary.node_table()))
            h2 { "Links" } (page::table(&Table::of(&summary.links)))
            h2 { "Scenario" } pre.scroll { (self.scenario) }
        };
        Page {
            title: format!("A run of {}", self.title),
            has_map: map.is_some(),
            body,
            pictures: [topology, plots, places, waterfalls].into_iter().flatten().collect(),
        }
    }

    /// Of the slowest requests, and of one in the middle.
    fn waterfalls(&self) -> Vec<Picture> {
        let mut requests: Vec<&Trace> = self.traces.iter().filter(|trace| trace.is_request()).collect();
        requests.sort_by_key(|trace| std::cmp::Reverse(trace.duration()));
        let slowest = (1..=SLOWEST).zip(&requests).map(|(rank, trace)| {
            Waterfall::of(trace, USUAL_ROWS)
                .picture(&format!("slowest-{rank}"), &format!("Slowest traced request, no. {rank}"))
        });
        let median = requests.get(requests.len() / 2).filter(|_| requests.len() > 2 * SLOWEST);
        slowest
            .chain(median.map(|trace| Waterfall::of(trace, USUAL_ROWS).picture("median", "A median request")))
            .collect()
    }
}
