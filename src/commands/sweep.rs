//! `cachenet sweep`.

use std::collections::BTreeSet;
use std::fs::File;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cachenet_engine::Registry;
use cachenet_report::stored_sweep::MANIFEST;
use cachenet_report::sweep::Sample;
use cachenet_report::{RunFolder, files, read_summary};
use cachenet_scenario::Scenario;
use cachenet_scenario::sweep::{Axis, MAX_SEEDS};
use clap::Args;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::cli::{ClusterFlags, Mode, ScenarioFlags};
use crate::sweep::{Job, Sweep, default_workers};
use crate::terminal::{self, Progress};
use crate::{bad_input, execute, process};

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
    #[arg(long, value_name = "MODE", default_value = "sim")]
    on: Mode,
    /// The folder for the results [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Runs at a time [default: one for each core in virtual time, else 1]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    cluster: ClusterFlags,
}

/// Runs are taken over only into a sweep that agrees on all of this.
#[derive(PartialEq, Serialize, Deserialize)]
struct Manifest {
    format: u64,
    mode: String,
    speed: f64,
    axes: Vec<String>,
}

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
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
    let load = |job: &Job| -> Result<Scenario> {
        let mut scenario = sweep.load(&job.cell, Some(job.seed))?;
        execute::trace_only_if_asked(&mut scenario, flags.on);
        execute::check(&scenario, flags.on, &flags.cluster).map(|()| scenario)
    };
    let jobs = sweep.jobs(first_seed(&sweep, flags)?)?;

    let out = flags.out.clone().map_or_else(|| execute::fresh_folder(&flags.scenario.scenario), Ok)?;
    let axes = sweep.axes.iter().map(|axis| axis.name.clone()).collect();
    let _lock = open_folder(
        &out,
        &Manifest { format: 1, mode: flags.on.name().to_owned(), speed: flags.cluster.speed, axes },
    )?;
    let finished = |job: &Job| {
        read_summary(&folder_of(&out, job)).ok().filter(|summary| execute::verdict(summary).is_ok())
    };
    let resumed: Vec<_> = jobs.iter().filter(|job| finished(job).is_some()).collect();
    for job in &resumed {
        let stored = folder_of(&out, job).join(RunFolder::SCENARIO);
        if std::fs::read_to_string(&stored).ok() != Some(load(job)?.resolved) {
            return bad_input(format!(
                "{} was run with other settings or files; choose another --out",
                stored.display()
            ));
        }
    }
    if !resumed.is_empty() {
        terminal::notice(&format!("resuming: {} of {} runs are already done", resumed.len(), jobs.len()));
    }

    process::catch_interrupts()?;
    let workers = flags.jobs.unwrap_or(default_workers(flags.on));
    let results = sweep.run(&jobs, workers, "sweep", |job| {
        if let Some(summary) = finished(job) {
            return Ok(Sample::new(job.cell.labels.clone(), &summary));
        }
        let (scenario, path) = (load(job)?, folder_of(&out, job));
        if path.exists() {
            std::fs::remove_dir_all(&path)
                .with_context(|| format!("cannot remove the unfinished run {}", path.display()))?;
        }
        let folder = RunFolder::create(&path, &scenario)?;
        let summary =
            execute::execute(&scenario, flags.on, &flags.cluster, &folder, &mut Progress::hidden())?.summary;
        execute::verdict(&summary).map(|()| Sample::new(job.cell.labels.clone(), &summary))
    });
    let results = results.with_context(|| {
        format!("the sweep is unfinished; the same command with --out {} resumes it", out.display())
    })?;
    results.write(&out)?;
    terminal::table(&results.overview());
    terminal::print(format_args!("\nresults  {}", out.display()));
    if !results.failures.is_empty() {
        bail!("{} of {} runs failed, as named above and in report.html", results.failures.len(), jobs.len());
    }
    Ok(())
}

/// The seed of the first cell that can run. If none can, the sweep as a whole is bad input.
fn first_seed(sweep: &Sweep, flags: &Flags) -> Result<u64> {
    let mut first_error = None;
    for cell in sweep.cells()? {
        let checked =
            |scenario: Scenario| execute::check(&scenario, flags.on, &flags.cluster).map(|()| scenario);
        match sweep.load(&cell, None).map_err(Into::into).and_then(checked) {
            Ok(scenario) => {
                terminal::remarks(&scenario.notices, &scenario.warnings);
                return Ok(scenario.seed);
            }
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    first_error.map_or_else(|| bad_input("the sweep has no cells"), Err)
}

/// The hash keeps apart values that differ only in what a file name cannot hold.
fn folder_of(out: &Path, job: &Job) -> PathBuf {
    let labels = job.cell.labels.join("\n");
    let name =
        format!("{}-{:08x}-seed-{}", files::slug(&labels), xxh3_64(labels.as_bytes()) as u32, job.seed);
    out.join("runs").join(name.trim_start_matches('-'))
}

/// Takes a new folder or one of the same sweep, and locks it for as long as the result is kept.
fn open_folder(out: &Path, manifest: &Manifest) -> Result<File> {
    let path = out.join(MANIFEST);
    match std::fs::read(&path) {
        Ok(stored) if serde_json::from_slice::<Manifest>(&stored).is_ok_and(|stored| stored == *manifest) => {
        }
        Ok(_) => {
            return bad_input(format!(
                "{} holds a sweep over other keys or in another mode; choose another --out",
                out.display()
            ));
        }
        Err(_) => files::claim_folder(out).and_then(|()| files::write_json(&path, manifest))?,
    }
    let lock = File::open(&path)?;
    if matches!(lock.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
        return bad_input(format!("another sweep is running in {}", out.display()));
    }
    Ok(lock)
}
