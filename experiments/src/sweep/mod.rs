//! Runs every cell of a sweep over its seeds, on several cores.

mod folder;
mod locks;
mod shard;

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Result, bail};
use cachenet_engine::Registry;
use cachenet_engine::plugin::Plugins;
use cachenet_report::sweep::{Failure, Sample, SweepResults};
use cachenet_scenario::document::Source;
use cachenet_scenario::sweep::{Axis, Portable, SweepFile};
use cachenet_scenario::text::printable;
use cachenet_scenario::{Override, Scenario};
use cachenet_testbed::bad_input;
use cachenet_testbed::cluster::{self, Cluster, Mode};
use cachenet_testbed::console::Console;
use cachenet_testbed::deploy::sweep::Packed;

pub use self::folder::{Ended, SweepFolder};
pub use self::shard::Shard;
use crate::builtin;

const DEFAULT_SEEDS: u64 = 3;
const MAX_RUNS: u64 = 1_000_000;
/// Between two looks at Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

pub struct Sweep {
    schemes: Registry,
    pub(crate) source: Source,
    pub set: Vec<Override>,
    pub axes: Vec<Axis>,
    pub seeds: u64,
}

/// One combination of values.
#[derive(Clone)]
pub(crate) struct Cell {
    pub(crate) labels: Vec<String>,
    overrides: Vec<Override>,
}

/// One run of a sweep.
#[derive(Clone)]
pub(crate) struct Job {
    pub(crate) cell: Cell,
    pub(crate) seed: u64,
}

impl Sweep {
    /// From a sweep file, or from a scenario, which is a sweep of one cell.
    pub fn open(path: &Path, schemes: Registry) -> Result<Self> {
        let name = path.to_string_lossy();
        if !path.is_file() && builtin::find(&name).is_some() {
            return Self::built_in(&name, schemes);
        }
        Self::read(schemes, builtin::source(path, &name)?, builtin::source)
    }

    /// Never picks up a file that happens to share a name with it or its scenario.
    pub(crate) fn built_in(name: &str, schemes: Registry) -> Result<Self> {
        Self::read(schemes, builtin::get(name)?, |_, name| builtin::get(name))
    }

    fn read(schemes: Registry, source: Source, find: fn(&Path, &str) -> Result<Source>) -> Result<Self> {
        let Some(SweepFile { scenario: (name, beside), seeds, set, axes }) = SweepFile::read(&source)? else {
            return Ok(Self { schemes, source, set: Vec::new(), axes: Vec::new(), seeds: DEFAULT_SEEDS });
        };
        Ok(Self { schemes, source: find(&beside, &name)?, set, axes, seeds: seeds.unwrap_or(DEFAULT_SEEDS) })
    }

    pub(crate) fn cells(&self) -> Result<Vec<Cell>> {
        let runs =
            self.axes.iter().fold(self.seeds, |runs, axis| runs.saturating_mul(axis.cases.len() as u64));
        if runs > MAX_RUNS {
            return bad_input(format!("this sweep would have {runs} runs, and the limit is {MAX_RUNS}"));
        }
        let mut cells = vec![Cell { labels: Vec::new(), overrides: self.set.clone() }];
        for axis in &self.axes {
            let extend = |cell: &Cell, (label, overrides): &(String, Vec<Override>)| Cell {
                labels: [&cell.labels[..], std::slice::from_ref(label)].concat(),
                overrides: [&cell.overrides[..], overrides].concat(),
            };
            cells =
                cells.iter().flat_map(|cell| axis.cases.iter().map(move |case| extend(cell, case))).collect();
        }
        Ok(cells)
    }

    /// Without a seed, the scenario's own.
    pub(crate) fn load(&self, cell: &Cell, seed: Option<u64>) -> cachenet_scenario::Result<Scenario> {
        let seed = seed.map(|seed| Override::new("--seed", "seed", &seed.to_string()));
        cachenet_scenario::load(&self.source, &[&cell.overrides[..], seed.as_slice()].concat(), self.schemes)
    }

