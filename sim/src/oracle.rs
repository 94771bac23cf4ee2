//! Tells a strategy where the nearest copy is, as no real network could.

use cachenet_engine::ids::NodeId;
use cachenet_engine::name::{Name, is_prefix};
use cachenet_planner::Plan;

use crate::Simulation;

impl Simulation<'_> {
    /// `None` if an origin is nearer than any cache that holds the object.
    pub(crate) fn nearest_holder(&mut self, asker: NodeId, name: &Name) -> Option<NodeId> {
        let (scenario, now) = (self.scenario, self.now());
        let monitor = &self.controller.monitor;
        let order = self
            .oracle
            .entry(asker)
            .or_insert_with(|| Plan::holders_by_distance(scenario, &monitor.outage(), asker));
        let origin = match &scenario.origins[..] {
            [only] => only,
            several => {
                let text = scenario.catalog.text(name);
                several
                    .iter()
                    .filter(|origin| is_prefix(&origin.prefix, &text))
                    .max_by_key(|origin| origin.prefix.len())?
            }
        };
        for &holder in order.iter() {
            self.called = holder;
            if self.hosts[holder.index()].node_mut().is_some_and(|node| node.holds(now, name)) {
                return Some(holder);
            }
            if origin.nodes.contains(&holder) {
                break;
            }
        }
        None
    }
}
