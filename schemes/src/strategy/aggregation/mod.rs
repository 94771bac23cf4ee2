//! Nakata and Shigeyasu, "A New Method for Estimating Popular Content Category to Reducing Cache
//! Redundancy on NDN" (2022). The rules are in `docs/schemes/aggregation.md`.
//!
//! In an Interest the flag says that it has passed its edge router, and the value is RI: the bits
//! of the interval in seconds, or 0 for none. In Data the flag is the paper's `cached`.

mod estimator;
mod reports;

use std::collections::BTreeMap;

use cachenet::{
    BuiltStrategy, Context, Delivery, DropReason, Duration, FaceId, Interest, Kind, Name, Needs, Param,
    Params, Source, Strategy, StrategySpec, Tag, Time, require,
};

use self::estimator::{Estimator, Method, Tuning, Verdict};
use self::reports::Reports;

pub(super) const SPEC: StrategySpec = StrategySpec::new(
    "aggregation",
    &[
        Param::new("routers", Kind::Nodes, "1"),
        Param::new("start", Kind::Time, "\"20s\""),
        Param::new("component", Kind::Count, "2"),
        Param::new("estimator", Kind::Choice(&["robust", "mean", "moving"]), "\"robust\""),
        Param::new("n", Kind::Count, "5"),
        Param::new("k", Kind::Count, "3"),
        Param::new("alpha", Kind::Fraction, "0.9"),
        Param::new("beta", Kind::Fraction, "0.25"),
        Param::new("period", Kind::Duration, "\"10s\""),
        Param::new("margin", Kind::Fraction, "0.1"),
        Param::new("memory", Kind::Duration, "\"120s\""),
        Param::new("category", Kind::Text, "\"\""),
        Param::added("note_gaps", Kind::Flag, "false"),
    ],
    build,
)
.needing(Needs { aggregation_routers: Some("routers"), ..Needs::NOTHING });

const MAX_CATEGORIES: usize = 4096;

fn build(params: &Params) -> BuiltStrategy {
    let (n, k) = (params.count("n")? as usize, params.count("k")? as usize);
    require(n <= 1000, "n", "must be 1000 or less")?;
    require(k <= n, "k", "must not be above `n`")?;
    let (alpha, beta) = (params.number("alpha")?, params.number("beta")?);
    let method = match params.text("estimator")? {
        "mean" => Method::Mean,
        "moving" => Method::Moving,
        _ => Method::Robust,
    };
    Ok(Box::new(Aggregation {
        tuning: Tuning { n, k, alpha, beta, method },
        note_gaps: params.flag("note_gaps")?,
        start: Time::ZERO + params.duration("start")?,
        component: params.count("component")? as usize - 1,
        period: params.duration("period")?,
        margin: params.number("margin")?,
        memory: params.duration("memory")?,
        fixed: Some(params.text("category")?).filter(|category| !category.is_empty()).map(str::to_owned),
        watched: BTreeMap::new(),
        reports: Reports::default(),
        taken: BTreeMap::new(),
        chosen: None,
    }))
}

/// The value under `category`, made if the table has room for another.
fn entry<'a, T: Default>(table: &'a mut BTreeMap<String, T>, category: &str) -> Option<&'a mut T> {
    if !table.contains_key(category) && table.len() < MAX_CATEGORIES {
        table.insert(category.to_owned(), T::default());
    }
    table.get_mut(category)
}

#[derive(Default)]
struct Watch {
    last: Option<Time>,
    estimator: Estimator,
}

struct Aggregation {
    tuning: Tuning,
    note_gaps: bool,
    start: Time,
    component: usize,
    period: Duration,
    margin: f64,
    memory: Duration,
    fixed: Option<String>,
    /// As an edge router.
    watched: BTreeMap<String, Watch>,
    /// As an aggregation router.
    reports: Reports,
    /// Categories that a router further up aggregates, and when marked Data last showed that.
    taken: BTreeMap<String, Time>,
    chosen: Option<String>,
}

impl Aggregation {
    fn aggregating(&self, cx: &Context) -> bool {
        cx.routes().aggregation_router && cx.now() >= self.start
    }

    fn is_chosen(&self, cx: &Context, name: &Name) -> bool {
        self.chosen.as_deref() == Some(cx.catalog().component(name, self.component))
    }

