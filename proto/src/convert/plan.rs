//! Plans and heartbeats.

use std::collections::BTreeMap;

use cachenet_engine::Heartbeat;
use cachenet_engine::ids::{FaceId, GroupId, NodeId};
use cachenet_engine::routes::{Neighbour, Route, Routes};

use crate::v1::{self, plan::NextHopsEntry, prefix_route::Next};

impl From<&Routes> for v1::Plan {
    fn from(routes: &Routes) -> Self {
        let prefix = |(prefix, route): &(String, Route)| v1::PrefixRoute {
            prefix: prefix.clone(),
            next: match *route {
                Route::Local => Some(Next::Local(true)),
                Route::Face(face) => Some(Next::Face(face.0)),
                Route::Via(node) => Some(Next::SuperNode(node.0)),
                Route::Unreachable => None,
            },
        };
        Self {
            version: routes.version,
            prefixes: routes.prefixes.iter().map(prefix).collect(),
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
        }
    }
}

impl From<v1::Plan> for Routes {
    fn from(plan: v1::Plan) -> Self {
        let prefix = |v1::PrefixRoute { prefix, next }| {
            let route = next.map_or(Route::Unreachable, |next| match next {
                Next::Local(_) => Route::Local,
                Next::Face(face) => Route::Face(FaceId(face)),
                Next::SuperNode(node) => Route::Via(NodeId(node)),
            });
            (prefix, route)
        };
        let next_hops: BTreeMap<_, _> =
            plan.next_hops.iter().map(|it| (NodeId(it.key), FaceId(it.value))).collect();
        Self {
            version: plan.version,
            prefixes: plan.prefixes.into_iter().map(prefix).collect(),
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
        }
    }
}

impl From<Heartbeat> for v1::Heartbeat {
    fn from(Heartbeat { silent, origin_silent, plan_version }: Heartbeat) -> Self {
        Self { silent_faces: silent.iter().map(|face| face.0).collect(), origin_silent, plan_version }
    }
}

impl From<v1::Heartbeat> for Heartbeat {
    fn from(v1::Heartbeat { silent_faces, origin_silent, plan_version }: v1::Heartbeat) -> Self {
        Self { silent: silent_faces.into_iter().map(FaceId).collect(), origin_silent, plan_version }
    }
}
