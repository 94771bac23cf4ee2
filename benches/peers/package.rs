//! Built-in schemes through the Python package, beside the binary.

use anyhow::{Context, Result, ensure};

use crate::lab::{Lab, anywhere, number};
use crate::rounds::Comparison;
use crate::{Flags, Row};

const REQUESTS: f64 = 900_000.0;

/// Prints the CPU time of the call alone, and its hit ratio.
const CALL: &str = r#"
import time
from cachenet import run
began = time.process_time()
result = run("icarus-tree", on="sim")
print(time.process_time() - began, result.summary["hit_ratio"])
"#;

pub(crate) fn beside_the_binary(lab: &Lab, flags: &Flags) -> Result<Vec<Row>> {
    let Some(python) = flags.package.as_deref().map(anywhere).transpose()? else {
        return Ok(vec![[
            "The Python package".to_owned(),
            "not run: give --package".to_owned(),
            String::new(),
        ]]);
    };
    lab.write("call.py", CALL)?;
    let line = "run icarus-tree --on sim --json";
    let hit_ratio = number(&lab.cachenet(line)?.json()?, "/hit_ratio")?;
    let function = || {
        let out = lab.measure(&python, "call.py")?.out;
        let (seconds, hits) = out.trim().split_once(' ').context("Python gave no result")?;
        ensure!(hits.parse::<f64>()? == hit_ratio, "the package's hit ratio is {hits}, not {hit_ratio}");
        Ok(REQUESTS / seconds.parse::<f64>()?)
    };
    let command = || Ok(REQUESTS / lab.measure(&python, &format!("-m cachenet {line}"))?.cpu.as_secs_f64());
    Comparison {
        unit: "requests per CPU-second",
        rounds: 41,
        ours: vec![
            ("`sim` through `cachenet.run`".to_owned(), Box::new(function)),
            ("`sim` through the package's command".to_owned(), Box::new(command)),
        ],
        peer: "the binary",
        theirs: Ok(Box::new(|| Ok(REQUESTS / lab.cachenet(line)?.cpu.as_secs_f64()))),
    }
    .run()
}
