//! Runs each paper's experiments, and holds its claims against the results.

mod claims;
mod lab;
mod output;
mod papers;

use std::path::Path;

use anyhow::{Result, bail};
use cachenet_engine::Registry;
use cachenet_report::files;
use cachenet_report::sweep::Sample;
use cachenet_scenario::{Override, unknown};
use cachenet_testbed::bad_input;

use self::lab::{FIRST_SEED, Lab};
pub use self::output::Overview;
use self::papers::{PAPERS, Paper};
use crate::sweep::Sweep;
use crate::{Runner, record};

/// What the user wants to be different in every experiment.
pub struct Changes<'a> {
    pub seeds: Option<u64>,
    /// Each is KEY=VALUE.
    pub set: &'a [String],
}

/// Experiments that have been checked, and are about to run.
pub struct Reproduction<'a> {
    papers: Vec<(&'static Paper, Vec<Sweep>)>,
    changes: Changes<'a>,
    runner: Runner<'a>,
}

impl<'a> Reproduction<'a> {
    /// Of the paper with this name, or of all.
    pub fn new(
        name: Option<&str>,
        changes: Changes<'a>,
        runner: Runner<'a>,
        schemes: Registry,
    ) -> Result<Self> {
        let mut papers = Vec::new();
        for paper in PAPERS.iter().filter(|paper| name.is_none_or(|name| name == paper.name)) {
            let sweeps = paper.sweeps.iter().map(|name| open(name, &changes, runner, schemes));
            papers.push((paper, sweeps.collect::<Result<_>>()?));
        }
        match name {
            Some(name) if papers.is_empty() => {
                bad_input(unknown("paper", name, PAPERS.iter().map(|paper| paper.name)))
            }
            _ => Ok(Self { papers, changes, runner }),
        }
    }

    /// Calls `show` as each paper is done. Says how many claims got each verdict, if there are any.
    pub fn run(&self, out: &Path, show: &dyn Fn(Overview<'_>)) -> Result<Option<String>> {
        files::claim_folder(out)?;
        let mut written = Vec::new();
        for (paper, sweeps) in &self.papers {
            let folder = out.join(paper.name);
            files::create_folder(&folder)?;
            let lab = self.measure(paper, sweeps, &folder)?;
            let findings = (paper.judge)(&lab);
            output::write_paper(paper, &findings, &lab, self.changes.set, &folder)?;
            show(Overview::new(paper, &findings));
            written.push((*paper, findings));
            output::write_index(&written, out)?;
        }
        Ok(output::counts(&written))
    }

    /// There are thousands of runs, so only their figures are kept.
    fn measure(&self, paper: &Paper, sweeps: &[Sweep], folder: &Path) -> Result<Lab> {
        let (runner, mut lab) = (self.runner, Lab::default());
        for (name, sweep) in paper.sweeps.iter().zip(sweeps) {
            let jobs = sweep.jobs(FIRST_SEED)?;
            let results = sweep.run(&jobs, runner.default_workers(), name, runner.console, |job| {
                let mut scenario = sweep.load(&job.cell, Some(job.seed))?;
                runner.trace_only_if_asked(&mut scenario);
                let results = runner.measure(&scenario)?;
                record::verdict(&results.summary)?;
                let mut sample = Sample::new(job.cell.labels.clone(), &results.summary);
                for (key, value) in (paper.derive)(&results) {
                    sample.add(key, value);
                }
                Ok(sample)
            })?;
            if !results.failures.is_empty() {
                bail!("{} runs of {name} failed, so no verdict can be given", results.failures.len());
            }
            results.write_tables(folder, &format!("{name}-"))?;
            lab.add(name, results);
        }
        Ok(lab)
    }
}

/// A built-in sweep with the user's changes, which are checked before anything runs.
fn open(name: &str, changes: &Changes<'_>, runner: Runner<'_>, schemes: Registry) -> Result<Sweep> {
    let mut sweep = Sweep::built_in(name, schemes)?;
    sweep.seeds = changes.seeds.unwrap_or(sweep.seeds);
    for assignment in changes.set {
        sweep.set.push(Override::parse("--set", assignment)?);
    }
    if let Some(cell) = sweep.cells()?.first() {
        runner.check(&sweep.load(cell, None)?)?;
    }
    Ok(sweep)
}
