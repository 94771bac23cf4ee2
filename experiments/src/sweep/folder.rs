//! A sweep that keeps each of its runs, and so can be resumed, and shared among shards.

use std::fs::File;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cachenet_report::summary::Summary;
use cachenet_report::sweep::{Failure, Sample, SweepResults};
use cachenet_report::{RunFolder, files, read_summary};
use cachenet_scenario::Scenario;
use cachenet_testbed::bad_input;
use cachenet_testbed::cluster::Mode;
use xxhash_rust::xxh3::xxh3_64;

use super::locks::{Manifest, Turn};
use super::{Job, Shard, Sweep};
use crate::record::verdict;
use crate::{Runner, worker};

const RUNS: &str = "runs";

pub struct SweepFolder<'a> {
    pub path: PathBuf,
    sweep: &'a Sweep,
    runner: Runner<'a>,
    shard: Option<Shard>,
    /// Of all shards.
    jobs: Vec<Job>,
    _lock: File,
}

pub struct Ended {
    /// Of the whole sweep, unless runs are `left`. Then they are this shard's.
    pub results: SweepResults,
    /// The runs that other shards have yet to end.
    pub left: usize,
    /// Of this process's own runs.
    pub failed: usize,
    pub runs: usize,
    /// What was wrong with the metrics that were asked for. The usual ones then stand in.
    pub bad_metric: Option<String>,
}

impl<'a> SweepFolder<'a> {
    /// `path` is asked for only once the sweep is known to be sound.
    pub fn open(
        sweep: &'a Sweep,
        runner: Runner<'a>,
        shard: Option<Shard>,
        path: &dyn Fn() -> Result<PathBuf>,
    ) -> Result<Self> {
        let (jobs, path) = (sweep.jobs(first_seed(sweep, runner)?)?, path()?);
        let axes = sweep.axes.iter().map(|axis| axis.name.clone()).collect();
        let manifest =
            Manifest { format: 1, mode: runner.mode.name().to_owned(), speed: runner.cluster.speed, axes };
        let folder =
            Self { _lock: manifest.claim(&path, shard.is_some())?, path, sweep, runner, shard, jobs };
        let is_done = |job: &&Job| folder.finished(job).is_some();
        let resumed = Vec::from_iter(folder.share(true).filter(is_done));
        // One run of another shard is enough to show most mistakes before any work is done.
        resumed
            .iter()
            .copied()
            .chain(folder.share(false).find(is_done))
            .try_for_each(|job| folder.check(job))?;
        if !resumed.is_empty() {
            let runs = folder.share(true).count();
            runner
                .console
                .remarks(&[format!("resuming: {} of {runs} runs are already done", resumed.len())], &[]);
        }
        Ok(folder)
    }

    /// This process's `own` runs, or else all others.
    fn share(&self, own: bool) -> impl Iterator<Item = &Job> {
        let is_wanted =
            move |(position, _): &(usize, _)| self.shard.is_none_or(|it| it.has(*position)) == own;
        self.jobs.iter().enumerate().filter(is_wanted).map(|(_, job)| job)
    }

    /// Runs what is not yet done, and writes the tables unless other shards have more to do.
    pub fn run(&self, workers: Option<NonZeroUsize>, metrics: &[String]) -> Result<Ended> {
        let (workers, console) = (workers.unwrap_or(self.runner.default_workers()), self.runner.console);
        let own = Vec::from_iter(self.share(true).cloned());
        let results = self.sweep.run(&own, workers, "sweep", console, |job| {
            let run = || if self.shard.is_some() { self.run_in_turn(job) } else { self.run_one(job) };
            Ok(Sample::new(job.cell.labels.clone(), &self.finished(job).map_or_else(run, Ok)?))
        });
        let results = results.with_context(|| {
            format!("the sweep is unfinished; the same command with --out {} resumes it", self.path.display())
        })?;
        let mut ended =
            Ended { failed: results.failures.len(), runs: own.len(), left: 0, bad_metric: None, results };
        let _turn = self.shard.map(|_| Turn::for_tables(&self.path, console)).transpose()?;
        if self.shard.is_some() {
            let all = self.gather();
            ended.left = self.jobs.len() - all.samples.len() - all.failures.len();
            if ended.left > 0 {
                return Ok(ended);
            }
            self.share(false)
                .filter(|job| self.finished(job).is_some())
                .try_for_each(|job| self.check(job))?;
            ended.results = all;
        }
        ended.bad_metric = ended.results.choose(metrics).err();
        ended.results.write(&self.path)?;
        Ok(ended)
    }

    /// The runs of all shards that have ended.
    fn gather(&self) -> SweepResults {
        let mut results = self.sweep.no_results();
        // A network file system may remember that a file was missing, until its folder is opened again.
        let refresh = |folder: &Path| drop(folder.read_dir());
        refresh(&self.path.join(RUNS));
        for job in &self.jobs {
            refresh(&folder_of(&self.path, job));
            let (cell, seed) = (job.cell.labels.clone(), job.seed);
            if let Some(summary) = self.finished(job) {
                results.samples.push(Sample::new(cell, &summary));
            } else if let Some(reason) = Turn::failure(&self.path, &name_of(job)) {
                results.failures.push(Failure { cell, seed, reason });
            }
        }
        results
    }

    /// A job system may start a shard again while its first try still runs.
    fn run_in_turn(&self, job: &Job) -> Result<Summary> {
        let turn = Turn::for_run(&self.path, &name_of(job), self.runner.console)?;
        let result =
            self.finished(job).map_or_else(|| self.run_one(job), |done| self.check(job).map(|()| done));
        match &result {
            Ok(_) => turn.finish(),
            Err(error) if self.runner.console.interrupts() == 0 => turn.fail(&format!("{error:#}"))?,
            Err(_) => {}
        }
        result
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

    /// Refuses a finished run that is not the one which this sweep would make.
    fn check(&self, job: &Job) -> Result<()> {
        let (stored, scenario) = (folder_of(&self.path, job).join(RunFolder::SCENARIO), self.load(job)?);
        let text = std::fs::read_to_string(&stored).unwrap_or_default();
        if text == scenario.resolved || text == scenario.identity {
            return Ok(());
        }
        let changed = scenario.plugins.snapshots().find(|plugin| !text.contains(&plugin.hash));
        let what = changed.map_or("other settings or files".to_owned(), |plugin| {
            format!("other code: the plugin {} has changed since", plugin.name)
        });
        bad_input(format!("{} was run with {what}; choose another --out", stored.display()))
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
fn name_of(job: &Job) -> String {
    let labels = job.cell.labels.join("\n");
    let name =
        format!("{}-{:08x}-seed-{}", files::slug(&labels), xxh3_64(labels.as_bytes()) as u32, job.seed);
    name.trim_start_matches('-').to_owned()
}

fn folder_of(out: &Path, job: &Job) -> PathBuf {
    out.join(RUNS).join(name_of(job))
}
