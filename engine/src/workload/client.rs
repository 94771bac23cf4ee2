//! A client's schedule: when its next request is due, and what it is for.

use std::collections::VecDeque;
use std::ops::Range;

use super::demand::Drawer;
use super::shot_noise::Shots;
use super::{Arrivals, ClientSetup, Outliers, Phase, Rankings, Spread, TraceRequest};
use crate::agenda::Agenda;
use crate::catalog::Catalog;
use crate::name::Name;
use crate::rng::Rng;
use crate::setup::Setup;
use crate::units::{Duration, Time};

/// A client asks for more of its trace when it has fewer requests than this in hand.
const TRACE_LOW_WATER: usize = 8192;
/// A hit at the client's own node takes no virtual time, and a closed loop must still advance.
const MIN_THINK: Duration = Duration::from_micros(1);

/// A request to be issued.
#[derive(Default)]
pub(crate) struct Order {
    pub(crate) name: Name,
    pub(crate) next_use: u64,
    /// From 0, for generated requests.
    pub(crate) rank: Option<u64>,
    /// Latency counts from here, also when the node gets to the request late.
    pub(crate) due: Time,
}

impl Order {
    pub(crate) fn unranked(name: Name, due: Time) -> Self {
        Self { name, next_use: u64::MAX, rank: None, due }
    }
}

#[repr(C)]
pub(crate) struct Client {
    /// Requests so far, over all lives of the node.
    pub(crate) issued: u64,
    stop: Time,
    /// In a closed loop.
    think: Option<Duration>,
    trace: Option<Box<Trace>>,
    /// Separate streams, so that the names asked for do not depend on how requests arrive.
    gaps: Rng,
    names: Rng,
    /// Of the present phase, unless it plays a trace.
    drawer: Option<Drawer>,
    phase: PresentPhase,
    /// When requests are due: one entry in an open loop, one per idle user in a closed one.
    due: Agenda<Time>,
    pub(crate) setup: ClientSetup,
    /// When the node was restarted.
    awake_since: Time,
    /// By phase.
    drawers: Box<[Drawer]>,
}

/// The phase that was looked up last.
#[repr(C)]
struct PresentPhase {
    number: usize,
    during: Range<Time>,
    /// When the first later phase with other arrivals begins.
    next_pace: Time,
    arrivals: Arrivals,
}

impl PresentPhase {
    #[cold]
    fn at(time: Time, phases: &[Phase]) -> Self {
        let number = phases.partition_point(|phase| phase.from <= time).saturating_sub(1);
        let (Phase { from, arrivals, .. }, later) = (&phases[number], &phases[number + 1..]);
        let start_of = |phase: Option<&Phase>| phase.map_or(Time::NEVER, |phase| phase.from);
        let next_pace = start_of(later.iter().find(|later| later.arrivals != *arrivals));
        Self { number, during: *from..start_of(later.first()), next_pace, arrivals: *arrivals }
    }
}

#[derive(Default)]
struct Trace {
    ahead: VecDeque<TraceRequest>,
    ended: bool,
    /// Where it comes from, if it is not fed.
    shots: Option<Shots>,
}

impl Client {
    pub(crate) fn new(setup: &ClientSetup, node: &Setup) -> Self {
        let demands = setup.phases.iter().filter_map(|phase| phase.demand.as_ref());
        let drawers: Box<[_]> =
            demands.filter_map(|demand| Drawer::new(demand, &node.catalog, &node.rankings)).collect();
        let phase = PresentPhase::at(Time::ZERO, &setup.phases);
        let names = Rng::new(node.seed, &[&node.name, &setup.name, "names"]);
        let shots = setup
            .shot_noise
            .as_ref()
            .zip(setup.phases.first())
            .map(|((model, rate), phase)| Shots::new(model, *rate, phase.from, node.seed, names.clone()));
        let mut client = Self {
            stop: setup.stop.min(node.period.end),
            think: None,
            drawer: drawers.get(phase.number).cloned(),
            phase,
            gaps: Rng::new(node.seed, &[&node.name, &setup.name, "gaps"]),
            names,
            due: Agenda::default(),
            trace: drawers.is_empty().then(|| Box::new(Trace { shots, ..Trace::default() })),
            drawers,
            awake_since: Time::ZERO,
            issued: node
                .rebirth
                .as_ref()
                .and_then(|rebirth| rebirth.issued.get(&setup.class))
                .copied()
                .unwrap_or(0),
            setup: setup.clone(),
        };
        if let Some(first) = client.setup.phases.first() {
            let start = first.from;
            match first.arrivals {
                Arrivals::Closed { concurrency, think } => {
                    client.think = Some(think.max(MIN_THINK));
                    (0..concurrency).for_each(|_| client.due.push(start));
                }
                _ => client.schedule_first(start),
            }
        }
        client.follow_timestamps();
        client
    }

