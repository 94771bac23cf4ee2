//! `sweep` and `reproduce`.

use rustix::process::Signal;

use crate::support::*;

#[test]
fn a_sweep_gives_a_row_for_each_run_and_means_with_intervals() {
    let desk = Desk::new();
    desk.ok("sweep chain.toml --vary caching.policy=lru,fifo --vary caching.capacity=5,50 --seeds 3 --out s");
    let runs = desk.csv("s/runs.csv");
    let cell = |row: &&std::collections::BTreeMap<String, String>| {
        row["caching.policy"] == "fifo" && row["caching.capacity"] == "50"
    };
    let ratios: Vec<f64> = runs.iter().filter(cell).map(|row| row["hit_ratio"].parse().unwrap()).collect();
    assert_eq!((runs.len(), ratios.len()), (12, 3));
    assert_eq!(
        ratios[1],
        number(
            &desk.ask("run chain.toml --on sim --seed 2 --set caching.policy=fifo --set caching.capacity=50"),
            "hit_ratio"
        )
    );

    let mean = ratios.iter().sum::<f64>() / 3.0;
    let margin =
        4.302653 * (ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f64>() / 2.0 / 3.0).sqrt();
    let means = desk.csv("s/means.csv");
    let row = means.iter().filter(cell).find(|row| row["metric"] == "hit_ratio").unwrap();
    assert!((row["ci95_high"].parse::<f64>().unwrap() - mean - margin).abs() < 1e-6);
}

#[test]
fn differences_are_tested_seed_by_seed() {
    let desk = Desk::new();
    // The last key changes nothing in these runs.
    let vary = "--vary caching.policy=lru,fifo --vary transport.hop_limit=100,200";
    let shown = desk.ok(&format!("sweep chain.toml --set duration=100s {vary} --seeds 5 --out s"));
    assert!(
        shown.contains("hit ratio (%): 2 of 4 differences are beyond chance; not between 100 and 200"),
        "{shown}"
    );

    let runs = desk.csv("s/runs.csv");
    let ratio = |row: usize| runs[row]["hit_ratio"].parse::<f64>().unwrap();
    let gaps = [0, 1, 2, 3, 4].map(|seed| ratio(10 + seed) - ratio(seed));
    let mean = gaps.iter().sum::<f64>() / 5.0;
    let margin = 2.776445 * (gaps.iter().map(|gap| (gap - mean).powi(2)).sum::<f64>() / 4.0 / 5.0).sqrt();
    let first = &desk.csv("s/differences.csv")[0];
    let value = |column: &str| first[column].parse::<f64>().unwrap();
    assert_eq!([&first["a"], &first["b"], &first["beyond_chance"]], ["lru", "fifo", "true"]);
    assert!((value("ci95_high") - mean - margin).abs() < 1e-8 && value("p_holm") == 4.0 * value("p"));

    desk.write("names.txt", &"a\nb\na\nc\n".repeat(9));
    let line =
        "sweep chain.toml --set clients.rate= --set clients.trace=names.txt --vary caching.capacity=1,3";
    assert!(
        desk.ok(line).contains("hit ratio (%): 0 of 1 differences are beyond chance; 1 cannot be tested")
    );
}

#[test]
fn any_metric_is_plotted_and_values_with_units_lie_on_an_axis() {
    let desk = Desk::new();
    desk.ok("sweep chain.toml --vary caching.capacity=10KB..1MBx10 --metric bytes.on_links --out s");
    let (svg, rows) = (desk.read("s/bytes-on-links.svg"), desk.csv("s/bytes-on-links.csv"));
    assert!(["caching.capacity (KB)", "\n20\n", "\n500\n"].iter().all(|text| svg.contains(text)), "{svg}");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["x"])), ["10KB", "100KB", "1000KB"]);
    assert!(desk.read("s/table.tex").contains("caching.capacity & bytes.on\\_links \\\\"));

    desk.ok("report s --metric latency_ms.p90,hit_ratio --out other");
    assert!(desk.read("other/table.tex").contains("p90 latency (ms) & hit ratio (\\%)"));
    for line in ["report s --metric hit_ration", "sweep chain.toml --metric hit_ration --out kept"] {
        let ended = desk.call(line);
        assert!(ended.code == Some(2) && ended.err.contains("did you mean `hit_ratio`?"), "{}", ended.err);
    }
    assert_eq!(desk.csv("kept/runs.csv").len(), 3);
}

