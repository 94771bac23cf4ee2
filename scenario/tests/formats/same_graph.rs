//! One random graph, written in every topology format, is read as the same graph.

use std::collections::BTreeMap;

use cachenet_scenario::topology::Draft;
use cachenet_scenario::topology::import::{self, Format, Options};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

/// Delays in ms, by the lower and the higher end.
type Links = BTreeMap<(usize, usize), Option<usize>>;

#[derive(Debug)]
struct Graph {
    nodes: usize,
    links: Links,
}

impl Graph {
    fn each_node(&self, line: impl Fn(usize) -> String) -> String {
        (0..self.nodes).map(line).collect()
    }

    fn each_link(&self, line: impl Fn(usize, usize, usize) -> String) -> String {
        self.links.iter().map(|(&(a, b), delay)| line(a, b, delay.unwrap())).collect()
    }

    fn delay(&self, a: usize, b: usize) -> Option<usize> {
        *self.links.get(&(a.min(b), a.max(b)))?
    }

    fn neighbours(&self, node: usize, word: impl Fn(usize) -> String) -> String {
        (0..self.nodes).filter(|&other| self.delay(node, other).is_some()).map(word).collect()
    }

    fn matrix(&self, between: &str, has: fn(usize, usize) -> bool) -> String {
        self.each_node(|row| {
            let cell = |column| self.delay(row, column).unwrap_or(0).to_string();
            (0..self.nodes).filter(|&column| has(row, column)).map(cell).collect::<Vec<_>>().join(between)
                + "\n"
        })
    }

