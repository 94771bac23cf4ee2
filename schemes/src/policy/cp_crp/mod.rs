//! C&P-CRP, from Lee and Kwon, "Content and Producer Popularity-Based Efficient Cache Policy in CCN"
//! (2024). The rules are in `docs/schemes/cp-crp.md`.

mod scores;
mod shares;
mod traits;

use cachenet::{
    Access, Build, BuiltPolicy, Duration, Kind, Param, ParamError, PerSlot, Policy, PolicySpec, Ranked, Slot,
    Time, require,
};

use self::scores::{Learner, Tables};
use self::shares::{Quota, Shares};
use self::traits::{Group, Traits};
use super::share;

pub(super) const SPEC: PolicySpec = PolicySpec::new(
    "cp-crp",
    &[
        Param::new("weights", Kind::Fractions(4), "[0.1, 0.1, 0.4, 0.4]"),
        Param::new("base", Kind::Duration, "\"15s\""),
        Param::new("formula", Kind::Choice(&["paper", "product", "sum"]), "\"paper\""),
        Param::new(
            "producers",
            Kind::Table,
            "{ naver = 0.4, youtube = 0.3, google = 0.2, daum = 0.2, facebook = 0.2, other = 0.1 }",
        ),
        Param::new(
            "types",
            Kind::Table,
            "{ video = 0.3, music = 0.2, picture = 0.2, document = 0.2, other = 0.1 }",
        ),
        Param::added("by_extension", Kind::Flag, "false"),
        Param::added("learn_every", Kind::Time, "\"0s\""),
        Param::added("producer_limit", Kind::Fraction, "1"),
        Param::added("type_limit", Kind::Fraction, "1"),
    ],
    build,
);

