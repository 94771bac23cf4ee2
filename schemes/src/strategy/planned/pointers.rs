//! Where requests must leave their route to reach the nearest copy.

use cachenet::NodeId;

use super::demand::{Demand, Tracked};
use super::ways::{FAR, Millis, Ways};

/// A new pointer must expect this many requests within the horizon.
const LEAST_USE: f32 = 0.02;
/// And must save this share of their time, which is more than any error of rounding.
const MARGIN: f32 = 0.001;

/// Tables that serve one object after another. All but the first are by node.
#[derive(Default)]
pub(super) struct Pointers {
    requests: Vec<f32>,
    passing: Vec<f32>,
    /// From the nearest copy, and then by the way that is taken.
    times: Vec<Millis>,
    nearest: Vec<u32>,
}

impl Pointers {
    /// Sorted by the node that has the pointer. A node needs none if the next one on its route does as well.
    pub(super) fn of(
        &mut self,
        demand: &Demand,
        ways: &Ways,
        object: &Tracked,
        copies: &[NodeId],
    ) -> Vec<(NodeId, NodeId)> {
        if copies.is_empty() {
            return Vec::new();
        }
        let (view, tree) = (ways.view(object), ways.tree(object));
        let (Self { requests, passing, times, nearest }, origin) = (self, &view.origin.by_node);
        refill(times, origin.len(), FAR);
        refill(nearest, origin.len(), 0);
        for &cache in copies {
            for ((best, nearest), &time) in
                times.iter_mut().zip(&mut *nearest).zip(&view.cache(cache).by_node)
            {
                (*best, *nearest) =
                    if time < *best { (time, cache.index() as u32) } else { (*best, *nearest) };
            }
        }
        demand.spread(object, requests);
        refill(passing, origin.len(), 0.0);
        ways.clients
            .iter()
            .zip(&*requests)
            .for_each(|(client, &requests)| passing[client.index()] = requests);
        for (node, next) in tree.iter().rev().filter_map(|&(node, next)| Some((node, next?))) {
            passing[next.index()] += passing[node.index()];
        }
        let mut pointers = Vec::new();
        for &(node, next) in tree {
            let (at, cache) = (node.index(), NodeId::at(nearest[node.index()] as usize));
            let onward =
                next.map_or(origin[at], |next| origin[at] - origin[next.index()] + times[next.index()]);
            if times[at] >= onward * (1.0 - MARGIN) {
                times[at] = onward;
            } else if cache != node {
                if passing[at] >= LEAST_USE || object.pointers.binary_search(&(node, cache)).is_ok() {
                    pointers.push((node, cache));
                } else {
                    times[at] = onward;
                }
            }
        }
        pointers.sort_unstable();
        pointers
    }
}

fn refill<T: Clone>(list: &mut Vec<T>, length: usize, value: T) {
    list.clear();
    list.resize(length, value);
}
