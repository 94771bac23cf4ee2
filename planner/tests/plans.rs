//! The planner against brute-force models.
#![allow(clippy::unwrap_used, reason = "tests")]

use std::collections::BTreeMap;

use cachenet_engine::Heartbeat;
use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::routes::Route;
use cachenet_engine::units::{Duration, Time};
use cachenet_planner::{Monitor, Outage, Plan};
use cachenet_scenario::Scenario;
use cachenet_scenario::document::Source;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn load(text: &str) -> Scenario {
    let common = "duration = '1s'\ncatalog.objects = 9\n";
    cachenet_scenario::load(
        &Source::text("test", &format!("{common}{text}")),
        &[],
        cachenet_schemes::BUILT_IN,
    )
    .unwrap_or_else(|error| panic!("{error}"))
}

fn names(scenario: &Scenario, nodes: impl IntoIterator<Item = NodeId>) -> String {
    nodes.into_iter().map(|node| scenario.topology.name(node)).collect::<Vec<_>>().join(" ")
}

/// A connected network with few different delays, so that there are many ties. Node 0 is the origin.
#[derive(Clone, Debug)]
struct Network {
    delays: BTreeMap<(usize, usize), u64>,
    super_nodes: Vec<usize>,
    alpha: f64,
}

const NODES: usize = 9;

fn networks() -> impl Strategy<Value = Network> {
    let tree = prop::collection::vec((0..NODES, 0..5_u64), NODES - 1);
    let more = prop::collection::vec((0..NODES, 0..NODES, 0..5_u64), 0..10);
    (tree, more, prop::sample::subsequence((1..NODES).collect::<Vec<_>>(), 1..6), 0..=5).prop_map(
        |(tree, more, chosen, alpha)| {
            let tree = (1..).zip(tree).map(|(node, (parent, delay))| ((parent % node, node), delay));
            let more = more.into_iter().filter(|(a, b, _)| a < b).map(|(a, b, delay)| ((a, b), delay));
            Network {
                delays: tree.chain(more).collect(),
                super_nodes: [vec![0], chosen].concat(),
                alpha: f64::from(alpha) / 5.0,
            }
        },
    )
}

impl Network {
    fn scenario(&self, kind: &str) -> Scenario {
        let links: Vec<_> = self
            .delays
            .iter()
            .map(|((a, b), delay)| format!("{{ a = {a}, b = {b}, delay = '{delay}ms' }}"))
            .collect();
        load(&format!(
            "topology.links = [{}]\nrouting = {{ kind = '{kind}', alpha = {}, super_nodes = {:?} }}\n\
             origins = [{{ at = 0 }}]\nclients = [{{ at = 'all', rate = 1 }}]",
            links.join(", "),
            self.alpha,
            self.super_nodes
        ))
    }

    /// Floyd and Warshall's delay and hops between all nodes.
    fn distances(&self) -> [[(u64, u64); NODES]; NODES] {
        let mut best = [[(1000, 1000); NODES]; NODES];
        (0..NODES).for_each(|node| best[node][node] = (0, 0));
        self.delays.iter().for_each(|(&(a, b), &delay)| (best[a][b], best[b][a]) = ((delay, 1), (delay, 1)));
        for (via, a, b) in (0..NODES.pow(3)).map(|at| (at / NODES / NODES, at / NODES % NODES, at % NODES)) {
            best[a][b] = best[a][b].min((best[a][via].0 + best[via][b].0, best[a][via].1 + best[via][b].1));
        }
        best
    }

    fn weights(&self) -> impl Fn(usize, usize) -> f64 {
        let distances = self.distances();
        let pairs =
            || self.super_nodes.iter().flat_map(|&a| self.super_nodes.iter().map(move |&b| distances[a][b]));
        let (delay, hops) =
            (pairs().map(|it| it.0).max().unwrap().max(1), pairs().map(|it| it.1).max().unwrap());
        move |a, b| {
            self.alpha * distances[a][b].0 as f64 / delay as f64
                + (1.0 - self.alpha) * distances[a][b].1 as f64 / hops as f64
        }
    }

    /// Every spanning tree of the overlay, as each super node's parent on the way to the origin.
    fn all_trees(&self) -> impl Iterator<Item = Vec<usize>> {
        let len = self.super_nodes.len();
        let parents = move |code: usize| {
            (0..len)
                .map(|at| if at == 0 { 0 } else { code / len.pow(at as u32 - 1) % len })
                .collect::<Vec<_>>()
        };
        (0..len.pow(len as u32 - 1))
            .map(parents)
            .filter(move |parents| (0..len).all(|start| (0..len).fold(start, |at, _| parents[at]) == 0))
    }
}

