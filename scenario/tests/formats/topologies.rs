use cachenet_engine::units::{Bandwidth, Capacity};
use cachenet_scenario::topology::import::{self, Format};
use cachenet_scenario::topology::{Draft, DraftLink, Position, export};
use cachenet_scenario::{Result, text};

use crate::{assert_refused, file, packed, saved};

const GRAPHML: &str = r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="k1" for="edge" attr.name="delay_ms"/>
  <key id="k0" for="edge" attr.name="LinkSpeedRaw"><default>1e7</default></key>
  <graph>
    <node id="1"/><node id="2"/><node id="3"/>
    <edge source="1" target="2"><data key="k1">2.5</data><data key="k0">100000000.0</data></edge>
    <edge source="2" target="3"><data key="k1">10</data></edge>
  </graph>
</graphml>
"#;
const GML: &str = r#"Creator "a tool [1], # 2"
graph
[
  delay_unit "us" # FNSS
  capacity_unit "Gbps"
  node [ id 7 label "&#49;" graphics [ x 1 y 2 ] ]
  node [ id 8 label "2" ]
  node [ id 9 label "3" ]
  edge [ source 7 target 8 delay 2500 capacity 0.1 ]
  edge [ source 8 target 9 delay 10000 capacity 0.01 ]
]
"#;
const NODE_LINK: &str = r#"{"directed": false, "graph": {},
"nodes": [{"id": 1}, {"id": "2"}, {"id": 3}],
"links": [
  {"source": 1, "target": "2", "dist": 500, "bandwidth": "100 Mbit/s"},
  {"source": "2", "target": 3, "delay": "10 ms", "bandwidth": "1.25MB/s"}
]}
"#;
const NDNSIM: &str = "# three routers\nrouter\n1 NA 0 0\n2 NA 0 1\n3 NA 0 2\n\nlink\n1 2 100Mbps 1 2.5ms\n2 3 10000000 1 10ms\n";
const MINI_NDN: &str = "[nodes]\n1: _ radius=0,5\n2: _\n[switches]\n3: _\n[links]\n1:2 delay=2.5ms bw=100\n2:3 delay=10ms bw=10\n";
const BRITE: &str = "Topology: ( 3 Nodes, 2 Edges )\nModel (5 - TopDown)\nModel (1 - RTWaxman): 3 10\n\nNodes: ( 3 )\n\
    1 0 0 1 1 -1 RT_NODE\n2 5 0 2 2 -1 RT_NODE\n3 9 0 1 1 -1 RT_NODE\n\nEdges: ( 2 )\n\
    0 1 2 5.0 2.5 100.0 -1 -1 E_RT U\n1 2 3 4.0 10.0 10.0 -1 -1 E_RT U\n";
const TABLE: &str = "source,target,delay_ms,bandwidth_mbps\n1,2,2.5,100\n2,3,10,10\n";
const GT_ITM: &str = "GRAPH (#nodes #edges id uu vv ww xx yy zz):\n3 4 geo(0,{3,10,3}) 10\n\n\
    VERTICES (index name u v w x y z):\n0 T:0 1 1\n1 S:0 2 5\n2 S:1 7 3\n\nEDGES (from-node to-node length a b):\n0 1 4 1\n1 2 6 1\n";
const INTRA: &str = "Old+Town,+AA1 Port,+BB2 4\nPort,+BB2 Old+Town,+AA1 4\nPort,+BB2 Hill,+CC3 6\n";
const CCH: &str = "1 @Old+Town,+AA + bb (1) &1 -> <2> {-9} =a.example r0\n2 @Port,+BB (3) -> <1> <2> <3> =b.example! r0\n\
    3 @Hill (1) -> <2> =c.example r1\n-9 =outside.example r1\n";

/// The first seven are one network.
pub(crate) const SAMPLES: [(Format, &str); 10] = [
    (Format::GraphMl, GRAPHML),
    (Format::Gml, GML),
    (Format::NodeLink, NODE_LINK),
    (Format::NdnSim, NDNSIM),
    (Format::MiniNdn, MINI_NDN),
    (Format::Brite, BRITE),
    (Format::EdgeList, TABLE),
    (Format::GtItm, GT_ITM),
    (Format::RocketfuelLatencies, INTRA),
    (Format::RocketfuelMap, CCH),
];
const CHAIN: [&str; 2] = ["1-2 2.5ms 100Mbps", "2-3 10ms 10Mbps"];

