//! `sim`, `replay` and the planner.

use anyhow::{Context, Result, ensure};
use cachenet_engine::rng::Rng;

use crate::lab::{Lab, anywhere, number};
use crate::{Flags, Row, compared};

/// `icarus-tree` in Icarus's terms.
const ICARUS_SETTINGS: &str = r#"
from icarus.util import Tree
LOG_LEVEL, PARALLEL_EXECUTION, N_PROCESSES, N_REPLICATIONS = "ERROR", False, 1, 1
RESULTS_FORMAT, DATA_COLLECTORS = "PICKLE", ["CACHE_HIT_RATIO", "LATENCY"]
EXPERIMENT_QUEUE = [Tree(dict(
    desc="tree",
    topology=dict(name="TREE", k=2, h=4, delay=1),
    workload=dict(name="STATIONARY", n_contents=100000, n_warmup=300000, n_measured=600000, alpha=0.8, rate=1),
    cache_placement=dict(name="UNIFORM", network_cache=0.14),
    content_placement=dict(name="UNIFORM"),
    cache_policy=dict(name="LRU"),
    strategy=dict(name="LCE"),
))]
"#;

/// Prints the CPU time of the replay alone, and its hit ratio.
const LIBCACHESIM: &str = r#"
import sys, time, libcachesim as l
trace = l.TraceReader("trace.bin", l.TraceType.ORACLE_GENERAL_TRACE, l.ReaderInitParam(ignore_obj_size=True))
cache = getattr(l, sys.argv[1])(cache_size=100000, hashpower=18)
began = time.process_time()
misses = cache.process_trace(trace)[0]
print(time.process_time() - began, 1 - misses)
"#;

pub(crate) fn beside_icarus(lab: &Lab, flags: &Flags) -> Result<Vec<Row>> {
    let ours = lab.cachenet("run icarus-tree --on sim --json")?;
    let summary = ours.json()?;
    let mut theirs = Err("give --icarus");
    if let Some(icarus) = &flags.icarus {
        lab.write("settings.py", ICARUS_SETTINGS)?;
        theirs = Ok(900_000.0
            / lab.measure(anywhere(icarus)?, "run --results results.pickle settings.py")?.cpu.as_secs_f64());
        // Icarus ends well even if its experiment did not.
        let results = lab.measure(anywhere(icarus)?, "results print results.pickle")?.out;
        let hit_ratio = results
            .split_once("CACHE_HIT_RATIO")
            .and_then(|(_, rest)| rest.split_once("MEAN:")?.1.split_whitespace().next());
        let hit_ratio: f64 = hit_ratio.context("Icarus gave no hit ratio")?.parse()?;
        ensure!(
            (hit_ratio - number(&summary, "/hit_ratio")?).abs() < 0.005,
            "Icarus ran something else: its hit ratio is {hit_ratio}"
        );
    }
    // The warm-up is half as long as what is measured.
    let rate = 1.5 * number(&summary, "/requests/completed")? / ours.cpu.as_secs_f64();
    Ok(vec![compared("`sim`, a tree of 31 nodes", "requests per CPU-second", rate, "Icarus", theirs)])
}

pub(crate) fn beside_libcachesim(lab: &Lab, flags: &Flags) -> Result<Vec<Row>> {
    const REQUESTS: u32 = 10_000_000;
    let (mut rng, mut trace) = (Rng::new(1, &["benchmark"]), Vec::new());
    for request in 0..REQUESTS {
        // Close to Zipf's law with an exponent of 0.8, over a million objects.
        let id = (rng.unit().powi(5) * 1e6) as u64;
        trace.extend(
            [
                &(request / 1000).to_le_bytes()[..],
                &id.to_le_bytes(),
                &1_u32.to_le_bytes(),
                &(-1_i64).to_le_bytes(),
            ]
            .concat(),
        );
    }
    lab.write("trace.bin", trace)?;
    lab.write("peer.py", LIBCACHESIM)?;
    let row = |(policy, class): (&str, &str)| {
        let ours = lab.cachenet(&format!("replay trace.bin --policy {policy} --capacity 100000 --json"))?;
        let mut theirs = Err("give --python");
        if let Some(python) = &flags.python {
            let out = lab.measure(anywhere(python)?, &format!("peer.py {class}"))?.out;
            let (seconds, hit_ratio) = out
                .lines()
                .last()
                .and_then(|line| line.split_once(' '))
                .context("libcachesim gave no result")?;
            ensure!(
                (hit_ratio.parse::<f64>()? - number(&ours.json()?, "/hit_ratio")?).abs() < 0.005,
                "libcachesim's hit ratio is {hit_ratio}"
            );
            theirs = Ok(f64::from(REQUESTS) / seconds.parse::<f64>()?);
        }
        let rate = f64::from(REQUESTS) / ours.cpu.as_secs_f64();
        Ok(compared(&format!("`replay`, `{policy}`"), "requests per CPU-second", rate, "libcachesim", theirs))
    };
    [("lru", "LRU"), ("s3-fifo", "S3FIFO")].into_iter().map(row).collect()
}

const LARGE: &str = r#"
    duration = "1000s"
    topology.generate = { kind = "barabasi-albert", nodes = 10000 }
    caching.capacity = 100
    catalog.objects = 10000000
    origins = [{ at = "0" }]
    clients = [{ at = "all", total_rate = 10000 }]
"#;

pub(crate) fn large_network(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    lab.write("large.toml", LARGE)?;
    let (plan, run) = (lab.cachenet("plan large.toml")?, lab.cachenet("run large.toml --on sim --json")?);
    ensure!(number(&run.json()?, "/requests/failed")? == 0.0, "requests failed");
    let figure = format!(
        "{:.0} s and {:.2} GB; `plan` takes {:.2} s",
        run.wall.as_secs_f64(),
        run.peak.0 as f64 / 1e9,
        plan.wall.as_secs_f64()
    );
    Ok(vec![["`sim`, 10,000 nodes, 10 million objects and requests".to_owned(), figure, String::new()]])
}
