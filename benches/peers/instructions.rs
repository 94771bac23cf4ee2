//! Instructions for each request in virtual time. Unlike a time, this count does not depend on what else
//! the machine is doing.

use anyhow::{Context, Result};

use crate::lab::{Lab, number};
use crate::{Flags, Row};

/// In seconds, at one request a second.
const WARMUP: u32 = 10_000;
const CASES: [(&str, &str); 3] = [
    ("`lce`, `lru`", ""),
    ("`lcd`, `lru`", "--set caching.strategy=lcd"),
    ("`lce`, `s3-fifo`", "--set caching.policy=s3-fifo"),
];

/// The instructions and the requests of a run whose warm-up is this long, and a third of it.
fn count(lab: &Lab, warmup_s: u32, flags: &str) -> Result<(f64, f64)> {
    let tool = "--tool=callgrind --callgrind-out-file=counts";
    // Short and long runs get as many rows and points in their time series, so that writing those costs both alike.
    let (duration, window) = (2 * warmup_s, warmup_s / 5);
    let times = format!("--set warmup={warmup_s}s --set duration={duration}s --set report.window={window}s");
    let run = format!("run icarus-tree --on sim --json --set tracing.sample=0 {times} {flags}");
    let summary = lab.cachenet_under("valgrind", tool, &run)?.json()?;
    let counts = std::fs::read_to_string(lab.path("counts"))?;
    let total =
        counts.lines().find_map(|line| line.strip_prefix("summary:")).context("valgrind gave no count")?;
    Ok((total.trim().parse()?, 1.5 * number(&summary, "/requests/completed")?))
}

pub(crate) fn per_request(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let has_valgrind = lab.measure("valgrind", "--version").is_ok();
    let row = |(name, flags): (&str, &str)| {
        let work = format!("`sim`, a tree of 31 nodes, {name}");
        if !has_valgrind {
            return Ok([work, "not counted: install valgrind".to_owned(), String::new()]);
        }
        // The difference leaves out what it takes to start and to write the results.
        let (short, long) = (count(lab, WARMUP, flags)?, count(lab, 3 * WARMUP, flags)?);
        let each = (long.0 - short.0) / (long.1 - short.1);
        Ok([work, format!("{each:.0} instructions a request"), String::new()])
    };
    CASES.into_iter().map(row).collect()
}