fn parse(text: &str) -> Result<Draft> {
    import::parse("net", text)
}

fn open(bytes: &[u8], encoding: Option<&str>) -> Result<Draft> {
    parse(&text::read_as(file(bytes).path(), encoding.map(|name| text::encoding(name).unwrap()))?)
}

#[track_caller]
pub(crate) fn links(draft: Result<Draft>) -> Vec<String> {
    let draft = draft.unwrap_or_else(|error| panic!("{error}"));
    let line = |&((a, b), link): &((usize, usize), DraftLink)| {
        let delay = link.delay.map(|delay| format!(" {}ms", delay.millis())).unwrap_or_default();
        let speed = match link.bandwidth {
            Some(Bandwidth::BitsPerSecond(bits)) => format!(" {}Mbps", bits as f64 / 1e6),
            _ => String::new(),
        };
        format!("{}-{}{delay}{speed}", draft.names[a], draft.names[b])
    };
    draft.links.iter().map(line).collect()
}

#[track_caller]
fn assert_says(text: &str, notice: &str) {
    let notices = parse(text).unwrap().notices;
    assert!(notices.iter().any(|it| it.contains(notice)), "{notices:?}");
}

#[test]
fn each_format_is_known_by_its_content_and_keeps_its_units() {
    for (format, text) in SAMPLES {
        assert_eq!(Format::of("net.txt", text), format);
    }
    for (format, text) in &SAMPLES[..7] {
        assert_eq!(links(parse(text)), CHAIN, "{format:?}");
    }
    assert_eq!(links(parse(GT_ITM)), ["T:0-S:0 4ms", "S:0-S:1 6ms"]);
    assert_eq!(links(parse(INTRA)), ["Old+Town,+AA1-Port,+BB2 4ms", "Port,+BB2-Hill,+CC3 6ms"]);
    assert_eq!(
        links(import::parse("1/weights.intra", INTRA)),
        ["Old+Town,+AA1-Port,+BB2", "Port,+BB2-Hill,+CC3"]
    );
    assert_eq!(links(parse(CCH)), ["1-2", "2-3"]);
}

#[test]
fn how_a_file_was_saved_changes_nothing() {
    for (format, text) in SAMPLES {
        for (way, bytes) in saved(text).iter().enumerate() {
            assert_eq!(links(open(bytes, None)), links(parse(text)), "{format:?}, way {way}");
        }
    }
}

#[test]
fn a_table_may_come_from_a_spreadsheet_or_a_script() {
    for text in [
        "Our network, 2026\n\nFrom;To;Delay (ms);Bandwidth [Mbit/s];Owner\n1;2;2,5;100;\"a; b\"\n;;;;\n2;3;10;10;\n",
        "SRC\tDST\tLATENCY\tBW\n1\t2\t2.5 ms\t100 Mbit/s\n2\t3\t0.01s\t10000kbps\n",
        "\"delay_us\",\"target\",\"source\",\"capacity_gbps\"\n\"2500\",\"2\",\"1\",\"0.1\"\n10000,3,2,0.01\n",
        "source,target,delay_ms,bw_mbps\n1,2,\"2,5\",100\n2,3,10,10\n",
        "# source target delay_ms bandwidth_mbps\n1 2 2.5 100\n2 3 10 10\n",
        "% a comment\n1 2 2.5ms 100Mbps\n2   3  10Mbps 10ms\n",
        "1 2 {'delay': 2.5, 'bandwidth': 100}\n2 3 {'delay': 10, 'bandwidth': 10}\n",
    ] {
        assert_eq!(links(parse(text)), CHAIN, "{text}");
    }
    assert_eq!(links(parse("New York,서울\n서울,Zürich\n")), ["New York-서울", "서울-Zürich"]);
    assert_eq!(parse("from,to\nNew York,a\nNew\u{a0}York,b\n").unwrap().names, ["New York", "a", "b"]);
    assert_eq!(links(parse("a b\nb c\n")), ["a-b", "b-c"]);
}

