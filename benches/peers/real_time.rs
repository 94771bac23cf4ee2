//! Real processes.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cachenet_engine::units::Size;
use serde_json::Value;

use crate::lab::{Lab, children_of, cpu_of, memory_of, number};
use crate::{Flags, Row, compared, nginx, relay};

/// How long each closed loop is measured, after a second of warming up.
pub(crate) const MEASURED: Duration = Duration::from_secs(5);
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
    let (ours, theirs) = (closed_loop(lab, USERS, "")?, relay::rate(lab, USERS, Size(1000))?);
    Ok(vec![compared(
        "`local`, 1 KB objects over two hops",
        "requests a second",
        ours,
        "bare relays",
        Ok(theirs),
    )])
}

pub(crate) fn beside_nginx(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let ours = closed_loop(lab, USERS, "--set catalog.objects=1000 --set caching.capacity=1000")?;
    let theirs = nginx::rate(lab)?.ok_or("install nginx and wrk");
    Ok(vec![compared("`local`, 1 KB objects, all hits", "requests a second", ours, "nginx", theirs)])
}

pub(crate) fn large_objects(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let (ours, theirs) =
        (closed_loop(lab, 2, "--set catalog.size=10MB")?, relay::rate(lab, 2, Size(10_000_000))?);
    Ok(vec![compared(
        "`local`, 10 MB objects over two hops",
        "MB a second",
        ours * 10.0,
        "bare relays",
        Ok(theirs * 10.0),
    )])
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
    // In turns, so that a machine that slows down favours neither.
    let (mut traced, mut untraced) = (0.0, 0.0);
    for _ in 0..3 {
        traced += closed_loop(lab, USERS, "")? / 3.0;
        untraced += closed_loop(lab, USERS, "--set tracing.sample=0")? / 3.0;
    }
    Ok(vec![compared(
        "`local`, traced at the default share",
        "requests a second",
        traced,
        "no tracing",
        Ok(untraced),
    )])
}

/// Idle at first, then under load.
const MANY: &str = r#"
    duration = "60s"
    caching.capacity = 100
    catalog.objects = 10000
    origins = [{ at = { top = 1 } }]
    clients = [{ at = "all", total_rate = 100, start = "10s" }]
"#;

/// Taken down when dropped.
struct Cluster<'a>(&'a Lab);

impl Drop for Cluster<'_> {
    fn drop(&mut self) {
        self.0.cachenet("down").ok();
    }
}

pub(crate) fn many_processes(lab: &Lab, flags: &Flags) -> Result<Vec<Row>> {
    let topology = match &flags.topology {
        Some(file) => format!("file = {}", Value::from(file.canonicalize()?.display().to_string())),
        None => "generate = { kind = \"barabasi-albert\", nodes = 754 }".to_owned(),
    };
    lab.write("many.toml", format!("topology.{topology}{MANY}"))?;
    let (_cluster, ready) = (Cluster(lab), lab.cachenet("up many.toml")?.wall);
    let record: Value =
        serde_json::from_slice(&std::fs::read(lab.path("home/clusters/default/cluster.json"))?)?;
    let processes = children_of(number(&record, "/pid")? as u32)?;
    let cpu =
        || processes.iter().map(|&pid| cpu_of(pid)).sum::<Option<Duration>>().context("a process has died");
    std::thread::sleep(Duration::from_secs(2));
    let (before, began) = (cpu()?, Instant::now());
    std::thread::sleep(MEASURED);
    let idle = (cpu()? - before).div_duration_f64(began.elapsed());
    std::thread::sleep(Duration::from_secs(13));
    let memory: u64 =
        processes.iter().filter_map(|&pid| memory_of(pid, "smaps_rollup", "Pss:")).map(|size| size.0).sum();
    let summary = lab.cachenet("down --json")?.json()?;
    let figure = format!(
        "Ready in {:.1} s; {:.1} MB each (PSS); idle at {:.0}% of a core; {} of {} requests failed; {}",
        ready.as_secs_f64(),
        memory as f64 / 1e6 / processes.len() as f64,
        idle * 100.0,
        summary["requests"]["failed"],
        summary["requests"]["issued"],
        if summary["faithful"] == true { "faithful" } else { "not faithful" },
    );
    Ok(vec![[format!("`up`, {} processes", processes.len()), figure, String::new()]])
}
