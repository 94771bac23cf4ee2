//! No caching: nothing is looked up and nothing is stored.

use super::{Context, Delivery, Strategy, StrategySpec};
use crate::ids::FaceId;
use crate::packet::Interest;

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