#[test]
fn a_code_page_is_named_or_asked_for() {
    let korean = encoding_rs::EUC_KR.encode("source,target\nx,y\n서울,y\n").0;
    assert_refused(open(&korean, None), 3, "give its `encoding`");
    assert_eq!(links(open(&korean, Some("cp949"))), ["x-y", "y-서울"]);
    let declared = b"<?xml version='1.0' encoding='ISO-8859-1'?><graphml><graph><node id='Z\xfcrich'/></graph></graphml>";
    assert_eq!(open(declared, None).unwrap().names, ["Zürich"]);
}

#[test]
fn loss_queues_and_coordinates_are_kept() {
    let first = |text: &str| parse(text).unwrap().links[0].1;
    let model = "ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate=0.02";
    for text in [
        format!("router\na\nb\nlink\na b 1Mbps 1 1ms 20 {model}\n"),
        format!("router\na\nb\nlink\na b 1Mbps 1 1ms ns3::RedQueue,MeanPktSize=100,MaxPackets=20 {model}\n"),
        "[nodes]\na: _\nb: _\n[links]\na:b loss=2 max_queue_size=20\n".to_owned(),
        "from,to,loss (%),queue\na,b,2,20\n".to_owned(),
    ] {
        assert_eq!(
            (first(&text).loss, first(&text).queue),
            (Some(0.02), Some(Capacity::Count(20))),
            "{text}"
        );
    }
    let globe = "graph [ node [ id 0 Latitude 0 Longitude 0 ] node [ id 1 Latitude 0 Longitude 90 ] edge [ source 0 target 1 ] ]";
    // A quarter of the equator.
    assert!((first(globe).delay.unwrap().millis() - 10_007.5 / 200.0).abs() < 0.01);
    let drawn = parse(GML).unwrap();
    assert_eq!(drawn.positions[&0], Position::Plane(1.0, 2.0));
}

#[test]
fn what_was_assumed_merged_or_dropped_is_said() {
    let repeated = "source,target,bw_mbps\na,b,10\na,b,30\nb,a,20\nb,b,1\n";
    assert_eq!(links(parse(repeated)), ["a-b 30Mbps"]);
    for (text, notice) in [
        (repeated, "merged 1 parallel"),
        (repeated, "1 links differ between their directions"),
        (repeated, "dropped 1 edges from a node to itself"),
        (CCH, "dropped 1 routers outside"),
        (GT_ITM, "taken as delays in ms"),
        (NDNSIM, "as ns-3 reads them"),
        ("source,target,delay,colour\na,b,1,red\n", "`delay` has no unit, and is taken as ms"),
        ("source,target,delay,colour\na,b,1,red\n", "`colour` is not used"),
        ("source,target,weight\na,b,1\n", "`weight` is not used"),
        ("a b\nb A\n", "differ only in letter case"),
        ("[nodes]\na: _\n[faces]\na:a cost=1\n[links]\n", "dropped the section [faces]"),
        ("graph [ node [ id 1 label \"x\" ] node [ id 2 label \"x\" ] ]", "LABEL#ID"),
    ] {
        assert_says(text, notice);
    }
}

