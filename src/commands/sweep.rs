//! `cachenet sweep`.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, bail};
use cachenet_engine::Registry;
use cachenet_experiments::sweep::{Sweep, SweepFolder};
use cachenet_experiments::{Runner, record};
use cachenet_report::sweep::Failure;
use cachenet_scenario::sweep::{Axis, MAX_SEEDS};
use cachenet_testbed::bad_input;
use cachenet_testbed::cluster::Mode;
use clap::Args;
use serde_json::{Value, json};

use crate::flags::{self, ClusterFlags, ScenarioFlags};
use crate::output::Output;

#[derive(Args)]
#[command(after_help = "SCENARIO may also be a sweep file. To resume a sweep, give the same command again.")]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// Run with each of these values; several --vary flags give every combination
    #[arg(long, value_name = "KEY=A,B,C")]
    vary: Vec<String>,
    /// Runs of each combination, with seeds counted up from the scenario's [default: 3]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_SEEDS))]
    seeds: Option<u64>,
    /// Where the nodes run
    #[arg(long, value_name = "MODE", default_value = "sim", value_parser = flags::mode())]
    on: Mode,
    /// The folder for the results [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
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
    let mut sweep = Sweep::open(&flags.scenario.scenario, schemes)?;
    sweep.seeds = flags.seeds.unwrap_or(sweep.seeds);
    sweep.set.extend(flags.scenario.overrides()?);
    let mut varied = BTreeSet::new();
    for text in &flags.vary {
        let axis = Axis::from_flag(text)?;
        if !varied.insert(axis.name.clone()) {
            return bad_input(format!("--vary {}: this key is varied twice", axis.name));
        }
        match sweep.axes.iter_mut().find(|known| known.name == axis.name) {
            Some(known) => *known = axis,
            None => sweep.axes.push(axis),
        }
    }
    let runner = Runner { mode: flags.on, cluster: &flags.cluster.cluster(), console: output.console };
    let folder = SweepFolder::open(&sweep, runner, &|| {
        flags.out.clone().map_or_else(|| record::fresh_folder(&flags.scenario.scenario), Ok)
    })?;
    output.console.results_in(&folder.path);
    output.console.catch_interrupts()?;
    let results = folder.run(flags.jobs)?;
    let overview = results.overview();
    if flags.json {
        let row = |row: &Vec<Value>| Value::from_iter(overview.columns.iter().zip(row.iter().cloned()));
        let failure = |it: &Failure| json!({ "cell": it.cell, "seed": it.seed, "reason": it.reason });
        let cells = Vec::from_iter(overview.rows.iter().map(row));
        let failures = Vec::from_iter(results.failures.iter().map(failure));
        output.print(format_args!("{:#}", json!({ "cells": cells, "failures": failures })));
    } else {
        output.table(&overview);
        output.print(format_args!("\nresults  {}", folder.path.display()));
    }
    if !results.failures.is_empty() {
        bail!(
            "{} of {} runs failed, as named above and in report.html",
            results.failures.len(),
            folder.runs()
        );
    }
    Ok(())
}
