//! Symmetric hash routing (Saino, Psaras and Pavlou, ICN 2013): each name has one responsible cache,
//! and its requests go there and come back the same way. Caches get names in proportion to their
//! capacities.

use cachenet::{
    Context, Delivery, FaceId, Interest, Name, Needs, NodeId, Steer, Strategy, StrategySpec, mix, scale,
};

pub(super) const SPEC: StrategySpec = StrategySpec::new("hash", &[], |_| Ok(Box::new(HashRouting)))
    .needing(Needs { cache_routes: true, one_unit: true, ..Needs::NOTHING });

const MAX_HASHES: usize = 32;

struct HashRouting;

pub(super) fn responsible(cx: &Context, name: &Name) -> Option<NodeId> {
    let caches = &cx.routes().caches;
    let total = caches.last()?.1;
    // Only the names of a cache that cannot be reached are hashed again; the others stay put.
    let hashes = std::iter::successors(Some(name.fingerprint()), |&hash| Some(mix(hash))).take(MAX_HASHES);
    let chosen =
        hashes.filter_map(|hash| caches.get(caches.partition_point(|&(_, end)| end <= scale(hash, total))));
    chosen.map(|&(node, _)| node).find(|&node| node == cx.me() || cx.routes().next_hop(node).is_some())
}

impl Strategy for HashRouting {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        responsible(cx, &interest.name) == Some(cx.me())
    }

    fn steer(&mut self, cx: &mut Context, interest: &Interest) -> Steer {
        responsible(cx, &interest.name).map_or(Steer::Onward, Steer::Detour)
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        responsible(cx, delivery.name) == Some(cx.me())
    }
}
