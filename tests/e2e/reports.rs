//! Pages, their pictures, and `cachenet report`.

use serde_json::json;

use crate::support::*;

/// Markup, a formula, and what would end a metric's label.
pub(crate) const HOSTILE: [&str; 3] = ["<script>alert(1)</script>", "=1+2", "a\"}\\ <b>&amp;"];

pub(crate) fn write_hostile_scenario(desk: &Desk) {
    let renamed =
        ["client", "cache", "origin"].iter().zip(HOSTILE).fold(CHAIN.to_owned(), |text, (plain, name)| {
            text.replace(&format!("\"{plain}\""), &json!(name).to_string())
        });
    desk.write("names.txt", "/<img/src=x/onerror=alert(1)>\n/b\n".repeat(20).as_str());
    let faults = format!("faults = [{{ kind = \"flush\", node = {}, at = \"100ms\" }}]", json!(HOSTILE[1]));
    desk.write(
        "hostile.toml",
        &format!(
            "{}\n{faults}\ntracing.sample = 1",
            renamed.replace("rate = 100", "rate = 100, trace = \"names.txt\"")
        ),
    );
}

#[test]
fn each_picture_is_saved_beside_its_numbers_and_names_stay_text() {
    let desk = Desk::new();
    write_hostile_scenario(&desk);
    desk.ok("run hostile.toml --on sim --out out");
    let (page, listing) = (desk.read("out/report.html"), desk.shell("cd out/plots; ls *.svg"));
    assert!(!["<script>alert", "<img", "<b>&"].iter().any(|markup| page.contains(markup)));
    assert_eq!(page.matches("<script").count(), 1);
    assert_eq!(page.matches("<svg").count(), listing.lines().count());
    for stem in listing.lines().map(|name| name.trim_end_matches(".svg")) {
        let svg = desk.read(&format!("out/plots/{stem}.svg"));
        assert!(page.contains(&svg) && roxmltree::Document::parse(&svg).is_ok(), "{stem}");
        let rows = desk.csv(&format!("out/plots/{stem}.csv"));
        assert!(
            !rows.is_empty() && rows.iter().flat_map(|row| row.values()).all(|cell| !cell.starts_with('=')),
            "{stem}"
        );
    }
    let map = desk.read("out/plots/topology.svg");
    let map = roxmltree::Document::parse(&map).unwrap();
    assert!(
        HOSTILE
            .iter()
            .all(|name| map.descendants().any(|it| it.text().is_some_and(|text| text.starts_with(name))))
    );
    ["hit-ratio", "latency-distribution", "where-time-went", "slowest-1"]
        .iter()
        .for_each(|stem| assert!(listing.contains(stem)));
}

#[test]
fn a_page_is_made_again_from_its_folder_and_from_one_of_the_first_layout() {
    let desk = Desk::new();
    desk.ok("run aggregation --on sim --out out");
    desk.ok("report out --out again");
    desk.shell("diff -r out/plots again/plots; diff out/report.html again/report.html");
    assert!(desk.csv("out/plots/topology.csv").iter().any(|row| row["aggregation_router"] == "true"));

    let mut summary = desk.json("out/summary.json");
    summary.as_object_mut().unwrap().remove("tracing");
    desk.write("out/summary.json", &summary.to_string());
    desk.shell("cd out; rm -r plots plan.json history.json scenario-name.txt latency.csv traces.json");
    desk.ok("report out --out old");
    desk.shell("diff again/plots/topology.svg old/plots; diff again/plots/hit-ratio.svg old/plots");
}

#[test]
fn runs_and_sweeps_are_compared_by_what_differs() {
    let desk = Desk::new();
    let first = desk.ask("run chain.toml --on sim --out a");
    desk.ok("run chain.toml --on sim --set caching.policy=fifo --set topology.links.1.delay=20ms --out b");
    assert!(desk.ok("report a b --out both").contains("caching.policy"));
    let cells = |row: &std::collections::BTreeMap<String, String>| {
        [&row["setting"], &row["a"], &row["b"]].map(String::clone)
    };
    let settings: Vec<_> = desk.csv("both/settings.csv").iter().map(cells).collect();
    assert_eq!(settings, [["caching.policy", "lru", "fifo"], ["topology.links.1.delay", "10ms", "20ms"]]);
    let mean =
        desk.csv("both/results.csv").into_iter().find(|row| row["figure"] == "mean latency (ms)").unwrap();
    assert_eq!(mean["a"].parse::<f64>().unwrap(), number(&first, "latency_ms.mean"));

    desk.ok("sweep chain.toml --vary caching.capacity=10,50 --seeds 2 --out lru");
    desk.ok("sweep chain.toml --vary caching.capacity=10,50 --seeds 2 --set caching.policy=fifo --out fifo");
    desk.ok("sweep chain.toml --vary clients.rate=10,50 --seeds 2 --out rates");
    desk.ok("report lru --out again");
    desk.shell("diff lru/report.html again/report.html");
    desk.ok("report lru fifo --out sweeps");
    assert_eq!(desk.read("sweeps/settings.csv"), "setting,lru,fifo\ncaching.policy,lru,fifo\n");
    assert_eq!(desk.csv("sweeps/plots/hit-ratio.csv").len(), 4);
    for line in ["report a lru", "report lru rates", "report nowhere", "report a --out b"] {
        assert_eq!(desk.call(line).code, Some(2), "{line}");
    }
}
