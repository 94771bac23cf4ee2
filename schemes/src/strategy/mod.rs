//! The built-in caching strategies.

mod popularity;

mod aggregation;
mod betweenness;
mod edge;
mod group_prefetch;
mod hash;
mod hash_direct;
mod lcd;
mod lce;
mod nearest_replica;
mod none;
mod offload;
mod pblru;
mod planned;
mod prob;
mod probcache;
mod random_choice;
mod tree_search;

use cachenet::StrategySpec;

pub static STRATEGIES: &[StrategySpec] = &[
    none::SPEC,
    lce::SPEC,
    lcd::SPEC,
    lcd::MOVING_SPEC,
    prob::SPEC,
    probcache::SPEC,
    betweenness::SPEC,
    edge::SPEC,
    random_choice::SPEC,
    hash::SPEC,
    nearest_replica::SPEC,
    tree_search::SPEC,
    group_prefetch::SPEC,
    pblru::SPEC,
    offload::SPEC,
    aggregation::SPEC,
    planned::SPEC,
    hash_direct::ASYMMETRIC_SPEC,
    hash_direct::MULTICAST_SPEC,
    hash_direct::HYBRID_AM_SPEC,
    hash_direct::HYBRID_SM_SPEC,
];
