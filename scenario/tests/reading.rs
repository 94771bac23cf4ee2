//! Scenario files, topologies and traces as users write them.
#![allow(clippy::unwrap_used, reason = "tests")]

use cachenet_engine::ids::{ClassId, GroupId, NodeId};
use cachenet_engine::units::{Bandwidth, Duration, Time};
use cachenet_scenario::document::Source;
use cachenet_scenario::sweep::Axis;
use cachenet_scenario::topology::import;
use cachenet_scenario::trace::Feeder;
use cachenet_scenario::{Override, Result, Scenario, load};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const GOOD: &str = r#"duration = "10s"
[topology]
links = [
  { a = "home", b = "edge", delay = "2ms" },
  { a = "edge", b = "core", bandwidth = "100Mbps" },
]
[caching]
at = ["edge"]
capacity = 10
policy = "lru"
[catalog]
objects = 100
[[origins]]
at = "core"
[[clients]]
at = ["home"]
rate = 5
"#;

fn read(text: &str, set: &[&str]) -> Result<Scenario> {
    load(
        &Source::text("s.toml", text),
        &set.iter().map(|it| Override::parse("--set", it)).collect::<Result<Vec<_>>>()?,
        cachenet_schemes::BUILT_IN,
    )
}

fn good(set: &[&str]) -> Scenario {
    read(GOOD, set).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, place: &str, cause: &str) {
    let error = result.err().unwrap_or_else(|| panic!("accepted, though: {cause}")).to_string();
    assert!(error.contains(&format!("{place}: ")) && error.contains(cause), "{error}");
}

#[test]
fn a_mistake_is_named_with_its_line_and_the_nearest_name() {
    for (right, wrong, line, cause) in [
        ("capacity =", "capcity =", 9, "did you mean `capacity`?"),
        ("[catalog]", "[catalogue]", 11, "did you mean `catalog`?"),
        ("\"lru\"", "\"hclru\"", 10, "did you mean `hc-lru`?"),
        ("[\"edge\"]", "[\"egde\"]", 8, "unknown node `egde`; did you mean `edge`?"),
        ("\"2ms\"", "\"2 parsecs\"", 4, "unknown unit"),
        ("\"2ms\"", "2", 4, "needs a unit"),
        ("b = \"core\"", "b = \"home\"", 5, "duplicate link"),
        ("b = \"core\"", "b = \"edge\"", 5, "to itself"),
        ("a = \"edge\"", "a = \"elsewhere\"", 16, "cannot reach the origin"),
        ("at = \"core\"", "at = \"core\"\nprefix = \"/video\"", 17, "no origin serves"),
        ("rate = 5", "rate = -5", 17, "negative"),
        ("rate = 5", "rate = nan", 17, "number"),
        ("rate = 5", "rate = 5\nconcurrency = 1", 18, "exclude each other"),
        ("rate = 5", "rate = 5\nthink = \"1s\"", 18, "goes with `concurrency`"),
        ("rate = 5", "rate = 5\ntrace = \"absent.txt\"", 18, "cannot read absent.txt"),
        ("capacity = 10", "capacity = 1.5", 9, "whole number"),
        ("capacity = 10", "capacity = 10\nstrategy = \"tree-search\"", 10, "works over super nodes"),
        ("capacity = 10", "capacity = 10\nhc-lru.hot_fraction = 1", 10, "must be below 1"),
        ("\"lru\"", "\"belady\"", 10, "reads the future"),
        ("objects = 100", "objects = ", 12, "not valid TOML"),
        ("duration = \"10s\"", "", 15, "needs a `duration`"),
        ("duration = \"10s\"", "format = 2\nnovelty = 1", 1, "upgrade"),
        (
            "rate = 5",
            "rate = 5\n[[faults]]\nkind = \"cut\"\nat = \"1s\"\nlink = [\"home\", \"core\"]",
            21,
            "neighbour of `home`",
        ),
        (
            "rate = 5",
            "rate = 5\n[[faults]]\nkind = \"kill\"\nat = \"11s\"\nnode = \"edge\"",
            20,
            "before the run ends",
        ),
    ] {
        assert_refused(read(&GOOD.replace(right, wrong), &[]), &format!("s.toml:{line}"), cause);
    }
}

