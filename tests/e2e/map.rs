//! The report's map: where its nodes lie, and what it has for each moment.

use serde_json::{Value, json};

use crate::support::*;

fn place(desk: &Desk, folder: &str, node: &str) -> [f64; 2] {
    let rows = desk.csv(&format!("{folder}/plots/topology.csv"));
    let row = rows.iter().find(|row| row["node"] == node).unwrap();
    ["x", "y"].map(|axis| row[axis].parse().unwrap())
}

#[test]
fn nodes_lie_where_the_scenario_or_its_file_says() {
    let desk = Desk::new();
    desk.ok("run demo --on sim --out demo");
    let [seattle, houston, york] = ["Seattle", "Houston", "New York"].map(|node| place(&desk, "demo", node));
    assert!(seattle[0] < houston[0] && houston[0] < york[0] && seattle[1] < york[1] && york[1] < houston[1]);

    let node =
        |id, north, east| format!("node [ id {id} label \"n{id}\" Latitude {north} Longitude {east} ]");
    let nodes = [node(0, 60, 25), node(1, 56, 38), node(2, 42, 19)].join(" ");
    desk.write(
        "net.gml",
        &format!("graph [ {nodes} edge [ source 0 target 1 ] edge [ source 0 target 2 ] ]"),
    );
    let other = "--set topology.links= --set topology.file=net.gml --set origins.at=n0 --set clients.at=all";
    desk.ok(&format!("run demo --on sim {other} --set caching.at=all --out file"));
    let [north, east, south] = ["n0", "n1", "n2"].map(|node| place(&desk, "file", node));
    assert!(south[0] < north[0] && north[0] < east[0] && north[1] < east[1] && east[1] < south[1]);

    assert!(
        desk.call("plan demo --set topology.positions.Seatle=[1,2]").err.contains("did you mean `Seattle`?")
    );
    assert_eq!(desk.call("plan demo --set topology.positions.Seattle=[-122,47]").code, Some(2));
}

fn sum(history: &Value, key: &str, position: usize) -> f64 {
    history["frames"].as_array().unwrap().iter().map(|frame| frame[key][position].as_f64().unwrap()).sum()
}

#[test]
fn the_frames_show_a_fault_and_the_new_routes_and_add_up_to_the_summary() {
    let desk = Desk::new();
    let fault = "--set 'faults=[{ kind = \"kill\", node = \"north\", at = \"1s\", for = \"3s\" }]'";
    for mode in ["sim", "local"] {
        let summary = desk
            .ask(&format!("run failover --on {mode} --set warmup=0s --set duration=6s {fault} --out {mode}"));
        let history = desk.json(&format!("{mode}/history.json"));
        assert_eq!(history["nodes"], json!(["core", "edge", "home", "north", "south"]));
        for (position, name) in ["core", "edge", "home", "north", "south"].iter().enumerate() {
            assert_eq!(sum(&history, "hits", position), number(&summary, &format!("nodes.{name}.hits")));
        }
        let on_links: f64 = (0..5).map(|link| sum(&history, "content_bytes", link)).sum();
        assert_eq!(on_links, number(&summary, "bytes.content"));
        // A busy machine may not keep to the times below.
        if summary["faithful"] != true {
            continue;
        }
        let frames = history["frames"].as_array().unwrap();
        let at = |time: f64| frames.iter().find(|frame| number(frame, "end_s") > time).unwrap();
        let routes = |time| &history["routes"][number(at(time), "routes") as usize];
        assert_eq!(
            (routes(0.5), routes(3.5)),
            (&json!([[0, 3], [1, 2], [1, 3]]), &json!([[0, 4], [1, 2], [1, 4]]))
        );
        assert_eq!((&at(0.5)["faults"], &at(3.5)["faults"]), (&json!([]), &json!(["kill north"])));
        let lookups = |time, node| {
            number(at(time), &format!("hits.{node}")) + number(at(time), &format!("misses.{node}"))
        };
        assert!(lookups(3.5, 3) == 0.0 && lookups(3.5, 4) > 0.0 && lookups(0.5, 4) == 0.0, "{mode}");
    }
}

#[test]
fn the_page_opens_with_what_ran() {
    let desk = Desk::new();
    desk.ok("run chain.toml --on sim --set caching.policy=fifo --set nodes.client.capacity=5 --out first");
    desk.ok("run first/scenario.toml --on sim --out second");
    let page = desk.read("second/report.html");
    for words in [
        "<h1>A run of chain</h1>",
        "2 had a cache of 5 objects to 100 objects, with the policy fifo and the strategy lce",
    ] {
        assert!(page.contains(words), "{words}");
    }
    assert!(!page.contains("<dd class=\"aside\"></dd>"), "a figure is not explained");
}
