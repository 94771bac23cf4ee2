//! A scenario that has been checked.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use cachenet_engine::Registry;
use cachenet_engine::catalog::Catalog;
use cachenet_engine::ids::NodeId;
use cachenet_engine::mobility::Motion;
use cachenet_engine::plugin::Plugins;
use cachenet_engine::setup::{
    CacheSetup, Health, Location, Period, RealContent, Rerouting, Scheme, Transport,
};
use cachenet_engine::strategy::Needs;
use cachenet_engine::units::{Duration, Time};
use cachenet_engine::workload::{ClientSetup, Rankings};

use crate::document::{Item, Source};
use crate::faults::Fault;
use crate::mobility::Mobility;
use crate::topology::{Position, Topology};
use crate::trace::{Sizes, Trace};
use crate::{Override, Result};

#[derive(Clone, Debug)]
pub struct Scenario {
    pub title: String,
    pub seed: u64,
    pub period: Period,
    /// The width of a row in the time series.
    pub window: Duration,
    /// Whether the results list what each cache holds at the end.
    pub list_contents: bool,
    /// Those that it was read with, and that its nodes are built from.
    pub schemes: Registry,
    /// Of the schemes that it names.
    pub plugins: Plugins,
    /// With the moving nodes, and a link from each to every cell that it visits.
    pub topology: Topology,
    /// By name, of the nodes that have one. They only say where to draw a node.
    pub positions: BTreeMap<String, Position>,
    pub mobility: Mobility,
    /// `None` for shortest paths.
    pub overlay: Option<Overlay>,
    pub rerouting: Rerouting,
    /// By node.
    pub caches: Vec<CacheSetup>,
    pub strategy: Scheme,
    pub needs: Needs,
    /// A scheme in use has an oracle, so the result is a bound.
    pub bound: bool,
    pub catalog: Arc<Catalog>,
    pub rankings: Arc<Rankings>,
    pub origins: Vec<Origin>,
    pub classes: Vec<Class>,
    pub gateways: BTreeMap<NodeId, Gateway>,
    /// Where each takes NDN applications over TCP.
    pub ndn_gateways: BTreeMap<NodeId, SocketAddr>,
    /// Interests under these prefixes go to all their producers.
    pub multicast: Vec<cachenet_ndn::Name>,
    /// Of the objects that traces give one.
    pub sizes: Arc<Sizes>,
    pub transport: Transport,
    pub control: Control,
    pub tracing: Tracing,
    /// In order of their starts, with churn worked out into single faults.
    pub faults: Vec<Fault>,
    /// Whether nodes watch their neighbours, as they do wherever faults may be injected.
    pub watched: bool,
    /// The run lasts until it is told to end.
    pub endless: bool,
    /// What the user should know about how the input was read.
    pub notices: Vec<String>,
    /// What in the input makes the results doubtful.
    pub warnings: Vec<String>,
    /// The scenario with every override and default written out.
    pub resolved: String,
    /// The same without `topology.positions`. Runs that agree on this are the same run.
    pub identity: String,
    /// The files, by name and text, that `resolved` expects beside it.
    pub attachments: Vec<(String, String)>,
}

/// The scenario's `[control]` table, which `docs/faults.md` describes.
#[derive(Clone, Copy, Debug)]
pub struct Control {
    pub health: Health,
    /// Faults may come from outside, although the scenario has none.
    pub watch: bool,
    pub lease: Duration,
    pub hold_down: Duration,
    pub controllers: usize,
    /// What virtual time assumes for a message to or from the controller, and for a change of leader.
    pub delay: Duration,
    pub takeover: Duration,
}

/// The scenario's `[tracing]` table, which `docs/tracing.md` describes.
#[derive(Clone, Copy, Debug)]
pub struct Tracing {
    /// `None` if the scenario does not say.
    pub sample: Option<f64>,
    pub max_spans: usize,
}

impl Tracing {
    pub fn share(self) -> f64 {
        self.sample.unwrap_or(0.02)
    }
}

