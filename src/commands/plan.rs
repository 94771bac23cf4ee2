//! `cachenet plan`.

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_engine::ids::NodeId;
use cachenet_engine::routes::Route;
use cachenet_planner::Plan;
use cachenet_scenario::Scenario;
use clap::Args;
use serde_json::{Map, Value, json};

use crate::flags::ScenarioFlags;
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// Print JSON, with every SCRP table in full
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let scenario = flags.scenario.load(schemes, output)?;
    let plan = Plan::first(&scenario);
    if flags.json {
        output.print(format_args!("{:#}", to_json(&scenario, &plan)))
    } else {
        show(&scenario, &plan, output)
    }
    Ok(())
}

/// For each prefix: the neighbour or the super node that is next, or the node itself at an origin.
fn next_steps<'a>(
    scenario: &Scenario,
    plan: &'a Plan,
    node: NodeId,
) -> impl Iterator<Item = (&'a String, Option<NodeId>)> {
    plan.routes[node.index()].prefixes.iter().map(move |(prefix, route)| {
        let next = match *route {
            Route::Local => Some(node),
            Route::Face(face) => scenario.topology.faces(node).nth(face.index()).map(|(peer, _)| peer),
            Route::Via(super_node) => Some(super_node),
            Route::Unreachable => None,
        };
        (prefix, next)
    })
}

fn to_json(scenario: &Scenario, plan: &Plan) -> Value {
    let (topology, name) = (&scenario.topology, |node: NodeId| scenario.topology.name(node));
    let by_node = |nodes: &[NodeId], value: &dyn Fn(NodeId) -> Value| -> Map<_, _> {
        nodes.iter().map(|&node| (name(node).to_owned(), value(node))).collect()
    };
    let super_nodes = scenario.overlay.as_ref().map_or(&[][..], |overlay| &overlay.super_nodes);
    let table = |node: NodeId| {
        plan.routes[node.index()].table.iter().map(|&(to, next)| (name(to), name(next))).collect()
    };
    let capacity = |node: NodeId| scenario.caches[node.index()].capacity.limit().into();
    let routes =
        |node| next_steps(scenario, plan, node).map(|(prefix, next)| (prefix, next.map(name))).collect();
    let links = topology
        .links()
        .iter()
        .map(|it| json!({ "a": name(it.a), "b": name(it.b), "delay_ms": it.model.delay.millis() }));
    json!({
        "nodes": topology.names(),
        "links": links.collect::<Vec<_>>(),
        "capacities": by_node(&scenario.cache_nodes().collect::<Vec<_>>(), &capacity),
        "routes": by_node(&topology.nodes().collect::<Vec<_>>(), &routes),
        "tree": plan.tree.iter().map(|&(a, b)| [name(a), name(b)]).collect::<Vec<_>>(),
        "tables": by_node(super_nodes, &table),
        "aggregation_routers": plan.aggregation_routers.iter().map(|&node| name(node)).collect::<Vec<_>>(),
    })
}

fn show(scenario: &Scenario, plan: &Plan, output: Output<'_>) {
    let (topology, name) = (&scenario.topology, |node: NodeId| scenario.topology.name(node));
    output.print(format_args!(
        "{} nodes, {} links, strategy {}\n",
        topology.nodes().len(),
        topology.links().len(),
        scenario.strategy.name
    ));
    let row = |node: NodeId| {
        let (routes, cache) = (&plan.routes[node.index()], &scenario.caches[node.index()]);
        let roles = [
            (scenario.origins.iter().any(|origin| origin.nodes.contains(&node)), "origin"),
            (scenario.clients().any(|(at, _)| *at == node), "clients"),
            (routes.is_super_node(node), "super node"),
            (routes.aggregation_router, "aggregation router"),
        ];
        let step = |(prefix, next): (&String, Option<NodeId>)| match next {
            Some(next) if next == node => format!("{prefix} here"),
            Some(next) => format!("{prefix} → {}", name(next)),
            None => format!("{prefix} unreachable"),
        };
        let unit =
            if matches!(cache.capacity, cachenet_engine::units::Capacity::Bytes(_)) { " B" } else { "" };
        vec![
            name(node).to_owned(),
            roles.iter().filter(|(has, _)| *has).map(|(_, role)| *role).collect::<Vec<_>>().join(", "),
            if scenario.has_cache(node) {
                format!("{}{unit} {}", cache.capacity.limit(), cache.policy.name)
            } else {
                String::new()
            },
            next_steps(scenario, plan, node).map(step).collect::<Vec<_>>().join(", "),
            routes.tree.iter().map(|&other| name(other)).collect::<Vec<_>>().join(", "),
        ]
    };
    let header = [
        "node",
        "roles",
        "cache",
        "next toward the origin",
        if plan.tree.is_empty() { "" } else { "tree neighbours" },
    ];
    output.columns([header.map(str::to_owned).to_vec()].into_iter().chain(topology.nodes().map(row)));
    if scenario.needs.aggregation_routers.is_some() && plan.aggregation_routers.is_empty() {
        output.notice(
            "no cache lies where the routes of two edge routers merge, so there is no aggregation router",
        );
    }
}