    #[inline(always)]
    fn enter_phase_at(&mut self, time: Time) {
        if !self.phase.during.contains(&time) {
            self.change_phase(time);
        }
    }

    #[cold]
    fn change_phase(&mut self, time: Time) {
        self.phase = PresentPhase::at(time, &self.setup.phases);
        self.drawer = self.drawers.get(self.phase.number).cloned();
    }

    /// Finds the open loop's next arrival after `from`, which is in the present phase. One that would fall
    /// in a phase with other arrivals is drawn again there.
    #[inline(always)]
    fn schedule(&mut self, from: Time, first: bool) {
        let gap = match self.phase.arrivals {
            Arrivals::Poisson { per_second } if per_second > 0.0 => {
                Duration::from_secs_f64(self.gaps.exponential() / per_second)
            }
            Arrivals::Poisson { .. } => Duration(u64::MAX),
            Arrivals::Interval { gap, spread, outliers, .. } if !first => {
                self.draw_interval(gap, spread, outliers)
            }
            Arrivals::Interval { gap, stagger: true, .. } => Duration(self.gaps.below(gap.0)),
            Arrivals::Interval { .. } => Duration::ZERO,
            Arrivals::Closed { .. } | Arrivals::Recorded { .. } => return,
        };
        if from + gap < self.phase.next_pace || self.phase.next_pace == Time::NEVER {
            self.due.push(from + gap);
        } else {
            self.schedule_first(self.phase.next_pace);
        }
    }

    #[cold]
    fn schedule_first(&mut self, from: Time) {
        self.enter_phase_at(from);
        self.schedule(from, true);
    }

    #[inline(never)]
    fn draw_interval(&mut self, gap: Duration, spread: Spread, outliers: Option<Outliers>) -> Duration {
        match outliers.filter(|outliers| self.gaps.chance(outliers.share)) {
            Some(outliers) => outliers.gap,
            None => spread.draw(gap, &mut self.gaps),
        }
    }

    /// When the next request is due; [`Time::NEVER`] if that is not known or there is none.
    #[inline(always)]
    pub(crate) fn next_due(&self) -> Time {
        let starved = self.trace.as_ref().is_some_and(|trace| trace.ahead.is_empty());
        self.due.first().copied().filter(|&due| due < self.stop && !starved).unwrap_or(Time::NEVER)
    }

    #[inline(always)]
    pub(crate) fn plays_trace(&self) -> bool {
        self.trace.is_some()
    }

    /// What its next generated request will be for, unless the phase changes before.
    #[inline(always)]
    pub(crate) fn guess_name(&self, catalog: &Catalog, rankings: &Rankings) -> Option<Name> {
        let (name, _) =
            self.drawer.as_ref()?.draw(*self.due.first()?, &mut self.names.clone(), catalog, rankings)?;
        Some(name)
    }

    /// Takes the request that is due.
    #[inline(always)]
    pub(crate) fn poll(&mut self, now: Time, catalog: &Catalog, rankings: &Rankings) -> Option<Order> {
        debug_assert!(self.next_due() <= now);
        let mut due = self.due.pop()?;
        self.enter_phase_at(due);
        match self.phase.arrivals {
            // A closed loop has no timetable to fall behind.
            Arrivals::Closed { .. } if now >= self.stop => return None,
            Arrivals::Closed { .. } => due = now,
            _ => {}
        }
        self.issued += 1;
        // This comes first, as the next request may be in another phase.
        let drawn =
            self.drawer.as_ref().and_then(|drawer| drawer.draw(due, &mut self.names, catalog, rankings));
        self.schedule(due, false);
        if let Some((name, rank)) = drawn {
            return Some(Order { name, next_use: u64::MAX, rank: Some(rank), due });
        }
        let TraceRequest { name, next_use, .. } = self.trace.as_mut()?.ahead.pop_front()?;
        self.follow_timestamps();
        Some(Order { name, next_use, rank: None, due })
    }

