//! The run as the leader sees it.

use cachenet_engine::ids::NodeId;
use cachenet_engine::telemetry::{NodeCounters, Tally};
use cachenet_proto::v1;

use crate::leader::Leader;
use crate::members::Member;
use crate::record::Phase;

impl Leader<'_> {
    /// Whether nodes greet each other and send heartbeats.
    pub(crate) fn is_watching(&self) -> bool {
        self.scenario.watched && self.run.phase == Phase::Running
    }

    fn hears(&self, node: NodeId) -> bool {
        self.members[node.index()].session.is_some()
            && (!self.is_watching() || self.monitor.holds_lease(node, self.now()))
    }

    /// By node: whether it is heard, or its neighbours hear it.
    pub(crate) fn in_touch(&self) -> Vec<bool> {
        if self.is_watching() {
            return self.monitor.in_touch(|node| self.hears(node));
        }
        self.scenario.topology.nodes().map(|node| self.hears(node)).collect()
    }

    pub(crate) fn status(&self, with_nodes: bool) -> v1::StatusResponse {
        let (topology, now) = (&self.scenario.topology, self.now());
        fn reports(member: &Member) -> impl Iterator<Item = &v1::Telemetry> {
            member.lives.iter().filter_map(|life| life.telemetry.as_ref())
        }
        let tallies = self.members.iter().flat_map(reports).flat_map(|report| report.classes.values());
        let alive = if with_nodes { self.in_touch() } else { Vec::new() };
        let node = |(node, member): (NodeId, &Member)| v1::NodeStatus {
            name: topology.name(node).to_owned(),
            address: member.registration.as_ref().map(|it| it.address.clone()).unwrap_or_default(),
            alive: alive[node.index()],
            heard: self.hears(node),
            link_problems: self.link_problems(node),
            ready: member.ready,
            gateway: member.gateways.gateway.clone(),
            ndn_gateway: member.gateways.ndn_gateway.clone(),
            prefixes: self
                .prefixes
                .by_node
                .get(&node)
                .filter(|_| alive[node.index()])
                .map(|it| it.registered.clone())
                .unwrap_or_default(),
            starts: member.lives.len() as u32,
            counters: Some(
                reports(member)
                    .filter_map(|it| it.node)
                    .fold(NodeCounters::default(), |sum, it| sum + it.into())
                    .into(),
            ),
        };
        let link = |&(a, b): &(NodeId, NodeId)| v1::LinkName {
            a: topology.name(a).to_owned(),
            b: topology.name(b).to_owned(),
        };
        let phase = match self.announced.0 {
            Phase::Gathering => v1::Phase::Gathering,
            Phase::Running => v1::Phase::Running,
            Phase::Draining => v1::Phase::Draining,
            Phase::Collecting => v1::Phase::Collecting,
            Phase::Done | Phase::Closed => v1::Phase::Done,
        };
        v1::StatusResponse {
            phase: phase.into(),
            start: self.run.start().filter(|_| self.announced.0 > Phase::Gathering),
            now: now.0,
            requests: Some(tallies.fold(Tally::default(), |sum, &tally| sum + tally.into()).into()),
            plan_version: self.plan.version,
            links_down: self.monitor.outage().links.iter().map(link).collect(),
            links_degraded: self.monitor.outage().degraded.iter().map(|it| link(&(it.from, it.to))).collect(),
            nodes: topology.nodes().zip(&self.members).filter(|_| with_nodes).map(node).collect(),
            warnings: self.run.warnings.clone(),
            version: cachenet_proto::VERSION.to_owned(),
        }
    }
}