    /// Each way to write it in this format.
    #[rustfmt::skip]
    fn written(&self, format: Format) -> Vec<String> {
        let (n, m) = (self.nodes, self.links.len());
        let one = |parts: &[&str]| vec![parts.concat()];
        match format {
            Format::GraphMl => one(&[
                "<graphml><key id='d' for='edge' attr.name='delay_ms'/><graph>",
                &self.each_node(|v| format!("<node id='{v}'/>")),
                &self.each_link(|a, b, ms| format!("<edge source='{a}' target='{b}'><data key='d'>{ms}</data></edge>")),
                "</graph></graphml>",
            ]),
            Format::Gml => one(&[
                "graph [\n", &self.each_node(|v| format!("node [ id {v} ]\n")),
                &self.each_link(|a, b, ms| format!("edge [ source {a} target {b} dist {} ]\n", 200 * ms)), "]",
            ]),
            Format::NodeLink => one(&[
                r#"{"nodes": ["#, self.each_node(|v| format!(r#"{{"id": {v}}},"#)).trim_end_matches(','), r#"], "links": ["#,
                self.each_link(|a, b, ms| format!(r#"{{"source": {a}, "target": {b}, "delay": "{ms} ms"}},"#)).trim_end_matches(','), "]}",
            ]),
            Format::Dot => one(&["digraph net {\n", &self.each_link(|a, b, ms| format!("{b} -> \"{a}\" [delay=\"{ms}ms\"]\n")), "}"]),
            Format::NdnSim => one(&[
                "router\n", &self.each_node(|v| format!("{v} NA 0 0\n")),
                "link\n", &self.each_link(|a, b, ms| format!("{a} {b} 1Mbps 1 {ms}ms\n")),
            ]),
            Format::MiniNdn => one(&[
                "[nodes]\n", &self.each_node(|v| format!("{v}: _\n")),
                "[links]\n", &self.each_link(|a, b, ms| format!("{a}:{b} delay={ms}ms\n")),
            ]),
            Format::Ned => one(&[
                &format!("network a extends base_network {{ parameters: n = {n};\nconnections:\n"),
                &self.each_link(|a, b, ms| format!("node[{a}].face++ <--> {{ delay = {ms}ms; }} <--> node[{b}].face++;\n")), "}",
            ]),
            Format::RocketfuelLatencies | Format::RocketfuelWeights => {
                one(&[&self.each_link(|a, b, ms| format!("Port,+AA{a} Port,+AA{b} {ms}\nPort,+AA{b} Port,+AA{a} {ms}\n"))])
            }
            Format::RocketfuelMap => one(&[
                "-1 =outside.example r1\n",
                &self.each_node(|v| format!("{v} @Port (1) -> {} {{-1}} =r.example r0\n", self.neighbours(v, |w| format!("<{w}> ")))),
            ]),
            Format::AsRelationships => ["-1", "0|bgp"].map(|kind| self.each_link(|a, b, _| format!("{a}|{b}|{kind}\n"))).into(),
            Format::SndLib => one(&[
                "?SNDlib native format; type: network; version: 1.0\nNODES (\n", &self.each_node(|v| format!("{v} ( 300 {v} )\n")),
                ")\nLINKS (\n", &self.each_link(|a, b, _| format!("L{a}_{b} ( {a} {b} ) 0.0 0.0 0.0 0.0 ( 40.0 1.0 )\n")), ")\n",
            ]),
            Format::SndLibXml => one(&[
                "<network><networkStructure><nodes>", &self.each_node(|v| format!("<node id='{v}'/>")), "</nodes><links>",
                &self.each_link(|a, b, _| format!("<link><source>{a}</source><target>{b}</target></link>")),
                "</links></networkStructure></network>",
            ]),
            Format::Brite => one(&[
                &format!("Topology: ( {n} Nodes, {m} Edges )\nNodes: ( {n} )\n"), &self.each_node(|v| format!("{v} 0 0 1 1 -1 RT_NODE\n")),
                &format!("Edges: ( {m} )\n"), &self.each_link(|a, b, ms| format!("0 {a} {b} 1.0 {ms} 10.0 -1 -1 E_RT U\n")),
            ]),
            Format::GtItm => one(&[
                &format!("GRAPH (#nodes #edges id):\n{n} {} geo\nVERTICES (index name):\n", 2 * m), &self.each_node(|v| format!("{v} {v} 1 1\n")),
                "EDGES (from-node to-node length):\n", &self.each_link(|a, b, ms| format!("{a} {b} {ms} 1\n")),
            ]),
            Format::Inet => one(&[
                &format!("{n} {m}\n"), &self.each_node(|v| format!("{v}\t{}\t7\n", 90 * v)),
                &self.each_link(|a, b, ms| format!("{a}\t{b}\t{ms}\n")),
            ]),
            Format::Matrix => vec![
                self.matrix(",", |_, _| true),
                format!("{n}\n{}", self.matrix(" ", |_, _| true)),
                self.matrix("\t", |row, column| column >= row),
                self.matrix(" ", |row, column| column <= row),
                self.each_node(|v| format!(";{v}")) + "\n"
                    + &self.matrix(";", |_, _| true).lines().enumerate().map(|(v, row)| format!("{v};{row}\n")).collect::<String>(),
            ],
            Format::AdjacencyList => one(&[&self.each_node(|v| format!("{v}{}\n", self.neighbours(v, |w| format!(" {w}"))))]),
            Format::CountedEdgeList => [" ", "\n"].map(|gap| format!("{n}{gap}{m}\n{}", self.each_link(|a, b, ms| format!("{a} {b} {ms}\n")))).into(),
            Format::EdgeList => vec![
                self.each_link(|a, b, ms| format!("{a} {b} {ms}\n")),
                self.each_link(|a, b, ms| format!("{a},{b},{ms}ms\n")),
                self.each_link(|a, b, ms| format!("{a} {b} {{'delay': {ms}}}\n")),
                format!("Delay (ms);From;To\n{}", self.each_link(|a, b, ms| format!("{ms};{b};{a}\n"))),
            ],
        }
    }
}

/// Connected, as some formats have no way to list a node without a link.
fn graphs() -> impl Strategy<Value = Graph> {
    let tree = prop::collection::vec((any::<Index>(), 1..60_usize), 3..12);
    let more = prop::collection::vec((any::<Index>(), any::<Index>(), 1..60_usize), 0..15);
    (tree, more).prop_map(|(tree, more)| {
        let nodes = tree.len() + 1;
        let branches = tree.iter().zip(1..).map(|((parent, ms), node)| (parent.index(node), node, *ms));
        let others = more.iter().map(|(a, b, ms)| (a.index(nodes), b.index(nodes), *ms));
        let links = branches.chain(others).filter(|(a, b, _)| a != b);
        Graph { nodes, links: links.map(|(a, b, ms)| ((a.min(b), a.max(b)), Some(ms))).collect() }
    })
}

fn numbered(draft: &Draft) -> (usize, Links) {
    let number = |node: usize| draft.names[node].trim_start_matches("Port,+AA").parse::<usize>().unwrap();
    let links = draft.links.iter().map(|&((a, b), link)| {
        let (a, b) = (number(a), number(b));
        ((a.min(b), a.max(b)), link.delay.map(|delay| delay.millis().round() as usize))
    });
    (draft.names.len(), links.collect())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_format_gives_the_same_graph(graph in graphs()) {
        use Format::*;
        for format in Format::all() {
            let has_delays = !matches!(format, RocketfuelWeights | RocketfuelMap | AsRelationships | SndLib | SndLibXml | AdjacencyList);
            let links = graph.links.iter().map(|(ends, delay)| (*ends, delay.filter(|_| has_delays)));
            let expected = Ok((graph.nodes, links.collect()));
            let values: Vec<_> = matches!(format, Inet | Matrix).then(|| "delay_ms".to_owned()).into_iter().collect();
            for text in graph.written(format) {
                let read = |format| {
                    let options = Options { format, values: values.clone(), ..Options::default() };
                    import::parse_with(if has_delays { "net" } else { "weights" }, &text, &options).map(|it| numbered(&it))
                };
                prop_assert_eq!(&read(Some(format)), &expected, "{}", text);
                // An adjacency list has nothing to be known by.
                if format != AdjacencyList {
                    prop_assert_eq!(&read(None), &expected, "{}", text);
                }
            }
        }
    }
}
