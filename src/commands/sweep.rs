//! `cachenet sweep`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, bail};
use cachenet_engine::Registry;
use cachenet_experiments::sweep::{Ended, Shard, SweepFolder};
use cachenet_experiments::{Runner, record};
use cachenet_report::sweep::Failure;
use cachenet_scenario::text::printable;
use cachenet_testbed::bad_input;
use cachenet_testbed::cluster::Mode;
use clap::Args;
use serde_json::{Value, json};

use crate::flags::{self, ClusterFlags, ScenarioFlags, SweepFlags};
use crate::output::Output;

#[derive(Args)]
#[command(after_help = "SCENARIO may also be a sweep file. To resume a sweep, give the same command again.")]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    sweep: SweepFlags,
    /// Where the nodes run
    #[arg(long, value_name = "MODE", default_value = "sim", value_parser = flags::mode())]
    on: Mode,
    /// The folder for the results [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Do only part K of N, beside the other parts in the same folder; K counts from 0 or from 1
    #[arg(long, value_name = "K/N", requires = "out")]
    shard: Option<Shard>,
    /// Runs at a time [default: one for each core in virtual time, else 1]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Print the table, and the runs that failed, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let sweep = flags.sweep.sweep(&flags.scenario, schemes)?;
    let runner = Runner { mode: flags.on, cluster: &flags.cluster.cluster(), console: output.console };
    let folder = SweepFolder::open(&sweep, runner, flags.shard, &|| {
        flags.out.clone().map_or_else(|| record::fresh_folder(&flags.scenario.scenario), Ok)
    })?;
    output.console.results_in(&folder.path);
    output.console.catch_interrupts()?;
    let ended = folder.run(flags.jobs, &flags.sweep.metrics.keys)?;
    let Ended { results, left, failed, runs, .. } = &ended;
    if flags.json {
        output.print(format_args!("{:#}", to_json(&ended)));
    } else if *left > 0 {
        output.print(format_args!(
            "this shard has ended its {runs} runs, and {left} are left to the others; the last shard to end writes the tables"
        ));
    } else {
        output.table(&results.overview());
        output.print("");
        results.verdicts().iter().for_each(|verdict| output.print(printable(verdict)));
        output.print(format_args!("results  {}", folder.path.display()));
    }
    if *failed > 0 {
        bail!("{failed} of {runs} runs failed, as named above and in report.html");
    }
    if *left == 0 && !results.failures.is_empty() {
        output.warn(&format!(
            "{} runs of other shards failed, as named in report.html",
            results.failures.len()
        ));
    }
    ended.bad_metric.map_or(Ok(()), |problem| {
        bad_input(format!("--metric: {problem}. The runs are kept, and `cachenet report --metric` plots any metric of theirs"))
    })
}

fn to_json(Ended { results, left, .. }: &Ended) -> Value {
    // Means over some of the seeds would pass for the sweep's.
    let (overview, differences) =
        if *left == 0 { (results.overview(), results.differences()) } else { Default::default() };
    let row = |row: &Vec<Value>| Value::from_iter(overview.columns.iter().zip(row.iter().cloned()));
    let failure = |it: &Failure| json!({ "cell": it.cell, "seed": it.seed, "reason": it.reason });
    let cells = Vec::from_iter(overview.rows.iter().map(row));
    let failures = Vec::from_iter(results.failures.iter().map(failure));
    json!({ "cells": cells, "failures": failures, "differences": differences, "runs_left": left })
}
