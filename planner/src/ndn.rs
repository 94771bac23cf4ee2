//! Routes to the prefixes that NDN applications register, and to origins by their NDN names.

use std::collections::BTreeMap;

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::ndn::{Registered, Routes, Ways};
use cachenet_engine::routes::Route;
use cachenet_ndn::Name;
use cachenet_ndn::management::Strategy;
use cachenet_scenario::Scenario;
use cachenet_scenario::topology::Topology;

use crate::overlay::Tree;
use crate::paths::{Network, Way};
use crate::{Outage, Plan};

/// For as long as one plan is in force. It keeps what does not change with a registration.
pub struct NdnPlanner {
    /// By node: the routes to origins.
    base: Vec<Routes>,
    outage: Outage,
    /// For each node with a gateway, every node's way to it.
    ways: BTreeMap<NodeId, Vec<Option<Way>>>,
    overlay: Option<OverlayWays>,
    /// Only under `routing.repair`.
    network: Option<Network>,
    /// During an outage: the planner of the sound network, and by node the routes that still lead somewhere.
    usual: Option<(Box<Self>, Vec<Vec<Route>>)>,
}

struct OverlayWays {
    super_nodes: Vec<NodeId>,
    tree: Tree,
    /// By node: to the nearest super node.
    entries: Vec<Option<Way>>,
}

impl NdnPlanner {
    pub fn new(scenario: &Scenario, plan: &Plan, outage: Outage) -> Self {
        let network = Network::new(scenario, &outage);
        let strategies: BTreeMap<_, _> =
            scenario.multicast.iter().map(|it| (it.clone(), Strategy::Multicast)).collect();
        let base = plan.routes.iter().map(|routes| {
            let entry = |(position, (prefix, best)): (usize, &(String, Route))| {
                let alternatives = routes.alternatives.get(position).cloned().unwrap_or_default();
                (Name::from_path(prefix), Ways { best: *best, all: Vec::new(), alternatives })
            };
            let prefixes = routes.prefixes.iter().enumerate().map(entry).collect();
            Routes { prefixes, strategies: strategies.clone() }
        });
        let overlay = scenario.overlay.as_ref().map(|overlay| {
            let ways: Vec<_> = overlay.super_nodes.iter().map(|&node| network.toward(&[node])).collect();
            let (super_nodes, entries) = (overlay.super_nodes.clone(), network.toward(&overlay.super_nodes));
            OverlayWays { super_nodes, tree: Tree::new(scenario, overlay, &ways), entries }
        });
        let ways = scenario.ndn_gateways.keys().map(|&node| (node, network.toward(&[node]))).collect();
        let usual = (outage != Outage::default()).then(|| {
            let working = |node: NodeId| {
                let faces = scenario.topology.faces(node).zip((0..).map(FaceId));
                let up = faces.filter(|((_, link), _)| outage.spares(link));
                let reached = plan.routes[node.index()].next_hops.iter().map(|&(node, _)| Route::Via(node));
                up.map(|(_, face)| Route::Face(face)).chain(reached).collect()
            };
            let planner = Self::new(scenario, &Plan::first(scenario), Outage::default());
            (Box::new(planner), scenario.topology.nodes().map(working).collect())
        });
        Self {
            base: base.collect(),
            outage,
            ways,
            overlay,
            network: scenario.rerouting.repair.then_some(network),
            usual,
        }
    }

    /// By node.
    pub fn routes(&self, topology: &Topology, registered: &BTreeMap<NodeId, Registered>) -> Vec<Routes> {
        let mut producers = BTreeMap::<&Name, Vec<NodeId>>::new();
        let works = |node: &NodeId| self.ways.contains_key(node) && !self.outage.origins.contains(node);
        for (&node, own) in registered.iter().filter(|(node, _)| works(node)) {
            own.prefixes.keys().for_each(|prefix| producers.entry(prefix).or_default().push(node));
        }
        // Many prefixes have the same producers.
        let mut alternatives = BTreeMap::new();
        for (network, nodes) in
            self.network.iter().flat_map(|it| producers.values().map(move |nodes| (it, nodes)))
        {
            alternatives.entry(nodes).or_insert_with(|| network.alternatives(topology, nodes));
        }
        let mut tables = self.base.clone();
        for (node, routes) in (0..).map(NodeId).zip(&mut tables) {
            routes.strategies.extend(registered.values().flat_map(|it| it.strategies.clone()));
            let overlay = self.overlay.as_ref().map(|overlay| overlay.router(node));
            for (&prefix, nodes) in &producers {
                let ways: Vec<Way> = nodes.iter().filter_map(|to| self.ways[to][node.index()]).collect();
                let best = match (ways.iter().min().map(|way| way.face), &overlay) {
                    (None, _) => continue,
                    // The node knows its own applications, and the prefix must not lead away once they have gone.
                    (Some(None), _) => Route::Unreachable,
                    (Some(Some(face)), None) => Route::Face(face),
                    (Some(Some(_)), Some(route_to)) => route_to(nodes),
                };
                let mut all: Vec<FaceId> = ways.iter().filter_map(|way| way.face).collect();
                all.sort_unstable();
                all.dedup();
                let alternatives =
                    alternatives.get(nodes).map_or_else(Vec::new, |it| it[node.index()].clone());
                routes.prefixes.insert(prefix.clone(), Ways { best, all, alternatives });
            }
        }
        self.keep_ways_to_caches(topology, registered, &mut tables);
        tables
    }

    /// Where no producer of a prefix can be reached, and none of a shorter one, Interests follow their usual route
    /// as far as it works, so that the caches on it can answer.
    fn keep_ways_to_caches(
        &self,
        topology: &Topology,
        registered: &BTreeMap<NodeId, Registered>,
        tables: &mut [Routes],
    ) {
        let Some((planner, working)) = &self.usual else { return };
        for ((routes, usual), working) in
            tables.iter_mut().zip(planner.routes(topology, registered)).zip(working)
        {
            let is_lost = |prefix: &Name| prefix.found_in(&routes.prefixes).next().is_none();
            let kept = usual.prefixes.into_iter().filter(|(prefix, _)| is_lost(prefix));
            let kept = Vec::from_iter(kept.map(|(prefix, Ways { best, .. })| {
                let best = if working.contains(&best) { best } else { Route::Unreachable };
                (prefix, Ways { best, all: Vec::new(), alternatives: Vec::new() })
            }));
            routes.prefixes.extend(kept);
        }
    }
}

impl OverlayWays {
    /// A node's route to the nearest of some producers: along the tree to that one's own super node, and from there
    /// straight to it.
    fn router(&self, node: NodeId) -> impl Fn(&[NodeId]) -> Route {
        let position = |node: NodeId| self.super_nodes.binary_search(&node).ok();
        let table = position(node).map(|own| self.tree.table(own));
        move |producers| {
            let Some(table) = &table else {
                return self.entries[node.index()]
                    .map_or(Route::Unreachable, |way| Route::Via(way.destination));
            };
            let offer = |&producer: &NodeId| {
                let last_leg = self.entries[producer.index()]?;
                let (step, delay) = table[position(last_leg.destination)?]?;
                let next = if last_leg.destination == node { producer } else { self.super_nodes[step] };
                Some((delay + last_leg.delay, producer, next))
            };
            producers.iter().filter_map(offer).min().map_or(Route::Unreachable, |(.., next)| Route::Via(next))
        }
    }
}
