//! One trace as rows of bars, for a terminal and as SVG.

use std::collections::BTreeMap;

use cachenet_engine::trace::{Detail, Ending, Span, SpanId, Verdict, word};
use cachenet_engine::units::Duration;
use maud::html;
use serde::Serialize;

use super::{Explanation, Trace};
use crate::chart::{self, colour};
use crate::files::Table;
use crate::picture::{self, Picture};
use crate::stats::figure;

/// The way there and back over forty hops. A flood over a large tree has thousands of spans.
pub const USUAL_ROWS: usize = 125;
const COLUMNS: usize = 40;
const MAX_DEPTH: usize = 12;

/// What a stretch of a bar stands for: its word, its character and its colour.
#[derive(Clone, Copy)]
struct Fill(&'static str, char, usize);

const WAITING: Fill = Fill("waiting", '·', 7);
const QUEUE: Fill = Fill("queue", '▒', 1);
const TRANSMISSION: Fill = Fill("transmission", '█', 2);
const PROPAGATION: Fill = Fill("propagation", '─', 0);
const TROUBLE: Fill = Fill("retry or fault", '!', 3);
const WORK: Fill = Fill("search or plan", '?', 4);
const FILLS: [Fill; 6] = [WAITING, QUEUE, TRANSMISSION, PROPAGATION, TROUBLE, WORK];
/// For a terminal.
pub const KEY: &str = "· waiting  ▒ queue  █ transmission  ─ propagation  ! retry or fault  ? search or plan";

#[derive(Serialize)]
struct Row {
    depth: usize,
    span: String,
    start_ms: f64,
    duration_ms: f64,
    queue_ms: Option<f64>,
    transmission_ms: Option<f64>,
    /// One after the other, with their lengths in ms.
    #[serde(skip)]
    fills: Vec<(Fill, f64)>,
}

#[derive(Serialize)]
pub struct Waterfall {
    #[serde(skip)]
    pub title: String,
    /// Its largest parts, in words.
    #[serde(skip)]
    pub why: String,
    #[serde(skip)]
    length_ms: f64,
    spans: Vec<Row>,
    left_out: usize,
}

fn describe(span: &Span) -> String {
    let (node, name) = (&span.node, span.name());
    let text = match (&span.detail, span.fetch(), span.crossing()) {
        (_, Some(fetch), _) => format!("{name} {} at {node}: {}", fetch.name, word(&fetch.outcome)),
        (_, _, Some(crossing)) => format!("{name} {node} → {}", crossing.to),
        (Detail::Hop(hop), ..) => match (hop.cache, hop.ending) {
            (Verdict::Skipped, ending) => format!("{node}: {}", word(&ending)),
            (verdict, Ending::Cache | Ending::Relayed) => format!("{node}: {}", word(&verdict)),
            (verdict, ending) => format!("{node}: {}, {}", word(&verdict), word(&ending)),
        },
        (Detail::Retry { attempt }, ..) => format!("wait for retry {attempt}"),
        (Detail::Search { found }, ..) => {
            format!("search at {node}: {}", if *found { "found" } else { "no holder" })
        }
        (Detail::Repair { to, cause }, ..) => format!("repair at {node}: {}, so to {to}", word(cause)),
        (Detail::Degraded { from, to, delay_ns, loss_ppm }, ..) => {
            let (delay, loss) = (figure(delay_ns.millis()), figure(loss_ppm.share() * 100.0));
            format!("{from} → {to} is taken to have {delay} ms and {loss}% loss")
        }
        (Detail::Outdated { age_ns }, ..) => format!("out of date: sent {} s ago", figure(age_ns.secs())),
        (Detail::Handover { mover, from, to }, ..) => {
            format!("handover of {mover}: {} → {to}", from.as_deref().unwrap_or("no cell"))
        }
        (Detail::Fault { fault, target }, ..) => format!("{fault} {target}"),
        (Detail::Plan { version, links_down, .. }, ..) => format!("plan {version}, {links_down} links down"),
        _ => name.to_owned(),
    };
    span.error()
        .filter(|error| !text.ends_with(error))
        .map_or_else(|| text.clone(), |error| format!("{text} ({error})"))
}

fn why(trace: &Trace) -> String {
    let mut totals = BTreeMap::new();
    for part in trace.root.fetch().map(|_| Explanation::of(trace).parts).unwrap_or_default() {
        *totals.entry((part.place, part.cause)).or_insert(Duration::ZERO) += part.time;
    }
    let mut parts = Vec::from_iter(totals);
    parts.sort_by_key(|(_, time)| std::cmp::Reverse(*time));
    let words = parts
        .iter()
        .take(3)
        .map(|((place, cause), time)| format!("{} ms {} at {place}", figure(time.millis()), word(cause)));
    words.collect::<Vec<_>>().join("; ")
}

fn fills(span: &Span) -> Vec<(Fill, Duration)> {
    let whole = |fill| vec![(fill, span.duration())];
    match (&span.detail, span.crossing()) {
        (_, Some(it)) => {
            let known = it.queue_ns + it.transmission_ns + it.propagation_ns;
            let rest = Duration(span.duration().0.saturating_sub(known.0));
            vec![
                (QUEUE, it.queue_ns),
                (TRANSMISSION, it.transmission_ns),
                (PROPAGATION, it.propagation_ns),
                (WAITING, rest),
            ]
        }
        (
            Detail::Retry { .. } | Detail::Repair { .. } | Detail::Handover { .. } | Detail::Fault { .. },
            _,
        ) => whole(TROUBLE),
        (Detail::Search { .. } | Detail::Plan { .. } | Detail::Degraded { .. } | Detail::Takeover, _) => {
            whole(WORK)
        }
        _ => whole(WAITING),
    }
}

impl Waterfall {
    /// With `most` rows at most. A span whose parent was lost stands under the root.
    pub fn of(trace: &Trace, most: usize) -> Self {
        let root = &trace.root;
        let mut children: BTreeMap<SpanId, Vec<&Span>> =
            trace.all().map(|span| (span.id.span, Vec::new())).collect();
        for span in trace.spans.iter().rev() {
            let parent = span.parent.filter(|parent| children.contains_key(parent)).unwrap_or(root.id.span);
            children.entry(parent).or_default().push(span);
        }
        let (mut spans, mut next) = (Vec::new(), vec![(0, root)]);
        while let Some((depth, span)) = next.pop().filter(|_| spans.len() < most) {
            next.extend(children.remove(&span.id.span).into_iter().flatten().map(|child| (depth + 1, child)));
            spans.push(Row {
                depth,
                span: describe(span),
                start_ms: (span.start - root.start).millis(),
                duration_ms: span.duration().millis(),
                queue_ms: span.crossing().map(|it| it.queue_ns.millis()),
                transmission_ms: span.crossing().map(|it| it.transmission_ns.millis()),
                fills: fills(span).into_iter().map(|(fill, time)| (fill, time.millis())).collect(),
            });
        }
        let length_ms = trace.duration().millis();
        let title = format!("{} ms, from {:.3} s; trace {}", figure(length_ms), root.start.secs(), trace.id);
        Self { title, why: why(trace), length_ms, left_out: trace.spans.len() + 1 - spans.len(), spans }
    }

    /// Each stretch of a row's bar, from and to, as shares of the whole. What lasts longer is cut off.
    fn stretches(&self, row: &Row) -> impl Iterator<Item = (Fill, f64, f64)> {
        let share = |millis: f64| (millis / self.length_ms.max(1e-9)).min(1.0);
        row.fills.iter().scan(row.start_ms, move |start, &(fill, length)| {
            let from = std::mem::replace(start, *start + length);
            Some((fill, share(from), share(*start)))
        })
    }

    /// The names come last, where their width does not matter.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let line = |row: &Row| {
            let mut bar = [' '; COLUMNS];
            let column = |share: f64| (share * COLUMNS as f64).round() as usize;
            // However short it is, a span shows.
            let longest = row.fills.iter().max_by(|a, b| a.1.total_cmp(&b.1));
            if let (Some((fill, _)), Some((_, from, _))) = (longest, self.stretches(row).next()) {
                bar[column(from).min(COLUMNS - 1)] = fill.1;
            }
            self.stretches(row).for_each(|(fill, from, to)| bar[column(from)..column(to)].fill(fill.1));
            let (bar, indent) = (String::from_iter(bar), " ".repeat(row.depth.min(MAX_DEPTH)));
            format!("{:>9.2} ms │{bar}│ {indent}{}", row.duration_ms, row.span)
        };
        self.spans
            .iter()
            .map(line)
            .chain((self.left_out > 0).then(|| format!("and {} more spans", self.left_out)))
    }

    pub(crate) fn picture(&self, stem: &str, heading: &str) -> Picture {
        const LEFT: f64 = 430.0;
        const WIDTH: f64 = 560.0;
        const TOP: f64 = 66.0;
        const ROW: f64 = 18.0;
        let bottom = TOP + ROW * (self.spans.len() + usize::from(self.left_out > 0)) as f64;
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|it| it * 10_f64.powf((self.length_ms / 7.0).max(1e-3).log10().floor()));
        let step = step.into_iter().find(|step| step * 7.0 >= self.length_ms).unwrap_or(step[3]);
        let ticks = (0..=7).map(|it| f64::from(it) * step).filter(|&it| it <= self.length_ms);
        let at = |share: f64| picture::round(LEFT + WIDTH * share);
        let body = html! {
            text x="8" y="20" font-size="15" { (heading) }
            text x="8" y="38" fill="#555" { (self.title) }
            text x="8" y="55" { (chart::shortened(&self.why, 165)) }
            @for tick in ticks {
                @let x = at(tick / self.length_ms.max(1e-9));
                line x1=(x) x2=(x) y1=(TOP) y2=(bottom) stroke="#e4e4e4" {}
                text x=(x) y=(bottom + 16.0) text-anchor="middle" { (chart::tick(&tick)) }
            }
            text x=(at(0.5)) y=(bottom + 34.0) text-anchor="middle" { "time since the start (ms)" }
            @for (position, row) in self.spans.iter().enumerate() {
                @let (y, depth) = (TOP + ROW * position as f64, row.depth.min(MAX_DEPTH));
                text x=(8 + 8 * depth) y=(y + 13.0) { (chart::shortened(&row.span, 60 - depth * 5 / 4)) }
                @for (fill, from, to) in self.stretches(row).filter(|(_, from, to)| to > from) {
                    rect x=(at(from)) y=(y + 4.0) width=((at(to) - at(from)).max(1.0)) height="11" fill=(colour(fill.2))
                        fill-opacity=(if fill.0 == WAITING.0 { 0.4 } else { 1.0 }) {}
                }
                @if row.duration_ms == 0.0 {
                    circle cx=(at((row.start_ms / self.length_ms.max(1e-9)).min(1.0))) cy=(y + 9.5) r="2.5" {}
                }
                text x=(at(1.0) + 76.0) y=(y + 13.0) text-anchor="end" fill="#555" { (format!("{:.2} ms", row.duration_ms)) }
            }
            @if self.left_out > 0 { text x="8" y=(bottom - 5.0) fill="#555" { "and " (self.left_out) " more spans" } }
            @for (position, fill) in FILLS.iter().enumerate() {
                @let (x, y) = (8 + 130 * (position % 3), bottom + 8.0 + ROW * (position / 3) as f64);
                rect x=(x) y=(y) width="16" height="11" fill=(colour(fill.2)) fill-opacity=(if position == 0 { 0.4 } else { 1.0 }) {}
                text x=(x + 21) y=(y + 10.0) { (fill.0) }
            }
        };
        Picture::drawn(stem, (LEFT + WIDTH + 84.0, bottom + 46.0), &body, Table::of(&self.spans))
    }
}
