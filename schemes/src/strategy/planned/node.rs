//! The part at a node: it counts its clients' requests, holds what it is told to, and follows pointers.

use std::collections::{BTreeMap, VecDeque};

use cachenet::{
    BuiltStrategy, Context, Delivery, Duration, FaceId, Interest, Moment, Name, NodeId, Object, Params,
    Steer, Strategy, Time,
};
use rustc_hash::FxHashMap;

use super::letters::{Change, Fingerprint, Order, Report};
use super::tally::{Sample, Tally};

const FETCHES_AT_ONCE: usize = 8;
const MAX_ARRIVING: usize = 32;

pub(super) fn build(params: &Params) -> BuiltStrategy {
    let (period, fetch, summary) =
        (params.duration("period")?, params.flag("fetch")?, params.count("summary")?);
    Ok(Box::new(Planned { period, fetch, summary: summary as usize, ..Planned::default() }))
}

#[derive(Default)]
struct Planned {
    period: Duration,
    fetch: bool,
    summary: usize,
    demand: Sample,
    has_timer: bool,
    /// For a new leader.
    history: Tally,
    wanted: BTreeMap<Fingerprint, Name>,
    pointers: FxHashMap<Fingerprint, NodeId>,
    /// Wanted objects that are passing. They are pinned once they are stored.
    arriving: VecDeque<Name>,
    to_fetch: VecDeque<(Name, Option<NodeId>)>,
    fetching: Vec<(Name, Option<NodeId>)>,
}

impl Planned {
    fn wants(&self, name: &Name) -> bool {
        self.wanted.contains_key(&Fingerprint::of(name))
    }

    /// It comes before anything is stored, which could evict them.
    fn pin_arrivals(&mut self, cx: &mut Context) {
        let now = cx.now();
        self.arriving.retain(|name| {
            cx.store.pin(name);
            cx.store.peek(name, now).is_none()
        });
    }

    fn apply(&mut self, cx: &mut Context, Change { is_whole, hold, release, point }: Change) {
        let released = if is_whole {
            self.pointers.clear();
            self.to_fetch.clear();
            std::mem::take(&mut self.wanted).into_values().collect()
        } else {
            Vec::from_iter(release.iter().filter_map(|it| self.wanted.remove(it)))
        };
        for (name, from) in hold {
            self.wanted.insert(Fingerprint::of(&name), name.clone());
            cx.store.pin(&name);
            self.to_fetch.extend(self.fetch.then_some((name, from)));
        }
        released.iter().filter(|name| !self.wants(name)).for_each(|name| cx.store.unpin(name));
        let wanted = &self.wanted;
        self.arriving.retain(|name| wanted.contains_key(&Fingerprint::of(name)));
        self.to_fetch.retain(|(name, _)| wanted.contains_key(&Fingerprint::of(name)));
        for (fingerprint, cache) in point {
            match cache {
                Some(cache) => self.pointers.insert(fingerprint, cache),
                None => self.pointers.remove(&fingerprint),
            };
        }
        self.fetch_more(cx);
    }

    fn fetch_more(&mut self, cx: &mut Context) {
        while cx.running()
            && self.fetching.len() < FETCHES_AT_ONCE
            && let Some((name, from)) = self.to_fetch.pop_front()
        {
            if cx.store.peek(&name, cx.now()).is_none()
                && self.fetching.iter().all(|(other, _)| *other != name)
            {
                cx.fetch(name.clone(), from);
                self.fetching.push((name, from));
            }
        }
    }
}

fn report(cx: &mut Context, report: &Report) {
    cx.report(report.size(cx.catalog()), report);
}

impl Strategy for Planned {
    fn on_interest(&mut self, cx: &mut Context, face: FaceId, interest: &mut Interest) -> bool {
        if cx.peer(face).is_none() && interest.attempt == 0 && cx.running() {
            self.demand.add(&interest.name, self.summary, cx.rng());
            self.history.add(&interest.name, self.summary, cx.rng());
            if !std::mem::replace(&mut self.has_timer, true) {
                // All nodes report at the same moments.
                cx.wake_at(Time::ZERO + self.period.times(cx.now().0 / self.period.0 + 1));
            }
        }
        true
    }

    fn steer(&mut self, _: &mut Context, interest: &Interest) -> Steer {
        self.pointers
            .get(&Fingerprint::of(&interest.name))
            .map_or(Steer::Onward, |&cache| Steer::Detour(cache))
    }

    fn on_detour(&mut self, cx: &mut Context, _: &mut Interest, _: NodeId) {
        cx.count("detours", 1);
    }

    fn on_data(&mut self, cx: &mut Context, Delivery { name, size, .. }: Delivery<'_>) -> bool {
        if size != cx.catalog().size(name) {
            self.demand.tally.set_size(name, size);
            self.history.set_size(name, size);
        }
        self.pin_arrivals(cx);
        if self.wants(name) && !self.arriving.contains(name) {
            self.arriving.truncate(MAX_ARRIVING - 1);
            self.arriving.push_front(name.clone());
        }
        true
    }

    fn wake(&mut self, cx: &mut Context) {
        self.has_timer = false;
        let (counts, scale) = self.demand.take();
        if cx.running() {
            report(cx, &Report::Demand { counts, scale });
        }
    }

    fn on_order(&mut self, cx: &mut Context, body: &[u8]) {
        match cx.decode(body) {
            Some(Order::Recall) => {
                let held = self.wanted.values().cloned().collect();
                report(cx, &Report::State { held, history: self.history.counts().to_vec() });
            }
            Some(Order::Change(change)) => self.apply(cx, change),
            None => {}
        }
    }

    /// What the origin does not give either is stored when it passes.
    fn on_fetched(&mut self, cx: &mut Context, name: &Name, object: Option<Object>) {
        let Some(position) = self.fetching.iter().position(|(other, _)| other == name) else { return };
        let (_, from) = self.fetching.swap_remove(position);
        cx.count(if object.is_some() { "fetches" } else { "fetches_failed" }, 1);
        match object {
            _ if !self.wants(name) => {}
            Some(object) => {
                self.pin_arrivals(cx);
                cx.store.insert(name, object, Moment::at(cx.now()));
                cx.store.pin(name);
            }
            None if from.is_some() => self.to_fetch.push_front((name.clone(), None)),
            None => {}
        }
        self.fetch_more(cx);
    }

    fn pending(&self) -> usize {
        self.fetching.len()
    }
}
