//! A bounded table of how popular objects are at one node, for the strategies that count requests.

use cachenet::{Context, Interest, Kind, Name, Param, ParamError, Params, require};
use rustc_hash::FxHashMap;

pub(super) const PERIOD: Param = Param::new("period", Kind::Duration, "\"1s\"");
pub(super) const WEIGHT: Param = Param::new("weight", Kind::Fraction, "0.3");
pub(super) const TRACKED: Param = Param::new("tracked", Kind::Count, "10000");

/// An object is forgotten when its popularity falls below this share of what one Interest gives.
const FORGOTTEN_BELOW: f64 = 0.01;

#[derive(Clone, Copy, Default)]
struct Record {
    interests: u32,
    popularity: f64,
}

#[derive(Clone)]
pub(super) struct PopularityTable {
    weight: f64,
    tracked: usize,
    records: FxHashMap<Name, Record>,
}

impl PopularityTable {
    pub(super) fn new(params: &Params) -> Result<Self, ParamError> {
        let weight = params.number(WEIGHT.name)?;
        require(weight > 0.0, WEIGHT.name, "must be above 0")?;
        let tracked = params.count(TRACKED.name)? as usize;
        Ok(Self { weight, tracked, records: FxHashMap::default() })
    }

    /// Between two updates the table may grow to twice `tracked`, so that newcomers have a chance.
    pub(super) fn record(&mut self, cx: &mut Context, interest: &Interest) {
        if !cx.has_cache() || interest.attempt > 0 {
            return;
        }
        if self.records.len() < self.tracked.saturating_mul(2) || self.records.contains_key(&interest.name) {
            self.records.entry(interest.name.clone()).or_default().interests += 1;
        } else {
            cx.count("interests_untracked", 1);
        }
    }

    /// Ends a period, and returns the objects from the most popular down.
    pub(super) fn update(&mut self) -> Vec<(Name, f64)> {
        let weight = self.weight;
        self.records.retain(|_, record| {
            let interests = f64::from(std::mem::take(&mut record.interests));
            record.popularity = weight * interests + (1.0 - weight) * record.popularity;
            record.popularity >= weight * FORGOTTEN_BELOW
        });
        let mut ranking: Vec<_> =
            self.records.iter().map(|(name, record)| (name.clone(), record.popularity)).collect();
        // Ties go by fingerprint: the order of listed names is that of their true popularity.
        ranking.sort_unstable_by(|a, b| {
            b.1.total_cmp(&a.1).then_with(|| a.0.fingerprint().cmp(&b.0.fingerprint()))
        });
        for (name, _) in ranking.drain(ranking.len().min(self.tracked)..) {
            self.records.remove(&name);
        }
        ranking
    }

    /// Adds the popularity that an object has had at another node, whose requests now come here.
    pub(super) fn credit(&mut self, name: &Name, popularity: f64) {
        self.records.entry(name.clone()).or_default().popularity += popularity;
    }

    /// The popularity that one Interest gives.
    pub(super) fn weight(&self) -> f64 {
        self.weight
    }

    /// As of the last update.
    pub(super) fn of(&self, name: &Name) -> f64 {
        self.records.get(name).map_or(0.0, |record| record.popularity)
    }
}
