//! The state of an object of several chunks as it passes one node.

use std::collections::{BTreeMap, VecDeque};

use crate::content::{Chunker, Object, Payload};
use crate::forwarder::Downstream;
use crate::ids::Token;
use crate::name::Name;
use crate::packet::{Ack, Head};
use crate::telemetry::DropReason;
use crate::trace::tracer::Asker;
use crate::units::{Size, Time};

/// The most missing chunks that one Ack lists. A poll finds the rest.
pub(super) const MAX_MISSING: usize = 256;

pub(crate) struct Transfer {
    pub(super) head: Head,
    /// Of real content that is arriving.
    pub(super) version: Option<u64>,
    pub(super) chunks: u32,
    pub(super) readers: BTreeMap<Asker, Reader>,
    /// What it takes of the node's join buffer.
    pub(super) retained: Size,
    /// When its poll timer is set for.
    pub(super) poll_at: Time,
    body: Body,
}

enum Body {
    Whole(Object),
    Arriving(Inbound),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keep {
    /// A chunk goes when every reader has it, and the slowest reader sets the pace.
    Window,
    /// Every chunk stays, so that a later request can join. The fastest reader sets the pace.
    ForJoiners,
    /// Likewise, and the whole object goes into the store.
    ForStore,
}

struct Inbound {
    keep: Keep,
    window: u32,
    /// The number of the first chunk in `held`.
    base: u32,
    held: VecDeque<Option<Payload>>,
    /// Every chunk below this one has come.
    have: u32,
    /// Upstream may send the chunks below this one.
    granted: u32,
}

/// One downstream's progress.
pub(super) struct Reader {
    pub(super) to: Downstream,
    pub(super) next: u32,
    pub(super) acked: u32,
    limit: u32,
    resend: VecDeque<u32>,
    /// It is waiting for its turn on the face.
    pub(super) queued: bool,
    pub(super) poll_at: Time,
    /// Polls since the last chunk was sent, and since the last Ack came.
    pub(super) idle_polls: u32,
    pub(super) unanswered_polls: u32,
    pub(super) heard: Time,
    /// The last sign that somebody waits below: a chunk was sent, a retry came, or the window was held shut.
    pub(super) wanted: Time,
}

impl Reader {
    pub(super) fn new(to: Downstream, now: Time) -> Self {
        Self {
            to,
            next: to.first_chunk,
            acked: to.first_chunk,
            limit: to.first_chunk.saturating_add(to.window),
            resend: VecDeque::new(),
            queued: false,
            poll_at: now,
            idle_polls: 0,
            unanswered_polls: 0,
            heard: now,
            wanted: now,
        }
    }

    pub(super) fn has_work(&self, available: u32) -> bool {
        !self.resend.is_empty() || self.next < available.min(self.limit)
    }

    pub(super) fn take_chunk(&mut self, available: u32) -> Option<u32> {
        self.resend.pop_front().or_else(|| {
            self.has_work(available).then(|| {
                self.next += 1;
                self.next - 1
            })
        })
    }

    pub(super) fn on_ack(&mut self, ack: &Ack, now: Time) {
        (self.heard, self.unanswered_polls) = (now, 0);
        if self.next >= self.limit {
            self.wanted = now;
        }
        self.acked = self.acked.max(ack.have);
        self.next = self.next.max(self.acked);
        self.limit = self.limit.max(ack.limit);
        self.resend.retain(|&index| index >= self.acked);
        for &index in ack.missing.iter().take(MAX_MISSING) {
            if (self.acked..self.next).contains(&index) && !self.resend.contains(&index) {
                self.resend.push_back(index);
            }
        }
    }
}

impl Transfer {
    fn new(head: Head, chunks: u32, body: Body) -> Self {
        Self {
            head,
            version: None,
            chunks,
            readers: BTreeMap::new(),
            retained: Size(0),
            poll_at: Time::NEVER,
            body,
        }
    }

    pub(super) fn whole(head: Head, chunks: u32, object: Object) -> Self {
        Self::new(head, chunks, Body::Whole(object))
    }

    pub(super) fn arriving(
        head: Head,
        version: Option<u64>,
        chunks: u32,
        from: u32,
        window: u32,
        keep: Keep,
    ) -> Self {
        let granted = from.saturating_add(window).min(chunks);
        let inbound = Inbound { keep, window, base: from, held: VecDeque::new(), have: from, granted };
        let retained = if keep == Keep::ForJoiners { head.size } else { Size(0) };
        Self { retained, version, ..Self::new(head, chunks, Body::Arriving(inbound)) }
    }

