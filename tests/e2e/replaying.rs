//! Traces and logs that drive clients.

use crate::support::*;

/// Two homes with a cache each, which replay `log`.
const HOMES: &str = r#"
    topology.links = [{ a = "east", b = "origin" }, { a = "west", b = "origin" }]
    caching = { at = ["east", "west"], capacity = "1MB" }
    origins = [{ at = "origin" }]
    report.window = "1s"
    clients = [{ at = ["east", "west"], trace = "log", trace_speed = 100 }]
"#;

/// 20 users ask five times for a page of their own, at 0 to 200 s. One line is no request.
fn desk_with_log() -> Desk {
    let line = |n: u32| {
        let (user, second) = (n % 20, [0, 50, 150, 160, 200][n as usize / 20]);
        format!(
            "10.0.0.{user} - - [17/May/2015:10:0{}:{:02} +0000] \"GET /{user} HTTP/1.1\" 200 {}\n",
            second / 60,
            second % 60,
            100 + user
        )
    };
    let desk = Desk::new();
    desk.write("log", &((0..100).map(line).collect::<String>() + &line(0).replace("GET", "PUT")));
    desk.write("homes.toml", HOMES);
    desk
}

#[test]
fn a_log_keeps_its_times_its_sizes_and_its_clients_in_both_modes() {
    let desk = desk_with_log();
    let local = assert_agrees_with(&desk, "homes.toml", "", "out");
    let sim = desk.json("out-sim/summary.json");
    let issued: Vec<_> = desk.csv("out/windows.csv").into_iter().map(|row| row["issued"].clone()).collect();
    assert_eq!(issued, ["40", "40", "20"]);
    // Each user stays at one home, so each page misses once.
    assert_eq!((number(&sim, "served_by.cache"), number(&sim, "bytes.delivered")), (80.0, 5.0 * 2190.0));
    for path in ["nodes.east.requests.issued", "nodes.west.requests.issued", "bytes.delivered"] {
        assert!(number(&sim, path) > 0.0 && number(&sim, path) == number(&local, path), "{path}");
    }
    let account = ["lines", "requests", "skipped.method.lines", "skipped.method.first_line"];
    assert_eq!(
        account.map(|path| number(&local["trace_files"]["clients-0"], path)),
        [101.0, 100.0, 1.0, 101.0]
    );
}

#[test]
fn a_runs_folder_repeats_it_whatever_format_the_topology_had() {
    let desk = desk_with_log();
    desk.write("net.csv", "From;To;Delay (ms)\neast;origin;2,5\nwest;origin;4\nfar;away;1\n");
    let first = desk.call("run homes.toml --on sim --set 'topology={ file = \"net.csv\" }' --out first");
    assert!(
        first.err.contains("2 parts") && first.err.contains("1 with a method other than GET"),
        "{}",
        first.err
    );
    std::fs::remove_file(desk.path("net.csv")).unwrap();
    assert_eq!(desk.ask("run first/scenario.toml --on sim"), desk.json("first/summary.json"));
}

#[test]
fn replay_takes_sizes_from_the_trace() {
    let desk = desk_with_log();
    let hits = |capacity: &str| number(&desk.ask(&format!("replay log --capacity {capacity}")), "hits");
    assert_eq!((hits("2190B"), hits("2189B")), (80.0, 0.0));
}

#[test]
fn a_rate_holds_for_the_whole_log_however_busy_one_client_is() {
    let desk = desk_with_log();
    let rows: String = (0..4000).map(|n| format!("/{n},{}\n", if n % 20 == 0 { n } else { 0 })).collect();
    desk.write("log", &format!("url,client\n{rows}"));
    let run = "run homes.toml --on sim --set clients.trace_speed=";
    let summary = desk.ask(&format!("{run} --set clients.total_rate=100"));
    assert_flawless(&summary);
    assert!((37.0..43.0).contains(&number(&summary, "measured_s")), "{}", summary["measured_s"]);
    assert!(desk.call(run).err.contains("the busy ones fall behind"));
}

/// 200 objects of 100 to 299 bytes, of which the small ones are asked for most.
fn desk_with_table() -> Desk {
    let (desk, row) = (desk_with_log(), |object: u64| format!("{object},{}\n", 100 + object));
    let skewed = (0..3000_u64).map(|n| (n * 7919 % 1009).pow(3) * 200 / 1009_u64.pow(3));
    desk.write("log", &format!("key,size\n{}", (0..200).chain(skewed).map(row).collect::<String>()));
    desk
}

