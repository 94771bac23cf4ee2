//! Jung, Jung, Lee, Lee and Kim, "Wireless Caching Algorithm Based on User's Context in Smallcell
//! Environments" (2016). The rules are in `docs/schemes/group-prefetch.md`.

use std::collections::BTreeMap;

use cachenet::{
    BuiltStrategy, Context, Delivery, Duration, FaceId, GroupId, Interest, Kind, Moment, Name, Needs, Object,
    Param, Params, Size, Source, Strategy, StrategySpec, Tag, Time, require,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::popularity::{PopularityTable, TRACKED, WEIGHT};

pub(super) const SPEC: StrategySpec = StrategySpec::new(
    "group-prefetch",
    &[
        Param::new("interval", Kind::Duration, "\"3h\""),
        Param::new("step", Kind::Duration, "\"1h\""),
        Param::new("threshold", Kind::Fraction, "0.6"),
        Param::new("resize", Kind::Flag, "true"),
        Param::new("thrifty", Kind::Flag, "false"),
        Param::added("learn", Kind::Flag, "false"),
        WEIGHT.before(WEIGHT.default),
        TRACKED.before(TRACKED.default),
    ],
    build,
)
.needing(Needs { rankings: true, learns_rankings: Some("learn"), ..Needs::NOTHING });

fn build(params: &Params) -> BuiltStrategy {
    let (interval, step) = (params.duration("interval")?, params.duration("step")?);
    require(step <= interval, "step", "must not be longer than `interval`")?;
    let (threshold, resize) = (params.number("threshold")?, params.flag("resize")?);
    let thrifty = params.flag("thrifty")?;
    let blank_table = params.flag("learn")?.then_some(PopularityTable::new(params)?);
    Ok(Box::new(GroupPrefetch {
        interval,
        step,
        threshold,
        resize,
        thrifty,
        blank_table,
        ..GroupPrefetch::default()
    }))
}

#[derive(Clone, Copy, Default)]
struct Traffic {
    requests: u64,
    hits: u64,
    bytes: Size,
}

/// A group's ranking, made from the requests that this cache has seen.
struct Learned {
    table: PopularityTable,
    ranking: Vec<Name>,
}

/// One group's part of the cache.
#[derive(Default)]
struct Part {
    /// In the unit of the cache's capacity.
    limit: u64,
    /// Each object that is held or on its way, and whether the group asked for it since the last update.
    members: BTreeMap<Name, bool>,
    interval: Duration,
    next_update: Time,
    since_update: Traffic,
    since_resize: Size,
    /// `None` where the feed gives the ranking.
    learned: Option<Learned>,
}

#[derive(Default)]
struct GroupPrefetch {
    interval: Duration,
    step: Duration,
    threshold: f64,
    resize: bool,
    thrifty: bool,
    /// What each part starts with, if rankings are learned.
    blank_table: Option<PopularityTable>,
    parts: BTreeMap<GroupId, Part>,
    next_resize: Time,
    fetching: FxHashSet<Name>,
}

/// The leading `names` that fit in `limit`.
fn fitting(cx: &Context, names: impl Iterator<Item = Name>, limit: u64) -> impl Iterator<Item = Name> {
    let mut total = 0;
    names.take_while(move |name| {
        total += cx.store.capacity().weight(cx.catalog().size(name));
        total <= limit
    })
}

impl Part {
    fn ranking<'a>(&'a self, cx: &'a Context, group: GroupId) -> &'a [Name] {
        self.learned.as_ref().map_or_else(|| cx.ranking(group), |learned| &learned.ranking)
    }

    /// An object that is larger than the whole part is left out, or it would keep out all below it.
    fn learn(&mut self, cx: &Context) {
        if let Some(Learned { table, ranking }) = &mut self.learned {
            let fits = |name: &Name| cx.store.capacity().weight(cx.catalog().size(name)) <= self.limit;
            *ranking = table.update().into_iter().map(|(name, _)| name).filter(fits).collect();
        }
    }

    /// The members that were asked for, then the best-ranked absent objects as far as they fit. The
    /// other members come after those, or with `thrifty` among them by rank.
    fn renewed(&self, cx: &Context, group: GroupId, thrifty: bool) -> BTreeMap<Name, bool> {
        let kept = self.members.iter().filter(|(_, requested)| **requested).map(|(name, _)| name);
        let mut others: Vec<_> =
            self.ranking(cx, group).iter().filter(|name| self.members.get(name) != Some(&true)).collect();
        others.sort_by_key(|name| !thrifty && self.members.contains_key(name));
        fitting(cx, kept.chain(others).cloned(), self.limit).map(|name| (name, false)).collect()
    }

    /// Drops the lowest ranks, and before them what is no longer ranked, until the rest fits.
    fn shrink(&mut self, cx: &Context, group: GroupId) {
        let ranks: FxHashMap<&Name, usize> = self.ranking(cx, group).iter().zip(0..).collect();
        let mut names: Vec<_> = self.members.keys().cloned().collect();
        names.sort_by_cached_key(|name| ranks.get(name).copied().unwrap_or(usize::MAX));
        let kept: FxHashSet<_> = fitting(cx, names.into_iter(), self.limit).collect();
        self.members.retain(|name, _| kept.contains(name));
    }
}

impl GroupPrefetch {
    fn wanted(&self, name: &Name) -> bool {
        self.parts.values().any(|part| part.members.contains_key(name))
    }

    fn share_out(&mut self, cx: &mut Context) {
        let total: u128 = self.parts.values().map(|part| u128::from(part.since_resize.0)).sum();
        for (&group, part) in &mut self.parts {
            let requested = u128::from(std::mem::take(&mut part.since_resize).0);
            if let Some(limit) = (u128::from(cx.store.capacity().limit()) * requested).checked_div(total) {
                part.limit = limit as u64;
                part.shrink(cx, group);
            }
            cx.note("share", cx.group_name(group), part.limit as f64 / cx.store.capacity().limit() as f64);
        }
    }

    fn update_due_parts(&mut self, cx: &mut Context) {
        let now = cx.now();
        for (&group, part) in self.parts.iter_mut().filter(|(_, part)| part.next_update <= now) {
            let Traffic { requests, hits, bytes } = part.since_update;
            let satisfied = hits as f64 / requests.max(1) as f64 >= self.threshold;
            let shorter = Duration(part.interval.0.saturating_sub(self.step.0)).max(self.step);
            part.interval = if satisfied { self.interval } else { shorter };
            part.next_update = part.next_update + part.interval;
            cx.note("interval_s", cx.group_name(group), part.interval.secs());

            part.learn(cx);
            let renewed = part.renewed(cx, group, self.thrifty);
            let absent: Vec<_> = renewed.keys().filter(|name| cx.store.peek(name, now).is_none()).collect();
            let cost = absent.into_iter().fold(Size(0), |sum, name| sum + cx.catalog().size(name));
            if satisfied || bytes >= cost {
                part.members = renewed;
                part.since_update = Traffic::default();
                cx.count("updates", 1);
            } else {
                cx.count("updates_skipped", 1);
            }
        }
    }

    /// Makes the store hold what the parts list, and sets the next wake-up.
    fn apply(&mut self, cx: &mut Context) {
        let held = cx.store.contents(cx.now()).map(|(name, _)| name);
        for name in held.filter(|name| !self.wanted(name)).cloned().collect::<Vec<_>>() {
            cx.store.remove(&name);
        }
        for name in self.parts.values().flat_map(|part| part.members.keys()) {
            if cx.store.peek(name, cx.now()).is_none() && self.fetching.insert(name.clone()) {
                cx.fetch(name.clone(), None);
            }
        }
        cx.wake_at(self.parts.values().map(|part| part.next_update).fold(self.next_resize, Time::min));
    }
}

impl Strategy for GroupPrefetch {
    fn start(&mut self, cx: &mut Context) {
        if !cx.has_cache() || cx.routes().groups.is_empty() {
            return;
        }
        let limit = cx.store.capacity().limit() / cx.routes().groups.len() as u64;
        for &group in &cx.routes().groups {
            let mut part = Part {
                limit,
                interval: self.interval,
                next_update: cx.now() + self.interval,
                learned: self.blank_table.clone().map(|table| Learned { table, ranking: Vec::new() }),
                ..Part::default()
            };
            part.members = part.renewed(cx, group, self.thrifty);
            self.parts.insert(group, part);
        }
        self.next_resize = if self.resize { cx.now() + self.interval } else { Time::NEVER };
        self.share_out(cx);
        self.apply(cx);
    }

    fn wake(&mut self, cx: &mut Context) {
        if !cx.running() {
            return;
        }
        if self.next_resize <= cx.now() {
            self.next_resize = self.next_resize + self.interval;
            self.share_out(cx);
        }
        self.update_due_parts(cx);
        self.apply(cx);
    }

    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        if let Some(part) =
            interest.group().and_then(|group| self.parts.get_mut(&group)).filter(|_| interest.attempt == 0)
        {
            let size = cx.catalog().size(&interest.name);
            part.since_update.requests += 1;
            part.since_update.bytes += size;
            part.since_resize += size;
            if let Some(requested) = part.members.get_mut(&interest.name) {
                *requested = true;
            }
            if let Some(learned) = &mut part.learned {
                learned.table.record(cx, interest);
            }
        }
        true
    }

    fn on_answer(&mut self, _: &mut Context, interest: &Interest, _: Tag, source: Source) -> Tag {
        if let Some(part) = interest.group().and_then(|group| self.parts.get_mut(&group)) {
            part.since_update.hits += u64::from(source == Source::Cache && interest.attempt == 0);
        }
        Tag::default()
    }

    fn on_data(&mut self, _: &mut Context, _: Delivery<'_>) -> bool {
        false
    }

    /// A member whose fetch failed is fetched again at the next wake-up.
    fn on_fetched(&mut self, cx: &mut Context, name: &Name, object: Option<Object>) {
        self.fetching.remove(name);
        cx.count(if object.is_some() { "prefetches" } else { "prefetches_failed" }, 1);
        if let Some(object) = object.filter(|_| self.wanted(name)) {
            cx.store.insert(name, object, Moment::at(cx.now()));
        }
    }

    fn pending(&self) -> usize {
        self.fetching.len()
    }
}
