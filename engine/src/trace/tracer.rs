//! Records the spans of sampled packets. For the rest, each call here is one test.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::faces::Passage;
use crate::ids::{FaceId, Token};
use crate::packet::{Head, Source};
use crate::rng::Rng;
use crate::setup::Setup;
use crate::trace::{
    Breakage, Crossing, Detail, Ending, Hop, Span, SpanId, SpanRef, TraceContext, TraceId, Verdict,
};
use crate::units::{Duration, Time};

/// A downstream's face and token.
pub(crate) type Asker = (FaceId, Token);

/// The fields stay in this order, which has what every packet needs first.
#[repr(C)]
pub(crate) struct Tracer {
    share: f64,
    choice: Rng,
    ended: Vec<Span>,
    /// Spans that have yet to end. Those that nothing ends are swept out.
    hops: FxHashMap<Asker, Span>,
    searches: FxHashMap<Token, Span>,
    /// With when the last chunk had left.
    streams: FxHashMap<Asker, (Span, Time)>,
    name: Arc<str>,
    /// By face.
    peers: Vec<Arc<str>>,
    ids: Rng,
    lifetime: Duration,
    /// Others that join an entry may keep it, and so a hop, alive for as long as a request lasts.
    patience: Duration,
    next_sweep: Time,
    recorded: u64,
}

impl Tracer {
    /// A packet that is not sampled reads no more.
    pub(crate) const HOT_BYTES: usize = std::mem::offset_of!(Self, searches);

