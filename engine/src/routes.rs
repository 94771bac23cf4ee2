//! One node's share of the controller's plan.

use std::sync::Arc;

use crate::ids::{FaceId, GroupId, NodeId, OriginId};
use crate::name::is_prefix;

/// What the controller's plan tells one node.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routes {
    /// A node refuses a plan that is not newer than the one it has.
    #[doc(hidden)]
    pub version: u64,
    #[doc(hidden)]
    pub prefixes: Vec<(String, Route)>,
    /// Under `routing.repair`, for each of the `prefixes`: the faces from which an origin can be reached
    /// without coming back here, the quickest first.
    #[doc(hidden)]
    pub alternatives: Vec<Vec<FaceId>>,
    /// The face on the lowest-delay path to each destination in use, sorted by destination.
    #[doc(hidden)]
    pub next_hops: Vec<(NodeId, FaceId)>,
    /// All super nodes with their names, sorted. Empty without an overlay.
    pub super_nodes: Arc<[(NodeId, String)]>,
    /// At a super node: the next super node toward each other one, sorted by destination.
    pub table: Vec<(NodeId, NodeId)>,
    /// At a super node: its neighbours in the tree.
    pub tree: Vec<NodeId>,
    /// The rest is filled in only where the strategy [needs](crate::strategy::Needs) it.
    pub centrality: u64,
    /// Every cache, with the sum of the capacities up to and including its own.
    pub caches: Arc<[(NodeId, u64)]>,
    pub neighbours: Vec<Neighbour>,
    pub aggregation_router: bool,
    /// The user groups whose requests pass this node.
    pub groups: Vec<GroupId>,
    /// The routes of clients that pass this node, sorted.
    #[doc(hidden)]
    pub passing: Vec<Passing>,
    /// Of the whole network, in links.
    #[doc(hidden)]
    pub diameter: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Passing {
    pub client: NodeId,
    pub origin: OriginId,
    /// From the client to here.
    pub links: u32,
}

/// The way to an origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// This node is the origin.
    Local,
    Face(FaceId),
    /// Along the overlay, first to this super node.
    Via(NodeId),
    /// No origin of this prefix can be reached. A shorter prefix is another origin's content.
    Unreachable,
}

impl Route {
    pub(crate) fn send_by(&mut self, uplink: FaceId) {
        if let Self::Face(face) = self {
            *face = uplink;
        }
    }
}

/// A cache a few links away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbour {
    pub id: NodeId,
    pub hops: u32,
}

impl Routes {
    /// `None` if a message could not be sent there.
    pub fn next_hop(&self, destination: NodeId) -> Option<FaceId> {
        sorted_get(&self.next_hops, destination).copied()
    }

    pub fn next_super_node(&self, destination: NodeId) -> Option<NodeId> {
        sorted_get(&self.table, destination).copied()
    }

    pub fn is_super_node(&self, node: NodeId) -> bool {
        sorted_get(&self.super_nodes, node).is_some()
    }

    pub fn super_node_name(&self, node: NodeId) -> &str {
        sorted_get(&self.super_nodes, node).map_or("", String::as_str)
    }

    /// `None` if the client's route to the origin of that name does not pass this node.
    pub(crate) fn links_from(&self, client: NodeId, name: impl FnOnce() -> String) -> Option<u32> {
        let origin = if self.prefixes.len() == 1 { OriginId::at(0) } else { self.origin_of(&name())? };
        let position = self.passing.binary_search_by_key(&(client, origin), |it| (it.client, it.origin));
        position.ok().map(|position| self.passing[position].links)
    }

    pub(crate) fn origin_of(&self, text: &str) -> Option<OriginId> {
        let matching = self.prefixes.iter().enumerate().filter(|(_, (prefix, _))| is_prefix(prefix, text));
        matching.max_by_key(|(_, (prefix, _))| prefix.len()).map(|(position, _)| OriginId::at(position))
    }

    /// At a moving node, which has one link at a time.
    pub(crate) fn send_all_by(&mut self, uplink: FaceId) {
        self.prefixes.iter_mut().for_each(|(_, route)| route.send_by(uplink));
        self.next_hops.iter_mut().for_each(|(_, face)| *face = uplink);
        self.alternatives.iter_mut().for_each(|faces| faces.fill(uplink));
    }

    pub(crate) fn longest_match(&self, text: &str) -> Route {
        self.origin_of(text).map_or(Route::Unreachable, |origin| self.prefixes[origin.index()].1)
    }
}

fn sorted_get<T>(pairs: &[(NodeId, T)], key: NodeId) -> Option<&T> {
    pairs.binary_search_by_key(&key, |pair| pair.0).ok().map(|position| &pairs[position].1)
}
