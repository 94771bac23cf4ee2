//! A few real processes.

use std::time::Duration;

use anyhow::{Result, ensure};
use cachenet_engine::units::Size;
use serde_json::Value;

use crate::lab::{Lab, figures, number, verdict};
use crate::rounds::{Comparison, Trial};
use crate::{Flags, Row, nginx, relay};

/// How long each closed loop is measured, after a second of warming up.
pub(crate) const MEASURED: Duration = Duration::from_secs(3);
pub(crate) const USERS: usize = 64;

/// With no capacity, each request crosses both hops.
const CHAIN: &str = r#"
    warmup = "1s"
    caching = { at = ["cache"], capacity = 0 }
    catalog = { objects = 1000000, size = "1KB" }
    origins = [{ at = "origin" }]
    clients = [{ at = ["client"], popularity = "uniform" }]
    [topology]
    links = [{ a = "client", b = "cache" }, { a = "cache", b = "origin" }]
    default_delay = "0ms"
    default_bandwidth = "unlimited"
"#;

fn chain(lab: &Lab, flags: &str) -> Result<Value> {
    lab.write("chain.toml", CHAIN)?;
    let summary = lab
        .cachenet(&format!("run chain.toml --json --set duration={}s {flags}", MEASURED.as_secs()))?
        .json()?;
    ensure!(number(&summary, "/requests/failed")? == 0.0, "requests failed");
    Ok(summary)
}

/// Requests a second.
fn closed_loop(lab: &Lab, users: usize, flags: &str) -> Result<f64> {
    let summary = chain(lab, &format!("--set clients.concurrency={users} {flags}"))?;
    Ok(number(&summary, "/requests/completed")? / MEASURED.as_secs_f64())
}

pub(crate) fn small_objects(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    Comparison {
        unit: "requests a second",
        rounds: 5,
        ours: vec![(
            "`local`, 1 KB objects over two hops".to_owned(),
            Box::new(|| closed_loop(lab, USERS, "")),
        )],
        peer: "bare relays",
        theirs: Ok(Box::new(|| relay::rate(lab, USERS, Size(1000)))),
    }
    .run()
}

pub(crate) fn beside_nginx(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let ours = || closed_loop(lab, USERS, "--set catalog.objects=1000 --set caching.capacity=1000");
    let theirs: Trial<'_> = Box::new(|| nginx::rate(lab));
    Comparison {
        unit: "requests a second",
        rounds: 3,
        ours: vec![("`local`, 1 KB objects, all hits".to_owned(), Box::new(ours))],
        peer: "nginx",
        theirs: nginx::is_installed(lab).then_some(theirs).ok_or("install nginx and wrk"),
    }
    .run()
}

pub(crate) fn large_objects(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let ours = || Ok(10.0 * closed_loop(lab, 2, "--set catalog.size=10MB")?);
    Comparison {
        unit: "MB a second",
        rounds: 5,
        ours: vec![("`local`, 10 MB objects over two hops".to_owned(), Box::new(ours))],
        peer: "bare relays",
        theirs: Ok(Box::new(|| Ok(10.0 * relay::rate(lab, 2, Size(10_000_000))?))),
    }
    .run()
}

pub(crate) fn link_delay(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let error = |millis: f64| {
        let summary = chain(lab, &format!("--set clients.rate=50 --set topology.default_delay={millis}ms"))?;
        Ok(format!("{:.3}", number(&summary, "/latency_ms/p50")? / 4.0 - millis))
    };
    let errors = [1.0, 10.0, 100.0].into_iter().map(error).collect::<Result<Vec<_>>>()?.join(", ");
    Ok(vec![[
        "Links of 1, 10 and 100 ms".to_owned(),
        format!("{errors} ms too long for each hop, at the median"),
        "The scenario".to_owned(),
    ]])
}

pub(crate) fn tracing(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    Comparison {
        unit: "requests a second",
        rounds: 21,
        ours: vec![(
            "`local`, traced at the default share".to_owned(),
            Box::new(|| closed_loop(lab, USERS, "")),
        )],
        peer: "no tracing",
        theirs: Ok(Box::new(|| closed_loop(lab, USERS, "--set tracing.sample=0"))),
    }
    .run()
}

/// More requests a second than two cores can forward.
const HEAVY: &str = r#"
    duration = "2s"
    topology = { generate = { kind = "tree", depth = 3 }, default_delay = "5ms", default_bandwidth = "unlimited" }
    caching = { at = "routers", capacity = 500 }
    catalog = { objects = 10000, size = "1KB" }
    origins = [{ at = "0" }]
    clients = [{ at = "leaves", total_rate = 200000 }]
"#;

pub(crate) fn overload(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    lab.write("heavy.toml", HEAVY)?;
    let run = |flags: &str| lab.cachenet(&format!("run heavy.toml --json {flags}"))?.json();
    let sim = figures(&run("--on sim")?)?;
    let row = |speed: f64| {
        let summary = run(&format!("--speed {speed}"))?;
        Ok([
            format!("`local`, 15 nodes, 200,000 requests a second, `--speed {speed}`"),
            format!("{}; {}", verdict(&summary)?, figures(&summary)?),
            format!("`sim`: {sim}"),
        ])
    };
    [1.0, 0.1].into_iter().map(row).collect()
}