#[test]
fn a_mistake_in_a_flag_is_blamed_on_the_flag() {
    for (set, cause) in [
        ("caching.polcy=fifo", "did you mean `policy`?"),
        ("clients.3.rate=1", "has 1 entries"),
        ("duration.unit=s", "single value"),
        ("caching.at=[edge", "not a valid TOML value"),
        ("caching.budget=", "has no `caching.budget`"),
        ("nodes.cor.capacity=1", "did you mean `core`?"),
        ("duration", "KEY=VALUE"),
    ] {
        assert_refused(read(GOOD, &[set]), &format!("--set {set}"), cause);
    }
}

#[test]
fn the_resolved_scenario_reads_back_as_itself() {
    let first = good(&[
        "caching.policy=cp-crp",
        "nodes.home.capacity=2MB",
        "topology.links[0].loss=1%",
        "seed=7",
        "caching.strategy=offload",
    ]);
    assert!(first.resolved.contains("format = 1") && first.resolved.contains("u_max = 0.9"));
    let second = read(&first.resolved, &[]).unwrap();
    assert_eq!(
        (&second.resolved, &second.caches, &second.topology, second.seed),
        (&first.resolved, &first.caches, &first.topology, 7)
    );
}

#[test]
fn a_name_is_one_node_however_its_accent_is_encoded() {
    let mixed = GOOD.replacen("edge", "b\u{e9}", 1).replace("edge", "be\u{301}");
    assert_eq!(read(&mixed, &[]).unwrap().topology.names(), ["b\u{e9}", "core", "home"]);
}

#[test]
fn a_node_inherits_the_parameters_that_it_does_not_set() {
    let scenario = good(&[
        "caching.hc-lru.threshold=7",
        r#"nodes.home={ capacity = 4, policy = "hc-lru", hc-lru.hot_fraction = 0.25 }"#,
    ]);
    let params = &scenario.caches[scenario.topology.find("home").unwrap().index()].policy.params;
    assert_eq!((params.count("threshold"), params.number("hot_fraction")), (Ok(7), Ok(0.25)));
}

fn generated(shape: &str, set: &[&str]) -> Scenario {
    let shape = format!("topology={{ generate = {{ {shape} }} }}");
    good(
        &[&[&shape, "origins.at={ bottom = 1 }", "clients.at={ bottom = 1 }", "caching.at=all"], set]
            .concat(),
    )
}

#[test]
fn generators_give_connected_graphs_of_the_right_size() {
    for (shape, nodes, links) in [
        ("kind = 'path', nodes = 5", 5, 4..=4),
        ("kind = 'ring', nodes = 5", 5, 5..=5),
        ("kind = 'tree', branching = 3, depth = 2", 13, 12..=12),
        ("kind = 'grid', rows = 3, columns = 4", 12, 17..=17),
        ("kind = 'barabasi-albert', nodes = 200, links_per_node = 3", 200, 591..=591),
        ("kind = 'waxman', nodes = 200", 200, 397..=397),
        ("kind = 'transit-stub'", 72, 71..=130),
    ] {
        let topology = generated(shape, &[]).topology;
        assert!(topology.nodes().len() == nodes && links.contains(&topology.links().len()), "{shape}");
        assert!(topology.components().windows(2).all(|pair| pair[0] == pair[1]), "{shape}");
        assert_eq!(topology == generated(shape, &["seed=2"]).topology, nodes < 70, "{shape}");
    }
    assert!(
        generated("kind = 'barabasi-albert', nodes = 2000", &[]).topology.degrees().into_iter().max()
            > Some(50),
        "hubs"
    );
    let mean_delay = |reach| {
        let topology = generated(&format!("kind = 'waxman', nodes = 300, reach = {reach}"), &[]).topology;
        topology.links().iter().map(|link| link.model.delay.millis()).sum::<f64>() / 597.0
    };
    assert!(mean_delay(0.02) < 1.5 && (mean_delay(100.0) - 5.2).abs() < 0.4, "short links are preferred");
}

#[test]
fn selectors_and_budgets() {
    let capacities = |set: &[&str]| -> Vec<u64> {
        generated("kind = 'tree', depth = 2", set).caches.iter().map(|it| it.capacity.limit()).collect()
    };
    for (at, expected) in [
        ("leaves", "3456"),
        ("routers", "012456"),
        ("{ min_degree = 3 }", "12"),
        ("{ top = 3, by = 'betweenness' }", "012"),
        ("{ among = 'leaves', except = { pattern = '5' }, max_degree = 1 }", "346"),
    ] {
        let chosen =
            (0..).zip(capacities(&[&format!("caching.at={at}")])).filter(|(_, capacity)| *capacity > 0);
        assert_eq!(chosen.map(|(node, _)| node.to_string()).collect::<String>(), expected, "{at}");
    }
    for (split, expected) in [
        ("even", [15, 15, 14, 14, 14, 14, 14]),
        ("degree", [17, 25, 25, 9, 8, 8, 8]),
        ("betweenness", [34, 33, 33, 0, 0, 0, 0]),
    ] {
        assert_eq!(
            capacities(&["caching.capacity=", "caching.budget=100", &format!("caching.split={split}")]),
            expected
        );
    }
}

