//! Each node's setup, cut out of the scenario.

use std::sync::Arc;

use cachenet_engine::ids::NodeId;
use cachenet_engine::mobility::Visit;
use cachenet_engine::setup::{FaceSetup, Gateway, Rebirth, Setup};
use cachenet_engine::telemetry::Telemetry;
use cachenet_scenario::mobility::Stay;
use cachenet_scenario::{Scenario, faults};

/// By node.
pub fn setups(scenario: &Scenario) -> Vec<Setup> {
    let topology = &scenario.topology;
    let no_rankings = Arc::default();
    let origins = scenario.origins.iter().flat_map(|origin| origin.nodes.iter().copied());
    let origins_last = scenario.strategy.params.is_set(scenario.needs.origins_last);
    let last_entries: Vec<_> = origins.filter(|&node| origins_last && !scenario.has_cache(node)).collect();
    let setup = |(id, impairments): (NodeId, _)| Setup {
        id,
        name: topology.name(id).to_owned(),
        seed: scenario.seed,
        period: scenario.period,
        window: scenario.window,
        transport: scenario.transport,
        sample: scenario.tracing.share(),
        faces: topology
            .faces(id)
            .map(|(peer, link)| FaceSetup { peer, name: topology.name(peer).to_owned(), link: link.model })
            .collect(),
        cache: scenario.caches[id.index()].clone(),
        strategy: scenario.strategy.clone(),
        catalog: scenario.catalog.clone(),
        rankings: Arc::clone(if scenario.needs.rankings && scenario.has_cache(id) {
            &scenario.rankings
        } else {
            &no_rankings
        }),
        clients: Vec::new(),
        last_entries: last_entries.clone(),
        sources: Vec::new(),
        silent: Vec::new(),
        gateway: scenario.gateways.get(&id).map(|it| Gateway {
            listen: it.listen,
            names: topology.names().to_vec(),
            pages: it.pages.clone(),
        }),
        ndn_gateway: scenario.ndn_gateways.get(&id).copied(),
        health: scenario.watched.then_some(scenario.control.health),
        rerouting: scenario.rerouting,
        impairments,
        motion: scenario.motion(id),
        visits: Vec::new(),
        rebirth: None,
    };
    let mut setups: Vec<Setup> =
        topology.nodes().zip(faults::impairments(&scenario.faults, topology)).map(setup).collect();
    for (&mover, stays) in &scenario.mobility.stays {
        for &Stay { cell, from, until } in stays {
            for (node, peer) in [(mover, cell), (cell, mover)] {
                setups[node.index()].visits.extend(topology.face_toward(node, peer).map(|face| Visit {
                    face,
                    from,
                    until,
                }));
            }
        }
    }
    for origin in &scenario.origins {
        for node in &origin.nodes {
            let setup = &mut setups[node.index()];
            setup.sources.push((origin.prefix.clone(), origin.content.clone()));
            setup.silent.extend(origin.silent.then(|| origin.prefix.clone()));
        }
    }
    for (node, client) in scenario.clients() {
        let setup = &mut setups[node.index()];
        setup.clients.push(client.clone());
        if client.group.is_some() {
            setup.rankings = scenario.rankings.clone();
        }
    }
    setups
}

/// What a node that starts again is told about its earlier lives.
pub fn rebirth<'a>(salt: u64, earlier: impl Iterator<Item = &'a Telemetry>) -> Rebirth {
    let mut rebirth = Rebirth { salt, issued: Default::default() };
    for (&class, &issued) in earlier.flat_map(|telemetry| &telemetry.issued) {
        let known = rebirth.issued.entry(class).or_default();
        *known = issued.max(*known);
    }
    rebirth
}
