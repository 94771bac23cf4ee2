//! The topology as a picture, with its tree, its hit ratios and its load.

mod geography;
mod history;
mod labels;
mod layout;
mod viewer;

use std::collections::{BTreeMap, BTreeSet};

use cachenet_engine::ids::NodeId;
use cachenet_planner::Plan;
use cachenet_scenario::Scenario;
use maud::{Markup, html};
use serde::{Deserialize, Serialize};
use serde_json::json;

pub(crate) use self::history::History;
use self::layout::Point;
pub use self::viewer::SCRIPT;
use crate::chart::{colour, shortened};
use crate::files::Table;
use crate::picture::{Picture, round};
use crate::stats::figure;
use crate::summary::{NodeReport, Summary};

/// The layout takes time and memory for every pair of nodes, and nothing could be made out beyond this.
pub(crate) const MAX_NODES: usize = cachenet_engine::telemetry::History::MAX_NODES;
/// Viridis at five points, from light to dark, which also reads in grey.
const SCALE: [[f64; 3]; 5] =
    [[253.0, 231.0, 37.0], [94.0, 201.0, 98.0], [33.0, 145.0, 140.0], [59.0, 82.0, 139.0], [68.0, 1.0, 84.0]];
const MARGIN: f64 = 70.0;
const LEGEND: f64 = 84.0;
const LINK: &str = "#a8a8a8";

/// `plan.json`: what the run's first plan made of the nodes, and where they are.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Roles {
    origins: BTreeSet<String>,
    aggregation_routers: Vec<String>,
    tree: Vec<[String; 2]>,
    /// East and north on a flat map.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    positions: BTreeMap<String, Point>,
}

impl Roles {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let (plan, name) = (Plan::first(scenario), |node: &NodeId| scenario.topology.name(*node).to_owned());
        Self {
            origins: scenario.origins.iter().flat_map(|origin| &origin.nodes).map(name).collect(),
            aggregation_routers: plan.aggregation_routers.iter().map(name).collect(),
            tree: plan.tree.iter().map(|(a, b)| [name(a), name(b)]).collect(),
            positions: geography::project(&scenario.positions),
        }
    }
}

/// What stays the same while a run's figures change.
pub struct Map {
    pub(crate) roles: Roles,
    places: BTreeMap<String, Point>,
    size: (f64, f64),
    radius: f64,
    is_geographic: bool,
}

fn shade(share: f64) -> String {
    let position = share.clamp(0.0, 1.0) * (SCALE.len() - 1) as f64;
    let low = (position as usize).min(SCALE.len() - 2);
    let mixed = |channel: usize| {
        SCALE[low][channel] + (SCALE[low + 1][channel] - SCALE[low][channel]) * (position - low as f64)
    };
    format!("#{:02x}{:02x}{:02x}", mixed(0) as u8, mixed(1) as u8, mixed(2) as u8)
}

fn percent(ratio: f64) -> String {
    format!("{:.0}%", ratio * 100.0)
}

impl Map {
    /// `None` for a network that is too large to draw.
    pub(crate) fn new(summary: &Summary, roles: impl FnOnce() -> Roles) -> Option<Self> {
        let movers = BTreeSet::from_iter(summary.mobility.iter().flat_map(|mobility| &mobility.nodes));
        let numbers: BTreeMap<&String, usize> =
            summary.nodes.keys().filter(|name| !movers.contains(name)).zip(0..).collect();
        let count = Some(numbers.len()).filter(|&count| count <= MAX_NODES)?;
        let links = summary
            .links
            .iter()
            .filter_map(|link| Some((*numbers.get(&link.from)?, *numbers.get(&link.to)?)));
        let (size, radius) = match count {
            0..=20 => ((900.0, 470.0), 12.0),
            21..=150 => ((1200.0, 760.0), 9.0),
            _ => ((1300.0, 950.0), 3.6),
        };
        let (roles, links) = (roles(), Vec::from_iter(links.filter(|(a, b)| a < b)));
        let known = Vec::from_iter(numbers.keys().map(|name| roles.positions.get(*name).copied()));
        let inner = [size.0 - 2.0 * MARGIN, size.1 - MARGIN];
        let room = radius * if count > labels::CROWD { 2.2 } else { 3.4 };
        let placed = geography::place(&known, &links, inner, room);
        let is_geographic = placed.is_some();
        let (points, [width, height]) = placed.unwrap_or_else(|| {
            let points = layout::place(count, &links).into_iter().map(|[x, y]| [x * inner[0], y * inner[1]]);
            (points.collect(), inner)
        });
        let points = points.into_iter().map(|[x, y]| [round(MARGIN + x), round(MARGIN / 2.0 + y)]);
        let places = numbers.into_keys().cloned().zip(points).collect();
        Some(Self { roles, places, size: (width + 2.0 * MARGIN, height + MARGIN), radius, is_geographic })
    }

    pub fn of(scenario: &Scenario, summary: &Summary) -> Option<Self> {
        Self::new(summary, || Roles::of(scenario))
    }

    fn line(&self, ends: [&str; 2], stroke: &str, width: f64, dashed: bool, title: &str) -> Option<Markup> {
        let ([x1, y1], [x2, y2]) = (self.places.get(ends[0])?, self.places.get(ends[1])?);
        Some(html! {
            line x1=(x1) y1=(y1) x2=(x2) y2=(y2) stroke=(stroke) stroke-width=(round(width)) stroke-linecap="round"
                stroke-dasharray=[dashed.then_some("6 5")] { title { (shortened(title, 400)) } }
        })
    }

