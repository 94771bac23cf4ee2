//! No caching: nothing is looked up and nothing is stored.

use cachenet::{Context, Delivery, FaceId, Interest, Strategy, StrategySpec};

pub(super) const SPEC: StrategySpec = StrategySpec::new("none", &[], |_| Ok(Box::new(NoCaching)));

struct NoCaching;

impl Strategy for NoCaching {
    fn on_interest(&mut self, _: &mut Context, _: FaceId, _: &mut Interest) -> bool {
        false
    }

    fn on_data(&mut self, _: &mut Context, _: Delivery<'_>) -> bool {
        false
    }
}
