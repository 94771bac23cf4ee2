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
