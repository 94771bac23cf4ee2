//! `sim` and `replay`.

use std::cell::Cell;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use cachenet_engine::rng::Rng;

use crate::lab::{Lab, anywhere, number};
use crate::rounds::{Comparison, Trial};
use crate::{Flags, Row};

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

const PLUGIN: &str = r#"
from collections import OrderedDict
import cachenet

class Lru(cachenet.Policy):
    name = "my-lru"
    def __init__(self): self.held = OrderedDict()
    def insert(self, key, access): self.held[key] = None
    def hit(self, key, access): self.held.move_to_end(key)
    def evict(self, access): return self.held.popitem(last=False)[0]
    def remove(self, key): del self.held[key]

class Lce(cachenet.Strategy):
    name = "my-lce"
    def on_data(self, cx, delivery): return True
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

/// A peer that did other work is no peer.
fn agree(ours: f64, theirs: &str) -> Result<()> {
    ensure!(
        (ours - theirs.parse::<f64>()?).abs() < 0.005,
        "our hit ratio is {ours}, and the peer's {theirs}"
    );
    Ok(())
}

pub(crate) fn beside_icarus(lab: &Lab, flags: &Flags) -> Result<Vec<Row>> {
    lab.write("settings.py", ICARUS_SETTINGS)?;
    let hit_ratio = Cell::new(f64::NAN);
    let ours = |flags: &str| {
        let run = lab.cachenet(&format!("run icarus-tree --on sim --json {flags}"))?;
        hit_ratio.set(number(&run.json()?, "/hit_ratio")?);
        // The warm-up is half as long as what is measured.
        Ok(1.5 * number(&run.json()?, "/requests/completed")? / run.cpu.as_secs_f64())
    };
    let theirs = |icarus: &Path| {
        let run = lab.measure(anywhere(icarus)?, "run --results results.pickle settings.py")?;
        // Icarus ends well even if its experiment did not.
        let results = lab.measure(anywhere(icarus)?, "results print results.pickle")?.out;
        let mean = results
            .split_once("CACHE_HIT_RATIO")
            .and_then(|(_, rest)| rest.split_once("MEAN:")?.1.split_whitespace().next());
        agree(hit_ratio.get(), mean.context("Icarus gave no hit ratio")?)?;
        Ok(900_000.0 / run.cpu.as_secs_f64())
    };
    let in_python = |python: &Path, flags: &str| {
        let line = format!("-m cachenet run icarus-tree --on sim --json --plugin plugin.py {flags}");
        let run = lab.measure(anywhere(python)?, &line)?;
        ensure!(number(&run.json()?, "/hit_ratio")? == hit_ratio.get(), "the twin in Python did other work");
        Ok(1.5 * number(&run.json()?, "/requests/completed")? / run.cpu.as_secs_f64())
    };
    let mut trials: Vec<(String, Trial<'_>)> = vec![
        ("`sim`, a tree of 31 nodes".to_owned(), Box::new(|| ours(""))),
        ("The same, with no tracing".to_owned(), Box::new(|| ours("--set tracing.sample=0"))),
    ];
    if let Some(python) = &flags.package {
        lab.write("plugin.py", PLUGIN)?;
        for (what, flags) in [
            ("LRU", "--set caching.policy=my-lru"),
            ("LRU and LCE", "--set caching.policy=my-lru --set caching.strategy=my-lce"),
        ] {
            trials.push((
                format!("The first, with {what} in Python"),
                Box::new(move || in_python(python, flags)),
            ));
        }
    }
    let icarus = flags.icarus.as_ref().ok_or("give --icarus");
    Comparison {
        unit: "requests per CPU-second",
        rounds: 3,
        ours: trials,
        peer: "Icarus",
        theirs: icarus.map(|icarus| Box::new(move || theirs(icarus)) as Trial<'_>),
    }
    .run()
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
    let mut rows = Vec::new();
    for (policy, class) in [("lru", "LRU"), ("s3-fifo", "S3FIFO")] {
        let hit_ratio = Cell::new(f64::NAN);
        let ours = || {
            let run =
                lab.cachenet(&format!("replay trace.bin --policy {policy} --capacity 100000 --json"))?;
            hit_ratio.set(number(&run.json()?, "/hit_ratio")?);
            Ok(f64::from(REQUESTS) / run.cpu.as_secs_f64())
        };
        let theirs = |python: &Path| {
            let out = lab.measure(anywhere(python)?, &format!("peer.py {class}"))?.out;
            let result = out.lines().last().and_then(|line| line.split_once(' '));
            let (seconds, hits) = result.context("libcachesim gave no result")?;
            agree(hit_ratio.get(), hits)?;
            Ok(f64::from(REQUESTS) / seconds.parse::<f64>()?)
        };
        let python = flags.python.as_ref().ok_or("give --python");
        let comparison = Comparison {
            unit: "requests per CPU-second",
            rounds: 5,
            ours: vec![(format!("`replay`, `{policy}`"), Box::new(ours))],
            peer: "libcachesim",
            theirs: python.map(|python| Box::new(move || theirs(python)) as Trial<'_>),
        };
        rows.extend(comparison.run()?);
    }
    Ok(rows)
}

pub(crate) const LARGE: &str = r#"
    duration = "1000s"
    topology.generate = { kind = "barabasi-albert", nodes = 10000 }
    caching.capacity = 100
    catalog.objects = 10000000
    origins = [{ at = "0" }]
    clients = [{ at = "all", total_rate = 10000 }]
"#;

pub(crate) fn growth(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    lab.write("large.toml", LARGE)?;
    let row = |(thousand_nodes, million_objects, million_requests): (u32, u32, u32)| {
        let run = lab.cachenet(&format!(
            "run large.toml --on sim --json --set topology.generate.nodes={thousand_nodes}000 \
             --set catalog.objects={million_objects}000000 --set duration={million_requests}00s"
        ))?;
        ensure!(number(&run.json()?, "/requests/failed")? == 0.0, "requests failed");
        Ok([
            format!(
                "`sim`, {thousand_nodes},000 nodes, {million_objects} million objects, \
                 {million_requests} million requests"
            ),
            format!("{:.1} s and {:.0} MB", run.wall.as_secs_f64(), run.peak.0 as f64 / 1e6),
            String::new(),
        ])
    };
    [(1, 1, 1), (10, 1, 1), (1, 10, 1), (1, 1, 10), (10, 10, 10)].into_iter().map(row).collect()
}