fn build(build: Build<'_>) -> BuiltPolicy {
    let params = build.params;
    let mut weights = [0.0; 4];
    weights.iter_mut().zip(params.fractions("weights")?).for_each(|(weight, given)| *weight = *given);
    let quota = |param| -> Result<_, ParamError> {
        let limit = params.number(param)?;
        require(limit > 0.0, param, "must be above 0")?;
        Ok((limit < 1.0).then(|| Quota::new(share(build.capacity, limit).max(1))))
    };
    Ok(Box::new(CpCrp {
        weights,
        base: params.duration("base")?,
        formula: match params.text("formula")? {
            "product" => Formula::Product,
            "sum" => Formula::Sum,
            _ => Formula::Paper,
        },
        by_extension: params.flag("by_extension")?,
        tables: Tables::new(params)?,
        learner: Some(params.duration("learn_every")?)
            .filter(|&period| period > Duration::ZERO)
            .map(Learner::new),
        quotas: [quota("producer_limit")?, quota("type_limit")?],
        producers: Shares::default(),
        types: Shares::default(),
        objects: PerSlot::default(),
        by_expiry: Ranked::default(),
        by_standing: Ranked::default(),
        tick: 0,
    }))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Formula {
    /// base + (1 + P) seconds, and the smallest total lifetime leaves.
    Paper,
    /// The same lifetime, and the least remaining one leaves.
    Sum,
    /// base × (1 + P), and the least remaining lifetime leaves.
    Product,
}

/// The lowest leaves first: by a lifetime, then by the tick of the last use.
type Standing = (Duration, u64);

#[derive(Clone, Copy, Default)]
struct Held {
    traits: Traits,
    /// PS and TS, as the tables give them.
    scores: [f64; 2],
    weight: u64,
}

struct CpCrp {
    weights: [f64; 4],
    base: Duration,
    formula: Formula,
    by_extension: bool,
    tables: Tables,
    learner: Option<Learner>,
    /// For producers and for types.
    quotas: [Option<Quota>; 2],
    producers: Shares,
    types: Shares,
    objects: PerSlot<Held>,
    by_expiry: Ranked<(Time, u64)>,
    by_standing: Ranked<Standing>,
    tick: u64,
}

impl CpCrp {
    /// What TR is the share of.
    fn counted_type(&self, traits: Traits) -> Group {
        if self.by_extension { traits.extension } else { traits.kind }
    }

    fn give_lifetime(&mut self, slot: Slot, now: Time) {
        let Held { traits, scores, weight } = self.objects[slot];
        let [ps, ts] = self.learner.as_ref().and_then(|learner| learner.scores(traits)).unwrap_or(scores);
        let terms =
            [ps, self.producers.share(traits.producer), ts, self.types.share(self.counted_type(traits))];
        let popularity: f64 = terms.iter().zip(self.weights).map(|(term, weight)| term * weight).sum();
        let lifetime = Duration::from_secs_f64(match self.formula {
            Formula::Paper | Formula::Sum => self.base.secs() + 1.0 + popularity,
            Formula::Product => self.base.secs() * (1.0 + popularity),
        });
        self.tick += 1;
        let expiry = now + lifetime;
        let standing =
            (if self.formula == Formula::Paper { lifetime } else { expiry - Time::ZERO }, self.tick);
        self.by_expiry.insert(slot, (expiry, self.tick));
        self.by_standing.insert(slot, standing);
        for (quota, group) in self.quotas.iter_mut().zip([traits.producer, traits.kind]) {
            if let Some(quota) = quota {
                quota.enter(slot, group, weight, standing);
            }
        }
    }

    fn take_lifetime(&mut self, slot: Slot) {
        self.by_expiry.remove(slot);
        self.by_standing.remove(slot);
        self.quotas.iter_mut().flatten().for_each(|quota| quota.leave(slot, self.objects[slot].weight));
    }

    /// What must leave to keep the producer and the type of a new object within their limits.
    fn over_limit(&self, incoming: &Access<'_>) -> Option<Slot> {
        self.quotas.iter().flatten().next()?;
        let traits = Traits::of(incoming);
        let mut quotas = self.quotas.iter().zip([traits.producer, traits.kind]);
        quotas.find_map(|(quota, group)| quota.as_ref()?.victim(group, incoming.weight))
    }
}

impl Policy for CpCrp {
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        let traits = Traits::of(access);
        self.objects
            .set(slot, Held { traits, scores: self.tables.scores(access, traits), weight: access.weight });
        self.producers.add(traits.producer, 1);
        self.types.add(self.counted_type(traits), 1);
        self.give_lifetime(slot, access.moment.now);
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        if let Some(learner) = &mut self.learner {
            learner.count(self.objects[slot].traits, access.moment.now);
        }
        self.take_lifetime(slot);
        self.give_lifetime(slot, access.moment.now);
    }

    fn miss(&mut self, access: &Access<'_>) {
        if let Some(learner) = &mut self.learner {
            learner.count(Traits::of(access), access.moment.now);
        }
    }

    fn evict(&mut self, incoming: &Access<'_>) -> Option<Slot> {
        let slot = self.over_limit(incoming).or_else(|| Some(self.by_standing.lowest()?.1))?;
        self.remove(slot);
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.take_lifetime(slot);
        let traits = self.objects[slot].traits;
        self.producers.subtract(traits.producer, 1);
        self.types.subtract(self.counted_type(traits), 1);
    }

    fn admits(&self, weight: u64) -> bool {
        self.quotas.iter().flatten().all(|quota| weight <= quota.limit)
    }

    fn crowded(&self, incoming: &Access<'_>) -> bool {
        self.over_limit(incoming).is_some()
    }

    fn expired(&self, now: Time) -> Option<Slot> {
        self.by_expiry.lowest().filter(|((expiry, _), _)| *expiry <= now).map(|(_, slot)| slot)
    }

    fn footprint(&self) -> usize {
        let quotas: usize = self.quotas.iter().flatten().map(Quota::footprint).sum();
        let learned = self.learner.as_ref().map_or(0, Learner::footprint);
        self.by_standing.footprint() + self.producers.footprint() + self.types.footprint() + quotas + learned
    }
}
