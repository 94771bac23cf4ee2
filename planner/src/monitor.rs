//! What the controller believes to be broken. It learns only from heartbeats and their absence.

use cachenet_engine::Heartbeat;
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::units::Time;
use cachenet_scenario::Scenario;
use serde::{Deserialize, Serialize};

use crate::{Degraded, Outage};

/// A change of plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Change {
    pub version: u64,
    /// When the first report came that called for it.
    pub detected: Time,
    /// When every node that could be heard had taken this plan or a later one.
    pub converged: Option<Time>,
    pub outage: Outage,
}

struct Member {
    heard: Time,
    heartbeat: Heartbeat,
}

pub struct Monitor<'a> {
    scenario: &'a Scenario,
    members: Vec<Member>,
    changes: Vec<Change>,
    /// Since when a report or a lapsed lease has been waiting to be looked at.
    news: Option<Time>,
    /// When to look for lapsed leases.
    next_audit: Time,
    /// The node last found to hold up convergence. The search for the next goes on from there, so
    /// that the answers of all nodes to a plan take one pass over them, and not one each.
    straggler: usize,
    /// The version of a plan that an earlier leader handed out and did not store.
    unknown_plan: Option<u64>,
}

impl<'a> Monitor<'a> {
    /// Takes over from the `changes` of earlier controllers. Each node gets a fresh lease, and is
    /// taken to report what the plan in force assumes until it is heard.
    pub fn new(scenario: &'a Scenario, changes: Vec<Change>, now: Time) -> Self {
        let outage = changes.last().map(|change| change.outage.clone()).unwrap_or_default();
        let member = |node: NodeId| {
            let down = |&peer: &NodeId| outage.links.contains(&(node.min(peer), node.max(peer)));
            let peers = scenario.topology.faces(node).map(|(peer, _)| peer).filter(down);
            let silent = peers.filter_map(|peer| scenario.topology.face_toward(node, peer)).collect();
            let faces = (0..).map(FaceId).zip(scenario.topology.faces(node));
            let degraded = faces.filter_map(|(face, (peer, _))| Some((face, outage.quality(peer, node)?)));
            Member {
                heard: now,
                heartbeat: Heartbeat {
                    silent,
                    degraded: degraded.collect(),
                    cell: outage.cells.get(&node).and_then(|&cell| scenario.topology.face_toward(node, cell)),
                    origin_silent: outage.origins.contains(&node),
                    plan_version: 0,
                },
            }
        };
        let members = scenario.topology.nodes().map(member).collect();
        Self {
            scenario,
            members,
            changes,
            news: None,
            next_audit: now + scenario.control.lease,
            straggler: 0,
            unknown_plan: None,
        }
    }

    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    pub fn version(&self) -> u64 {
        self.changes.last().map_or(1, |change| change.version)
    }

    pub fn outage(&self) -> Outage {
        self.changes.last().map(|change| change.outage.clone()).unwrap_or_default()
    }

    pub fn holds_lease(&self, node: NodeId, now: Time) -> bool {
        now < self.members[node.index()].heard + self.scenario.control.lease
    }

    /// By node: whether it is `heard`, or is joined to one that is by links that are not known to be down.
    pub fn in_touch(&self, heard: impl Fn(NodeId) -> bool) -> Vec<bool> {
        let (topology, outage) = (&self.scenario.topology, self.outage());
        let mut in_touch: Vec<bool> = topology.nodes().map(&heard).collect();
        let mut frontier: Vec<NodeId> = topology.nodes().filter(|node| in_touch[node.index()]).collect();
        while let Some(node) = frontier.pop() {
            let working = topology.faces(node).filter(|(_, link)| !outage.links.contains(&(link.a, link.b)));
            let peers = working.map(|(peer, _)| peer);
            frontier.extend(peers.filter(|peer| !std::mem::replace(&mut in_touch[peer.index()], true)));
        }
        in_touch
    }

    /// A node has a plan of this version that is not ours, and would refuse ours. The next one goes beyond it.
    pub fn overtake(&mut self, version: u64, now: Time) {
        self.unknown_plan = self.unknown_plan.max(Some(version));
        self.news.get_or_insert(now);
    }

    pub fn hear(&mut self, node: NodeId, heartbeat: Heartbeat, now: Time) {
        let returning = !self.holds_lease(node, now);
        let before =
            std::mem::replace(&mut self.members[node.index()], Member { heard: now, heartbeat }).heartbeat;
        let after = &self.members[node.index()].heartbeat;
        let has_new_plan = before.plan_version != after.plan_version;
        if returning || (Heartbeat { plan_version: after.plan_version, ..before }) != *after {
            self.news.get_or_insert(now);
        }
        if has_new_plan {
            self.note_convergence(now);
        }
    }