#[test]
fn a_warm_up_that_is_too_short_is_warned_of() {
    let desk = Desk::new();
    let cold = "chain.toml --set caching.capacity=900 --set duration=40s";
    assert!(desk.call(&format!("run {cold} --on sim")).err.contains("the hit ratio was still rising"));
    let cells = desk.ask(&format!("sweep {cold} --vary warmup=0s,300s --seeds 20"))["cells"].clone();
    assert!(cells[0]["note"] == "the hit ratio was still rising" && cells[1]["note"].is_null(), "{cells}");
}

#[test]
fn a_sweep_resumes_after_its_nodes_have_been_given_positions() {
    let desk = Desk::new();
    desk.ok("sweep chain.toml --seeds 1 --out s");
    let again = desk.call("sweep chain.toml --seeds 2 --set topology.positions.cache=[1,2] --out s");
    assert!(again.code == Some(0) && again.err.contains("1 of 2 runs are already done"), "{}", again.err);
}

#[test]
fn a_failed_cell_is_named_and_the_others_finish() {
    let desk = Desk::new();
    let ended = desk.call("sweep chain.toml --vary caching.policy=belady,lru --seeds 2 --out s");
    assert!(
        ended.code == Some(1) && ended.err.contains("failed: caching.policy=belady, seed 2"),
        "{}",
        ended.err
    );
    assert_eq!(desk.csv("s/runs.csv").len(), 2);
}

#[test]
fn an_interrupted_sweep_resumes_to_the_same_results() {
    let desk = Desk::new();
    let line = |out: &str| {
        format!("sweep chain.toml --set duration=100s --vary caching.capacity=5,50 --seeds 20 --out {out}")
    };
    let finished = || -> Vec<_> {
        let folders =
            desk.path("cut/runs").read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
        folders.filter(|folder| folder.join("summary.json").exists()).collect()
    };
    let first = desk.spawn(&line("cut"));
    wait_for("a finished run", || finished().pop());
    signal(first.pid(), Signal::KILL);
    first.wait();
    let kept: Vec<_> = finished()
        .into_iter()
        .map(|folder| (std::fs::read(folder.join("run.json")).unwrap(), folder))
        .collect();

    desk.ok(&line("cut"));
    desk.ok(&line("whole"));
    assert_eq!(desk.read("cut/runs.csv"), desk.read("whole/runs.csv"));
    assert!(
        kept.iter().all(|(facts, folder)| std::fs::read(folder.join("run.json")).unwrap() == *facts),
        "a finished run was run again"
    );

    let changed = desk.call(&format!("{} --set clients.rate=7", line("cut")));
    assert!(changed.code == Some(2) && changed.err.contains("other settings"), "{}", changed.err);
}

#[test]
fn a_printed_sweep_can_be_changed_and_run() {
    let desk = Desk::new();
    desk.write("mine.toml", &desk.ok("scenarios scrp-one-cache").replace("\"one-cache\"", "\"chain.toml\""));
    desk.ok("sweep mine.toml --seeds 2 --out s");
    assert_eq!(desk.csv("s/runs.csv")[9]["policy"], "HC-LRU, 90% hot");
}

#[test]
fn reproduce_computes_its_verdicts_from_the_data() {
    let desk = Desk::new();
    let verdict = |set: &str, out: &str| {
        desk.ok(&format!(
            "reproduce aggregation --seeds 3 --set duration=12s --set caching.capacity=10 {set} --out {out}"
        ));
        let rows = desk.csv(&format!("{out}/claims.csv"));
        assert!(rows.iter().all(|row| row["section"].starts_with("4.")));
        let own: Vec<_> = rows.iter().filter(|row| row["section"] == "4.1.1").collect();
        assert!(own.len() > 1 && own.iter().all(|row| row["n"] == "3"));
        (own[0]["verdict"].clone(), own[0]["test_verdict"].clone())
    };
    assert_eq!(
        verdict("--set caching.aggregation={start=\"1s\",period=\"1s\",routers=3}", "usual").1,
        "holds"
    );
    assert!(
        desk.read("usual/aggregation/figure-11-category-a-by-rank.svg").contains("LCE")
            && desk.read("usual/report.html").contains("aggregation/report.html")
    );
    // Until its start, aggregation is LCE. That refutes nothing while the paper's network is unknown.
    assert_eq!(
        verdict("--set caching.aggregation.start=1h", "idle"),
        ("cannot be tested".into(), "does not hold".into())
    );
}

#[test]
fn a_source_with_no_claims_gets_a_comparison_and_no_verdicts() {
    let desk = Desk::new();
    let shown = desk.ok("reproduce offload --seeds 2 --set warmup=0s --set duration=6s --out o");
    assert!(shown.contains("PBLRU") && !shown.contains("hold") && !desk.path("o/claims.csv").exists());
    assert!(desk.read("o/offload/hit-ratio.svg").contains("PBLRU"));
}
