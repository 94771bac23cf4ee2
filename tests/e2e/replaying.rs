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
