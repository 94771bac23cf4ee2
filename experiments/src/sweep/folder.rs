//! A sweep that keeps each of its runs, and so can be resumed.

use std::fs::File;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cachenet_report::stored_sweep::MANIFEST;
use cachenet_report::summary::Summary;
use cachenet_report::sweep::{Sample, SweepResults};
use cachenet_report::{RunFolder, files, read_summary};
use cachenet_scenario::Scenario;
use cachenet_testbed::bad_input;
use cachenet_testbed::cluster::Mode;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{Job, Sweep};
use crate::record::verdict;
use crate::{Runner, worker};

/// Runs are taken over only into a sweep that agrees on all of this.
#[derive(PartialEq, Serialize, Deserialize)]
struct Manifest {
    format: u64,
    mode: String,
    speed: f64,
    axes: Vec<String>,
}

pub struct SweepFolder<'a> {
    pub path: PathBuf,
    sweep: &'a Sweep,
    runner: Runner<'a>,
    jobs: Vec<Job>,
    _lock: File,
}

impl<'a> SweepFolder<'a> {
    /// `path` is asked for only once the sweep is known to be sound.
    pub fn open(sweep: &'a Sweep, runner: Runner<'a>, path: &dyn Fn() -> Result<PathBuf>) -> Result<Self> {
        let (jobs, path) = (sweep.jobs(first_seed(sweep, runner)?)?, path()?);
        let axes = sweep.axes.iter().map(|axis| axis.name.clone()).collect();
        let manifest =
            Manifest { format: 1, mode: runner.mode.name().to_owned(), speed: runner.cluster.speed, axes };
        let folder = Self { _lock: open_folder(&path, &manifest)?, path, sweep, runner, jobs };
        folder.check_finished_runs()?;
        Ok(folder)
    }

    pub fn runs(&self) -> usize {
        self.jobs.len()
    }

    /// Runs what is not yet done, and writes the tables.
    pub fn run(&self, workers: Option<NonZeroUsize>) -> Result<SweepResults> {
        let workers = workers.unwrap_or(self.runner.default_workers());
        let results = self.sweep.run(&self.jobs, workers, "sweep", self.runner.console, |job| {
            let summary = self.finished(job).map_or_else(|| self.run_one(job), Ok)?;
            Ok(Sample::new(job.cell.labels.clone(), &summary))
        });
        let results = results.with_context(|| {
            format!("the sweep is unfinished; the same command with --out {} resumes it", self.path.display())
        })?;
        results.write(&self.path)?;
        Ok(results)
    }

    fn run_one(&self, job: &Job) -> Result<Summary> {
        let (scenario, path) = (self.load(job)?, folder_of(&self.path, job));
        if path.exists() {
            std::fs::remove_dir_all(&path)
                .with_context(|| format!("cannot remove the unfinished run {}", path.display()))?;
        }
        let (folder, plugins) = (RunFolder::create(&path, &scenario)?, &scenario.plugins);
        let is_interpreted = plugins.to_load().next().is_some() && plugins.confined().is_none();
        let summary = if is_interpreted && self.runner.mode == Mode::Sim {
            worker::delegate(&scenario, &folder, self.runner.console)?
        } else {
            self.runner.run_quietly(&scenario, &folder)?.summary
        };
        verdict(&summary).map(|()| summary)
    }

    fn load(&self, job: &Job) -> Result<Scenario> {
        let mut scenario = self.sweep.load(&job.cell, Some(job.seed))?;
        self.runner.trace_only_if_asked(&mut scenario);
        self.runner.check(&scenario).map(|()| scenario)
    }

    fn finished(&self, job: &Job) -> Option<Summary> {
        read_summary(&folder_of(&self.path, job)).ok().filter(|summary| verdict(summary).is_ok())
    }

    fn check_finished_runs(&self) -> Result<()> {
        let resumed: Vec<_> = self.jobs.iter().filter(|job| self.finished(job).is_some()).collect();
        for job in &resumed {
            let (stored, scenario) = (folder_of(&self.path, job).join(RunFolder::SCENARIO), self.load(job)?);
            let text = std::fs::read_to_string(&stored).unwrap_or_default();
            if text != scenario.resolved {
                let changed = scenario.plugins.snapshots().find(|plugin| !text.contains(&plugin.hash));
                let what = changed.map_or("other settings or files".to_owned(), |plugin| {
                    format!("other code: the plugin {} has changed since", plugin.name)
                });
                return bad_input(format!("{} was run with {what}; choose another --out", stored.display()));
            }
        }
        if !resumed.is_empty() {
            let notice = format!("resuming: {} of {} runs are already done", resumed.len(), self.runs());
            self.runner.console.remarks(&[notice], &[]);
        }
        Ok(())
    }
}

/// The seed of the first cell that can run. If none can, the sweep as a whole is bad input.
fn first_seed(sweep: &Sweep, runner: Runner<'_>) -> Result<u64> {
    let mut first_error = None;
    for cell in sweep.cells()? {
        let checked = |scenario: Scenario| runner.check(&scenario).map(|()| scenario);
        match sweep.load(&cell, None).map_err(Into::into).and_then(checked) {
            Ok(scenario) => {
                runner.console.remarks(&scenario.notices, &scenario.warnings);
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
