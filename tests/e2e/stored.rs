//! What earlier releases stored. The folders in `tests/stored` were written by commit 989449e, in format 1.
//! Pages and plots are left out, and the paths of traces are made relative.

use serde_json::Value;

use crate::support::*;

type Row = std::collections::BTreeMap<String, String>;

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
    let folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/scenarios")).unwrap();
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
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/scenarios/offload/scenario.toml");
    let desk = Desk::new();
    assert!(desk.call(&format!("run '{stored}' --on sim")).err.contains("repeats with `rules = \"eager\"`"));
    desk.ok("run offload --on sim --out new");
    assert!(!desk.call("run new/scenario.toml --on sim --out again").err.contains("repeats with"));
    assert_eq!(desk.json("new/summary.json"), desk.json("again/summary.json"));
}

/// With a copy of the samples, and of the inputs that they name.
fn desk_with_samples() -> Desk {
    let desk = Desk::new();
    desk.shell(&format!("cp -r '{0}/tests/stored' '{0}/tests/inputs' .", repository().display()));
    desk
}

#[test]
fn files_that_were_misread_repeat_their_stored_run_with_a_warning() {
    let desk = desk_with_samples();
    let ended = desk.call("run stored/misread/scenario.toml --on sim --out again");
    assert_eq!(ended.err.matches("an earlier release").count(), 4, "{}", ended.err);
    let (mut stored, fresh) = (desk.json("stored/misread/summary.json"), desk.json("again/summary.json"));
    // W3C logs were not told from other tables.
    stored["trace_files"]["clients-0"]["format"] = "w3c".into();
    assert_repeats(&stored, &fresh, "misread");

    desk.write("inputs/vhost.log", &desk.read("inputs/vhost.log").repeat(2));
    let changed = desk.call("run stored/misread/scenario.toml --on sim").err;
    assert!(changed.contains("vhost.log: these are not the requests of the stored run"), "{changed}");
}

#[test]
fn a_stored_run_opens_and_a_stored_sweep_resumes() {
    let desk = desk_with_samples();
    desk.ok("report stored/run --out page");
    assert!(desk.read("page/report.html").contains("svg"));
    desk.ok("run stored/run/scenario.toml --on sim --out again");
    assert_eq!(desk.ask("traces stored/run"), desk.ask("traces again"));

    let before = desk.csv("stored/sweep/runs.csv");
    desk.ok("sweep stored/chain.toml --vary caching.capacity=1,5 --seeds 2 --out stored/sweep");
    let after = desk.csv("stored/sweep/runs.csv");
    let is_kept = |old: &Row, new: &Row| old.iter().all(|(column, cell)| new.get(column) == Some(cell));
    assert!(after.len() == 4 && before.iter().all(|old| after.iter().any(|new| is_kept(old, new))));
}

#[test]
fn a_controller_goes_on_from_a_stored_state() {
    let desk = desk_with_samples();
    let controller = desk.spawn(
        "controller stored/chain.toml --set control.watch=true --set duration=3s --state stored/state --out out",
    );
    let node = |name| desk.spawn(&format!("node --name {name} --controller {}", controller.address()));
    let _nodes = ["client", "cache", "origin"].map(node);
    controller.wait();
    let summary = desk.json("out/summary.json");
    assert!(number(&summary, "requests.completed") >= 4.0, "those of the stored reports");
    assert_eq!(
        (number(&summary, "nodes.client.starts"), number(&summary, "plan.controller_takeovers")),
        (2.0, 1.0)
    );
}