    /// Where the trace says when requests are due, takes the time of the next from it.
    fn follow_timestamps(&mut self) {
        let (Some(trace), Some(&Phase { from, arrivals: Arrivals::Recorded { speed }, .. })) =
            (&mut self.trace, self.setup.phases.first())
        else {
            return;
        };
        let due = |request: &TraceRequest| from + Duration((request.time.0 as f64 / speed) as u64);
        while trace.ahead.pop_front_if(|request| due(request) < self.awake_since).is_some() {
            self.issued += u64::from(trace.shots.is_none());
        }
        if let Some(shots) = trace.shots.as_mut().filter(|_| trace.ahead.is_empty()) {
            let next = std::iter::from_fn(|| shots.next(self.stop)).find(|(due, _)| *due >= self.awake_since);
            trace.ahead.extend(next.map(|(due, name)| TraceRequest {
                name,
                next_use: u64::MAX,
                time: due - from,
            }));
        }
        self.due = Agenda::default();
        if let Some(next) = trace.ahead.front() {
            self.due.push(due(next));
        }
    }

    /// After a restart: passes over the requests that fell due while the node was dead. A closed loop,
    /// and a trace that is not played by its timestamps, go on from where they were.
    pub(crate) fn skip_to(&mut self, now: Time, catalog: &Catalog, rankings: &Rankings) {
        self.awake_since = now;
        self.follow_timestamps();
        let closed =
            matches!(self.setup.phases.first(), Some(Phase { arrivals: Arrivals::Closed { .. }, .. }));
        if closed {
            for drawer in self.drawers.iter().take(1).cycle().take(self.issued as usize) {
                drawer.draw(now, &mut self.names, catalog, rankings);
            }
            return;
        }
        while let Some(due) = self.due.pop_if(|due| *due < now) {
            self.enter_phase_at(due);
            if let Some(drawer) = &self.drawer {
                drawer.draw(due, &mut self.names, catalog, rankings);
            }
            self.schedule(due, false);
        }
    }

    pub(crate) fn stop_at(&mut self, now: Time) {
        self.stop = self.stop.min(now);
    }

    /// True if that makes another request due.
    #[inline(always)]
    pub(crate) fn on_request_end(&mut self, now: Time) -> bool {
        if let Some(think) = self.think {
            self.due.push(now + think);
        }
        self.think.is_some()
    }

    /// With no request open and nothing more to ask: until when the run should last for its sake.
    pub(crate) fn exhausted(&self, now: Time, end: Time) -> Option<Time> {
        let stopped = self.due.first().is_none_or(|&due| due >= self.stop);
        match self.fed_trace() {
            Some(trace) if trace.ended && trace.ahead.is_empty() => Some(now),
            // With nothing in hand, it does not know when its next request is due.
            Some(trace) if trace.ahead.is_empty() && self.due.first().is_none() && self.stop > now => None,
            Some(_) => stopped.then_some(self.stop),
            None => stopped.then_some(end),
        }
    }

    fn fed_trace(&self) -> Option<&Trace> {
        self.trace.as_deref().filter(|trace| trace.shots.is_none())
    }

    /// If it wants more of its trace: how much of it it has had.
    pub(crate) fn needs_trace(&self) -> Option<u64> {
        let trace = self.fed_trace().filter(|trace| !trace.ended && trace.ahead.len() < TRACE_LOW_WATER)?;
        Some(self.issued + trace.ahead.len() as u64)
    }

    /// Takes the next part of the trace. An empty part is its end.
    pub(crate) fn feed(&mut self, requests: Vec<TraceRequest>) {
        if let Some(trace) = &mut self.trace {
            trace.ended = requests.is_empty();
            trace.ahead.extend(requests);
        }
        self.follow_timestamps();
    }
}
