//! Plans, NDN's routes, heartbeats, and a strategy's reports and orders.

use std::collections::BTreeMap;

use cachenet_engine::controller::Letter;
use cachenet_engine::ids::{FaceId, GroupId, NodeId, OriginId};
use cachenet_engine::routes::{Neighbour, Passing, Route, Routes};
use cachenet_engine::units::{Duration, Size};
use cachenet_engine::{Heartbeat, Loss, Quality, ndn};
use cachenet_ndn::Name;
use cachenet_ndn::management::Strategy;

use crate::v1::{self, plan::NextHopsEntry, prefix_route::Next};

fn write_route(prefix: String, route: Route) -> v1::PrefixRoute {
    let next = match route {
        Route::Local => Some(Next::Local(true)),
        Route::Face(face) => Some(Next::Face(face.0)),
        Route::Via(node) => Some(Next::SuperNode(node.0)),
        Route::Unreachable => None,
    };
    v1::PrefixRoute { prefix, next }
}

fn read_route(v1::PrefixRoute { prefix, next }: v1::PrefixRoute) -> (String, Route) {
    let route = next.map_or(Route::Unreachable, |next| match next {
        Next::Local(_) => Route::Local,
        Next::Face(face) => Route::Face(FaceId(face)),
        Next::SuperNode(node) => Route::Via(NodeId(node)),
    });
    (prefix, route)
}

fn write_alternatives(faces: &[FaceId]) -> v1::Alternatives {
    v1::Alternatives { faces: faces.iter().map(|face| face.0).collect() }
}

fn read_alternatives(alternatives: v1::Alternatives) -> Vec<FaceId> {
    alternatives.faces.into_iter().map(FaceId).collect()
}

impl From<&Routes> for v1::Plan {
    fn from(routes: &Routes) -> Self {
        Self {
            version: routes.version,
            prefixes: routes
                .prefixes
                .iter()
                .map(|(prefix, route)| write_route(prefix.clone(), *route))
                .collect(),
            next_hops: routes
                .next_hops
                .iter()
                .map(|(node, face)| NextHopsEntry { key: node.0, value: face.0 })
                .collect(),
            super_nodes: routes.super_nodes.iter().map(|(node, name)| (node.0, name.clone())).collect(),
            table: routes.table.iter().map(|(node, next)| (node.0, next.0)).collect(),
            tree_neighbours: routes.tree.iter().map(|node| node.0).collect(),
            centrality: routes.centrality,
            caches: routes.caches.iter().map(|&(node, sum)| (node.0, sum)).collect(),
            neighbours: routes
                .neighbours
                .iter()
                .map(|it| v1::Neighbour { node: it.id.0, hops: it.hops })
                .collect(),
            aggregation_router: routes.aggregation_router,
            groups: routes.groups.iter().map(|group| group.0).collect(),
            passing: routes
                .passing
                .iter()
                .map(|it| v1::Passing { client: it.client.0, origin: it.origin.0, links: it.links })
                .collect(),
            diameter: routes.diameter,
            alternatives: routes.alternatives.iter().map(|faces| write_alternatives(faces)).collect(),
        }
    }
}

impl From<v1::Plan> for Routes {
    fn from(plan: v1::Plan) -> Self {
        let next_hops: BTreeMap<_, _> =
            plan.next_hops.iter().map(|it| (NodeId(it.key), FaceId(it.value))).collect();
        Self {
            version: plan.version,
            prefixes: plan.prefixes.into_iter().map(read_route).collect(),
            next_hops: next_hops.into_iter().collect(),
            super_nodes: plan.super_nodes.into_iter().map(|(node, name)| (NodeId(node), name)).collect(),
            table: plan.table.into_iter().map(|(node, next)| (NodeId(node), NodeId(next))).collect(),
            tree: plan.tree_neighbours.into_iter().map(NodeId).collect(),
            centrality: plan.centrality,
            caches: plan.caches.into_iter().map(|(node, sum)| (NodeId(node), sum)).collect(),
            neighbours: plan
                .neighbours
                .iter()
                .map(|it| Neighbour { id: NodeId(it.node), hops: it.hops })
                .collect(),
            aggregation_router: plan.aggregation_router,
            groups: plan.groups.into_iter().map(GroupId).collect(),
            passing: plan
                .passing
                .iter()
                .map(|it| Passing { client: NodeId(it.client), origin: OriginId(it.origin), links: it.links })
                .collect(),
            diameter: plan.diameter,
            alternatives: plan.alternatives.into_iter().map(read_alternatives).collect(),
        }
    }
}

