//! The plan: every node's routes, and what its strategy needs to know.

use std::collections::BTreeSet;
use std::sync::Arc;

use cachenet_engine::ids::{NodeId, OriginId};
use cachenet_engine::routes::{Neighbour, Passing, Route, Routes};
use cachenet_engine::workload::ClientSetup;
use cachenet_scenario::{Overlay, Scenario};

use crate::overlay::Tree;
use crate::paths::Network;
use crate::{Outage, aggregation};

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub version: u64,
    /// By node.
    pub routes: Vec<Routes>,
    /// The overlay's edges, sorted.
    pub tree: Vec<(NodeId, NodeId)>,
    /// In order of rank.
    pub aggregation_routers: Vec<NodeId>,
}

impl Plan {
    /// The plan that a run starts with.
    pub fn first(scenario: &Scenario) -> Self {
        Self::new(scenario, &Outage::default(), 1)
    }

    pub fn new(scenario: &Scenario, outage: &Outage, version: u64) -> Self {
        let network = Network::new(scenario, outage);
        let routes = vec![Routes { version, ..Routes::default() }; scenario.topology.nodes().len()];
        let mut plan = Self { version, routes, tree: Vec::new(), aggregation_routers: Vec::new() };
        let working =
            |nodes: &[NodeId]| nodes.iter().copied().filter(|node| !outage.origins.contains(node)).collect();
        let origins: Vec<(&str, Vec<NodeId>)> =
            scenario.origins.iter().map(|it| (it.prefix.as_str(), working(&it.nodes))).collect();

        let mut destinations = BTreeSet::new();
        match &scenario.overlay {
            None => plan.route_by_delay(&network, &origins),
            Some(overlay) => {
                plan.route_over(overlay, scenario, &network, &origins);
                destinations.extend(&overlay.super_nodes);
                // The echoes of their probes must find these clients.
                let probing =
                    scenario.clients().filter(|(_, client)| client.entry.is_none()).map(|(node, _)| *node);
                destinations.extend(
                    probing.chain(scenario.gateway_nodes()).filter(|&node| !scenario.topology.moves(node)),
                );
            }
        }
        if scenario.needs.cache_routes || scenario.needs.neighbours.is_some() {
            destinations.extend(scenario.cache_nodes());
        }
        if scenario.needs.diverts {
            destinations.extend(scenario.clients().map(|(node, _)| *node));
        }
        let destinations = Vec::from_iter(destinations);
        let tables = network.next_hops(&destinations);
        for (routes, next_hops) in plan.routes.iter_mut().zip(tables) {
            routes.next_hops = next_hops;
        }
        for (_, nodes) in origins.iter().filter(|_| scenario.rerouting.repair) {
            for (routes, faces) in plan.routes.iter_mut().zip(network.alternatives(&scenario.topology, nodes))
            {
                routes.alternatives.push(faces);
            }
        }
        if *outage != Outage::default() {
            plan.keep_ways_to_caches(scenario, outage);
        }
        plan.route_movers(scenario, outage, &destinations);
        plan.meet_needs(scenario, &network);
        plan
    }

    /// A moving node sends everything to its cell, and puts the present one in place of ours. So it needs routes
    /// even if ours has none. Under an overlay, the cell chooses where its requests enter.
    fn route_movers(&mut self, scenario: &Scenario, outage: &Outage, destinations: &[NodeId]) {
        for &mover in scenario.mobility.stays.keys().filter(|&&mover| !scenario.is_super_node(mover)) {
            let Some((_, face)) = outage.cell(&scenario.topology, mover) else { continue };
            let routes = &mut self.routes[mover.index()];
            routes.next_hops = destinations.iter().filter(|&&to| to != mover).map(|&to| (to, face)).collect();
            for (position, _) in
                scenario.origins.iter().enumerate().filter(|(_, it)| !it.nodes.contains(&mover))
            {
                routes.prefixes[position].1 = Route::Face(face);
                if let Some(faces) = routes.alternatives.get_mut(position) {
                    *faces = vec![face];
                }
            }
        }
    }