#[derive(Clone, Debug)]
pub struct Overlay {
    pub kind: TreeKind,
    pub alpha: f64,
    /// Sorted. Every origin is among them.
    pub super_nodes: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeKind {
    /// Kruskal's minimum spanning tree: `scrp`.
    Minimum,
    /// The shortest-path tree from the first origin: `spt`.
    ShortestPath,
}

/// A prefix, and all nodes that serve it.
#[derive(Clone, Debug)]
pub struct Origin {
    pub prefix: String,
    pub nodes: Vec<NodeId>,
    /// `None` for generated content.
    pub content: Option<RealContent>,
    /// It takes Interests and never answers.
    pub silent: bool,
}

/// One for HTTP.
#[derive(Clone, Debug)]
pub struct Gateway {
    pub listen: SocketAddr,
    /// The pages that may read its answers, by their `Origin`. `None` for those that come from loopback.
    pub pages: Option<Vec<String>>,
}

/// One `[[clients]]` table.
#[derive(Clone, Debug)]
pub struct Class {
    pub name: String,
    /// Sorted by node.
    pub clients: Vec<(NodeId, ClientSetup)>,
    /// Its requests are dealt to the nodes by their clients, or else in turn.
    pub trace: Option<Trace>,
}

impl Scenario {
    /// For a live cluster: clients go on until they are stopped, and faults may come at any time.
    pub fn make_endless(&mut self) {
        self.period.end = Time::NEVER;
        self.watched = true;
        self.endless = true;
    }

    /// The resolved scenario with no path of this machine, and the traces and folders that it expects
    /// beside it, by their names there.
    pub fn portable(&self) -> Result<(String, Vec<(String, PathBuf)>)> {
        let (document, mut files) =
            (Source::text("the resolved scenario", &self.resolved).parse()?, Vec::<(String, PathBuf)>::new());
        for (list, key) in [("clients", "trace"), ("origins", "folder")] {
            for table in document.entries()?.iter().filter(|item| item.key == list).flat_map(Item::list) {
                let Some(path) =
                    table.entries()?.iter().find(|item| item.key == key).map(Item::path).transpose()?
                else {
                    continue;
                };
                let known = files.iter().position(|(_, known)| *known == path);
                let name = format!("{key}-{}", known.unwrap_or(files.len()));
                Override::new("", key, &name).apply(&table)?;
                files.extend(known.is_none().then_some((name, path)));
            }
        }
        Ok((document.to_text()?, files))
    }

    /// Where the real content of a node's origins is.
    pub fn locations(&self, node: NodeId) -> impl Iterator<Item = &Location> {
        let own = self.origins.iter().filter(move |origin| origin.nodes.contains(&node));
        own.filter_map(|origin| Some(&origin.content.as_ref()?.location))
    }

    /// Those with a gateway for either protocol. One with both comes twice.
    pub fn gateway_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.gateways.keys().chain(self.ndn_gateways.keys()).copied()
    }

    /// A moving node is tracked if plans depend on where it is.
    pub fn motion(&self, node: NodeId) -> Motion {
        if !self.topology.moves(node) {
            return Motion::Fixed;
        }
        let Needs { diverts, oracle, rankings, aggregation_routers, .. } = self.needs;
        let is_central = self.schemes.strategy(&self.strategy.name).is_some_and(|spec| spec.has_controller());
        let follows_clients = diverts || oracle || rankings || aggregation_routers.is_some() || is_central;
        let is_sought = self.has_cache(node)
            || self.is_super_node(node)
            || self.ndn_gateways.contains_key(&node)
            || self.origins.iter().any(|origin| origin.nodes.contains(&node));
        if follows_clients || is_sought { Motion::Tracked } else { Motion::Untracked }
    }

    pub fn is_super_node(&self, node: NodeId) -> bool {
        self.overlay.as_ref().is_some_and(|overlay| overlay.super_nodes.binary_search(&node).is_ok())
    }

    pub fn has_cache(&self, node: NodeId) -> bool {
        self.caches[node.index()].capacity.limit() > 0
    }

    pub fn cache_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.topology.nodes().filter(|&node| self.has_cache(node))
    }

    pub fn clients(&self) -> impl Iterator<Item = &(NodeId, ClientSetup)> {
        self.classes.iter().flat_map(|class| &class.clients)
    }
}
