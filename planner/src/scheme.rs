//! What the controller's part of a strategy starts from.

use cachenet_engine::SetupError;
use cachenet_engine::controller::{Host, Network, NodeView};
use cachenet_engine::ids::NodeId;
use cachenet_engine::link::LinkModel;
use cachenet_scenario::Scenario;
use cachenet_scenario::topology::Link;

use crate::{Outage, Plan};

/// `None` if the strategy has no such part.
pub fn host(scenario: &Scenario, outage: &Outage) -> Result<Option<Host>, SetupError> {
    let part = scenario.schemes.build_controller(&scenario.strategy)?;
    Ok(part.map(|part| Host::new(part, network(scenario, outage), scenario.seed)))
}

/// It plans the routes once more, as it may be on another thread than the plan that is handed out.
pub fn network(scenario: &Scenario, outage: &Outage) -> Network {
    let topology = &scenario.topology;
    let working = |(peer, link): (NodeId, &Link)| {
        outage.spares(link).then(|| (peer, LinkModel { delay: outage.cost(scenario, link), ..link.model }))
    };
    let view = |(node, routes): (NodeId, _)| NodeView {
        name: topology.name(node).to_owned(),
        capacity: scenario.caches[node.index()].capacity,
        has_clients: false,
        links: topology.faces(node).map(working).collect(),
        routes,
    };
    let mut nodes: Vec<_> = topology.nodes().zip(Plan::new(scenario, outage, 1).routes).map(view).collect();
    for node in scenario.clients().map(|(node, _)| *node).chain(scenario.gateway_nodes()) {
        nodes[node.index()].has_clients = true;
    }
    Network::new(nodes, scenario.catalog.clone(), scenario.transport)
}