    pub(crate) fn new(setup: &Setup, salt: u64) -> Self {
        Self {
            share: setup.sample,
            ended: Vec::new(),
            hops: FxHashMap::default(),
            searches: FxHashMap::default(),
            streams: FxHashMap::default(),
            name: setup.name.as_str().into(),
            peers: setup.faces.iter().map(|face| face.name.as_str().into()).collect(),
            choice: Rng::new(setup.seed, &[&setup.name, "sampling"]),
            ids: Rng::new(setup.seed, &[&setup.name, "spans", &salt.to_string()]),
            lifetime: setup.transport.lifetime,
            patience: setup.transport.lifetime + setup.transport.deadline,
            next_sweep: Time::ZERO,
            recorded: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn has_ended_spans(&self) -> bool {
        !self.ended.is_empty()
    }

    pub(crate) fn take_ended(&mut self) -> std::vec::Drain<'_, Span> {
        self.ended.drain(..)
    }

    pub(crate) fn recorded(&self) -> u64 {
        self.recorded
    }

    /// The answer depends on nothing but the key, so every scheme and mode traces the same requests.
    #[inline(always)]
    pub(crate) fn samples(&self, key: u64) -> bool {
        self.share > 0.0 && self.choice.fork(key).chance(self.share)
    }

    /// For work that a strategy starts by itself.
    pub(crate) fn sample_anew(&mut self) -> Option<TraceId> {
        let key = self.ids.word();
        self.samples(key).then_some(TraceId(key))
    }

    pub(crate) fn root(&self, trace: TraceId, start: Time, detail: Detail) -> Span {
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

    pub(crate) fn child(&mut self, parent: SpanRef, start: Time, detail: Detail) -> Span {
        let id = SpanRef { span: SpanId(self.ids.word().max(1)), ..parent };
        Span { id, parent: Some(parent.span), ..self.root(parent.trace, start, detail) }
    }

    pub(crate) fn end(&mut self, span: Span, end: Time) {
        self.recorded += 1;
        self.ended.push(Span { end: end.max(span.start), ..span });
    }

    pub(crate) fn crossing(&self, passage: Passage) -> Crossing {
        Crossing {
            to: self.peer(passage.face),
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
    pub(crate) fn cross(&mut self, parent: SpanRef, passage: Passage, kind: fn(Crossing) -> Detail) {
        self.note(parent, passage.ready..passage.end(), kind(self.crossing(passage)));
    }

    pub(crate) fn note_repair(&mut self, parent: SpanRef, now: Time, face: FaceId, cause: Breakage) {
        self.note(parent, now..now, Detail::Repair { to: self.peer(face), cause });
    }

    pub(crate) fn note_handover(
        &mut self,
        parent: SpanRef,
        during: Range<Time>,
        from: Option<FaceId>,
        to: FaceId,
    ) {
        let (from, to) = (from.map(|face| self.peer(face)), self.peer(to));
        self.note(parent, during, Detail::Handover { mover: self.name.clone(), from, to });
    }

    fn peer(&self, face: FaceId) -> Arc<str> {
        self.peers.get(face.index()).cloned().unwrap_or_default()
    }

    /// A span that is over already.
    pub(crate) fn note(&mut self, parent: SpanRef, during: Range<Time>, detail: Detail) {
        let span = self.child(parent, during.start, detail);
        self.end(span, during.end);
    }

    /// Diverted Data leaves. At a node that its Interest has not passed, it makes a hop of its own.
    pub(crate) fn relay(&mut self, parent: SpanRef, passage: Passage, needs_hop: bool) {
        if needs_hop {
            let hop = Hop {
                cache: Verdict::Skipped,
                ending: Ending::Relayed,
                reason: None,
                attempt: 0,
                late_ns: Duration::ZERO,
            };
            self.note(parent, passage.ready..passage.ready, Detail::Hop(hop));
        }
        self.cross(parent, passage, Detail::Data);
    }

    fn hop(&mut self, asker: Asker) -> Option<&mut Hop> {
        if let Detail::Hop(hop) = &mut self.hops.get_mut(&asker)?.detail { Some(hop) } else { None }
    }

    /// Begins the hop of a sampled Interest, and makes that the parent of what follows from it. The
    /// Interest was due at the first time, and the node got to it at the second.
    #[cold]
    pub(crate) fn begin_hop(
        &mut self,
        asker: Asker,
        attempt: u8,
        (due, now): (Time, Time),
        context: &mut TraceContext,
    ) {
        if due >= self.next_sweep {
            self.next_sweep = due + self.patience;
            self.sweep(due, Time(due.0.saturating_sub(self.patience.0)));
        }
        let link = self.hops.get(&asker).and_then(|earlier| earlier.link);
        self.end_hop(asker, due, Ending::Superseded, None);
        let hop = Hop {
            cache: Verdict::Skipped,
            ending: Ending::Unanswered,
            reason: None,
            attempt,
            late_ns: now - due,
        };
        let span = Span { link, ..self.child(context.parent, due, Detail::Hop(hop)) };
        context.parent = span.id;
        self.hops.insert(asker, span);
    }

    #[cold]
    pub(crate) fn note_verdict(&mut self, asker: Asker, hit: bool) {
        if let Some(hop) = self.hop(asker) {
            hop.cache = if hit { Verdict::Hit } else { Verdict::Miss };
        }
    }

    pub(crate) fn note_join(&mut self, asker: Asker, joined: SpanRef) {
        if let Some(span) = self.hops.get_mut(&asker) {
            span.link = Some(joined);
        }
    }

    /// If the asker's Interest was sampled, gives the span that it came from.
    #[inline]
    pub(crate) fn end_hop(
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
        let span = self.hops.remove(&asker)?;
        let parent = span.parent.map(|parent| SpanRef { span: parent, ..span.id });
        self.end(span, now);
        parent
    }

    /// Whether the asker's Interest was sampled.
    #[inline(always)]
    pub(crate) fn awaits_answer(&self, asker: Asker) -> bool {
        !self.hops.is_empty() && self.has_hop(asker)
    }

    #[cold]
    fn has_hop(&self, asker: Asker) -> bool {
        self.hops.contains_key(&asker)
    }

    /// The answer, or its first chunk, is ready to leave.
    pub(crate) fn answer(&mut self, asker: Asker, joined: bool, head: &Head, now: Time) -> Option<SpanRef> {
        let ending = match (head.hops, head.source) {
            _ if joined => Ending::Joined,
            (0, Source::Cache) => Ending::Cache,
            (0, Source::Origin) => Ending::Origin,
            _ => Ending::Relayed,
        };
        self.end_hop(asker, now, ending, None)
    }

    /// `first` is what [`Self::answer`] gave for this chunk.
    #[inline]
    pub(crate) fn note_chunk(&mut self, asker: Asker, first: Option<SpanRef>, passage: Passage) {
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
            let span = self.child(parent, passage.end(), Detail::Stream(rest));
            self.streams.insert(asker, (span, passage.left));
        }
    }

    pub(crate) fn end_stream(&mut self, asker: Asker) {
        if let Some((span, _)) = self.streams.remove(&asker) {
            let end = span.end;
            self.end(span, end);
        }
    }

    pub(crate) fn begin_search(&mut self, ticket: Token, hop: SpanRef, now: Time) -> SpanRef {
        let span = self.child(hop, now, Detail::Search { found: false });
        self.searches.entry(ticket).or_insert(span).id
    }

    pub(crate) fn end_search(&mut self, ticket: Token, now: Time, found: bool) {
        if let Some(span) = self.searches.remove(&ticket) {
            self.end(Span { detail: Detail::Search { found }, ..span }, now);
        }
    }

    /// Ends the spans that began before `cutoff`, as a PIT entry's lifetime would have.
    pub(crate) fn sweep(&mut self, now: Time, cutoff: Time) {
        let hops = self.hops.extract_if(|_, span| span.start < cutoff).map(|(_, span)| span);
        let searches = self.searches.extract_if(|_, span| span.start < cutoff).map(|(_, span)| span);
        for span in hops.chain(searches).collect::<Vec<_>>() {
            let end = now.min(span.start + self.lifetime);
            self.end(span, end);
        }
    }
}