    pub(crate) fn jobs(&self, first_seed: u64) -> Result<Vec<Job>> {
        let seeds = |cell: Cell| {
            (0..self.seeds).map(move |offset| Job { cell: cell.clone(), seed: first_seed + offset })
        };
        Ok(self.cells()?.into_iter().flat_map(seeds).collect())
    }

    /// For a job system. Each cell is loaded first, so that no mistake waits in a queue to be found.
    pub fn pack(&self, console: &dyn Console) -> Result<Packed> {
        let (cells, mut plugins) = (self.cells()?, Vec::new());
        for (position, cell) in cells.iter().enumerate() {
            let scenario = self.load(cell, None)?;
            if position == 0 {
                console.remarks(&scenario.notices, &scenario.warnings);
            }
            cluster::check_mode(&scenario, Mode::Sim, &Cluster::default())?;
            plugins.push(scenario.plugins);
        }
        Ok(Packed {
            title: self.source.title(),
            runs: cells.len() as u64 * self.seeds,
            files: Portable::new(&self.source, self.seeds, &self.set, &self.axes)?,
            plugins: plugins.iter().flat_map(Plugins::each).collect(),
        })
    }

    pub(crate) fn no_results(&self) -> SweepResults {
        let labels = |axis: &Axis| axis.cases.iter().map(|(label, _)| label.clone()).collect();
        let axes = self.axes.iter().map(|axis| (axis.name.clone(), labels(axis))).collect();
        SweepResults { title: self.source.title(), axes, ..SweepResults::default() }
    }

    /// A job that fails is noted, and the others go on. Ctrl-C ends the sweep with an error.
    pub(crate) fn run(
        &self,
        jobs: &[Job],
        workers: NonZeroUsize,
        title: &str,
        console: &dyn Console,
        run: impl Fn(&Job) -> Result<Sample> + Sync,
    ) -> Result<SweepResults> {
        let mut results = self.no_results();
        let (next, mut ended) = (AtomicUsize::new(0), Vec::new());
        console.progress(0.0, format!("{title}: 0 of {} runs", jobs.len()));
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(workers.get());
            for sender in vec![sender; workers.get().min(jobs.len())] {
                let (next, run) = (&next, &run);
                scope.spawn(move || {
                    let positions = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                    for position in
                        positions.take_while(|&position| position < jobs.len() && console.interrupts() == 0)
                    {
                        sender.send((position, run(&jobs[position]))).ok();
                    }
                });
            }
            loop {
                let (received, interrupts) = (receiver.recv_timeout(POLL), console.interrupts());
                let (position, result) = match received {
                    Ok(ended) => ended,
                    Err(RecvTimeoutError::Timeout) => continue,
                    Err(RecvTimeoutError::Disconnected) => break,
                };
                if let (Err(error), 0) = (&result, interrupts) {
                    let Job { cell, seed } = &jobs[position];
                    console.note(&format!(
                        "failed: {}, seed {seed}: {error:#}",
                        printable(&results.describe(&cell.labels))
                    ));
                }
                ended.push((position, result));
                console.progress(
                    ended.len() as f64 / jobs.len() as f64,
                    format!("{title}: {} of {} runs", ended.len(), jobs.len()),
                );
            }
        });
        console.end_progress();
        if console.interrupts() > 0 {
            bail!(
                "interrupted after {} of {} runs",
                ended.iter().filter(|(_, result)| result.is_ok()).count(),
                jobs.len()
            );
        }
        ended.sort_by_key(|(position, _)| *position);
        for (Job { cell, seed }, (_, result)) in jobs.iter().zip(ended) {
            match result {
                Ok(sample) => results.samples.push(sample),
                Err(error) => results.failures.push(Failure {
                    cell: cell.labels.clone(),
                    seed: *seed,
                    reason: format!("{error:#}"),
                }),
            }
        }
        Ok(results)
    }
}
