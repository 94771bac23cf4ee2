//! Only the caches nearest to the client store. An Interest counts the caches that it passes.

use cachenet::{Context, Delivery, FaceId, Interest, Kind, Param, Strategy, StrategySpec};

pub(crate) const SPEC: StrategySpec =
    StrategySpec::new("my-near-client", &[Param::new("caches", Kind::Count, "2")], |params| {
        Ok(Box::new(NearClient { caches: params.count("caches")? }))
    });

struct NearClient {
    caches: u64,
}

impl Strategy for NearClient {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        interest.tag.value += u64::from(cx.has_cache());
        true
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        let stores = cx.has_cache() && delivery.below.value < self.caches;
        cx.count("stored", stores.into());
        stores
    }
}
