//! The static scores PS and TS: from the scenario's tables, or learned from requests.

use std::collections::BTreeMap;

use cachenet::{Access, Duration, ParamError, Params, Time, require};
use rustc_hash::FxHashMap;

use super::traits::{self, Group, OTHER, TYPES, Traits};

/// The paper's four scores, for the first three ranks and for all the rest.
const BY_RANK: [f64; 3] = [0.4, 0.3, 0.2];
const UNRANKED: f64 = 0.1;
/// So many producers are counted at once.
const MAX_COUNTED: usize = 4096;

pub(super) struct Tables {
    producers: BTreeMap<String, f64>,
    types: [f64; TYPES.len()],
}

impl Tables {
    pub(super) fn new(params: &Params) -> Result<Self, ParamError> {
        let types = params.table("types")?;
        let known = types.keys().all(|key| TYPES.iter().any(|(name, _)| name == key));
        require(known, "types", "takes only video, music, picture, document and other")?;
        Ok(Self {
            producers: params.table("producers")?.clone(),
            types: TYPES.map(|(name, _)| types.get(name).or(types.get(OTHER)).copied().unwrap_or(0.0)),
        })
    }

    /// PS and TS.
    pub(super) fn scores(&self, access: &Access<'_>, traits: Traits) -> [f64; 2] {
        let producer = traits::producer(access);
        // "youtube" in the table also stands for "www.youtube.com".
        let score = |label: &str| self.producers.iter().find(|(key, _)| key.eq_ignore_ascii_case(label));
        let listed = [producer].into_iter().chain(producer.split('.')).chain([OTHER]).find_map(score);
        [listed.map_or(0.0, |(_, score)| *score), self.types[traits.type_index()]]
    }
}

/// Counts requests, and at the end of each period scores producers and types by their ranks.
pub(super) struct Learner {
    period: Duration,
    /// `None` until the first request.
    period_end: Option<Time>,
    producers: Contest,
    types: Contest,
}

impl Learner {
    pub(super) fn new(period: Duration) -> Self {
        Self { period, period_end: None, producers: Contest::default(), types: Contest::default() }
    }

    pub(super) fn count(&mut self, traits: Traits, now: Time) {
        if *self.period_end.get_or_insert(now + self.period) <= now {
            self.period_end = Some(now + self.period);
            self.producers.rank();
            self.types.rank();
        }
        self.producers.count(traits.producer);
        self.types.count(traits.kind);
    }

    /// PS and TS, once the first period is over.
    pub(super) fn scores(&self, traits: Traits) -> Option<[f64; 2]> {
        (!self.types.leaders.is_empty())
            .then(|| [self.producers.score(traits.producer), self.types.score(traits.kind)])
    }

    pub(super) fn footprint(&self) -> usize {
        self.producers.requests.len()
    }
}

#[derive(Default)]
struct Contest {
    requests: FxHashMap<Group, u64>,
    leaders: Vec<Group>,
}

impl Contest {
    /// A full table makes room as Misra and Gries do, so no frequent producer is ever missed.
    fn count(&mut self, group: Group) {
        if self.requests.len() < MAX_COUNTED || self.requests.contains_key(&group) {
            *self.requests.entry(group).or_default() += 1;
        } else {
            self.lower(|requests| requests - 1);
        }
    }

    /// Earlier periods count for half as much each time.
    fn rank(&mut self) {
        let mut ranking: Vec<_> = self.requests.iter().map(|(&group, &requests)| (requests, group)).collect();
        ranking.sort_unstable_by(|a, b| b.cmp(a));
        self.leaders = ranking.into_iter().take(BY_RANK.len()).map(|(_, group)| group).collect();
        self.lower(|requests| requests / 2);
    }

    fn lower(&mut self, change: fn(u64) -> u64) {
        self.requests.retain(|_, requests| {
            *requests = change(*requests);
            *requests > 0
        });
    }

    fn score(&self, group: Group) -> f64 {
        self.leaders.iter().position(|&leader| leader == group).map_or(UNRANKED, |rank| BY_RANK[rank])
    }
}
