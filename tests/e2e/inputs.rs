//! Users' logs and topologies, in the shapes of real ones.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::support::*;

const INPUTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs");

#[test]
fn every_sample_has_its_right_figures_or_is_refused() {
    let desk = Desk::new();
    let mut table =
        csv::ReaderBuilder::new().delimiter(b'\t').from_path(format!("{INPUTS}/expected.tsv")).unwrap();
    let rows: Vec<BTreeMap<String, String>> = table.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len() + 1, std::fs::read_dir(INPUTS).unwrap().count());
    for row in rows {
        let ended = desk.call(&format!("{} '{INPUTS}/{}' --json", row["arguments"], row["file"]));
        if row["or"] == "refusal" && (ended.code != Some(0) || row["right"].is_empty()) {
            assert!(
                ended.code == Some(2) && ended.err.contains(&format!("{}:", row["file"])),
                "{row:?}\n{}",
                ended.err
            );
            continue;
        }
        let found: Value =
            serde_json::from_str(&ended.out).unwrap_or_else(|_| panic!("{row:?}\n{}", ended.err));
        for (key, right) in row["right"].split(' ').map(|pair| pair.split_once('=').unwrap()) {
            assert!((number(&found, key) - right.parse::<f64>().unwrap()).abs() < 1e-4, "{row:?}\n{found}");
        }
    }
}

#[test]
fn what_was_assumed_or_refused_is_said() {
    let desk = Desk::new();
    for (command, file, words) in [
        ("replay --capacity 10", "block-writes.csv", "`op` is not used"),
        ("replay --capacity 500B", "size-zero.csv", "2 of 4 requests are for objects with no size"),
        ("replay --capacity 1", "ratings-by-user.csv", "go back in time, by up to"),
        ("replay --capacity 10B", "user-item-rating.tsv", "taken to be `time`, `id`, `size`"),
        ("replay --capacity 100", "zero-size.oracleGeneral", "20 with a size of 0"),
        ("topology", "lab.clab.yml", "containerlab"),
        ("topology", "no-nodes-section.conf", "no [nodes] section"),
        ("topology", "wifi-only.conf", "wireless links are not read"),
    ] {
        let said = desk.call(&format!("{command} '{INPUTS}/{file}'")).err;
        assert!(said.contains(words), "{file}: {said}");
    }
}

/// The first thing in backticks that starts so.
fn advice<'a>(refusal: &'a str, start: &str) -> &'a str {
    refusal
        .split('`')
        .skip(1)
        .step_by(2)
        .find(|it| it.starts_with(start))
        .unwrap_or_else(|| panic!("{refusal}"))
}

#[test]
fn the_option_in_a_refusal_works_when_it_is_pasted_into_a_shell() {
    let (desk, replay) = (Desk::new(), "replay --capacity 9");
    for (command, text, listed, key, right) in [
        (replay, "when,the user's film\n1,x\n2,y\n3,x\n", "`when`, `the user's film`", "hits", 1.0),
        (replay, "url,key\n/a,1\n/a,2\n", "`url`, `key`", "hits", 1.0),
        (replay, "1|10\n2|20\n3|10\n", "`1`, `10`", "hits", 1.0),
        (
            replay,
            "{\"a\":{\"b\":\"/x\"},\"n\":1}\n{\"a\":{\"b\":\"/x\"},\"n\":2}\n",
            "`a.b`, `n`",
            "hits",
            1.0,
        ),
        (replay, "7 GET /a 200\n8 PUT /a 200\n9 GET /a 200\n", "`7`, `GET`", "requests", 2.0),
        ("replay --capacity 9 --timestamps", "seen,url\n5,/a\n9,/a\n", "`seen`, `url`", "hits", 1.0),
        ("topology", "Nr;Von Ort;Nach Ort;Art\n1;a;b;x\n2;b;c;x\n3;c;d;y\n", "`Nr`, `Von Ort`", "links", 3.0),
        ("topology", "Anfang,Ende\na,b\nb,c\n", "Anfang,Ende", "nodes", 3.0),
        ("topology", "R1 R2\t500\t10\nR2 R3\t500\t20\n", "R1 R2", "nodes", 3.0),
        ("topology", "0 5 9\n5 0 2\n9 2 0\n", "0 5 9", "links", 3.0),
        ("topology", "3 2\n1 2\n2 3\n", "3 2", "links", 2.0),
    ] {
        desk.write("file", text);
        let refusal = desk.call(&format!("{command} file"));
        assert!(refusal.code == Some(2) && refusal.err.contains(listed), "{text}\n{}", refusal.err);
        let pasted = format!(
            "'{}' {command} file --json {}",
            env!("CARGO_BIN_EXE_cachenet"),
            advice(&refusal.err, "--")
        );
        assert_eq!(number(&serde_json::from_str(&desk.shell(&pasted)).unwrap(), key), right, "{pasted}");
    }
}

#[test]
fn the_key_in_a_refusal_works_when_it_is_pasted_into_a_scenario() {
    let desk = Desk::new();
    desk.write("net", "0 5 9\n5 0 2\n9 2 0\n");
    desk.write("log", "when,what\n1,x\n2,y\n3,x\n");
    let run = |topology: &str, clients: &str| {
        let rest = "[caching]\ncapacity = 9\nat = \"1\"\n[[origins]]\nat = \"0\"\n[[clients]]\nat = \"1\"\ntrace = \"log\"";
        desk.write("s.toml", &format!("[topology]\nfile = \"net\"\n{topology}\n{rest}\n{clients}"));
        desk.call("run s.toml --on sim --out out").err
    };
    let format = advice(&run("", ""), "format").to_owned();
    run(&format, advice(&run(&format, ""), "trace_options"));
    assert_eq!(number(&desk.json("out/summary.json"), "served_by.cache"), 1.0);
    assert_eq!(desk.ask("run out/scenario.toml --on sim"), desk.json("out/summary.json"));
}

#[test]
fn the_names_of_a_long_chain_are_printed() {
    let desk = Desk::new();
    desk.write("chain", &(0..12_000).map(|node| format!("{node} {}\n", node + 1)).collect::<String>());
    assert!(desk.ok("topology chain").ends_with("11999, 12000\n"));
}