    /// With the highest utilisation, which the widest line stands for.
    fn links(&self, summary: &Summary) -> (Markup, f64) {
        let mut loads = BTreeMap::<[&str; 2], f64>::new();
        for link in &summary.links {
            let load = loads
                .entry([link.from.as_str().min(&link.to), link.from.as_str().max(&link.to)])
                .or_default();
            *load = load.max(link.utilization);
        }
        let tree: BTreeSet<[&str; 2]> =
            self.roles.tree.iter().map(|[a, b]| [a.as_str().min(b), a.as_str().max(b)]).collect();
        let (highest, edge) = (summary.max_link_utilization, colour(0));
        let links = html! {
            @for (&ends, &load) in &loads {
                @let width = 1.0 + (self.widest() - 1.0) * load / highest.max(1e-12);
                @let title = format!("{} – {}: busy {}% of the time", ends[0], ends[1], figure(load * 100.0));
                @if let Some(line) = self.line(ends, if tree.contains(&ends) { &edge } else { LINK }, width, false, &title) { (line) }
            }
            @for line in tree.iter().filter(|ends| !loads.contains_key(*ends)).filter_map(|&ends| self.line(ends, &edge, 1.5, true, &ends.join(" – "))) {
                (line)
            }
        };
        (links, highest)
    }

    fn widest(&self) -> f64 {
        (self.radius * 0.8).max(6.0)
    }

    fn node(
        &self,
        [x, y]: Point,
        radius: f64,
        fill: &str,
        (origin, aggregates): (bool, bool),
        (name, title): (Option<&str>, &str),
    ) -> Markup {
        let radius = if origin || aggregates { radius.max(7.0) } else { radius };
        html! { g stroke="#333" stroke-width=(if radius < 5.0 { 0.5 } else { 1.0 }) fill=(fill) data-node=[name] {
            title { (shortened(title, 400)) }
            @if origin {
                rect x=(round(x - radius)) y=(round(y - radius)) width=(2.0 * radius) height=(2.0 * radius) stroke-width="2" {}
            } @else {
                circle cx=(x) cy=(y) r=(radius) {}
            }
            @if aggregates { circle cx=(x) cy=(y) r=(radius + 4.0) fill="none" stroke=(colour(3)) stroke-width="3" {} }
        } }
    }

    fn roles_of(&self, name: &String) -> (bool, bool) {
        (self.roles.origins.contains(name), self.roles.aggregation_routers.contains(name))
    }

    fn legend(&self, top_ratio: f64, highest_load: f64) -> Markup {
        let (y, roles) = (self.size.1 + 26.0, &self.roles);
        let marks = [
            (true, (false, false), "no cache, or not asked"),
            (!roles.origins.is_empty(), (true, false), "origin"),
            (!roles.aggregation_routers.is_empty(), (false, true), "aggregation router"),
        ];
        let strokes = [
            (true, LINK.to_owned(), 1.0, "idle link".to_owned()),
            (
                highest_load > 0.0,
                LINK.to_owned(),
                self.widest(),
                format!("busy {}% of the time", figure(highest_load * 100.0)),
            ),
            (!roles.tree.is_empty(), colour(0), 3.0, "overlay tree (dashed: over several links)".to_owned()),
        ];
        html! {
            text x="20" y=(y - 10.0) { "hit ratio of the node's cache" }
            @for step in 0..40 { rect x=(20 + 5 * step) y=(y) width="5.5" height="12" fill=(shade(f64::from(step) / 39.0)) {} }
            @for step in 0..3 {
                text.tick x=(20 + 100 * step) y=(y + 28.0) text-anchor="middle" { (percent(top_ratio * f64::from(step) / 2.0)) }
            }
            @for ((_, kind, text), row) in marks.into_iter().filter(|mark| mark.0).zip(0..) {
                @let y = y - 14.0 + 24.0 * f64::from(row);
                (self.node([290.0, y], 7.0, "white", kind, (None, text)))
                text x="308" y=(y + 4.0) { (text) }
            }
            @for ((_, stroke, width, text), row) in strokes.into_iter().filter(|stroke| stroke.0).zip(0..) {
                @let y = y - 14.0 + 24.0 * f64::from(row);
                line x1="490" x2="525" y1=(y) y2=(y) stroke=(stroke) stroke-width=(round(width)) stroke-linecap="round" {}
                text.load[width == self.widest()] x="537" y=(y + 4.0) { (text) }
            }
        }
    }

    pub(crate) fn picture(&self, summary: &Summary) -> Picture {
        let mut nodes: Vec<_> = summary
            .nodes
            .iter()
            .filter_map(|(name, node)| Some((name, node, *self.places.get(name)?)))
            .collect();
        nodes.sort_by_key(|(name, ..)| self.roles_of(name));
        let best = nodes.iter().filter_map(|(_, node, _)| node.hit_ratio).fold(0.01, f64::max);
        let (top_ratio, (links, highest_load)) = ((best * 10.0).ceil() / 10.0, self.links(summary));
        let body = html! {
            g.links { (links) }
            @for (name, node, point) in &nodes {
                @let fill = node.hit_ratio.map_or("white".to_owned(), |ratio| shade(ratio / top_ratio));
                @let title = format!("{name}: {} hits, {} misses", node.hits, node.misses);
                (self.node(*point, self.radius, &fill, self.roles_of(name), (Some(name), &title)))
            }
            (self.labels(summary, &nodes))
            (self.legend(top_ratio, highest_load))
        };
        let row = |(name, node, [x, y]): &(&String, &NodeReport, Point)| {
            let (origin, aggregates) = self.roles_of(name);
            json!({ "node": name, "x": x, "y": y, "hit_ratio": node.hit_ratio, "origin": origin, "aggregation_router": aggregates })
        };
        Picture::drawn(
            "topology",
            (self.size.0, self.size.1 + LEGEND),
            &body,
            Table::of(nodes.iter().map(row)),
        )
    }
}
