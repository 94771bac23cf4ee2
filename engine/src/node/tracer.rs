//! Records the spans of sampled packets. For the rest, each call here is one test.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Node;
use super::faces::Passage;
use super::pit::Downstream;
use crate::ids::{FaceId, Token};
use crate::packet::{Head, Interest, Source};
use crate::rng::Rng;
use crate::setup::Setup;
use crate::telemetry::DropReason;
use crate::trace::{Crossing, Detail, Ending, Hop, Span, SpanId, SpanRef, TraceContext, TraceId, Verdict};
use crate::units::{Duration, Time};

/// A downstream's face and token.
pub(super) type Asker = (FaceId, Token);

pub(super) struct Tracer {
    name: Arc<str>,
    /// By face.
    peers: Vec<Arc<str>>,
    share: f64,
    choice: Rng,
    ids: Rng,
    /// Spans that have yet to end. Those that nothing ends are swept out.
    hops: FxHashMap<Asker, Span>,
    searches: FxHashMap<Token, Span>,
    /// With when the last chunk had left.
    streams: FxHashMap<Asker, (Span, Time)>,
    lifetime: Duration,
    next_sweep: Time,
    pub(super) ended: Vec<Span>,
    pub(super) recorded: u64,
}

impl Tracer {
    pub(super) fn new(setup: &Setup, salt: u64) -> Self {
        Self {
            name: setup.name.as_str().into(),
            peers: setup.faces.iter().map(|face| face.name.as_str().into()).collect(),
            share: setup.sample,
            choice: Rng::new(setup.seed, &[&setup.name, "sampling"]),
            ids: Rng::new(setup.seed, &[&setup.name, "spans", &salt.to_string()]),
            hops: FxHashMap::default(),
            searches: FxHashMap::default(),
            streams: FxHashMap::default(),
            lifetime: setup.transport.lifetime,
            next_sweep: Time::ZERO,
            ended: Vec::new(),
            recorded: 0,
        }
    }

    /// The answer depends on nothing but the key, so every scheme and mode traces the same requests.
    pub(super) fn samples(&self, key: u64) -> bool {
        self.choice.fork(key).chance(self.share)
    }

    /// For work that a strategy starts by itself.
    pub(super) fn sample_anew(&mut self) -> Option<TraceId> {
        let key = self.ids.word();
        self.samples(key).then_some(TraceId(key))
    }

    pub(super) fn root(&self, trace: TraceId, start: Time, detail: Detail) -> Span {
        Span {
            id: trace.root(),
            parent: None,
            link: None,
            node: self.name.clone(),
            start,
            end: start,
            detail,
        }
    }

    pub(super) fn child(&mut self, parent: SpanRef, start: Time, detail: Detail) -> Span {
        let id = SpanRef { span: SpanId(self.ids.word().max(1)), ..parent };
        Span { id, parent: Some(parent.span), ..self.root(parent.trace, start, detail) }
    }

    pub(super) fn end(&mut self, record: Span, end: Time) {
        self.recorded += 1;
        self.ended.push(Span { end: end.max(record.start), ..record });
    }

    pub(super) fn crossing(&self, passage: &Passage) -> Crossing {
        Crossing {
            to: self.peers.get(passage.face.index()).cloned().unwrap_or_default(),
            label: None,
            packets: 1,
            bytes: passage.size,
            queue_ns: passage.start - passage.ready,
            transmission_ns: passage.left - passage.start,
            propagation_ns: passage.end() - passage.left,
            lost: passage.arrival.err().map(|reason| reason.name().to_owned()),
        }
    }

    #[cold]
    pub(super) fn cross(&mut self, parent: SpanRef, passage: &Passage, kind: fn(Crossing) -> Detail) {
        let record = self.child(parent, passage.ready, kind(self.crossing(passage)));
        self.end(record, passage.end());
    }

    fn hop(&mut self, asker: Asker) -> Option<&mut Hop> {
        if let Detail::Hop(hop) = &mut self.hops.get_mut(&asker)?.detail { Some(hop) } else { None }
    }

    pub(super) fn note_verdict(&mut self, asker: Asker, hit: bool) {
        self.hop(asker)
            .into_iter()
            .for_each(|hop| hop.cache = if hit { Verdict::Hit } else { Verdict::Miss });
    }

    pub(super) fn note_join(&mut self, asker: Asker, joined: SpanRef) {
        self.hops.get_mut(&asker).into_iter().for_each(|record| record.link = Some(joined));
    }

    /// If the asker's Interest was sampled, gives the span that it came from.
    #[inline]
    pub(super) fn end_hop(
        &mut self,
        asker: Asker,
        now: Time,
        ending: Ending,
        reason: Option<&str>,
    ) -> Option<SpanRef> {
        if self.hops.is_empty() { None } else { self.end_sampled_hop(asker, now, ending, reason) }
    }

