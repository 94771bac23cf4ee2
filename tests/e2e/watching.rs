//! The live page and the metrics.

use serde_json::{Value, json};

use crate::live::Live;
use crate::reports::{HOSTILE, write_hostile_scenario};
use crate::support::*;

fn hostile_cluster(flags: &str) -> Live {
    let desk = Desk::new();
    write_hostile_scenario(&desk);
    let live = Live::on(desk, &format!("hostile.toml {flags}"));
    live.until("the trace to end", |status| status["requests"]["completed"] == 40);
    live
}

fn sum(metrics: &str, name: &str) -> f64 {
    let lines = metrics.lines().filter(|line| line.split(['{', ' ']).next() == Some(name));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}

#[test]
fn the_page_and_the_metrics_show_the_run_and_change_nothing() {
    let address = spare_address();
    let live = hostile_cluster(&format!("--http {address} --set control.controllers=2"));
    let pages = live.0.ask("status")["pages"].clone();
    assert_eq!(
        pages,
        json!([format!("http://{address}/"), format!("http://{}/", address.replace(":17000", ":17001"))])
    );
    let urls = [0, 1].map(|position| pages[position].as_str().unwrap());
    let both = |path: &str| urls.map(|url| get(&format!("{url}{path}")).unwrap()).concat();

    let page = both("");
    assert!(
        page.contains("40 issued, 40 completed")
            && page.contains("does not lead")
            && page.contains("Slowest traced request")
    );
    assert!(!page.contains(HOSTILE[0]) && !page.contains("<img"));
    assert_eq!(http("POST", urls[0], "", "").unwrap().0, 405);
    assert_eq!(http("GET", urls[0], "Host: example.org\r\n", "").unwrap().0, 421);
    assert_eq!(http("GET", urls[0], "Host: host.docker.internal:7080\r\n", "").unwrap().0, 200);

    // How many requests joined another, and so were no hits, depends on the machine.
    let hits = number(&live.0.ask("status"), "requests.cache");
    let metrics = wait_for("the cache's report", || {
        Some(both("metrics")).filter(|it| sum(it, "cachenet_cache_hits_total") >= hits.max(1.0))
    });
    let (summary, manual) =
        (live.0.ask("down"), std::fs::read_to_string(repository().join("docs/observing.md")).unwrap());
    assert_eq!(sum(&metrics, "cachenet_controller_leading"), 1.0);
    assert_eq!(sum(&metrics, "cachenet_requests_completed_total"), 40.0);
    let mean = sum(&metrics, "cachenet_request_latency_seconds_sum") * 1000.0
        / sum(&metrics, "cachenet_request_latency_seconds_count");
    assert!((mean - number(&summary, "latency_ms.mean")).abs() < 1e-6);
    assert!(metrics.contains(r#"cachenet_node_up{node="a\"}\\ <b>&amp;"}"#), "{metrics}");
    for name in metrics.lines().filter_map(|line| line.strip_prefix("# TYPE cachenet_")?.split(' ').next()) {
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
#[ignore = "needs prometheus and promtool"]
fn prometheus_scrapes_a_cluster_and_answers_every_query_of_the_dashboard() {
    let live = hostile_cluster(
        "--set clients.trace= --set clients.rate= --set clients.interval=25ms --set clients.stop=1s",
    );
    let (desk, address, page) = (&live.0, spare_address(), live.page());
    desk.write("metrics", &get(&format!("{page}metrics")).unwrap());
    assert_eq!(desk.shell("promtool check metrics < metrics 2>&1"), "");
    drop(live);

    let live = Live::up("failover --set faults= --set warmup=0s --set topology.default_loss=0.02");
    let desk = &live.0;
    desk.ok("deploy compose demo --with prometheus --out files");
    let target = live.page().replace("http://", "").replace('/', "");
    desk.write(
        "prometheus.yaml",
        &desk.read("files/settings/prometheus.yaml").replace("controller-0:7080", &target),
    );
    let _server = desk.start(
        "prometheus",
        &format!("--config.file=prometheus.yaml --storage.tsdb.path=data --web.listen-address={address}"),
    );
    let query = |expression: &str| {
        let encoded: String = expression
            .replace("$__rate_interval", "1m")
            .replace("$node", ".*")
            .bytes()
            .map(|byte| format!("%{byte:02x}"))
            .collect();
        wait_for(expression, || {
            let answer: Value =
                serde_json::from_str(&get(&format!("http://{address}/api/v1/query?query={encoded}"))?)
                    .ok()?;
            answer["data"]["result"][0]["value"][1]
                .as_str()?
                .parse::<f64>()
                .ok()
                .filter(|value| value.is_finite())
        })
    };
    assert_eq!(query("count(cachenet_node_up)"), 5.0);
    let dashboard: Value =
        serde_json::from_str(&std::fs::read_to_string(repository().join("deploy/grafana.json")).unwrap())
            .unwrap();
    let targets =
        dashboard["panels"].as_array().unwrap().iter().flat_map(|panel| panel["targets"].as_array().unwrap());
    assert!(
        targets.map(|target| query(target["expr"].as_str().unwrap())).filter(|value| *value > 0.0).count()
            > 10
    );
}

fn browse(desk: &Desk, args: &str) -> Value {
    let script = repository().join("tests/e2e/browse.py");
    serde_json::from_str(&desk.shell(&format!("python3 '{}' {args}", script.display()))).unwrap()
}

#[test]
#[ignore = "needs Chromium and playwright"]
fn a_reader_moves_through_time_and_picks_a_node() {
    let desk = Desk::new();
    let summary = desk.ask("run failover --on sim --out a");
    let seen = browse(&desk, &format!("'file://{}' north", desk.path("a/report.html").display()));
    let has = |state: &Value, part: &str, text: &str| state[part].as_str().unwrap().contains(text);
    let (frames, history) = (seen["frames"].as_array().unwrap(), desk.json("a/history.json"));
    assert_eq!((&seen["errors"], &seen["whole"]["picked"]), (&json!([]), &json!("north")));
    assert!(has(
        &seen["whole"],
        "details",
        &format!("Interests\t{}", summary["nodes"]["north"]["interests"])
    ));
    assert_eq!(frames.len(), history["frames"].as_array().unwrap().len());
    for (shown, frame) in frames.iter().zip(history["frames"].as_array().unwrap()) {
        assert!(
            has(shown, "details", &format!("hits\t{}\nmisses\t{}\n", frame["hits"][3], frame["misses"][3])),
            "{shown}"
        );
    }
    let dead = frames.iter().filter(|frame| has(frame, "caption", "kill north")).nth(3).unwrap();
    assert_eq!(
        (&frames[0]["crosses"], &frames[0]["routes"]),
        (&json!(0), &json!(["core – north", "edge – home", "edge – north"]))
    );
    assert_eq!(
        (&dead["crosses"], &dead["routes"]),
        (&json!(1), &json!(["core – south", "edge – home", "edge – south"]))
    );
    assert!(
        dead["fill"] == "white"
            && frames[0]["fill"] != "white"
            && has(&seen["listed"], "details", "served as origin")
    );

    // The live page keeps the reader's choices when it is renewed.
    let live = hostile_cluster("");
    live.until("some frames", |status| number(status, "time_s") > 2.0);
    let seen = browse(&live.0, &format!("'{}' '{}'", live.page(), HOSTILE[0]));
    assert_eq!((&seen["errors"], &seen["whole"]["picked"]), (&json!([]), &json!(HOSTILE[0])));
    assert!(seen["refreshed"] == true && has(&seen["at_last"], "caption", "From 0 s"), "{seen}");
    assert_eq!(seen["at_last"]["picked"], seen["listed"]["picked"]);
}

#[test]
#[ignore = "needs Chromium and playwright"]
fn a_browser_finds_no_error_and_asks_nobody_else() {
    let live = hostile_cluster("");
    let desk = &live.0;
    let browse = |url: &str| browse(desk, &format!("'{url}'"));
    let file = |name: &str| format!("file://{}", desk.path(name).display());

    desk.write("bad.html", &format!("<img src='http://{}/x'><script>nothing()</script>", spare_address()));
    let bad = browse(&file("bad.html"));
    assert!(
        bad["errors"] != json!([]) && bad["outside"] != json!([]),
        "the check itself must be able to fail"
    );

    desk.ok("run hostile.toml --on sim --out a");
    desk.ok("run failover --on sim --out b");
    desk.ok("report a b --out c");
    desk.ok("sweep chain.toml --vary caching.capacity=10,50 --out d");
    for url in ["a", "b", "c", "d"]
        .map(|folder| file(&format!("{folder}/report.html")))
        .into_iter()
        .chain([live.page()])
    {
        let seen = browse(&url);
        assert_eq!((&seen["errors"], &seen["outside"]), (&json!([]), &json!([])), "{url}");
        assert_eq!(seen["width_on_a_phone"], 360, "{url}");
        assert!(
            number(&seen, "pictures") >= 4.0 && seen["refreshed"] == url.starts_with("http"),
            "{url}: {seen}"
        );
    }
}
