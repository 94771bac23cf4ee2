//! The network as the controller believes it to be.

use std::sync::Arc;

use crate::catalog::Catalog;
use crate::ids::{FaceId, NodeId, OriginId};
use crate::link::LinkModel;
use crate::name::Name;
use crate::routes::{Route, Routes};
use crate::setup::Transport;
use crate::units::{Capacity, Duration, Size};

/// The topology and the routes that are in force. Lists are by node.
pub struct Network {
    nodes: Vec<NodeView>,
    catalog: Arc<Catalog>,
    transport: Transport,
}

pub struct NodeView {
    pub name: String,
    pub capacity: Capacity,
    pub has_clients: bool,
    /// By face. `None` for one that is down.
    pub links: Vec<Option<(NodeId, LinkModel)>>,
    pub routes: Routes,
}

/// What the time of a request depends on.
#[derive(Clone, Copy, Default)]
struct Way {
    delay: Duration,
    /// Nanoseconds for a byte: the sum over the links, and on the slowest.
    all_links: f64,
    slowest: f64,
}

impl Way {
    fn of(link: &LinkModel) -> Self {
        Self { delay: link.delay, all_links: link.nanos_per_byte(), slowest: link.nanos_per_byte() }
    }

    fn then(self, other: Self) -> Self {
        let slowest = self.slowest.max(other.slowest);
        Self { delay: self.delay + other.delay, all_links: self.all_links + other.all_links, slowest }
    }
}

impl Network {
    #[doc(hidden)]
    pub fn new(nodes: Vec<NodeView>, catalog: Arc<Catalog>, transport: Transport) -> Self {
        Self { nodes, catalog, transport }
    }

    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId::at)
    }

    pub fn name(&self, node: NodeId) -> &str {
        &self.nodes[node.index()].name
    }

    /// Its limit is 0 at a node with no cache.
    pub fn capacity(&self, node: NodeId) -> Capacity {
        self.nodes[node.index()].capacity
    }

    /// Or a gateway.
    pub fn has_clients(&self, node: NodeId) -> bool {
        self.nodes[node.index()].has_clients
    }

    /// The other end of each of its links that works, with the delay.
    pub fn links(&self, node: NodeId) -> impl Iterator<Item = (NodeId, Duration)> {
        self.nodes[node.index()].links.iter().flatten().map(|(peer, link)| (*peer, link.delay))
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// `None` if no origin has a prefix of the name.
    pub fn origin_of(&self, name: &Name) -> Option<OriginId> {
        self.nodes.first()?.routes.origin_of(&self.catalog.text(name))
    }

    /// The next node on the route, or over an overlay the next super node. `None` at the origin, and with no route.
    pub fn toward_origin(&self, node: NodeId, origin: OriginId) -> Option<NodeId> {
        match self.route_to_origin(node, origin) {
            Route::Face(face) => Some(self.link(node, face)?.0),
            Route::Via(super_node) => Some(super_node),
            Route::Local | Route::Unreachable => None,
        }
    }

    /// How long each node takes to get an object of this size from the origin, on idle links. `None` with no route.
    pub fn latencies_from_origin(&self, origin: OriginId, size: Size) -> Vec<Option<Duration>> {
        self.latencies(size, |node| self.route_to_origin(node, origin))
    }

    /// The same from a cache, on a [detour](crate::strategy::Steer::Detour).
    pub fn latencies_from_cache(&self, cache: NodeId, size: Size) -> Vec<Option<Duration>> {
        self.latencies(size, |node| {
            let routes = &self.nodes[node.index()].routes;
            let onward =
                routes.next_super_node(cache).map(Route::Via).or(routes.next_hop(cache).map(Route::Face));
            if node == cache { Route::Local } else { onward.unwrap_or(Route::Unreachable) }
        })
    }

    fn route_to_origin(&self, node: NodeId, origin: OriginId) -> Route {
        self.nodes[node.index()]
            .routes
            .prefixes
            .get(origin.index())
            .map_or(Route::Unreachable, |(_, route)| *route)
    }

    fn link(&self, node: NodeId, face: FaceId) -> Option<&(NodeId, LinkModel)> {
        self.nodes[node.index()].links.get(face.index())?.as_ref()
    }

    /// To the next node that looks at its route.
    fn leg(&self, mut node: NodeId, route: &impl Fn(NodeId) -> Route) -> Option<(NodeId, Way)> {
        let super_node = match route(node) {
            Route::Face(face) => return self.link(node, face).map(|(peer, link)| (*peer, Way::of(link))),
            Route::Via(super_node) => super_node,
            Route::Local | Route::Unreachable => return None,
        };
        let mut way = Way::default();
        while node != super_node && route(node) != Route::Local {
            let (peer, link) = self.link(node, self.nodes[node.index()].routes.next_hop(super_node)?)?;
            (node, way) = (*peer, way.then(Way::of(link)));
        }
        Some((node, way))
    }

    fn latencies(&self, size: Size, route: impl Fn(NodeId) -> Route) -> Vec<Option<Duration>> {
        let (mut ways, mut seen) = (vec![None; self.nodes.len()], vec![false; self.nodes.len()]);
        let mut legs = Vec::new();
        for mut node in self.nodes() {
            while !std::mem::replace(&mut seen[node.index()], true) {
                match self.leg(node, &route) {
                    Some((next, leg)) => legs.push((std::mem::replace(&mut node, next), leg)),
                    None => ways[node.index()] = (route(node) == Route::Local).then(Way::default),
                }
            }
            while let Some((from, leg)) = legs.pop() {
                ways[from.index()] = ways[node.index()].map(|rest| leg.then(rest));
                node = from;
            }
        }
        let Transport { chunk, interest_size, header_size, .. } = self.transport;
        let first = size.min(chunk);
        let (each_link, rest) = ((interest_size + header_size + first).0 as f64, (size.0 - first.0) as f64);
        let latency =
            |way: Way| way.delay.times(2) + Duration((each_link * way.all_links + rest * way.slowest) as u64);
        ways.into_iter().map(|way| way.map(latency)).collect()
    }
}