    /// When [`Self::advance`] is next needed. News waits a little, for the other reports of its cause.
    pub fn deadline(&self) -> Time {
        self.news
            .map_or(self.next_audit, |since| self.next_audit.min(since + self.scenario.control.hold_down))
    }

    /// The change of plan that is due, if any.
    pub fn advance(&mut self, now: Time) -> Option<&Change> {
        if self.next_audit <= now {
            let expiries = || self.members.iter().map(|member| member.heard + self.scenario.control.lease);
            if expiries().any(|expiry| (self.next_audit..=now).contains(&expiry)) {
                self.news.get_or_insert(now);
            }
            self.next_audit =
                expiries().filter(|&expiry| expiry > now).min().unwrap_or(now + self.scenario.control.lease);
            self.note_convergence(now);
        }
        let detected = self.news.take_if(|since| *since + self.scenario.control.hold_down <= now)?;
        let (outage, unknown) = (self.reported(now), self.unknown_plan.take());
        if outage == self.outage() && unknown.is_none() {
            return None;
        }
        let version = self.version().max(unknown.unwrap_or(0)).saturating_add(1);
        self.changes.push(Change { version, detected, converged: None, outage });
        self.changes.last()
    }

    /// A link is down if an end that holds its lease says so. A node that has only lost the
    /// controller so keeps its routes; a link that no leaseholder can speak for stays as it was.
    fn reported(&self, now: Time) -> Outage {
        let (topology, before) = (&self.scenario.topology, &self.outage());
        let heartbeat =
            |node: NodeId| self.holds_lease(node, now).then(|| &self.members[node.index()].heartbeat);
        let says_silent =
            |node, peer| Some(heartbeat(node)?.silent.contains(&topology.face_toward(node, peer)?));
        let down = |&(a, b): &(NodeId, NodeId)| {
            says_silent(a, b).max(says_silent(b, a)).unwrap_or(before.links.contains(&(a, b)))
        };
        // Nobody says where a moving node is that is not heard. Once it is silent in one cell, it is in all.
        let is_lost = |&mover: &NodeId| {
            heartbeat(mover).is_none()
                && topology
                    .faces(mover)
                    .any(|(_, link)| down(&(link.a, link.b)) || before.links.contains(&(link.a, link.b)))
        };
        let movers = || self.scenario.mobility.stays.keys().copied();
        let lost = movers()
            .filter(is_lost)
            .flat_map(|mover| topology.faces(mover))
            .map(|(_, link)| (link.a, link.b));
        let cell = |mover: NodeId| match heartbeat(mover)
            .and_then(|it| topology.faces(mover).nth(it.cell?.index()))
        {
            Some((cell, link)) => link.access.is_some_and(|access| !access.is_first).then_some((mover, cell)),
            None => before.cells.get(&mover).map(|&cell| (mover, cell)),
        };
        let origin_down =
            |node: &NodeId| heartbeat(*node).map_or(before.origins.contains(node), |it| it.origin_silent);
        let measured = |to: NodeId| {
            let quality = move |(face, (from, _))| match heartbeat(to) {
                Some(it) => {
                    it.degraded.iter().find(|known| known.0 == face).map(|&(_, quality)| (from, quality))
                }
                None => before.quality(from, to).map(|quality| (from, quality)),
            };
            let faces = (0..).map(FaceId).zip(topology.faces(to));
            faces.filter_map(quality).map(move |(from, quality)| Degraded { to, from, quality })
        };
        Outage {
            degraded: topology.nodes().flat_map(measured).collect(),
            links: topology.links().iter().map(|link| (link.a, link.b)).filter(down).chain(lost).collect(),
            cells: movers().filter_map(cell).collect(),
            origins: topology.nodes().filter(origin_down).collect(),
        }
    }

    fn note_convergence(&mut self, now: Time) {
        let settled = self.changes.partition_point(|change| change.converged.is_some());
        for open in settled..self.changes.len() {
            let mut nodes = (self.straggler..self.members.len()).chain(0..self.straggler);
            match nodes.find(|&node| self.holds_up(NodeId::at(node), self.changes[open].version, now)) {
                Some(node) => return self.straggler = node,
                None => _ = self.changes[open].converged.get_or_insert(now),
            }
        }
    }

    /// It lacks this plan, though it is heard and has a link that works.
    fn holds_up(&self, node: NodeId, version: u64, now: Time) -> bool {
        let down = |ends| self.changes.last().is_some_and(|latest| latest.outage.links.contains(&ends));
        self.members[node.index()].heartbeat.plan_version < version
            && self.holds_lease(node, now)
            && self.scenario.topology.faces(node).any(|(_, link)| !down((link.a, link.b)))
    }
}
