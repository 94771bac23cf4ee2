//! Hands each client its share of its class's trace.

use std::collections::btree_map::Entry as Slot;
use std::collections::{BTreeMap, VecDeque};

use cachenet_engine::ids::{ClassId, NodeId};
use cachenet_engine::rng::Rng;
use cachenet_engine::units::Duration;
use cachenet_engine::workload::TraceRequest;

use super::{Requests, Trace};
use crate::{Error, Result, Scenario};

/// How many requests a client is handed at once.
const BATCH: usize = 4096;
/// The most that is kept for the clients of a class that have not asked yet.
const MAX_DEALT: usize = 1 << 20;

/// One pass over a file.
struct Pass {
    requests: Requests,
    read: u64,
    /// With their sum so far.
    gaps: Option<(Rng, Duration)>,
}

impl Pass {
    fn new(trace: &Trace) -> Result<Self> {
        let gaps = trace.gaps.clone().map(|gaps| (gaps, Duration::ZERO));
        Ok(Self { requests: trace.file.requests()?, read: 0, gaps })
    }

    /// The next request, if `wanted` by the client whose place comes with it.
    fn next(
        &mut self,
        scenario: &Scenario,
        trace: &Trace,
        wanted: impl FnOnce(usize) -> bool,
    ) -> Result<Option<(usize, TraceRequest)>> {
        let changed =
            || Error::new(trace.file.path.display(), "the trace has become shorter since the run began");
        let (entry, mut time) = self.requests.next_request()?.ok_or_else(changed)?;
        if let Some((gaps, sum)) = &mut self.gaps {
            time = *sum + Duration::from_secs_f64(gaps.exponential());
            *sum = time;
        }
        let (place, next_use) = (entry.place(self.read, trace.shares.len()), trace.next_use(self.read));
        self.read += 1;
        Ok(wanted(place).then(|| {
            (
                place,
                TraceRequest { name: scenario.sizes.name(&scenario.catalog, &entry.name), next_use, time },
            )
        }))
    }
}

#[derive(Default)]
struct Hand {
    /// How many of the client's requests have been read, and the last of them.
    read: u64,
    ahead: VecDeque<TraceRequest>,
    /// For a client that has gone back, or is far ahead of the others.
    own_pass: Option<Pass>,
}

/// The clients of a class share one pass for as long as they keep together.
struct Deal {
    pass: Pass,
    hands: Vec<Hand>,
    dealt: usize,
}

#[derive(Default)]
pub struct Feeder(BTreeMap<ClassId, Deal>);

impl Feeder {
    /// The client's requests from its `offset`th on, some thousands at most. Empty at the end.
    pub fn batch(
        &mut self,
        scenario: &Scenario,
        node: NodeId,
        id: ClassId,
        offset: u64,
    ) -> Result<Vec<TraceRequest>> {
        let Some(class) = scenario.classes.get(id.index()) else { return Ok(Vec::new()) };
        let place = class.clients.binary_search_by_key(&node, |(at, _)| *at);
        let (Some(trace), Ok(place)) = (&class.trace, place) else { return Ok(Vec::new()) };
        let until = trace.shares[place].min(offset.saturating_add(BATCH as u64));
        if offset >= until {
            return Ok(Vec::new());
        }
        let deal = match self.0.entry(id) {
            Slot::Occupied(slot) => slot.into_mut(),
            Slot::Vacant(slot) => slot.insert(Deal {
                pass: Pass::new(trace)?,
                hands: trace.shares.iter().map(|_| Hand::default()).collect(),
                dealt: 0,
            }),
        };
        match deal.share(scenario, trace, place, offset..until)? {
            batch if batch.is_empty() => deal.read_alone(scenario, trace, place, offset..until),
            batch => Ok(batch),
        }
    }
}

impl Deal {
    /// Empty if the shared pass cannot serve this client.
    fn share(
        &mut self,
        scenario: &Scenario,
        trace: &Trace,
        place: usize,
        wanted: std::ops::Range<u64>,
    ) -> Result<Vec<TraceRequest>> {
        let first = |hand: &Hand| hand.read - hand.ahead.len() as u64;
        if self.hands[place].own_pass.is_some() || wanted.start < first(&self.hands[place]) {
            return Ok(Vec::new());
        }
        while self.hands[place].read < wanted.end && self.dealt < MAX_DEALT {
            if let Some((owner, request)) =
                self.pass.next(scenario, trace, |owner| self.hands[owner].own_pass.is_none())?
            {
                self.hands[owner].ahead.push_back(request);
                self.hands[owner].read += 1;
                self.dealt += 1;
            }
        }
        let hand = &mut self.hands[place];
        let [skipped, taken] =
            [wanted.start, wanted.end].map(|offset| ((offset - first(hand)) as usize).min(hand.ahead.len()));
        self.dealt -= taken;
        Ok(hand.ahead.drain(..taken).skip(skipped).collect())
    }

    fn read_alone(
        &mut self,
        scenario: &Scenario,
        trace: &Trace,
        place: usize,
        wanted: std::ops::Range<u64>,
    ) -> Result<Vec<TraceRequest>> {
        let hand = &mut self.hands[place];
        self.dealt -= std::mem::take(&mut hand.ahead).len();
        let mut pass = match hand.own_pass.take().filter(|_| hand.read <= wanted.start) {
            Some(pass) => pass,
            None => {
                hand.read = 0;
                Pass::new(trace)?
            }
        };
        let mut batch = Vec::new();
        while hand.read < wanted.end {
            if let Some((_, request)) = pass.next(scenario, trace, |owner| owner == place)? {
                batch.extend((hand.read >= wanted.start).then_some(request));
                hand.read += 1;
            }
        }
        hand.own_pass = Some(pass);
        Ok(batch)
    }
}
