//! ProbCache (Psaras, Chai and Pavlou, ICN 2012). A cache stores with probability
//! `N / (window × its capacity) × (x / c)^c`, where c counts the caches on the delivery path, x is
//! its place among those below the answering node, and N sums the capacities from its upstream
//! neighbour down to the client.
//!
//! An Interest carries the number of caches passed and the sum of their capacities. Data carries
//! whether a cache answered, the caches passed since, and the capacity of the last node.

use cachenet::{
    Context, Delivery, FaceId, Interest, Kind, Needs, Param, Source, Strategy, StrategySpec, Tag, require,
};

pub(super) const SPEC: StrategySpec =
    StrategySpec::new("probcache", &[Param::new("window", Kind::Number, "10")], |params| {
        let window = params.number("window")?;
        require(window > 0.0, "window", "must be above 0")?;
        Ok(Box::new(ProbCache { window }))
    })
    .needing(Needs { one_unit: true, ..Needs::NOTHING });

struct ProbCache {
    window: f64,
}

impl Strategy for ProbCache {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        interest.tag.count = interest.tag.count.saturating_add(cx.has_cache().into());
        interest.tag.value = interest.tag.value.saturating_add(cx.store.capacity().limit());
        true
    }

    fn on_answer(&mut self, cx: &mut Context, _: &Interest, _: Tag, source: Source) -> Tag {
        let cached = source == Source::Cache;
        Tag { flag: cached, count: 0, value: if cached { cx.store.capacity().limit() } else { 0 } }
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        let capacity = cx.store.capacity().limit();
        let upstream = std::mem::replace(&mut delivery.tag.value, capacity);
        if !cx.has_cache() {
            return false;
        }
        delivery.tag.count = delivery.tag.count.saturating_add(1);
        let x = f64::from(delivery.tag.count);
        let c = f64::from(delivery.tag.flag) + x + f64::from(delivery.below.count);
        let room = upstream as f64 + delivery.sent.value as f64;
        cx.rng().chance(room / (self.window * capacity as f64) * libm::pow(x / c, c))
    }
}
