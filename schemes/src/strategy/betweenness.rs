//! "Cache less for more" (Chai, He, Psaras and Pavlou, Networking 2012): of the caches below the
//! answering node, the one with the highest betweenness stores. Ties go to the one nearer the client.
//!
//! Both tags carry the highest score passed so far.

use cachenet::{Context, Delivery, FaceId, Interest, Needs, Strategy, StrategySpec};

pub(super) const SPEC: StrategySpec = StrategySpec::new("betweenness", &[], |_| Ok(Box::new(MostCentral)))
    .needing(Needs { centrality: true, ..Needs::NOTHING });

struct MostCentral;

/// 0 without a cache, and above 0 with one.
fn score(cx: &Context) -> u64 {
    if cx.has_cache() { cx.routes().centrality.saturating_add(1) } else { 0 }
}

impl Strategy for MostCentral {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        interest.tag.value = interest.tag.value.max(score(cx));
        true
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        delivery.tag.value = delivery.tag.value.max(score(cx));
        score(cx) == delivery.tag.value && score(cx) > delivery.below.value
    }
}
