//! How the network differs from the scenario's, as far as the controller knows.

use std::collections::{BTreeMap, BTreeSet};

use cachenet_engine::Quality;
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::units::Duration;
use cachenet_scenario::Scenario;
use cachenet_scenario::topology::{Access, Link, Topology};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outage {
    /// Each by its ends, the lower first.
    pub links: BTreeSet<(NodeId, NodeId)>,
    /// Nodes that route but whose origin does not answer.
    pub origins: BTreeSet<NodeId>,
    /// Sorted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub degraded: Vec<Degraded>,
    /// Of the tracked moving nodes that are not at their first.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub cells: BTreeMap<NodeId, NodeId>,
}

/// One direction of a link, as its receiver measures it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Degraded {
    pub to: NodeId,
    pub from: NodeId,
    pub quality: Quality,
}

impl Outage {
    /// Whether plans may use it.
    pub(crate) fn spares(&self, link: &Link) -> bool {
        !self.links.contains(&(link.a, link.b)) && self.attaches(link)
    }

    /// False for a link to a moving node that is thought to be elsewhere.
    pub(crate) fn attaches(&self, link: &Link) -> bool {
        link.access.is_none_or(|Access { mover, is_first }| {
            self.cells.get(&mover).map_or(is_first, |cell| [link.a, link.b].contains(cell))
        })
    }

    /// Where a moving node is thought to be, and its face to there.
    pub fn cell(&self, topology: &Topology, mover: NodeId) -> Option<(NodeId, FaceId)> {
        let mut faces = topology.faces(mover).zip((0..).map(FaceId));
        faces.find(|((_, link), _)| self.attaches(link)).map(|((cell, _), face)| (cell, face))
    }

    /// `None` unless it is degraded.
    pub fn quality(&self, from: NodeId, to: NodeId) -> Option<Quality> {
        let position = self.degraded.binary_search_by_key(&(to, from), |it| (it.to, it.from)).ok()?;
        Some(self.degraded[position].quality)
    }

    /// What a plan takes for its delay. A request crosses it both ways, so it is the mean of the two. Under
    /// `routing.avoid_degraded` that includes the timeout which a client waits for each lost packet.
    pub(crate) fn cost(&self, scenario: &Scenario, link: &Link) -> Duration {
        if !scenario.rerouting.avoid_degraded {
            return link.model.delay;
        }
        let one_way = |from, to| {
            let Quality { delay, loss } = self.quality(from, to).unwrap_or(Quality::of(&link.model));
            delay + Duration::from_secs_f64(scenario.transport.timeout.secs() * loss.odds())
        };
        (one_way(link.a, link.b) + one_way(link.b, link.a)).over(2)
    }
}