    /// This node has become the origin, and needs nothing more from upstream.
    pub(crate) fn switch_to(&mut self, object: Object) {
        self.body = Body::Whole(object);
    }

    pub(crate) fn readers(&self) -> usize {
        self.readers.len()
    }

    pub(crate) fn downstreams(&self) -> impl Iterator<Item = Downstream> {
        self.readers.values().map(|reader| reader.to)
    }

    pub(super) fn reader(&mut self, asker: Asker) -> &mut Reader {
        self.readers.get_mut(&asker).expect("the index of readers is in step with the transfers")
    }

    fn inbound(&self) -> Option<&Inbound> {
        match &self.body {
            Body::Arriving(inbound) => Some(inbound),
            Body::Whole(_) => None,
        }
    }

    pub(crate) fn first_held(&self) -> u32 {
        self.inbound().map_or(0, |inbound| inbound.base)
    }

    /// The chunks below this one can be passed on.
    pub(crate) fn available(&self) -> u32 {
        self.inbound().map_or(self.chunks, |inbound| inbound.have)
    }

    pub(crate) fn complete(&self) -> bool {
        self.available() >= self.chunks
    }

    /// The first chunk and the window of an Interest that resumes the transfer.
    pub(crate) fn still_wanted(&self) -> (u32, u32) {
        (self.available(), self.inbound().map_or(0, |inbound| inbound.granted.saturating_sub(inbound.have)))
    }

    pub(super) fn read(&self, chunker: Chunker, name: &Name, index: u32) -> Option<Payload> {
        match &self.body {
            Body::Whole(object) => Some(chunker.read(name, object, index)),
            Body::Arriving(inbound) => inbound.held.get(index.checked_sub(inbound.base)? as usize)?.clone(),
        }
    }

    /// Takes a chunk from upstream, and returns the chunks that it shows to be lost.
    pub(super) fn accept(
        &mut self,
        index: u32,
        payload: Payload,
    ) -> Result<std::ops::Range<u32>, DropReason> {
        let Body::Arriving(inbound) = &mut self.body else { return Err(DropReason::Duplicate) };
        if index >= inbound.granted {
            return Err(DropReason::Unsolicited);
        }
        let position = index.checked_sub(inbound.base).ok_or(DropReason::Duplicate)? as usize;
        let skipped = inbound.base + inbound.held.len() as u32..index;
        if inbound.held.len() <= position {
            inbound.held.resize(position + 1, None);
        }
        if inbound.held[position].is_some() {
            return Err(DropReason::Duplicate);
        }
        inbound.held[position] = Some(payload);
        while let Some(Some(_)) = inbound.held.get((inbound.have - inbound.base) as usize) {
            inbound.have += 1;
        }
        Ok(skipped)
    }

    /// The object for the store, once it is whole.
    pub(crate) fn to_store(&self) -> Option<Object> {
        let inbound = self.inbound().filter(|inbound| inbound.keep == Keep::ForStore && self.complete())?;
        Some(Object::received(self.head.size, inbound.held.iter().flatten()))
    }

    /// Lets go of what all readers have, and moves the window on. True when upstream should be told.
    pub(super) fn slide(&mut self) -> bool {
        let Body::Arriving(inbound) = &mut self.body else { return false };
        let sent = self.readers.values().map(|reader| reader.next);
        let pace = if inbound.keep == Keep::Window {
            let acked = self.readers.values().map(|reader| reader.acked).min().unwrap_or(0);
            let base = acked.clamp(inbound.base, inbound.have);
            inbound.held.drain(..(base - inbound.base) as usize);
            inbound.base = base;
            sent.min()
        } else {
            sent.max()
        };
        let limit = pace.unwrap_or(0).min(inbound.have).saturating_add(inbound.window).min(self.chunks);
        let worth_telling = limit >= inbound.granted.saturating_add(inbound.window / 4).min(self.chunks);
        let moved = worth_telling && limit > inbound.granted;
        if moved {
            inbound.granted = limit;
        }
        moved
    }

    /// What to tell upstream, with those of `doubtful` that have not come.
    pub(super) fn ack(&self, token: Token, doubtful: std::ops::Range<u32>) -> Ack {
        let Some(inbound) = self.inbound() else {
            return Ack { token, have: self.chunks, limit: self.chunks, missing: Vec::new() };
        };
        let absent =
            |index: &u32| inbound.held.get((index - inbound.base) as usize).is_none_or(Option::is_none);
        let doubtful = doubtful.start.max(inbound.have)..doubtful.end.min(inbound.granted);
        Ack {
            token,
            have: inbound.have,
            limit: inbound.granted,
            missing: doubtful.filter(absent).take(MAX_MISSING).collect(),
        }
    }
}