#[test]
fn betweenness_is_exact_on_a_network_large_enough_for_threads() {
    let line = generated("kind = 'path', nodes = 1001", &[]).topology;
    let thousandths_of_pairs: Vec<u64> = (0..=1000).map(|before| 1000 * before * (1000 - before)).collect();
    assert_eq!(line.betweenness(), thousandths_of_pairs);
}

const ZOO: &str = r#"<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k1" attr.name="label" for="node"/><key id="k2" attr.name="Latitude" for="node"/>
<key id="k3" attr.name="Longitude" for="node"/><key id="k4" attr.name="LinkSpeedRaw" for="edge"/><graph>
<node id="0"><data key="k1">A &amp; B</data><data key="k2">0</data><data key="k3">0</data></node>
<node id="1"><data key="k1">서울</data><data key="k2">0</data><data key="k3">90</data></node>
<node id="2"><data key="k1">None</data></node><node id="3"><data key="k1">None</data></node>
<edge source="0" target="1"><data key="k4">1e9</data></edge><edge source="1" target="0"><data key="k4">1e10</data></edge>
<edge source="1" target="2"/><edge source="2" target="2"/>
</graph></graphml>"#;

#[test]
fn graphml_gives_delays_from_distances_and_says_what_it_lacks() {
    let draft = import::parse("z.graphml", ZOO).unwrap();
    assert_eq!(draft.names, ["A & B", "서울", "None#2", "None#3"]);
    let link = draft.links[0].1;
    // A quarter of the equator is 10,007.5 km.
    assert!(
        (link.delay.unwrap().millis() - 50.038).abs() < 0.001
            && link.bandwidth == Some(Bandwidth::BitsPerSecond(10_000_000_000))
    );
    assert_eq!((draft.links.len(), draft.notices.len()), (2, 4));
    assert!(draft.gaps("1ms", "1Gbps").iter().all(|gap| gap.ends_with("1 of 2 links: 서울–None#2")));

    assert_refused(
        import::parse("z", &ZOO.replace("target=\"2\"/><", "target=\"9\"/><")),
        "z:8",
        "`9` is not a node",
    );
    assert_refused(import::parse("z", &ZOO.replace(">90<", ">east<")), "z:5", "not a number");
    assert_refused(import::parse("z", &ZOO[..390]), "z:5", "not valid GraphML");
    assert_refused(import::parse("z", "<!DOCTYPE a [<!ENTITY b 'c'>]><graphml/>"), "z:1", "DTD");
}

/// Reads the scenario with `bytes` as the file that `set` names as FILE.
fn with_file(bytes: &[u8], set: &[&str]) -> (tempfile::TempDir, Result<Scenario>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input");
    std::fs::write(&path, bytes).unwrap();
    let set: Vec<_> = set.iter().map(|it| it.replace("FILE", path.to_str().unwrap())).collect();
    (folder, read(GOOD, &set.iter().map(String::as_str).collect::<Vec<_>>()))
}

fn fed(scenario: &Scenario, node: NodeId, offset: u64) -> Vec<String> {
    let batch = Feeder::default().batch(scenario, node, ClassId(0), offset).unwrap();
    batch.iter().map(|request| scenario.catalog.text(&request.name)).collect()
}

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let utf16: Vec<u8> = "\u{feff}a\r\n/b c\r\n한\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        "a\n/b c\n한\n".as_bytes(),
        "\u{feff}a\r\n\r\n# note\r\n /b c \r\n한".as_bytes(),
        "a\r/b c\r한\r".as_bytes(),
        &utf16,
    ] {
        let (_folder, scenario) = with_file(bytes, &["clients.trace=FILE"]);
        assert_eq!(fed(&scenario.unwrap(), NodeId(2), 0), ["/a", "/b c", "/한"]);
    }
    for (bytes, line, cause) in [
        (&b"a\n1 2 3\n"[..], 2, "several columns"),
        (b"a\nb\n\xe9\n", 3, "not UTF-8"),
        (b"\n\n", 1, "no requests"),
        (&[b'x'; 9000], 1, "longer than"),
    ] {
        assert_refused(with_file(bytes, &["clients.trace=FILE"]).1, &format!("input:{line}"), cause);
    }
}

