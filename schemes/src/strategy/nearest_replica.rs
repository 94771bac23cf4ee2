//! Nearest-replica routing with an oracle: a request goes straight to the nearest copy, and every
//! cache on the way back stores it. No real network knows that much, so the result is a bound.

use cachenet::{Context, Delivery, FaceId, Interest, Needs, Steer, Strategy, StrategySpec, Target};

pub(super) const SPEC: StrategySpec = StrategySpec::new("nearest-replica", &[], |_| {
    Ok(Box::new(NearestReplica))
})
.needing(Needs { oracle: true, cache_routes: true, ..Needs::NOTHING });

struct NearestReplica;

impl Strategy for NearestReplica {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        interest.target() == Target::Origin || interest.target() == Target::Cache(cx.me())
    }

    fn steer(&mut self, _: &mut Context, _: &Interest) -> Steer {
        Steer::Oracle
    }

    fn on_data(&mut self, _: &mut Context, _: Delivery<'_>) -> bool {
        true
    }
}