    #[cold]
    fn end_sampled_hop(
        &mut self,
        asker: Asker,
        now: Time,
        ending: Ending,
        reason: Option<&str>,
    ) -> Option<SpanRef> {
        let hop = self.hop(asker)?;
        (hop.ending, hop.reason) = (ending, reason.map(str::to_owned));
        let record = self.hops.remove(&asker)?;
        let parent = record.parent.map(|span| SpanRef { span, ..record.id });
        self.end(record, now);
        parent
    }

    /// The answer, or its first chunk, is ready to leave.
    #[inline]
    pub(super) fn answer(&mut self, to: Downstream, head: Head, now: Time) -> Option<SpanRef> {
        let ending = match (head.hops, head.source) {
            _ if to.joined => Ending::Joined,
            (0, Source::Cache) => Ending::Cache,
            (0, Source::Origin) => Ending::Origin,
            _ => Ending::Relayed,
        };
        self.end_hop((to.face, to.token), now, ending, None)
    }

    /// `first` is what [`Self::answer`] gave for this chunk.
    #[inline]
    pub(super) fn note_chunk(&mut self, asker: Asker, first: Option<SpanRef>, passage: &Passage) {
        if first.is_none() && self.streams.is_empty() {
            return;
        }
        if let Some((Span { end, detail: Detail::Stream(stream), .. }, left)) = self.streams.get_mut(&asker) {
            stream.packets += 1;
            stream.bytes += passage.size;
            stream.queue_ns += passage.start - passage.ready.max(*left);
            stream.transmission_ns += passage.left - passage.start;
            if let Err(reason) = passage.arrival {
                stream.lost = Some(reason.name().to_owned());
            }
            (*end, *left) = (passage.end(), passage.left);
        } else if let Some(parent) = first {
            self.cross(parent, passage, Detail::Data);
            let rest = Crossing { to: self.crossing(passage).to, ..Crossing::default() };
            let record = self.child(parent, passage.end(), Detail::Stream(rest));
            self.streams.insert(asker, (record, passage.left));
        }
    }

    pub(super) fn end_stream(&mut self, asker: Asker) {
        if let Some((record, _)) = self.streams.remove(&asker) {
            let end = record.end;
            self.end(record, end);
        }
    }

    pub(super) fn begin_search(&mut self, ticket: Token, hop: SpanRef, now: Time) -> SpanRef {
        let record = self.child(hop, now, Detail::Search { found: false });
        self.searches.entry(ticket).or_insert(record).id
    }

    pub(super) fn end_search(&mut self, ticket: Token, now: Time, found: bool) {
        if let Some(record) = self.searches.remove(&ticket) {
            self.end(Span { detail: Detail::Search { found }, ..record }, now);
        }
    }

    /// Ends the spans that began before `cutoff`, as a PIT entry's lifetime would have.
    pub(super) fn sweep(&mut self, now: Time, cutoff: Time) {
        let hops = self.hops.extract_if(|_, record| record.start < cutoff).map(|(_, record)| record);
        let searches = self.searches.extract_if(|_, record| record.start < cutoff).map(|(_, record)| record);
        for record in hops.chain(searches).collect::<Vec<_>>() {
            let end = now.min(record.start + self.lifetime);
            self.end(record, end);
        }
    }
}

impl Node {
    /// Begins the hop of a sampled Interest, and makes that the parent of what follows from it.
    #[cold]
    pub(super) fn trace_arrival(&mut self, asker: Asker, attempt: u8, context: &mut TraceContext) {
        let (now, late_ns, tracer) = (self.ready(), self.debt, &mut self.tracer);
        if now >= tracer.next_sweep {
            // Others that join an entry may keep it, and so a hop, alive for as long as a request lasts.
            let patience = self.transport.lifetime + self.transport.deadline;
            tracer.next_sweep = now + patience;
            tracer.sweep(now, Time(now.0.saturating_sub(patience.0)));
        }
        let link = tracer.hops.get(&asker).and_then(|earlier| earlier.link);
        tracer.end_hop(asker, now, Ending::Superseded, None);
        let hop = Hop { cache: Verdict::Skipped, ending: Ending::Unanswered, reason: None, attempt, late_ns };
        let record = Span { link, ..tracer.child(context.parent, now, Detail::Hop(hop)) };
        context.parent = record.id;
        tracer.hops.insert(asker, record);
    }

    /// Drops an Interest that has come.
    pub(super) fn refuse(&mut self, asker: Asker, reason: DropReason) {
        self.cx.count_drop(reason);
        self.tracer.end_hop(asker, self.ready(), Ending::Dropped, Some(reason.name()));
    }

    /// The spans that have ended since the last call.
    pub fn spans(&mut self) -> std::vec::Drain<'_, Span> {
        self.tracer.ended.drain(..)
    }
}

/// The span that an Interest is under, if it is sampled.
pub(super) fn span_of(interest: &Interest) -> Option<SpanRef> {
    interest.trace.as_ref().map(|context| context.parent)
}
