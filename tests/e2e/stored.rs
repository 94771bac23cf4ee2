//! What earlier releases stored. Each folder of `tests/stored` was written by commit 989449e, in format 1.

use serde_json::Value;

use crate::support::*;

/// Offload's counters were wrong in that release.
const CORRECTED: [&str; 3] = ["detours", "served_by_pointer", "stale_pointers"];

/// Every stored field must come again. New ones may join them.
fn assert_repeats(stored: &Value, fresh: &Value, path: &str) {
    match stored {
        Value::Object(fields) => fields
            .iter()
            .filter(|(key, _)| !CORRECTED.contains(&key.as_str()))
            .for_each(|(key, value)| assert_repeats(value, &fresh[key], &format!("{path}.{key}"))),
        Value::Array(items) => {
            assert_eq!(Some(items.len()), fresh.as_array().map(Vec::len), "{path}");
            (0..items.len()).for_each(|at| assert_repeats(&items[at], &fresh[at], &format!("{path}.{at}")));
        }
        _ => assert_eq!(stored, fresh, "{path}"),
    }
}

#[test]
fn a_stored_scenario_repeats_its_run() {
    let desk = Desk::new();
    let folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored")).unwrap();
    let folders: Vec<_> = folders.map(|entry| entry.unwrap().path()).collect();
    assert!(folders.len() >= 7);
    for folder in folders {
        let name = folder.file_name().unwrap().to_str().unwrap();
        let read = |file| std::fs::read_to_string(folder.join(file)).unwrap();
        desk.ok(&format!("run '{}' --on sim --out {name}", folder.join("scenario.toml").display()));
        assert_repeats(
            &serde_json::from_str(&read("summary.json")).unwrap(),
            &desk.json(&format!("{name}/summary.json")),
            name,
        );
        assert_eq!(desk.read(&format!("{name}/scenario.toml")), read("scenario.toml"), "{name}");
    }
}

#[test]
fn a_stored_scenario_says_which_new_default_it_does_without() {
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/offload/scenario.toml");
    let desk = Desk::new();
    assert!(desk.call(&format!("run '{stored}' --on sim")).err.contains("repeats with `rules = \"eager\"`"));
    desk.ok("run offload --on sim --out new");
    assert!(!desk.call("run new/scenario.toml --on sim --out again").err.contains("repeats with"));
    assert_eq!(desk.json("new/summary.json"), desk.json("again/summary.json"));
}
