//! Which routers aggregate a category.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use cachenet_engine::ids::NodeId;
use cachenet_engine::params::Value;
use cachenet_scenario::Scenario;

use crate::Plan;

#[derive(Default)]
struct Junction {
    /// The edge routers whose routes pass here, with their distances in links.
    served: BTreeMap<NodeId, usize>,
    /// The neighbours that those routes come from; `None` for the node's own users.
    ways_in: BTreeSet<Option<NodeId>>,
}

/// The listed routers, or the best so many of the caches where routes from edge routers merge.
pub(crate) fn assign(scenario: &Scenario, plan: &Plan, assignment: &Value) -> Vec<NodeId> {
    let count = match assignment {
        Value::Nodes(listed) => return listed.clone(),
        Value::Count(count) => *count as usize,
        _ => 0,
    };
    let mut junctions: BTreeMap<NodeId, Junction> = BTreeMap::new();
    for path in scenario.clients().flat_map(|(node, client)| plan.paths(scenario, *node, client)) {
        let from_edge = &path[path.iter().position(|&node| scenario.has_cache(node)).unwrap_or(path.len())..];
        for (hops, &node) in from_edge.iter().enumerate().filter(|(_, node)| scenario.has_cache(**node)) {
            let junction = junctions.entry(node).or_default();
            junction.served.entry(from_edge[0]).or_insert(hops);
            junction.ways_in.insert(hops.checked_sub(1).map(|before| from_edge[before]));
        }
    }
    let mut merging: Vec<_> =
        junctions.into_iter().filter(|(_, it)| it.served.len() >= 2 && it.ways_in.len() >= 2).collect();
    merging.sort_by_key(|(node, it)| {
        (Reverse(it.served.len()), it.served.values().sum::<usize>(), scenario.topology.name(*node))
    });
    merging.into_iter().take(count).map(|(node, _)| node).collect()
}
