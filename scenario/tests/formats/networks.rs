//! The finer points of DOT, NED, SNDlib, matrices and bare lists.

use cachenet_scenario::Result;
use cachenet_scenario::topology::import::{self, Options};
use cachenet_scenario::topology::{Draft, Position};

use crate::assert_refused;
use crate::topologies::links;

pub(crate) const DOT: &str = r#"/* a comment */ strict Graph "a {net}" {
    rankdir = LR; node [shape=box, label="\N"]
    edge [delay="2ms"]
    a:p1:n -- b -- "c" + "d" [bandwidth="5Mbps" color=red];  // a chain
    subgraph left { edge [delay="7ms"]; e -- { f; -1.5 } }
    e -- a
    b [label="B &amp;\nco", pos="3,4!"]; f [label=<<b>f</b>>]; alone
}"#;
pub(crate) const NED: &str = r#"package networks; // two rows of three
channel Fast extends ned.DatarateChannel { datarate = 1Gbps; delay = 1ms; }
network rows extends base_network {
    parameters: int width = default(3); n = 2 * width; node_repos = "0"; double far @unit(s); slow = 9ms;
    connections allowunconnected:
        for row = 0..1, for i = 0..width-2 { node[row*width + i].face++ <--> Fast <--> node[row*width + (i+1)].face++; }
        for i = 1..0 { node[0].face++ <--> node[99].face++; }
        node[0].face++ <--> Fast { delay = slow; } <--> node[n-1].face[0];
}"#;
pub(crate) const SNDLIB: &str = "?SNDlib native format; type: network; version: 1.0\nMETA (\n unit = GBITPERSEC\n)\n\
    NODES (\n A ( 0.5 0.0 )\n B ( 90.5 0.0 )\n)\nLINKS (\n L ( A B ) 2.5 0 0 0 ( 40 1 )\n)\nDEMANDS (\n D ( A B ) 1 9 UNLIMITED\n)\n";

fn parse(text: &str) -> Result<Draft> {
    import::parse("net", text)
}

fn with(text: &str, format: &str, ends: &str, values: &str) -> Result<Draft> {
    let list = |text: &str| text.split_terminator(',').map(str::to_owned).collect::<Vec<_>>();
    let (format, ends, values) = (format.parse().ok(), list(ends).try_into().ok(), list(values));
    import::parse_with("net", text, &Options { format, ends, values, ..Options::default() })
}

#[test]
fn dot_has_chains_subgraphs_defaults_and_labels() {
    assert_eq!(
        links(parse(DOT)),
        ["a-B & co 2ms 5Mbps", "B & co-cd 2ms 5Mbps", "e-f 7ms", "e--1.5 7ms", "a-e 2ms"]
    );
    let draft = parse(DOT).unwrap();
    assert_eq!((draft.names.len(), draft.positions[&1]), (7, Position::Plane(3.0, 4.0)));
    let labelled = "graph { a -- b [label=400] }";
    assert_eq!(
        [links(parse(labelled)), links(with(labelled, "", "", "distance_km"))],
        [["a-b"], ["a-b 2ms"]]
    );
}

#[test]
fn a_diagonal_with_no_numbers_is_no_header() {
    let zeros = "0,700,0,300\n700,0,500,0\n0,500,0,0\n300,0,0,0\n";
    for mark in ["NaN", "inf", "-", ""] {
        let marked = format!("{mark},700,0,300\n700,{mark},500,0\n0,500,{mark},0\n300,0,0,{mark}\n");
        assert_eq!(links(parse(&marked)), links(parse(zeros)), "{marked}");
    }
    assert_eq!(links(parse(",1,2,3\n1,,1,0\n2,1,,1\n3,0,1,\n")), ["1-2", "2-3"]);
}

#[test]
fn ned_has_loops_arithmetic_and_channel_types() {
    let rows = ["0-1", "1-2", "3-4", "4-5"].map(|ends| format!("{ends} 1ms 1000Mbps"));
    assert_eq!(links(parse(NED)), [&rows[..], &["0-5 9ms 1000Mbps".to_owned()]].concat());
    let own = "network n { submodules: r[2]: Router; s: Host { x = 1; } connections: r[0].g++ <--> r[1].g++; s.out --> { delay = 3ms; } --> r[0].in; }";
    assert_eq!(links(parse(own)), ["r[0]-r[1]", "r[0]-s 3ms"]);
}

#[test]
fn sndlib_has_installed_capacities_and_degrees_or_pixels() {
    let draft = parse(SNDLIB).unwrap();
    assert_eq!(draft.positions[&1], Position::Earth(0.0, 90.5));
    assert!(links(Ok(draft))[0].starts_with("A-B 50.03") && links(parse(SNDLIB))[0].ends_with(" 2500Mbps"));
    assert_eq!(links(parse(&SNDLIB.replace("90.5", "290.5"))), ["A-B 2500Mbps"]);
    let xml = "<network><networkStructure><nodes coordinatesType='pixel'>\
        <node id='A'><coordinates><x>1.5</x><y>2</y></coordinates></node><node id='B'><coordinates><x>9</x><y>2</y></coordinates></node>\
        </nodes><links><link><source>A</source><target>B</target><preInstalledModule><capacity>40</capacity></preInstalledModule>\
        <additionalModules><addModule><capacity>99</capacity></addModule></additionalModules></link></links></networkStructure></network>";
    assert_eq!(links(parse(xml)), ["A-B 40Mbps"]);
    assert_eq!(
        parse(&xml.replace("pixel", "geographical")).unwrap().positions[&0],
        Position::Earth(2.0, 1.5)
    );
}

