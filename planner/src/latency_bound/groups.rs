//! Puts objects together that would get much the same offers.

use std::collections::BTreeMap;

use cachenet_engine::rng::mix;
use rustc_hash::FxHashMap;

use super::costs::FAR;
use super::{NoBound, Problem, dot};

/// Groups × caches × sinks, which is the work of one step of the search. Groups are made coarser to reach the first.
const USUAL_WORK: usize = 100_000;
const MAX_WORK: usize = 1_000_000;
/// The width of a group, in the logarithm of its objects' worth.
const WIDTHS: [f64; 7] = [0.05, 0.1, 0.15, 0.22, 0.33, 0.5, 0.7];
/// What lies beyond so many times the room of all caches, in order of worth, is one group.
const HEAD: f64 = 3.0;

/// The objects of each group.
pub(super) fn form(problem: &Problem) -> Result<Vec<Vec<usize>>, NoBound> {
    let Problem { costs, objects, capacities, .. } = problem;
    let from_origin: Vec<_> = costs.origins.iter().map(|times| problem.by_feature(times)).collect();
    let mut features = Vec::new();
    // The most that an object could save, for the room that it takes.
    let mut worth = Vec::with_capacity(objects.len());
    for (position, object) in objects.iter().enumerate() {
        problem.write_features(position, &mut features);
        let times = &from_origin[object.origin];
        if features.iter().zip(times).any(|(feature, time)| *feature > 0.0 && *time > FAR.sqrt()) {
            return Err(NoBound::Unreachable);
        }
        worth.push(libm::log(dot(&features, times).max(f64::MIN_POSITIVE) / object.weight).max(-700.0));
    }
    let mut limits = capacities.clone();
    limits.sort_by(f64::total_cmp);
    limits.dedup();
    let too_small = |position: usize| limits.partition_point(|&limit| limit < objects[position].weight);

    let mut by_worth = BTreeMap::<i64, f64>::new();
    for position in (0..objects.len()).filter(|&position| too_small(position) < limits.len()) {
        *by_worth.entry((worth[position] * 4.0).floor() as i64).or_default() += objects[position].weight;
    }
    let mut room = HEAD * capacities.iter().sum::<f64>();
    let last = by_worth.iter().rev().find(|&(_, weight)| {
        room -= weight;
        room < 0.0
    });
    let floor = last.map_or(f64::MIN, |(&band, _)| band as f64 / 4.0);

    let work = |groups: &[Vec<usize>]| groups.len() * capacities.len() * costs.parts() * problem.shares.len();
    let mut groups = Vec::new();
    for width in WIDTHS {
        let mut found = FxHashMap::default();
        groups.clear();
        for (position, object) in objects.iter().enumerate() {
            let mut key = mix(mix(object.origin as u64) ^ too_small(position) as u64);
            if worth[position] >= floor && too_small(position) < limits.len() {
                key = mix(key ^ (worth[position] / width).floor().to_bits() ^ 1);
                if problem.features() > 1 {
                    problem.write_features(position, &mut features);
                    let times = &from_origin[object.origin];
                    let total = dot(&features, times);
                    for share in features.iter().zip(times).map(|(feature, time)| feature * time / total) {
                        key = mix(key ^ (2.0 * share.sqrt() / width) as u64);
                    }
                }
            }
            // Objects of two origins must not be mixed, even if their keys are equal by chance.
            let group = *found.entry((object.origin, key)).or_insert(groups.len());
            groups.resize_with(found.len(), Vec::new);
            groups[group].push(position);
        }
        if work(&groups) <= USUAL_WORK {
            break;
        }
    }
    if work(&groups) <= MAX_WORK { Ok(groups) } else { Err(NoBound::Kinds) }
}
