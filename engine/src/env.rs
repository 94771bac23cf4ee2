//! What all parts of a node share: the time, the run's constants, and where things are recorded.

use std::collections::BTreeMap;
use std::mem::offset_of;
use std::sync::Arc;

use crate::catalog::Catalog;
use crate::content::Chunker;
use crate::ids::{FaceId, NodeId};
use crate::memory::{prefetch, prefetch_start};
use crate::packet::{Interest, Purpose};
use crate::rng::Rng;
use crate::setup::{Period, Setup, Transport};
use crate::telemetry::{DropReason, NodeCounters};
use crate::timers::Timers;
use crate::trace::Ending;
use crate::trace::tracer::{Asker, Tracer};
use crate::units::{Duration, Time};

/// Lateness beyond this is not made up for: a node that was stalled is not given the time back.
const MAX_LATENESS: Duration = Duration::from_millis(10);

/// The fields stay in this order, which has what every packet needs first.
#[repr(C)]
pub struct Env {
    pub(crate) now: Time,
    /// When what is being sent was ready, for the link model. See [`Self::set_due`].
    pub(crate) ready: Time,
    pub(crate) period: Period,
    pub(crate) me: NodeId,
    /// Some part has put work off until the present call's end.
    pub(crate) deferred: bool,
    /// See [`Node::take_news`](crate::Node::take_news).
    pub(crate) news: bool,
    pub(crate) stopped: bool,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) chunker: Chunker,
    pub(crate) transport: Transport,
    pub(crate) nonces: Rng,
    pub(crate) counters: NodeCounters,
    pub(crate) timers: Timers,
    pub(crate) tracer: Tracer,
    pub(crate) drops: BTreeMap<DropReason, u64>,
}

impl Env {
    pub(crate) fn new(setup: &Setup, real_bytes: bool) -> Self {
        let salt = setup.rebirth.as_ref().map_or(0, |rebirth| rebirth.salt);
        Self {
            now: Time::ZERO,
            ready: Time::ZERO,
            period: setup.period,
            me: setup.id,
            deferred: false,
            news: true,
            stopped: false,
            catalog: setup.catalog.clone(),
            chunker: Chunker::new(setup.transport.chunk, real_bytes, setup.catalog.ages()),
            transport: setup.transport,
            nonces: Rng::new(setup.seed, &[&setup.name, "nonces", &salt.to_string()]),
            counters: NodeCounters::default(),
            timers: Timers::default(),
            tracer: Tracer::new(setup, salt),
            drops: BTreeMap::new(),
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        prefetch_start(self, offset_of!(Self, tracer) + Tracer::HOT_BYTES);
    }

    /// What a wake-up reads that finds nothing to do.
    #[inline(always)]
    pub(crate) fn prefetch_timers(&self) {
        prefetch(&self.now);
        prefetch_start(&self.timers, size_of::<Timers>() + Tracer::HOT_BYTES);
    }

    #[inline(always)]
    pub(crate) fn set_time(&mut self, now: Time) {
        (self.now, self.ready) = (now, now);
    }

    /// What is sent because of a late packet or request counts as sent when that was due, so that
    /// the next link's delay makes up for the lateness. Latency is still taken from the clock.
    #[inline(always)]
    pub(crate) fn set_due(&mut self, due: Time) {
        if due < self.now {
            self.ready = due.max(Time(self.now.0.saturating_sub(MAX_LATENESS.0)));
        }
    }

    /// Whether the warm-up is over at that time.
    #[inline(always)]
    pub(crate) fn measures(&self, time: Time) -> bool {
        time >= self.period.start
    }

    /// The content store was asked for an Interest that came on this face.
    #[inline(always)]
    pub(crate) fn note_lookup(&mut self, face: FaceId, interest: &Interest, hit: bool) {
        if interest.purpose == Purpose::Measured {
            *if hit { &mut self.counters.hits } else { &mut self.counters.misses } += 1;
        }
        if interest.span().is_some() {
            self.tracer.note_verdict((face, interest.token), hit);
        }
    }

    #[cold]
    pub(crate) fn count_drop(&mut self, reason: DropReason) {
        *self.drops.entry(reason).or_default() += 1;
    }

    /// Drops an Interest that has come.
    #[cold]
    pub(crate) fn refuse(&mut self, asker: Asker, reason: DropReason) {
        self.count_drop(reason);
        self.tracer.end_hop(asker, self.ready, Ending::Dropped, Some(reason.name()));
    }
}
