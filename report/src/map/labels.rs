//! Names beside nodes, where they hide least.

use maud::{Markup, html};

use super::layout::Point;
use super::{Map, percent};
use crate::chart::shortened;
use crate::picture::round;
use crate::summary::{NodeReport, Summary};

/// With more nodes than this, only a few are named, further off and with a line to their node.
pub(super) const CROWD: usize = 150;
const NAMED_IN_CROWD: usize = 16;
const HEIGHT: f64 = 14.0;
/// Links count as points this far apart.
const STEP: f64 = 4.0;

/// Left, top, right and bottom.
type Frame = [f64; 4];

fn around([x, y]: Point, reach: f64) -> Frame {
    [x - reach, y - reach, x + reach, y + reach]
}

fn overlap(a: &Frame, b: &Frame) -> bool {
    a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]
}

impl Map {
    fn points_on_links(&self, summary: &Summary) -> Vec<Point> {
        let links = summary.links.iter().filter(|link| link.from < link.to);
        let along = |(a, b): (&Point, &Point)| {
            let (a, b, steps) = (*a, *b, ((a[0] - b[0]).abs().max((a[1] - b[1]).abs()) / STEP) as u32 + 1);
            (0..=steps).map(move |step| {
                [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * f64::from(step) / f64::from(steps))
            })
        };
        links
            .filter_map(|link| self.places.get(&link.from).zip(self.places.get(&link.to)))
            .flat_map(along)
            .collect()
    }

    /// The most important nodes come first. One that has no room beside it gets no label.
    pub(super) fn labels(&self, summary: &Summary, nodes: &[(&String, &NodeReport, Point)]) -> Markup {
        let (crowded, lines) = (nodes.len() > CROWD, self.points_on_links(summary));
        let reach = |name: &String| match self.roles_of(name) {
            (_, true) => self.radius.max(7.0) + 5.0,
            (true, _) => self.radius.max(7.0),
            _ => self.radius,
        };
        // In a crowd there may be no room that hides no node, and the plain ones then count like links.
        let solid = nodes.iter().filter(|(name, ..)| !crowded || self.roles_of(name) != (false, false));
        let mut taken: Vec<Frame> = solid.map(|(name, _, point)| around(*point, reach(name))).collect();
        let mut order: Vec<_> = nodes.iter().collect();
        order.sort_by_key(|(name, node, _)| {
            std::cmp::Reverse((self.roles_of(name), node.hits, node.interests))
        });
        let place = |&(name, node, [x, y]): &(&String, &NodeReport, Point)| {
            let text = [
                shortened(name, 24),
                node.hit_ratio.map(|it| format!(" {}", percent(it))).unwrap_or_default(),
            ];
            let width: f64 = text.concat().chars().map(|c| if c < '\u{1100}' { 7.0 } else { 12.5 }).sum();
            let gaps = if crowded { &[12.0, 24.0, 40.0, 60.0, 90.0][..] } else { &[3.0] };
            let frames = gaps.iter().map(|gap| gap + reach(name)).flat_map(|gap| {
                let [left, middle, right] = [-gap - width, -width / 2.0, gap];
                let [above, level, below] = [-gap - HEIGHT, -HEIGHT / 2.0, gap];
                let corners = [(middle, above), (middle, below), (right, level), (left, level)];
                let slanted = [(0.0, above), (-width, above), (0.0, below), (-width, below)];
                corners
                    .into_iter()
                    .chain(slanted)
                    .map(move |(dx, dy)| [x + dx, y + dy, x + dx + width, y + dy + HEIGHT])
            });
            let on_page =
                |it: &Frame| it[0] >= 0.0 && it[1] >= 0.0 && it[2] <= self.size.0 && it[3] <= self.size.1;
            let free =
                frames.filter(|frame| on_page(frame) && !taken.iter().any(|other| overlap(frame, other)));
            let frame = free.min_by_key(|frame| {
                lines.iter().filter(|point| overlap(frame, &around(**point, 3.0))).count()
            })?;
            taken.push(frame);
            Some(((name.clone(), text), frame, [x, y]))
        };
        let labels: Vec<_> =
            order.into_iter().filter_map(place).take(if crowded { NAMED_IN_CROWD } else { CROWD }).collect();
        html! { g pointer-events="none" {
            @for (_, [left, top, right, bottom], [x, y]) in labels.iter().filter(|_| crowded) {
                line x1=(x) y1=(y) x2=(round(x.clamp(*left, *right))) y2=(round(y.clamp(*top, *bottom))) stroke="black" stroke-width="0.8" {}
            }
            g text-anchor="middle" stroke="white" stroke-width="3" stroke-linejoin="round" paint-order="stroke" {
                @for ((name, [short, ratio]), [left, _, right, bottom], _) in &labels {
                    text x=(round((left + right) / 2.0)) y=(round(bottom - 3.0)) { (short) tspan data-ratio=(name) { (ratio) } }
                }
            }
        } }
    }
}