#[test]
fn a_bad_or_ambiguous_file_is_refused_at_its_line() {
    let bomb = "<?xml version='1.0'?>\n<!DOCTYPE g [<!ENTITY a 'aaaa'><!ENTITY b '&a;&a;'>]>\n<graphml>&b;</graphml>";
    for (text, line, cause) in [
        ("", 1, "empty"),
        ("Dear reader, this is a letter.\nIt has no graph.\n", 2, "no known topology format"),
        ("<html>\n</html>", 1, "expected <graphml>"),
        (bomb, 1, "DTD"),
        ("{\"name\": 1}", 1, "has a list `nodes`"),
        (&NODE_LINK.replace("\"target\": 3", "\"target\": 4"), 5, "target `4` is not a node"),
        (&GML.replace("id 9", "id 8"), 8, "two nodes have the id `8`"),
        (&NDNSIM.replace("2.5ms", "2.5 ms"), 8, "no space before its unit"),
        (&MINI_NDN.replace("=10ms", "=10999999999999"), 8, "more than a day"),
        (&MINI_NDN.replace("=10ms", "=-10ms"), 8, "negative"),
        (&TABLE.replace("2.5", "2,5"), 2, "the header has 4 columns, and this line 5"),
        ("source;target;delay_ms\na;b;1,500\n", 2, "1,500"),
        ("source,target,delay_ms\na,b,１２\n", 2, "is not a number"),
        ("source,target\na,b\n#N/A,b\n", 3, "an end of this edge is missing"),
        ("source,target,loss\na,b,5\n", 2, "for a percentage add %"),
        ("Anfang,Ende\na,b\nb,c\n", 1, "could be a header or an edge"),
        (&format!("a b\nb {}\n", "n".repeat(1025)), 2, "1 to 1024 bytes"),
        (&format!("graph [\n{}", "x [ ".repeat(100_000)), 2, "more than 64 deep"),
        (&format!("<graphml>\n{}", "<x>".repeat(100_000)), 2, "more than 64 deep"),
        (&format!("{{\n\"nodes\": {}", "[".repeat(100_000)), 2, "recursion limit"),
        (
            &(0..100_000).map(|n| format!("{n} {}\n", n + 1)).collect::<String>(),
            100_000,
            "more than 100000 nodes",
        ),
    ] {
        assert_refused(parse(text), line, cause);
    }
    assert_refused(open(b"PK\x03\x04 a workbook", None), 1, "zip archive");
}

#[test]
fn a_format_that_can_tell_notices_any_cut() {
    for text in [GRAPHML, GML, NODE_LINK] {
        for end in text.find("graph").unwrap() + 1..text.trim_end().len() {
            assert!(parse(&text[..end]).is_err(), "{}", &text[..end]);
        }
    }
    for text in [BRITE, GT_ITM] {
        for (end, _) in text.trim_end().match_indices('\n') {
            assert!(parse(&text[..end]).is_err(), "{}", &text[..end]);
        }
    }
    for bytes in packed(TABLE.as_bytes()) {
        assert!((10..bytes.len()).all(|end| open(&bytes[..end], None).is_err()));
    }
}

#[test]
fn a_small_file_that_unpacks_to_too_much_is_refused() {
    let bomb = zstd::encode_all(&vec![b' '; 1 << 20][..], 1).unwrap().repeat(300);
    assert!(open(&bomb, None).unwrap_err().to_string().contains("larger than 256 MiB"));
}

#[test]
fn what_is_converted_reads_back_the_same() {
    let odd = "from,to,delay_ms,jitter_ms,loss,queue,bw\n\"<a> & \"\"b\"\"\",c\\,0.123456,0.1,0.001,2MB,unlimited\n";
    for text in SAMPLES.map(|(_, text)| text).into_iter().chain([odd]) {
        let draft = parse(text).unwrap();
        let again = parse(&export::graphml(&draft)).unwrap();
        assert_eq!(
            (&again.names, &again.links, &again.positions),
            (&draft.names, &draft.links, &draft.positions)
        );
    }
    for text in SAMPLES.map(|(_, text)| text).into_iter().chain([odd]) {
        let (draft, again) = (parse(text).unwrap(), parse(&export::dot(&parse(text).unwrap())).unwrap());
        assert_eq!((again.names, again.links), (draft.names, draft.links));
    }
    assert!(export::dot(&parse(odd).unwrap()).contains(r#"label="<a> &amp; \"b\"""#));
}

#[test]
fn a_shared_label_with_its_id_must_be_a_good_name() {
    for id in ["2\u{1}".to_owned(), "2".repeat(1023)] {
        let text = format!("graph [\nnode [ id 1 label \"a\" ]\nnode [ id {id} label \"a\" ]\n]");
        let error = parse(&text).unwrap_err().to_string();
        assert!(error.contains(":3") && error.contains("no control character"), "{error}");
    }
}
