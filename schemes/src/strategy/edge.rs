//! Only the first cache on a request's path is used. An Interest's flag says that it has passed one.

use cachenet::{Context, Delivery, FaceId, Interest, Needs, Strategy, StrategySpec};

pub(super) const SPEC: StrategySpec = StrategySpec::new("edge", &[], |_| Ok(Box::new(FirstCache)))
    .needing(Needs { stores_all_in: Some(1), ..Needs::NOTHING });

struct FirstCache;

impl Strategy for FirstCache {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        cx.has_cache() && !std::mem::replace(&mut interest.tag.flag, true)
    }

    fn on_data(&mut self, _: &mut Context, delivery: Delivery<'_>) -> bool {
        !delivery.below.flag
    }
}