/// The super nodes on the way, by the SCRP tables.
fn follow(plan: &Plan, from: NodeId, to: NodeId) -> Vec<NodeId> {
    std::iter::successors(Some(from), |at| plan.routes[at.index()].next_super_node(to))
        .take(NODES + 1)
        .collect()
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_scrp_tree_is_minimal(network in networks()) {
        let (plan, weight, nodes) = (Plan::first(&network.scenario("scrp")), network.weights(), &network.super_nodes);
        let total = |parents: Vec<usize>| parents.iter().enumerate().map(|(at, &parent)| weight(nodes[at], nodes[parent])).sum::<f64>();
        let least = network.all_trees().map(total).fold(f64::MAX, f64::min);
        prop_assert_eq!(plan.tree.len(), nodes.len() - 1);
        prop_assert!((plan.tree.iter().map(|(a, b)| weight(a.index(), b.index())).sum::<f64>() - least).abs() < 1e-9);
    }

    #[test]
    fn the_spt_has_the_shortest_way_to_every_super_node(network in networks()) {
        let (plan, weight, nodes) = (Plan::first(&network.scenario("spt")), network.weights(), &network.super_nodes);
        for (start, &node) in nodes.iter().enumerate() {
            let depth = |parents: Vec<usize>| (0..nodes.len()).fold((start, 0.0), |(at, sum), _| (parents[at], sum + weight(nodes[at], nodes[parents[at]]))).1;
            let least = network.all_trees().map(depth).fold(f64::MAX, f64::min);
            let planned: f64 = follow(&plan, NodeId::at(node), NodeId(0)).windows(2).map(|hop| weight(hop[0].index(), hop[1].index())).sum();
            prop_assert!((planned - least).abs() < 1e-9);
        }
    }

    #[test]
    fn every_table_leads_to_its_destination_along_the_tree(network in networks(), kind in prop::sample::select(vec!["scrp", "spt"])) {
        let scenario = network.scenario(kind);
        let plan = Plan::first(&scenario);
        for (&from, &to) in network.super_nodes.iter().flat_map(|a| network.super_nodes.iter().map(move |b| (a, b))) {
            let way = follow(&plan, NodeId::at(from), NodeId::at(to));
            prop_assert!(way.len() <= network.super_nodes.len() && way.last() == Some(&NodeId::at(to)), "{:?}", way);
            prop_assert!(way.windows(2).all(|hop| plan.tree.contains(&(hop[0].min(hop[1]), hop[0].max(hop[1])))));
        }
        for (node, client) in scenario.clients() {
            prop_assert_eq!(plan.paths(&scenario, *node, client)[0].last().copied(), Some(NodeId(0)));
        }
    }

    #[test]
    fn shortest_paths_have_the_least_delay(network in networks()) {
        let (scenario, distances) = (network.scenario("shortest-path"), network.distances());
        let plan = Plan::first(&scenario);
        for (node, client) in scenario.clients() {
            let path = &plan.paths(&scenario, *node, client)[0];
            let delay = path.windows(2).map(|hop| network.delays[&(hop[0].min(hop[1]).index(), hop[0].max(hop[1]).index())]).sum();
            prop_assert_eq!((delay, path.len() as u64 - 1), distances[node.index()][0]);
        }
    }
}

#[test]
fn equal_weights_go_by_name() {
    let scenario = load(
        "topology.links = [{ a = 'd', b = 'c' }, { a = 'c', b = 'b' }, { a = 'b', b = 'a' }, { a = 'a', b = 'd' }]
         routing.kind = 'scrp'\norigins = [{ at = 'c' }]\nclients = [{ at = 'a', rate = 1 }]",
    );
    assert_eq!(
        names(&scenario, Plan::first(&scenario).tree.into_iter().flat_map(<[_; 2]>::from)),
        "a b a d b c"
    );
}

#[test]
fn aggregation_routers_are_where_most_routes_merge_and_move_with_the_routes() {
    let scenario = load(
        "topology = { generate = { kind = 'tree', depth = 3 }, extra_links = [{ a = 'origin', b = 'core' }, { a = 'core', b = 0 }, { a = 'core', b = 2, delay = '9ms' }] }
         caching = { at = 'routers', capacity = 5, strategy = 'aggregation', aggregation.routers = 9 }
         origins = [{ at = 'origin' }]\nclients = [{ at = { among = 'leaves', except = 'origin' }, rate = 1 }]",
    );
    assert_eq!(names(&scenario, Plan::first(&scenario).aggregation_routers), "0 1 2");
    let outage = Outage { links: [(NodeId(0), NodeId(2))].into(), ..Outage::default() };
    assert_eq!(names(&scenario, Plan::new(&scenario, &outage, 2).aggregation_routers), "core 1 2");
}

#[test]
fn a_node_that_only_loses_the_controller_keeps_its_routes() {
    let scenario = load(
        "topology.generate = { kind = 'path', nodes = 3 }\norigins = [{ at = 0 }]\nclients = [{ at = 2, rate = 1 }]",
    );
    let mut monitor = Monitor::new(&scenario, Vec::new(), Time::ZERO);
    let mut round = |tenths: u64, silent: &[FaceId]| {
        let now = Time::ZERO + Duration::from_millis(100 * tenths);
        monitor.hear(NodeId(0), Heartbeat { silent: silent.to_vec(), ..Heartbeat::default() }, now);
        monitor.hear(NodeId(2), Heartbeat::default(), now);
        monitor
            .advance(now)
            .map(|change| Plan::new(&scenario, &change.outage, change.version).routes[1].prefixes[0].1)
    };
    assert!((0..30).all(|tenths| round(tenths, &[]).is_none()));
    assert_eq!([30, 31].map(|tenths| round(tenths, &[FaceId(0)])), [None, Some(Route::Unreachable)]);
}