#[test]
fn a_trace_is_dealt_to_its_nodes_and_can_be_taken_up_anywhere() {
    let (_folder, scenario) =
        with_file(b"0\n1\n2\n3\n4\n", &["clients.trace=FILE", "clients.at=['edge', 'home']"]);
    let scenario = scenario.unwrap();
    assert_eq!(
        [fed(&scenario, NodeId(1), 0), fed(&scenario, NodeId(2), 0)],
        [vec!["/0", "/2", "/4"], vec!["/1", "/3"]]
    );
    assert_eq!([fed(&scenario, NodeId(1), 2), fed(&scenario, NodeId(2), 2)], [vec!["/4"], vec![]]);
}

#[test]
fn a_ranking_feed_is_read_from_csv() {
    let set = ["rankings.file=FILE", "clients.group=fans"];
    for text in [
        "time,group,rank,name\n0,fans,2,b\n0,fans,1,a\n1h,fans,1,c\n1h,fans,2,a\n",
        "Top\n\nName;Rank;Group;Time\na;1;fans;0\n;;;\nb;2;fans;0\nc;1;fans;3600\na;2;fans;3600",
    ] {
        let scenario = with_file(text.as_bytes(), &set).1.unwrap();
        let top = |secs| {
            scenario
                .catalog
                .text(&scenario.rankings.current(GroupId(0), Time::ZERO + Duration::from_secs(secs))[0])
        };
        assert_eq!([top(3599), top(3600)], ["/a", "/c"]);
    }
    for (rows, line, cause) in [
        ("0,fans,2,a", 2, "no rank 1"),
        ("5,fans,1,a", 2, "needs one at time 0"),
        ("0,fans,1,a\n\n0,fans,1,b", 4, "line 2 already"),
    ] {
        assert_refused(
            with_file(format!("time,group,rank,name\n{rows}").as_bytes(), &set).1,
            &format!("input:{line}"),
            cause,
        );
    }
}

#[test]
fn vary_splits_at_commas_outside_brackets() {
    let labels: Vec<_> = Axis::from_flag(r#"k=[1, 2], {a = 1, b = 2},"x,y",3"#)
        .unwrap()
        .cases
        .into_iter()
        .map(|(label, _)| label)
        .collect();
    assert_eq!(labels, ["[1, 2]", "{a = 1, b = 2}", "\"x,y\"", "3"]);
}

fn leaf_keys(prefix: &str, value: &toml::Value) -> Vec<String> {
    match value {
        toml::Value::Table(table) => {
            table.iter().flat_map(|(key, inner)| leaf_keys(&format!("{prefix}.{key}"), inner)).collect()
        }
        toml::Value::Array(items) if items.iter().all(toml::Value::is_table) => {
            items.iter().flat_map(|item| leaf_keys(prefix, item)).collect()
        }
        _ => vec![prefix[1..].to_owned()],
    }
}

#[test]
fn no_value_of_any_key_causes_a_panic() {
    let resolved = good(&[
        "routing.kind=scrp",
        "caching.strategy=aggregation",
        "caching.policy=cp-crp",
        "caching.preload=2",
    ])
    .resolved;
    let keys = leaf_keys("", &toml::from_str(&resolved).unwrap());
    let values = [
        "0",
        "-1",
        "1e308",
        "inf",
        "9223372036854775807",
        "\"\"",
        "[]",
        "{}",
        "true",
        "3650d",
        "1ns",
        "999999TB",
        "é",
        "[[1]]",
    ];
    let cases =
        keys.iter().flat_map(|key| values.map(|value| read(&resolved, &[&format!("{key}={value}")]).is_ok()));
    let (accepted, refused): (Vec<_>, Vec<_>) = cases.partition(|accepted| *accepted);
    assert!(accepted.len() > 50 && refused.len() > 500, "{} {}", accepted.len(), refused.len());
}

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(start in 0..700_usize, len in 0..30_usize, junk in "[ -~é\n]{0,6}") {
        let damage = |text: &str| text.chars().take(start % text.len()).chain(junk.chars()).chain(text.chars().skip(start % text.len() + len)).collect::<String>();
        prop_assert!(read(&damage(GOOD), &[]).err().is_none_or(|error| error.to_string().starts_with("s.toml")));
        prop_assert!(import::parse("z", &damage(ZOO)).err().is_none_or(|error| error.to_string().starts_with("z:")));
    }
}
