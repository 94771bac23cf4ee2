//! Sweeps that are read back from their folders.

use std::path::Path;

use cachenet_scenario::document::Source;
use serde::Deserialize;

use crate::compare::{self, Comparison, Settings};
use crate::files::Error;
use crate::sweep::{Sample, SweepResults};
use crate::{RunFolder, read_summary};

pub const MANIFEST: &str = "sweep.json";

pub struct StoredSweep {
    pub results: SweepResults,
    /// What all its runs have in common.
    settings: Settings,
}

impl StoredSweep {
    pub fn read(folder: &Path) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Manifest {
            mode: String,
            axes: Vec<String>,
        }
        let unreadable =
            |name: &str, cause: &dyn std::fmt::Display| Error::Read(folder.join(name), cause.to_string());
        let manifest = std::fs::read(folder.join(MANIFEST)).map_err(|cause| unreadable(MANIFEST, &cause))?;
        let Manifest { mode, axes } =
            serde_json::from_slice(&manifest).map_err(|cause| unreadable(MANIFEST, &cause))?;
        let samples = read_samples(&folder.join("runs.csv"), axes.len())
            .map_err(|cause| unreadable("runs.csv", &cause))?;

        let runs = folder.join("runs").read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let runs = Vec::from_iter(runs.filter(|run| read_summary(run).is_ok()));
        let title = runs.iter().find_map(|run| Source::stored_title(run)).unwrap_or("a scenario".to_owned());
        let texts = runs.iter().filter_map(|run| std::fs::read_to_string(run.join(RunFolder::SCENARIO)).ok());
        let common = texts.map(|text| compare::settings(&text, &mode)).reduce(|mut common, other| {
            common
                .iter_mut()
                .filter(|(key, value)| other.get(*key) != Some(value))
                .for_each(|(_, value)| *value = "varied".to_owned());
            common
        });
        Ok(Self {
            results: SweepResults { title, ..gather(axes, samples) },
            settings: common.unwrap_or_default(),
        })
    }

    /// `None` unless all vary the same keys.
    pub fn compare(sweeps: &[(&str, &Self)]) -> Option<Comparison> {
        let axes = |sweep: &Self| sweep.results.axes.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>();
        let shared = Some(axes(sweeps.first()?.1))
            .filter(|first| sweeps.iter().all(|(_, sweep)| axes(sweep) == *first))?;
        let samples = sweeps.iter().flat_map(|(name, sweep)| {
            sweep.results.samples.iter().cloned().map(|mut sample| {
                sample.cell.push(name.to_string());
                sample
            })
        });
        let merged = SweepResults {
            chosen: sweeps[0].1.results.chosen.clone(),
            ..gather([shared, vec!["sweep".to_owned()]].concat(), samples.collect())
        };
        let (names, settings): (Vec<_>, Vec<_>) =
            sweeps.iter().map(|(name, sweep)| (*name, sweep.settings.clone())).unzip();
        Some(Comparison::new(
            compare::differences(&names, &settings),
            merged.overview(),
            Vec::new(),
            merged.plots(),
        ))
    }
}

fn gather(axes: Vec<String>, samples: Vec<Sample>) -> SweepResults {
    let labels = |axis: usize| {
        samples.iter().fold(Vec::new(), |mut labels, sample| {
            labels.extend((!labels.contains(&sample.cell[axis])).then(|| sample.cell[axis].clone()));
            labels
        })
    };
    let axes = axes.into_iter().enumerate().map(|(axis, name)| (name, labels(axis))).collect();
    SweepResults { axes, samples, ..SweepResults::default() }
}

/// Each row has its labels, its seed, two flags and then its metrics.
fn read_samples(path: &Path, axes: usize) -> Result<Vec<Sample>, Box<dyn std::error::Error>> {
    let mut reader = csv::Reader::from_path(path)?;
    let columns = reader.headers()?.clone();
    let sample = |record: csv::StringRecord| -> Option<Sample> {
        let mut cells = record.iter();
        let cell = cells.by_ref().take(axes).map(|label| crate::files::unguarded(label).to_owned()).collect();
        let (seed, faithful, bound) =
            (cells.next()?.parse().ok()?, cells.next()?.parse().ok()?, cells.next()?.parse().ok()?);
        let metrics = columns.iter().skip(axes + 3).zip(cells).filter(|(_, text)| !text.is_empty());
        let metrics = metrics
            .map(|(key, text)| Some((key.to_owned(), text.parse::<f64>().ok()?.into())))
            .collect::<Option<_>>()?;
        Some(Sample { cell, seed, faithful, bound, idle: None, metrics })
    };
    let row = |(line, record): (u64, csv::Result<_>)| {
        Ok(sample(record?).ok_or(format!("line {line} is not a run of this sweep"))?)
    };
    (2..).zip(reader.records()).map(row).collect()
}
