//! The prefixes that NDN applications have registered, and the routes to them.
//!
//! Each node says all of its own in each session. They are stored too, so that a new leader keeps the routes to a
//! node which it has yet to hear from.

use std::collections::BTreeMap;

use cachenet_engine::ids::NodeId;
use cachenet_engine::ndn::Routes;
use cachenet_planner::NdnPlanner;
use cachenet_proto::v1;
use cachenet_proto::v1::attach_response::Kind as Directive;
use prost::Message;

use crate::leader::Leader;
use crate::record::{self, Phase};
use crate::store_writer::Write;

#[derive(Default)]
pub(crate) struct Prefixes {
    pub(crate) by_node: BTreeMap<NodeId, v1::Prefixes>,
    /// With the version of its plan.
    planner: Option<(u64, NdnPlanner)>,
    has_changed: bool,
    serial: u64,
    /// What each node with a session was last told, and the serial if it has yet to say that it has taken that.
    told: BTreeMap<NodeId, (Routes, Option<u64>)>,
    /// The nodes that wait to hear that all have routes to their prefixes, with the number of those.
    waiting: BTreeMap<NodeId, u64>,
}

impl Prefixes {
    pub(crate) fn restore(by_node: BTreeMap<NodeId, v1::Prefixes>) -> Self {
        Self { by_node, ..Self::default() }
    }

    pub(crate) fn on_taken(&mut self, node: NodeId, serial: u64) {
        if let Some((_, awaited)) = self.told.get_mut(&node) {
            awaited.take_if(|awaited| *awaited <= serial);
        }
    }
}

impl Leader<'_> {
    /// A node has begun a session. The applications of its earlier lives are gone.
    pub(crate) fn reset_prefixes(&mut self, node: NodeId, boot: u64) {
        self.prefixes.told.remove(&node);
        self.prefixes.has_changed = true;
        if self.prefixes.by_node.get(&node).is_some_and(|known| known.boot != boot) {
            self.take_prefixes(node, v1::Prefixes { boot, ..v1::Prefixes::default() });
        }
    }

    pub(crate) fn take_prefixes(&mut self, node: NodeId, prefixes: v1::Prefixes) {
        let is_newer = |known: &v1::Prefixes| known.boot != prefixes.boot || known.number <= prefixes.number;
        if self.run.phase <= Phase::Running && self.prefixes.by_node.get(&node).is_none_or(is_newer) {
            self.store_writer.submit(
                record::prefixes_key(node.index()),
                Write::Entry(prefixes.encode_to_vec()),
                None,
            );
            self.prefixes.waiting.insert(node, prefixes.number);
            self.prefixes.by_node.insert(node, prefixes);
            self.prefixes.has_changed = true;
        }
    }

    /// Tells the nodes whose routes have changed, and those who have waited for that.
    pub(crate) fn route_prefixes(&mut self) {
        if self.scenario.ndn_gateways.is_empty() {
            return;
        }
        let Prefixes { by_node, planner, has_changed, serial, told, waiting } = &mut self.prefixes;
        *has_changed |= planner.take_if(|(version, _)| *version != self.plan.version).is_some();
        let (_, planner) = planner.get_or_insert_with(|| {
            (self.plan.version, NdnPlanner::new(self.scenario, &self.plan, self.monitor.outage()))
        });
        if std::mem::take(has_changed) {
            *serial += 1;
            let tables = planner.routes(
                &self.scenario.topology,
                &by_node.iter().map(|(&node, prefixes)| (node, prefixes.into())).collect(),
            );
            for ((node, member), routes) in self.scenario.topology.nodes().zip(&mut self.members).zip(tables)
            {
                if member.session.is_some() && told.get(&node).is_none_or(|(known, _)| *known != routes) {
                    member.tell(Directive::NdnRoutes(v1::NdnRoutes::new(*serial, &routes)));
                    told.insert(node, (routes, Some(*serial)));
                }
            }
        }
        let is_awaited = |(node, (_, serial)): (&NodeId, &(Routes, Option<u64>))| {
            serial.is_some() && self.members[node.index()].session.is_some()
        };
        if !waiting.is_empty() && !told.iter().any(is_awaited) {
            for (node, number) in std::mem::take(waiting) {
                self.members[node.index()].tell(Directive::PrefixesRouted(number));
            }
        }
    }
}