    /// Where no origin can be reached, Interests still follow their usual route as far as it works,
    /// so that the caches on it can answer. All nodes of such a part do so, which makes no loop.
    fn keep_ways_to_caches(&mut self, scenario: &Scenario, outage: &Outage) {
        if self
            .routes
            .iter()
            .flat_map(|routes| &routes.prefixes)
            .all(|(_, route)| *route != Route::Unreachable)
        {
            return;
        }
        let usual = Self::first(scenario);
        for (node, routes) in scenario.topology.nodes().zip(&mut self.routes) {
            for (position, &(_, route)) in usual.routes[node.index()].prefixes.iter().enumerate() {
                let works = match route {
                    Route::Face(face) => scenario
                        .topology
                        .faces(node)
                        .nth(face.index())
                        .is_some_and(|(_, link)| outage.spares(link)),
                    Route::Via(super_node) => routes.next_hop(super_node).is_some(),
                    Route::Local | Route::Unreachable => false,
                };
                if works && routes.prefixes[position].1 == Route::Unreachable {
                    routes.prefixes[position].1 = route;
                }
            }
        }
    }

    fn route_by_delay(&mut self, network: &Network, origins: &[(&str, Vec<NodeId>)]) {
        for (prefix, nodes) in origins {
            for (routes, way) in self.routes.iter_mut().zip(network.toward(nodes)) {
                let route = way.map_or(Route::Unreachable, |way| way.face.map_or(Route::Local, Route::Face));
                routes.prefixes.push(((*prefix).to_owned(), route));
            }
        }
    }

    fn route_over(
        &mut self,
        overlay: &Overlay,
        scenario: &Scenario,
        network: &Network,
        origins: &[(&str, Vec<NodeId>)],
    ) {
        let super_nodes = &overlay.super_nodes;
        let ways: Vec<_> = super_nodes.iter().map(|&node| network.toward(&[node])).collect();
        let tree = Tree::new(scenario, overlay, &ways);
        self.tree = tree.edges.iter().map(|&(a, b)| (super_nodes[a.min(b)], super_nodes[a.max(b)])).collect();
        self.tree.sort_unstable();

        for (position, &node) in super_nodes.iter().enumerate() {
            let (table, routes) = (tree.table(position), &mut self.routes[node.index()]);
            let steps = super_nodes.iter().zip(&table).filter(|(other, _)| **other != node);
            routes.table =
                steps.filter_map(|(&other, step)| Some((other, super_nodes[step.as_ref()?.0]))).collect();
            routes.tree = tree.neighbours[position].iter().map(|&(other, _)| super_nodes[other]).collect();
            routes.tree.sort_unstable();
            for (prefix, nodes) in origins {
                let reachable = nodes
                    .iter()
                    .filter_map(|&origin| Some((table[super_nodes.binary_search(&origin).ok()?]?.1, origin)));
                let route = match reachable.min() {
                    _ if nodes.contains(&node) => Route::Local,
                    nearest => nearest
                        .and_then(|(_, origin)| routes.next_super_node(origin))
                        .map_or(Route::Unreachable, Route::Via),
                };
                routes.prefixes.push(((*prefix).to_owned(), route));
            }
        }
        let named: Arc<[_]> =
            super_nodes.iter().map(|&node| (node, scenario.topology.name(node).to_owned())).collect();
        for (routes, way) in self.routes.iter_mut().zip(network.toward(super_nodes)) {
            routes.super_nodes = named.clone();
            if way.is_none_or(|way| way.face.is_some()) {
                let route = way.map_or(Route::Unreachable, |way| Route::Via(way.destination));
                routes.prefixes = origins.iter().map(|(prefix, _)| ((*prefix).to_owned(), route)).collect();
            }
        }
    }

