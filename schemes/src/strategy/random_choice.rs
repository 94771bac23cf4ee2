//! One of the caches below the answering node stores, each with the same chance.
//!
//! An Interest counts the caches that it passes. Data's flag says that one has stored it.

use cachenet::{Context, Delivery, FaceId, Interest, Strategy, StrategySpec};

pub(super) const SPEC: StrategySpec = StrategySpec::new("random-choice", &[], |_| Ok(Box::new(RandomChoice)));

struct RandomChoice;

impl Strategy for RandomChoice {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        interest.tag.count = interest.tag.count.saturating_add(cx.has_cache().into());
        true
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        // With k caches to go, this one included, a chance of 1/k at each is 1/n for all n.
        let chosen = cx.has_cache() && !delivery.tag.flag && cx.rng().below(delivery.sent.count.into()) == 0;
        delivery.tag.flag |= chosen;
        chosen
    }
}