fn write_strategies(strategies: &BTreeMap<Name, Strategy>) -> BTreeMap<String, bool> {
    strategies.iter().map(|(prefix, &it)| (prefix.to_string(), it == Strategy::Multicast)).collect()
}

fn read_strategies(multicast: &BTreeMap<String, bool>) -> BTreeMap<Name, Strategy> {
    let strategy = |multicast| if multicast { Strategy::Multicast } else { Strategy::BestRoute };
    multicast.iter().filter_map(|(prefix, &it)| Some((prefix.parse().ok()?, strategy(it)))).collect()
}

impl v1::NdnRoutes {
    pub fn new(serial: u64, routes: &ndn::Routes) -> Self {
        let route = |(prefix, ways): (&Name, &ndn::Ways)| v1::NdnRoute {
            best: Some(write_route(prefix.to_string(), ways.best)),
            all: ways.all.iter().map(|face| face.0).collect(),
            alternatives: (!ways.alternatives.is_empty()).then(|| write_alternatives(&ways.alternatives)),
        };
        Self {
            serial,
            routes: routes.prefixes.iter().map(route).collect(),
            multicast: write_strategies(&routes.strategies),
        }
    }
}

impl From<v1::NdnRoutes> for ndn::Routes {
    fn from(v1::NdnRoutes { routes, multicast, .. }: v1::NdnRoutes) -> Self {
        let entry = |v1::NdnRoute { best, all, alternatives }| {
            let (prefix, best) = read_route(best?);
            let (all, alternatives) =
                (all.into_iter().map(FaceId).collect(), read_alternatives(alternatives.unwrap_or_default()));
            Some((prefix.parse().ok()?, ndn::Ways { best, all, alternatives }))
        };
        Self {
            prefixes: routes.into_iter().filter_map(entry).collect(),
            strategies: read_strategies(&multicast),
        }
    }
}

impl v1::Prefixes {
    /// Those that no other node may ask for are left out.
    pub fn new(number: u64, registered: &ndn::Registered) -> Self {
        let public = registered.prefixes.keys().filter(|prefix| prefix.scope() != Some(0));
        let multicast = write_strategies(&registered.strategies);
        Self { number, registered: public.map(Name::to_string).collect(), multicast, boot: 0 }
    }
}

/// Which application has which prefix, only its own node knows.
impl From<&v1::Prefixes> for ndn::Registered {
    fn from(prefixes: &v1::Prefixes) -> Self {
        let names = prefixes.registered.iter().filter_map(|prefix| Some((prefix.parse().ok()?, Vec::new())));
        Self { prefixes: names.collect(), strategies: read_strategies(&prefixes.multicast) }
    }
}

impl v1::NdnGateway {
    /// As applications take them, the better one first.
    pub fn urls(&self) -> Vec<String> {
        self.socket
            .iter()
            .map(|path| format!("unix://{path}"))
            .chain([format!("tcp://{}", self.address)])
            .collect()
    }
}

impl From<Heartbeat> for v1::Heartbeat {
    fn from(Heartbeat { silent, degraded, cell, origin_silent, plan_version }: Heartbeat) -> Self {
        let write = |(face, Quality { delay, loss }): (FaceId, _)| v1::DegradedFace {
            face: face.0,
            delay: delay.0,
            loss: loss.0,
        };
        Self {
            silent_faces: silent.iter().map(|face| face.0).collect(),
            degraded_faces: degraded.into_iter().map(write).collect(),
            cell_face: cell.map(|face| face.0),
            origin_silent,
            plan_version,
        }
    }
}

impl From<v1::Heartbeat> for Heartbeat {
    fn from(
        v1::Heartbeat { silent_faces, degraded_faces, cell_face, origin_silent, plan_version }: v1::Heartbeat,
    ) -> Self {
        let read = |v1::DegradedFace { face, delay, loss }| {
            (FaceId(face), Quality { delay: Duration(delay), loss: Loss(loss) })
        };
        Self {
            silent: silent_faces.into_iter().map(FaceId).collect(),
            degraded: degraded_faces.into_iter().map(read).collect(),
            cell: cell_face.map(FaceId),
            origin_silent,
            plan_version,
        }
    }
}

impl From<Letter> for v1::Letter {
    fn from(Letter { size, body }: Letter) -> Self {
        Self { size: size.0, body }
    }
}

impl From<v1::Letter> for Letter {
    fn from(v1::Letter { size, body }: v1::Letter) -> Self {
        Self { size: Size(size), body }
    }
}