#[test]
fn a_matrix_may_have_names_blanks_or_half_of_its_cells() {
    for text in [
        "0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n",
        "1 1 0 0\n1 1 1 0\n0 1 1 1\n0 0 1 1\n",
        "0,1,inf,inf\n1,0,1,inf\ninf,1,0,1\ninf,inf,1,0\n",
        "1 0 0\n1 0\n1\n",
        "1\n0 1\n0 0 1\n",
        ",0,1,2,3\n0,,1,,\n1,1,,1,\n2,,1,,1\n3,,,1,\n",
    ] {
        assert_eq!(links(parse(text)), ["0-1", "1-2", "2-3"], "{text}");
    }
    for text in [
        "x y z\n0 400 0\n400 0 200\n0 200 0\n",
        "km,x,y,z\nx,0,400,0\ny,400,0,200\nz,0,200,0\n",
        "x 0 400 0\ny 400 0 200\nz 0 200 0\n",
    ] {
        assert_eq!(links(parse(text)), ["x-y", "y-z"], "{text}");
        assert_eq!(links(with(text, "", "", "distance_km")), ["x-y 2ms", "y-z 1ms"], "{text}");
    }
}

#[test]
fn options_explain_a_bare_list() {
    for (text, ends, values) in [
        ("a b\t100\t2\nb c\t10\t3\n", "", "bandwidth_mbps,delay_ms"),
        ("1 a b 100 2\n2 b c 10 3\n", "2,3", "unused,bandwidth_mbps,delay_ms"),
        ("Anfang;Ende;Rate;Zeit\na;b;100;2\nb;c;10;3\n", "anfang,ende", "bandwidth_mbps,delay_ms"),
        ("src_node,dst_node,bw,delay\na,b,100,2\nb,c,10,3\n", "", ""),
    ] {
        assert_eq!(links(with(text, "", ends, values)), ["a-b 2ms 100Mbps", "b-c 3ms 10Mbps"], "{text}");
    }
    assert_refused(with("a b 1\nb c 2\n", "", "", "delay_ms,loss"), 1, "no line has so many");
    assert_refused(with("graph [ node [ id 1 ] ]", "", "", "delay_ms"), 1, "this is read as GML");
}

#[test]
fn small_edge_lists_are_not_taken_for_something_else() {
    assert_eq!(links(parse("1 2 3\n2 3 4\n3 4 5\n")), ["1-2 3ms", "2-3 4ms", "3-4 5ms"]);
    assert_eq!(links(parse("0 1\n1 2 50\n2 3 50\n")), ["0-1", "1-2 50ms", "2-3 50ms"]);
    assert_eq!(links(parse("1|2|1\n2|3|2\n")), ["1-2 1ms", "2-3 2ms"]);
}

#[test]
fn what_is_damaged_or_could_be_two_things_is_refused_at_its_line() {
    for (text, line, cause) in [
        ("3 2\n2 1\n1 3\n", 1, "could be the counts"),
        ("4 5\n0 1 7\n1 2 7\n2 3 7\n3 0 7\n0 2 7\n1 3 7\n1 0 7\n", 8, "declares 4 nodes and 5 edges"),
        ("4 5\n1 2 7\n2 3 7\n", 1, "but 2 edges follow"),
        ("0 1 2\n1 3\n2 3\n", 1, "each node's neighbours"),
        ("a,b 1 0\nb,a 2 0\na,c 3 0\n", 1, "no two meet"),
        ("*Vertices 2\n1 \"a\"\n2 \"b\"\n*Edges\n1 2\n", 1, "a Pajek file"),
        ("1|2|-1\n2|3\n", 2, "two AS numbers"),
        ("graph {\n a -- ;\n}", 2, "expected a name"),
        ("graph { a }\ngraph { b }", 2, "after one graph"),
        (&format!("graph {{\n{}", "{".repeat(100_000)), 2, "more than 64 deep"),
        (&NED.replace("face[0];", "face[0] if n > 2;"), 8, "under a condition"),
        (&NED.replace("n-1]", "n]"), 8, "`6` is not a node"),
        (&NED.replace("2 * width", "n"), 4, "more than 64 deep"),
        (&NED.replace("n-1]", "1/0]"), 8, "divides by 0"),
    ] {
        assert_refused(parse(text), line, cause);
    }
    assert_refused(with("0 1 0\n1 0\n0 1 0\n", "matrix", "", ""), 2, "needs 3 cells");
    for text in [DOT, NED, &SNDLIB[..SNDLIB.find("\nDEMANDS").unwrap()]] {
        for (end, _) in text.match_indices('\n') {
            assert!(parse(&text[..end]).is_err(), "{}", &text[..end]);
        }
    }
}