#[test]
fn each_cache_of_one_pass_has_the_result_that_it_has_alone() {
    let desk = desk_with_table();
    let all =
        desk.ask("replay log --policy lru,w-tinylfu,cp-crp,belady --capacity 10,15%,2KB,20%B --out out");
    let results = all["results"].as_array().unwrap();
    let limits: Vec<_> = results.iter().map(|result| number(result, "limit")).collect();
    assert_eq!(limits, [10.0, 30.0, 2000.0, 7980.0].repeat(4));
    for result in results {
        let [policy, unit] = ["policy", "unit"].map(|key| result[key].as_str().unwrap());
        let capacity = format!("{}{}", result["limit"], if unit == "bytes" { "B" } else { "" });
        let alone = desk.ask(&format!("replay log --policy {policy} --capacity {capacity}"));
        assert!(
            ["hits", "byte_hit_ratio", "bound"].iter().all(|key| alone[key] == result[key]),
            "{alone}\n{result}"
        );
    }
    assert_eq!(
        (&desk.json("out/results.json")["results"], desk.csv("out/results.csv").len()),
        (&all["results"], 16)
    );
    let plotted = &desk.csv("out/byte-hit-ratio-by-objects.csv")[1];
    assert_eq!(
        (&*plotted["x"], plotted["mean"].parse().ok()),
        ("30.0", results[1]["byte_hit_ratio"].as_f64())
    );
    assert!(desk.read("out/hit-ratio-by-bytes.svg").contains("belady (a bound)"));
    assert!(desk.call("replay log --capacity 1 --out out").err.contains("never overwritten"));
}

#[test]
fn a_setting_goes_to_the_policies_that_have_it() {
    let desk = desk_with_table();
    let alone = |flags: &str| desk.ask(&format!("replay log --capacity 20 {flags}"))["hits"].clone();
    let both = desk.ask("replay log --capacity 20 --policy lru,hc-lru --set hot_fraction=0.9");
    assert_eq!(both["results"][0]["hits"], alone(""));
    assert_eq!(both["results"][1]["hits"], alone("--policy hc-lru --set hot_fraction=0.9"));
    assert_ne!(both["results"][1]["hits"], alone("--policy hc-lru"));
    assert_eq!(desk.call("replay log --capacity 20 --policy lru,hc-lru --set nothing=1").code, Some(2));
}

#[test]
fn a_comma_in_a_capacity_is_never_misread_in_silence() {
    let desk = desk_with_table();
    assert_eq!(desk.ask("replay log --capacity 1,5KB"), desk.ask("replay log --capacity 1500B"));
    assert!(
        desk.call("replay log --capacity 1,5KB").err.contains("warning: `1,5KB` is read as one capacity")
    );
    assert_eq!(desk.call("replay log --capacity 10,000").code, Some(2));
}

#[test]
fn a_scenarios_percentage_is_of_its_trace_or_its_catalog() {
    let desk = desk_with_table();
    let homes = "homes.toml --set clients.trace_speed=";
    for (scenario, key, percentage, amount) in [
        (homes, "caching.capacity", "15%", "30"),
        (homes, "caching.capacity", "20%B", "7980B"),
        ("chain.toml", "caching.capacity", "0.5%", "5"),
        ("chain.toml", "nodes.cache.capacity", "1%B", "10KB"),
        ("chain.toml --set caching.capacity= --set caching.at=all", "caching.budget", "3%", "30"),
    ] {
        let run = |value: &str| desk.ask(&format!("run {scenario} --on sim --set {key}={value}"));
        assert_eq!(run(percentage), run(amount), "{key}={percentage}");
    }
}

#[test]
fn a_run_warns_when_default_sizes_fill_a_capacity_in_bytes() {
    let desk = desk_with_log();
    let warns = |flags: &str| {
        desk.call(&format!("run homes.toml --on sim {flags}")).err.contains("`catalog.size` decides")
    };
    let no_sizes = "--set clients.trace_options.size=false";
    assert_eq!(
        [warns(""), warns(no_sizes), warns(&format!("{no_sizes} --set caching.capacity=5"))],
        [false, true, false]
    );
}
