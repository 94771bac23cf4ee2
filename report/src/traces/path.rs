//! One request's latency in parts: the way of its answer is followed back to where that was found,
//! and from there the way of the Interest that found it. What happened beside that way costs nothing.

use std::sync::Arc;

use cachenet_engine::trace::{Crossing, Detail, Ending, Span};
use cachenet_engine::units::{Duration, Time};
use serde::Serialize;

use super::Trace;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Propagation,
    Transmission,
    Queue,
    Retry,
    /// Until a moving node could ask again from its new cell.
    Handover,
    /// Waiting for the answer to another request.
    Joined,
    Search,
    /// Waiting for the folder or the server behind an origin.
    Origin,
    /// What no span accounts for: a process that was late or paused, or spans that were lost.
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// Both directions, by its ends in order.
    Link(Arc<str>, Arc<str>),
    Node(Arc<str>),
}

impl Place {
    /// The link of a crossing, and the node of any other span.
    fn of(span: &Span) -> Self {
        match span.crossing() {
            Some(Crossing { to, .. }) => {
                Self::Link(span.node.clone().min(to.clone()), span.node.clone().max(to.clone()))
            }
            None => Self::Node(span.node.clone()),
        }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Link(a, b) => write!(formatter, "link {a} – {b}"),
            Self::Node(node) => write!(formatter, "node {node}"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Part {
    pub place: Place,
    pub cause: Cause,
    pub time: Duration,
}

pub struct Explanation<'a> {
    pub trace: &'a Trace,
    pub parts: Vec<Part>,
    /// The nodes that the answered Interest passed, from the client's on.
    pub path: Vec<Arc<str>>,
}

fn ending(span: &Span) -> Option<Ending> {
    span.hop().map(|hop| hop.ending)
}

fn is_lost(span: &Span) -> bool {
    span.crossing().is_some_and(|crossing| crossing.lost.is_some())
}

fn leads_to(span: &Span, node: &str) -> bool {
    span.crossing().is_some_and(|crossing| *crossing.to == *node)
}

impl<'a> Explanation<'a> {
    pub fn of(trace: &'a Trace) -> Self {
        let (root, mut this) = (&trace.root, Self { trace, parts: Vec::new(), path: Vec::new() });
        let answered = |span: &&Span| {
            span.parent == Some(root.id.span)
                && matches!(
                    ending(span),
                    Some(Ending::Cache | Ending::Origin | Ending::Relayed | Ending::Joined)
                )
        };
        match trace.spans.iter().filter(answered).min_by_key(|hop| hop.end) {
            Some(first) => {
                let source = this.follow_data(first);
                this.follow_interest(source);
                this.add_rest(first.end);
            }
            None => this.add(this.culprit(root.end), Cause::Retry, root.duration()),
        }
        this.path.reverse();
        this
    }

    pub fn latency(&self) -> Duration {
        self.trace.root.duration()
    }

    /// The sum of the parts that spans account for.
    pub fn explained(&self) -> Duration {
        self.parts
            .iter()
            .filter(|part| part.cause != Cause::Other)
            .fold(Duration::ZERO, |sum, part| sum + part.time)
    }

    fn add(&mut self, place: Place, cause: Cause, time: Duration) {
        self.parts.extend((time > Duration::ZERO).then_some(Part { place, cause, time }));
    }

    /// Adds a packet's time on a link, and the time from there until the `next` node got to it.
    fn add_crossing(&mut self, span: &Span, next: &Span, handled: Time) {
        let Some(crossing) = span.crossing() else { return };
        self.add(Place::of(span), Cause::Queue, crossing.queue_ns);
        self.add(Place::of(span), Cause::Transmission, crossing.transmission_ns);
        self.add(Place::of(span), Cause::Propagation, crossing.propagation_ns);
        // A first chunk that was lost came again among the rest.
        let (place, cause) = if is_lost(span) { (span, Cause::Retry) } else { (next, Cause::Other) };
        self.add(Place::of(place), cause, handled - span.end);
    }

    /// Adds the time that an Interest spent in a node, of which what was no search has the given cause.
    fn add_stay(&mut self, hop: &Span, until: Time, cause: Cause) {
        let is_search = |span: &&Span| matches!(span.detail, Detail::Search { .. }) && span.node == hop.node;
        let overlap = |search: &Span| search.end.min(until) - search.start.max(hop.start);
        let searched = self.trace.spans.iter().filter(is_search).map(overlap).max().unwrap_or(Duration::ZERO);
        self.add(Place::of(hop), Cause::Search, searched);
        let time = until - (hop.start + searched);
        if cause == Cause::Retry {
            self.add_retry(until, time)
        } else {
            self.add(Place::of(hop), cause, time)
        }
    }

    /// Adds the time that went by until an Interest was sent again. All before a handover's end is that one's.
    fn add_retry(&mut self, until: Time, time: Duration) {
        let handovers = self.trace.spans.iter().filter(|span| matches!(span.detail, Detail::Handover { .. }));
        let since = handovers.filter(|span| span.end <= until).map(|span| until - span.end).min();
        let after = since.map_or(time, |since| since.min(time));
        self.add(Place::of(&self.trace.root), Cause::Handover, Duration(time.0 - after.0));
        self.add(self.culprit(until), Cause::Retry, after);
    }

    /// Gives the hop where the answer's way began, as far as it is known.
    fn follow_data(&mut self, mut hop: &'a Span) -> &'a Span {
        let mut spans: Vec<&'a Span> = self.trace.spans.iter().collect();
        while ending(hop) == Some(Ending::Relayed) {
            // Clocks differ a little between hosts, so it is the nearest in time and not the last before.
            let brought = |span: &&Span| matches!(span.detail, Detail::Data(_)) && leads_to(span, &hop.node);
            let data = spans
                .iter()
                .copied()
                .filter(brought)
                .min_by_key(|data| (is_lost(data), data.end.0.abs_diff(hop.end.0)));
            let Some(data) = data else { break };
            let sent = |span: &&Span| {
                span.hop().is_some()
                    && (&span.node, span.parent, span.end) == (&data.node, data.parent, data.start)
            };
            let Some(sender) = spans.iter().copied().find(sent) else { break };
            spans.retain(|span| span.id != data.id);
            self.add_crossing(data, hop, hop.end);
            hop = sender;
        }
        let cause = match ending(hop) {
            Some(Ending::Joined) => Cause::Joined,
            Some(Ending::Origin) => Cause::Origin,
            _ => Cause::Other,
        };
        self.add_stay(hop, hop.end, cause);
        hop
    }

    fn follow_interest(&mut self, mut hop: &'a Span) {
        let trace = self.trace;
        // The bound is for a file whose parents go in a circle.
        for _ in &trace.spans {
            self.path.push(hop.node.clone());
            let sent = || {
                trace
                    .spans
                    .iter()
                    .filter(|it| matches!(it.detail, Detail::Interest(_)) && it.parent == hop.parent)
            };
            let arrived = sent().filter(|span| leads_to(span, &hop.node) && !is_lost(span));
            let interest = arrived.min_by_key(|span| span.end.0.abs_diff(hop.start.0));
            let Some((interest, below)) = interest.zip(trace.find(hop.parent)) else { break };
            self.add_crossing(interest, hop, hop.start);
            let again = sent().any(|earlier| earlier.start < interest.start);
            self.add_stay(below, interest.start, if again { Cause::Retry } else { Cause::Other });
            hop = below;
        }
        let before = hop.start - trace.root.start;
        match hop.hop() {
            Some(first) if first.attempt > 0 => self.add_retry(hop.start, before),
            _ => self.add(Place::of(hop), Cause::Other, before),
        }
    }

    /// Adds the time from an object's first chunk to its last. The links carry chunks side by side,
    /// so that is the time of the slowest.
    fn add_rest(&mut self, first_chunk: Time) {
        let (root, spans) = (&self.trace.root, &self.trace.spans);
        let streams = spans.iter().filter_map(|span| match &span.detail {
            Detail::Stream(stream) => Some((span, stream)),
            _ => None,
        });
        let mut rest = root.end - first_chunk;
        if let Some((span, stream)) =
            streams.max_by_key(|(_, stream)| stream.queue_ns + stream.transmission_ns)
        {
            for (cause, time) in
                [(Cause::Transmission, stream.transmission_ns), (Cause::Queue, stream.queue_ns)]
            {
                self.add(Place::of(span), cause, time.min(rest));
                rest = Duration(rest.0.saturating_sub(time.0));
            }
        }
        let mishap = |span: &Span| {
            span.end > first_chunk && (is_lost(span) || matches!(span.detail, Detail::Interest(_)))
        };
        if spans.iter().any(mishap) {
            self.add(self.culprit(root.end), Cause::Retry, rest);
        } else {
            self.add(Place::of(root), Cause::Other, rest);
        }
    }

    /// Where the last thing went wrong before `time`.
    fn culprit(&self, time: Time) -> Place {
        let spans = &self.trace.spans;
        let fault = |span: &Span| match &span.detail {
            _ if is_lost(span) => Some(Place::of(span)),
            Detail::Interest(Crossing { to, .. }) => {
                let heard =
                    spans.iter().any(|it| it.hop().is_some() && it.parent == span.parent && it.node == *to);
                (!heard).then(|| Place::Node(to.clone()))
            }
            // A Nack is passed down, and the fault is with the node that had none from above.
            Detail::Hop(hop) if hop.reason.as_ref().is_some_and(|reason| reason != "diverted") => {
                let passed_on = spans
                    .iter()
                    .any(|it| matches!(it.detail, Detail::Nack(_)) && it.parent == Some(span.id.span));
                (!passed_on).then(|| Place::of(span))
            }
            Detail::Hop(_) if span.link.is_some() && ending(span) != Some(Ending::Joined) => {
                Some(Place::of(span))
            }
            _ => None,
        };
        let last = spans.iter().filter(|span| span.start < time).rev().find_map(fault);
        last.unwrap_or_else(|| Place::of(&self.trace.root))
    }
}
