//! The keys for moving nodes and for content with a life, and tables of moves.
#![allow(clippy::unwrap_used, reason = "tests")]

use cachenet_scenario::document::Source;
use cachenet_scenario::{Override, Result, Scenario, load};

const GOOD: &str = r#"duration = "100s"
topology.generate = { kind = "tree", depth = 1 }
catalog.objects = 100
origins = [{ at = 0 }]
clients = [{ at = 1, rate = 5 }]
"#;

fn read(set: &str) -> Result<Scenario> {
    load(&Source::text("s.toml", GOOD), &[Override::parse("--set", set)?], cachenet_schemes::BUILT_IN)
}

fn with_moves(table: &str) -> Result<Scenario> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("moves.csv");
    std::fs::write(&path, table).unwrap();
    read(&format!("mobility=[{{ name = 'u', gap = '1s', file = {path:?} }}]"))
}

/// Each stay as `user cell from until`, in seconds.
fn stays(table: &str) -> Result<Vec<String>> {
    let Scenario { mobility, topology, .. } = with_moves(table)?;
    let all = mobility.stays.iter().flat_map(|(user, stays)| stays.iter().map(move |stay| (*user, stay)));
    Ok(all
        .map(|(user, it)| {
            format!(
                "{} {} {} {}",
                topology.name(user),
                topology.name(it.cell),
                it.from.secs(),
                it.until.secs().min(99.0)
            )
        })
        .collect())
}

#[test]
fn every_form_of_a_table_gives_the_same_moves() {
    for table in [
        "time,user,cell\n0,a,1\n2.5,a,2\n0,b,2\n",
        "\u{feff}Moves of Monday\r\n\r\nCell;User ID;Time (s)\r\n2;a;2,5\r\n1;a;0\r\n;;\r\n2;b;0\r\n",
        "# time user cell\n0s a 1\n1s a 1\n2500ms a 2\n# b comes late\n7s b 2\n",
        "time_ms\tdevice\tap\trssi\n0\ta\t1\t-60\n2500\ta\t2\t-71\n0\tb\t2\t-50\n",
        "timestamp,id,user,cell\n1700000000000,1,a,1\n1700000002500,2,a,2\n1700000000000,3,b,2\n",
        "time,user,cell\n2024-12-31 23:59:59,a,1\n2025-01-01 00:00:01.5,a,2\n2025-01-01 00:00:00,b,2\n",
    ] {
        assert_eq!(stays(table).unwrap(), ["u-a 1 0 2.5", "u-a 2 3.5 99", "u-b 2 0 99"], "{table}");
    }
    // A stay that is shorter than the gap does not happen.
    assert_eq!(
        stays("time,user,cell\n0,a,\n2,a,1\n5,a,2\n5.5,a,1\n").unwrap(),
        ["u-a 1 3 5", "u-a 1 6.5 99"]
    );
}

#[test]
fn users_whose_names_look_alike_get_a_warning() {
    let warnings = |other| with_moves(&format!("time,user,cell\n0,ann,1\n5,{other},2\n")).unwrap().warnings;
    for other in ["Ann", "ann.", "ａｎｎ"] {
        assert!(warnings(other).concat().contains("count as two users"), "{other}");
    }
    assert_eq!(warnings("anne"), [""; 0]);
}

#[test]
fn a_bad_table_is_refused_with_its_line() {
    for (table, expected) in [
        ("time,user,x,y\n0,a,1.5,2\n", "moves.csv:1: this needs a header"),
        ("time,user,cell\n0,a,1\n1,a,7\n", "moves.csv:3: unknown node `7`"),
        ("time,user,cell\n0,a,1\n1,5,a,2\n", "moves.csv:3: this row has 4 cells"),
        ("time,user,cell\n0,a,1\nsoon,a,2\n", "moves.csv:3: `soon` is no time"),
        ("time,user,cell\n01/02/2024 10:00,a,1\n", "moves.csv:2: `01/02/2024 10:00` is no time"),
        ("time,user,cell\n2024-02-01 10:00:00,a,1\n5,a,2\n", "moves.csv:3: `5` is no time"),
        ("time,user,cell\n45300.5,a,1\n45300.75,a,2\n", "spreadsheet's days"),
        ("time,user,cell\n-1,a,1\n", "moves.csv:2: this time is out of range"),
        ("time,user,cell\n0,,1\n", "moves.csv:2: a user needs a name"),
        ("time,user,cell\n0,a,\n", "`u-a` is never in a cell"),
        ("time,user,cell\n", "there is no move"),
    ] {
        let error = stays(table).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn what_makes_no_sense_is_refused() {
    let shots =
        |rest: &str| format!("clients=[{{ at = 1, shot_noise = {{ arrivals = 5, life = '1s' }}, {rest} }}]");
    for (set, cause) in [
        ("mobility=[{ name = 'u' }]".to_owned(), "needs one of"),
        ("mobility=[{ name = 1, schedule = { at = '0s', to = 2 } }]".to_owned(), "`1` is taken"),
        ("mobility=[{ name = 'all', schedule = { at = '0s', to = 2 } }]".to_owned(), "`all` is taken"),
        (
            "mobility=[{ name = 'u', schedule = [{ at = '2s', to = 2 }, { at = '1s', to = 1 }] }]".to_owned(),
            "later than",
        ),
        (
            "mobility=[{ name = 'u', schedule = { at = '2s', to = 2 }, repeat = '2s' }]".to_owned(),
            "later than the last",
        ),
        ("mobility=[{ name = 'u', walk = { cells = 1, stay = '1s' } }]".to_owned(), "at least two"),
        (
            "mobility=[{ name = 'u', gap = '0s', walk = { cells = 'all', stay = '1us' } }]".to_owned(),
            "1000000 moves",
        ),
        (
            "mobility=[{ name = 'u', walk = { cells = [1, 2], stay = '1s', neighbours = [[0, 1]] } }]"
                .to_owned(),
            "two of the `cells`",
        ),
        ("catalog.age_from=cache".to_owned(), "goes with `freshness`"),
        ("catalog.freshness=10".to_owned(), "needs a unit"),
        (shots("rate = 0"), "above 0"),
        (shots("rate = 1, popularity = 'uniform'"), "cannot go with `shot_noise`"),
        (shots("rate = 1, prefix = '/example/data'"), "not one of the catalog"),
        (shots("rate = 1").replace("life", "shape = 1, life"), "above 1"),
        ("origins=[{ at = 0, silent = true, url = 'http://127.0.0.1' }]".to_owned(), "sends nothing"),
    ] {
        let error = read(&set).err().unwrap_or_else(|| panic!("{set} is accepted")).to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_resolved_scenario_reads_back_as_itself() {
    for set in [
        "mobility=[{ name = 'u', count = 2, walk = { cells = 'leaves', stay = '1s' } }]",
        "clients=[{ at = 1, rate = 5, shot_noise = { arrivals = 5, life = '1s' } }]",
    ] {
        let first = read(set).unwrap();
        let second = load(&Source::text("r", &first.resolved), &[], cachenet_schemes::BUILT_IN).unwrap();
        assert_eq!((&first.resolved, &first.mobility.stays), (&second.resolved, &second.mobility.stays));
        assert!(first.clients().eq(second.clients()));
    }
}