    /// Takes note of an Interest as its edge router, and gives the category's interval.
    fn estimate(&mut self, cx: &mut Context, interest: &Interest) -> Option<f64> {
        let Some(watch) = entry(&mut self.watched, cx.catalog().component(&interest.name, self.component))
        else {
            cx.count_drop(DropReason::TableFull);
            return None;
        };
        if interest.attempt == 0
            && let Some(last) = watch.last.replace(cx.now())
        {
            let gap = (cx.now() - last).secs();
            let verdict = watch.estimator.observe(gap, self.tuning);
            if self.note_gaps {
                let what = if verdict == Verdict::Accepted { "gap_s" } else { "outlier_s" };
                cx.note(what, cx.catalog().component(&interest.name, self.component).to_owned(), gap);
            }
            match verdict {
                Verdict::Accepted => {}
                Verdict::Outlier => cx.count("outliers", 1),
                Verdict::Change => cx.count("changes", 1),
            }
        }
        watch.estimator.interval()
    }

    fn choose(&mut self, cx: &mut Context) {
        let mut free = self.reports.averages();
        free.retain(|(category, _)| {
            self.fixed.as_deref().is_none_or(|fixed| fixed == *category)
                && !self.taken.contains_key(*category)
        });
        let best = free.iter().min_by(|a, b| a.1.total_cmp(&b.1));
        // A change empties the cache, so it takes more than noise.
        let present = free.iter().find(|(category, _)| Some(*category) == self.chosen.as_deref());
        let stays =
            present.zip(best).is_some_and(|(present, best)| best.1 >= present.1 * (1.0 - self.margin));
        if stays || (best.is_none() && self.chosen.is_none()) {
            return;
        }
        let (category, interval) = best.map_or(("", 0.0), |best| *best);
        cx.note("category", category.to_owned(), interval);
        self.chosen = best.map(|(category, _)| (*category).to_owned());
        let held: Vec<Name> = cx.store.contents(cx.now()).map(|(name, _)| name.clone()).collect();
        for name in held {
            if !self.is_chosen(cx, &name) {
                cx.store.remove(&name);
            }
        }
    }
}

impl Strategy for Aggregation {
    fn start(&mut self, cx: &mut Context) {
        if cx.has_cache() {
            cx.wake_at(self.start);
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        if !cx.running() {
            return;
        }
        let (now, memory) = (cx.now(), self.memory);
        self.reports.retain(|heard| now - heard <= memory);
        self.taken.retain(|_, seen| now - *seen <= memory);
        if self.aggregating(cx) {
            self.choose(cx);
        } else if self.chosen.take().is_some() {
            cx.note("category", String::new(), 0.0);
        }
        for (category, watch) in &self.watched {
            if let Some(interval) = watch.estimator.interval() {
                cx.note("interval_s", category.clone(), interval);
            }
        }
        cx.wake_at(now + self.period);
    }

    fn on_interest(&mut self, cx: &mut Context, mut face: FaceId, interest: &mut Interest) -> bool {
        if cx.has_cache() && !interest.tag.flag {
            // The estimate covers all users of this router, whichever face they are on.
            face = FaceId::LOCAL;
            let value =
                self.estimate(cx, interest).map_or(0, |interval| interval.max(f64::MIN_POSITIVE).to_bits());
            interest.tag = Tag { flag: true, count: 0, value };
        }
        if cx.routes().aggregation_router && interest.tag.value != 0 {
            let category = cx.catalog().component(&interest.name, self.component);
            if !self.reports.hear(category, face, f64::from_bits(interest.tag.value), cx.now()) {
                cx.count_drop(DropReason::TableFull);
            }
            if self.chosen.is_none() && self.aggregating(cx) {
                self.choose(cx);
            }
        }
        true
    }

    fn on_answer(&mut self, cx: &mut Context, interest: &Interest, _: Tag, source: Source) -> Tag {
        let flag = source == Source::Cache && self.aggregating(cx) && self.is_chosen(cx, &interest.name);
        cx.count("marked", flag.into());
        Tag { flag, ..Tag::default() }
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        if !self.aggregating(cx) {
            cx.count("marked_not_stored", (delivery.tag.flag && cx.has_cache()).into());
            return !delivery.tag.flag;
        }
        let mine = self.is_chosen(cx, delivery.name);
        if delivery.tag.flag {
            if let Some(seen) = entry(&mut self.taken, cx.catalog().component(delivery.name, self.component))
            {
                *seen = cx.now();
            }
            if mine {
                cx.count("conflicts", 1);
                self.choose(cx);
            }
            return false;
        }
        delivery.tag.flag = mine && cx.store.admits(delivery.size);
        cx.count("marked", delivery.tag.flag.into());
        delivery.tag.flag
    }
}
