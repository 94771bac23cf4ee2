//! How long requests take, in tables that are made when they are first needed.

use std::collections::BTreeMap;

use cachenet::{Duration, Network, NodeId, OriginId, Size};

use super::demand::Tracked;

pub(super) type Millis = f32;

/// Stands for no way at all.
pub(super) const FAR: Millis = 1e9;
/// Lists by client are filled up to a multiple of this, so that the processor can add them up side by side.
pub(super) const LANES: usize = 8;

pub(super) fn padded(clients: usize) -> usize {
    clients.next_multiple_of(LANES)
}

/// A node with clients, among all such nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClientId(u32);

impl ClientId {
    pub(super) fn at(index: usize) -> Self {
        Self(index as u32)
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// To get an object from one place.
#[derive(Default)]
pub(super) struct Times {
    pub(super) by_node: Vec<Millis>,
    pub(super) by_client: Vec<Millis>,
    pub(super) longest: Millis,
}

/// For objects whose sizes are within a factor of 2.
struct Class {
    size: Size,
    /// By node, and empty for one with no cache.
    caches: Vec<Times>,
    origins: BTreeMap<OriginId, Times>,
}

/// The ways to one object.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    caches: &'a [Times],
    pub(super) origin: &'a Times,
}

impl<'a> View<'a> {
    pub(super) fn cache(self, cache: NodeId) -> &'a Times {
        &self.caches[cache.index()]
    }
}

pub(super) struct Ways {
    /// Sorted.
    pub(super) clients: Vec<NodeId>,
    /// By client.
    pub(super) nearest_cache: Vec<NodeId>,
    classes: BTreeMap<u32, Class>,
    /// The nodes that requests pass on their way to an origin, each with the next, which comes before it in the list.
    trees: BTreeMap<OriginId, Vec<(NodeId, Option<NodeId>)>>,
}

fn class_of(size: Size) -> u32 {
    size.0.max(1).ilog2()
}

impl Ways {
    pub(super) fn new(network: &Network) -> Self {
        let clients = network.nodes().filter(|&node| network.has_clients(node)).collect();
        Self { clients, nearest_cache: Vec::new(), classes: BTreeMap::new(), trees: BTreeMap::new() }
    }

    pub(super) fn client(&self, node: NodeId) -> Option<ClientId> {
        self.clients.binary_search(&node).ok().map(ClientId::at)
    }

    /// It has to come before [`Self::view`] and [`Self::tree`].
    pub(super) fn prepare(&mut self, network: &Network, &Tracked { size, origin, .. }: &Tracked) {
        let Self { clients, nearest_cache, classes, trees } = self;
        let has_cache = |node: &NodeId| network.capacity(*node).limit() > 0;
        let class = classes.entry(class_of(size)).or_insert_with(|| {
            let from =
                |node| has_cache(&node).then(|| times(clients, &network.latencies_from_cache(node, size)));
            let caches = network.nodes().map(|node| from(node).unwrap_or_default()).collect();
            Class { size, caches, origins: BTreeMap::new() }
        });
        class
            .origins
            .entry(origin)
            .or_insert_with(|| times(clients, &network.latencies_from_origin(origin, class.size)));
        trees.entry(origin).or_insert_with(|| tree(network, clients, origin));
        if nearest_cache.is_empty() {
            let nearest = |client: usize| {
                network
                    .nodes()
                    .filter(has_cache)
                    .min_by_key(|it| class.caches[it.index()].by_client[client].to_bits())
            };
            nearest_cache.extend((0..clients.len()).filter_map(nearest));
        }
    }

    pub(super) fn view(&self, object: &Tracked) -> View<'_> {
        let class = &self.classes[&class_of(object.size)];
        View { caches: &class.caches, origin: &class.origins[&object.origin] }
    }

    pub(super) fn tree(&self, object: &Tracked) -> &[(NodeId, Option<NodeId>)] {
        &self.trees[&object.origin]
    }
}

fn times(clients: &[NodeId], latencies: &[Option<Duration>]) -> Times {
    let by_node =
        Vec::from_iter(latencies.iter().map(|latency| latency.map_or(FAR, |it| it.millis() as Millis)));
    let mut by_client = Vec::from_iter(clients.iter().map(|client| by_node[client.index()]));
    by_client.resize(padded(clients.len()), 0.0);
    Times { longest: by_client.iter().copied().fold(0.0, Millis::max), by_node, by_client }
}

fn tree(network: &Network, clients: &[NodeId], origin: OriginId) -> Vec<(NodeId, Option<NodeId>)> {
    let (mut tree, mut seen) = (Vec::new(), vec![false; network.nodes().len()]);
    for &client in clients {
        let (start, mut next) = (tree.len(), Some(client));
        while let Some(node) = next.filter(|node| !std::mem::replace(&mut seen[node.index()], true)) {
            next = network.toward_origin(node, origin);
            tree.push((node, next));
        }
        tree[start..].reverse();
    }
    tree
}
