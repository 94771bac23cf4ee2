//! `cachenet reproduce`: runs each paper's experiments, and holds its claims against the results.

mod claims;
mod lab;
mod output;
mod papers;

use std::path::PathBuf;

use anyhow::{Result, bail};
use cachenet_engine::Registry;
use cachenet_report::files;
use cachenet_report::sweep::Sample;
use cachenet_report::{Facts, Results, RunFolder};
use cachenet_scenario::sweep::MAX_SEEDS;
use cachenet_scenario::{Override, unknown};
use clap::Args;

use self::lab::{FIRST_SEED, Lab};
use self::papers::{PAPERS, Paper};
use crate::cli::{ClusterFlags, Mode};
use crate::sweep::{Sweep, default_workers};
use crate::terminal::{self, Progress};
use crate::{bad_input, execute, process};

#[derive(Args)]
pub(crate) struct Flags {
    /// scrp, cp-crp, group-prefetch, offload, aggregation or compare [default: all]
    paper: Option<String>,
    /// A new or empty folder for the results [default: runs/reproduce-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Use this many seeds in every experiment, in place of its own number
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_SEEDS))]
    seeds: Option<u64>,
    /// Change a value in every experiment, as in duration=5000s
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Where the nodes run; real time takes as long as the experiments say, unless --speed is given
    #[arg(long, value_name = "MODE", default_value = "sim")]
    on: Mode,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
    let papers: Vec<&Paper> =
        PAPERS.iter().filter(|paper| flags.paper.as_deref().is_none_or(|name| name == paper.name)).collect();
    if let (Some(name), true) = (&flags.paper, papers.is_empty()) {
        return bad_input(unknown("paper", name, PAPERS.iter().map(|paper| paper.name)));
    }
    let sweeps =
        papers.iter().map(|paper| paper.sweeps.iter().map(|name| open(name, flags, schemes)).collect());
    let sweeps: Vec<Vec<Sweep>> = sweeps.collect::<Result<_>>()?;
    let out = flags.out.clone().map_or_else(|| execute::fresh_folder("reproduce".as_ref()), Ok)?;
    files::claim_folder(&out)?;
    process::catch_interrupts()?;

    let mut written = Vec::new();
    for (paper, sweeps) in papers.into_iter().zip(sweeps) {
        let (folder, mut lab) = (out.join(paper.name), Lab::default());
        files::create_folder(&folder)?;
        for (name, sweep) in paper.sweeps.iter().zip(sweeps) {
            let results = sweep.run(&sweep.jobs(FIRST_SEED)?, default_workers(flags.on), name, |job| {
                let results = run_one(&mut sweep.load(&job.cell, Some(job.seed))?, flags)?;
                let mut sample = Sample::new(job.cell.labels.clone(), &results.summary);
                (paper.derive)(&results).into_iter().for_each(|(key, value)| sample.add(key, value));
                Ok(sample)
            })?;
            if !results.failures.is_empty() {
                bail!("{} runs of {name} failed, so no verdict can be given", results.failures.len());
            }
            results.write_tables(&folder, &format!("{name}-"))?;
            lab.add(name, results);
        }
        let findings = (paper.judge)(&lab);
        output::write_paper(paper, &findings, &lab, &flags.set, &folder)?;
        output::show(paper, &findings);
        written.push((paper, findings));
        output::write_index(&written, &out)?;
    }
    output::counts(&written).into_iter().for_each(terminal::print);
    terminal::print(format_args!("results  {}", out.join("report.html").display()));
    Ok(())
}

/// A built-in sweep with the user's changes, which are checked before anything runs.
fn open(name: &str, flags: &Flags, schemes: Registry) -> Result<Sweep> {
    let mut sweep = Sweep::built_in(name, schemes)?;
    sweep.seeds = flags.seeds.unwrap_or(sweep.seeds);
    for assignment in &flags.set {
        sweep.set.push(Override::parse("--set", assignment)?);
    }
    if let Some(cell) = sweep.cells()?.first() {
        execute::check(&sweep.load(cell, None)?, flags.on, &flags.cluster)?;
    }
    Ok(sweep)
}

/// There are thousands of runs, so only their figures are kept.
fn run_one(scenario: &mut cachenet_scenario::Scenario, flags: &Flags) -> Result<Results> {
    execute::trace_only_if_asked(scenario, flags.on);
    let progress = &mut Progress::hidden();
    let results = if flags.on == Mode::Sim {
        Results::new(
            scenario,
            &execute::simulate(scenario, progress)?,
            &Facts { mode: flags.on.name(), faults: &scenario.faults },
        )
    } else {
        let scratch = tempfile::tempdir()?;
        execute::execute(
            scenario,
            flags.on,
            &flags.cluster,
            &RunFolder::create(scratch.path(), scenario)?,
            progress,
        )?
    };
    execute::verdict(&results.summary).map(|()| results)
}