    fn meet_needs(&mut self, scenario: &Scenario, network: &Network) {
        let needs = scenario.needs;
        if needs.centrality {
            self.routes
                .iter_mut()
                .zip(scenario.topology.betweenness())
                .for_each(|(routes, &score)| routes.centrality = score);
        }
        if needs.cache_routes {
            let running_sum = |sum: &mut u64, node: NodeId| {
                *sum = sum.saturating_add(scenario.caches[node.index()].capacity.limit());
                Some((node, *sum))
            };
            let caches: Arc<[_]> = scenario.cache_nodes().scan(0, running_sum).collect();
            self.routes.iter_mut().for_each(|routes| routes.caches = caches.clone());
        }
        if let Some(radius) = needs.neighbours.and_then(|param| scenario.strategy.params.count(param).ok()) {
            for node in scenario.cache_nodes() {
                let caches =
                    network.around(node, radius).into_iter().filter(|&(other, _)| scenario.has_cache(other));
                self.routes[node.index()].neighbours =
                    caches.map(|(id, hops)| Neighbour { id, hops }).collect();
            }
        }
        if let Some(assignment) =
            needs.aggregation_routers.and_then(|param| scenario.strategy.params.value(param).ok())
        {
            self.aggregation_routers = aggregation::assign(scenario, self, assignment);
            self.aggregation_routers
                .iter()
                .for_each(|node| self.routes[node.index()].aggregation_router = true);
        }
        if needs.diverts {
            self.note_passing_routes(scenario);
        }
        for (node, client) in scenario.clients().filter(|_| needs.rankings) {
            for passed in self.paths(scenario, *node, client).concat() {
                let groups = &mut self.routes[passed.index()].groups;
                groups.extend(client.group.filter(|group| !groups.contains(group)));
                groups.sort_unstable();
            }
        }
    }

    fn note_passing_routes(&mut self, scenario: &Scenario) {
        for (node, client) in scenario.clients() {
            for (origin, path) in self.paths(scenario, *node, client).into_iter().enumerate() {
                for (links, passed) in (0..).zip(path) {
                    self.routes[passed.index()].passing.push(Passing {
                        client: *node,
                        origin: OriginId::at(origin),
                        links,
                    });
                }
            }
        }
        let whole = Network::new(scenario, &Outage::default());
        let farthest = |node| whole.around(node, u64::MAX).into_iter().map(|(_, hops)| hops).max();
        let diameter = scenario.topology.nodes().filter_map(farthest).max().unwrap_or(0);
        for routes in &mut self.routes {
            routes.passing.sort_unstable();
            routes.passing.dedup_by_key(|it| (it.client, it.origin));
            routes.diameter = diameter;
        }
    }

    /// For each prefix, the nodes that a client's Interests pass if nothing answers or steers them.
    pub fn paths(&self, scenario: &Scenario, start: NodeId, client: &ClientSetup) -> Vec<Vec<NodeId>> {
        let walk = |prefix: usize| {
            let (mut path, mut at, mut via) = (vec![start], start, client.entry);
            loop {
                let routes = &self.routes[at.index()];
                via = via.filter(|&via| routes.next_hop(via).is_some());
                let face = match (routes.prefixes[prefix].1, via) {
                    (Route::Local, _) | (Route::Unreachable, None) => None,
                    (_, Some(super_node)) | (Route::Via(super_node), None) => {
                        routes.next_hop(*via.insert(super_node))
                    }
                    (Route::Face(face), None) => Some(face),
                };
                let Some((peer, _)) = face.and_then(|face| scenario.topology.faces(at).nth(face.index()))
                else {
                    return path;
                };
                at = peer;
                path.push(at);
            }
        };
        (0..scenario.origins.len()).map(walk).collect()
    }

    /// What an oracle knows: the caches and origins that `node` can reach, nearest first, and of
    /// equal delays the first by name.
    pub fn holders_by_distance(scenario: &Scenario, outage: &Outage, node: NodeId) -> Vec<NodeId> {
        let ways = Network::new(scenario, outage).toward(&[node]);
        let origins = scenario.origins.iter().flat_map(|origin| origin.nodes.iter().copied());
        let holders = scenario
            .cache_nodes()
            .chain(origins)
            .filter_map(|holder| Some((ways[holder.index()]?.delay, holder)));
        holders.collect::<BTreeSet<_>>().into_iter().map(|(_, holder)| holder).collect()
    }
}
