//! Popularity-based LRU, the baseline of `offload`: a cache admits only the objects of its top
//! popularity group. The rules are in `docs/schemes/offload.md`.

use cachenet::{Context, Delivery, Duration, FaceId, Interest, Kind, Name, Param, Strategy, StrategySpec};
use rustc_hash::FxHashSet;

use super::popularity::{PERIOD, PopularityTable, TRACKED, WEIGHT};

pub(super) const SPEC: StrategySpec = StrategySpec::new(
    "pblru",
    &[PERIOD, WEIGHT, TRACKED, Param::new("top", Kind::Fraction, "0.333")],
    |params| {
        let (table, top_share) = (PopularityTable::new(params)?, params.number("top")?);
        Ok(Box::new(TopGroup {
            period: params.duration(PERIOD.name)?,
            table,
            top_share,
            top: FxHashSet::default(),
        }))
    },
);

struct TopGroup {
    period: Duration,
    table: PopularityTable,
    top_share: f64,
    top: FxHashSet<Name>,
}

impl Strategy for TopGroup {
    fn start(&mut self, cx: &mut Context) {
        if cx.has_cache() && cx.running() {
            cx.wake_at(cx.now() + self.period);
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        let ranking = self.table.update();
        let size = (ranking.len() as f64 * self.top_share).ceil() as usize;
        self.top = ranking.into_iter().take(size).map(|(name, _)| name).collect();
        self.start(cx);
    }

    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        self.table.record(cx, interest);
        true
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        let admitted = self.top.contains(delivery.name);
        if cx.has_cache() {
            cx.count(if admitted { "admitted" } else { "not_admitted" }, 1);
        }
        admitted
    }
}
