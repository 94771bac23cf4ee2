//! A run's folder.

use std::path::{Path, PathBuf};

use cachenet_scenario::Scenario;
use serde::Serialize;

use crate::files::{self, Error, Table};
use crate::summary::{FORMAT, Summary};
use crate::{Results, run_page};

pub struct RunFolder {
    pub path: PathBuf,
}

#[derive(Serialize)]
struct Named<'a, T> {
    name: &'a str,
    #[serde(flatten)]
    row: &'a T,
}

fn named<'a, T: Serialize + 'a>(rows: impl IntoIterator<Item = (&'a String, &'a T)>) -> Table {
    Table::of(rows.into_iter().map(|(name, row)| Named { name, row }))
}

impl RunFolder {
    pub const SCENARIO: &str = "scenario.toml";
    pub const SUMMARY: &str = "summary.json";

    /// Takes a new or empty folder, and puts the resolved scenario in it.
    pub fn create(path: &Path, scenario: &Scenario) -> Result<Self, Error> {
        files::claim_folder(path)?;
        // Of two runs that are given one folder at the same moment, only one can make this file.
        match std::fs::File::create_new(path.join(Self::SCENARIO)) {
            Err(cause) if cause.kind() == std::io::ErrorKind::AlreadyExists => {
                return Err(Error::Occupied(path.to_owned()));
            }
            _ => files::write(&path.join(Self::SCENARIO), &scenario.resolved)?,
        }
        scenario.attachments.iter().try_for_each(|(name, text)| files::write(&path.join(name), text))?;
        Ok(Self { path: path.to_owned() })
    }

    /// `run` becomes `run.json`. The summary comes last, so a folder that has one is whole.
    pub fn write(&self, scenario: &Scenario, results: &Results, run: &impl Serialize) -> Result<(), Error> {
        let summary = &results.summary;
        let in_order = scenario.topology.names().iter().filter_map(|name| summary.nodes.get_key_value(name));
        let tables = [
            ("nodes", named(in_order)),
            ("links", Table::of(&summary.links)),
            ("windows", Table::of(&results.windows)),
            ("classes", named(&summary.classes)),
            ("categories", Table::of(&results.categories)),
            ("ranks", Table::of(&results.ranks)),
            ("faults", Table::of(&summary.faults)),
            ("scheme", Table::of(&results.events)),
            ("contents", Table::of(&results.contents)),
        ];
        for (name, table) in tables.iter().filter(|(_, table)| !table.rows.is_empty()) {
            table.write_csv(&self.path.join(format!("{name}.csv")))?;
        }
        files::write_json(&self.path.join("run.json"), run)?;
        files::write(&self.path.join("report.html"), &run_page::render(scenario, results, &tables[0].1))?;
        let (scratch, path) = (self.path.join("summary.part"), self.path.join(Self::SUMMARY));
        files::write_json(&scratch, summary)?;
        std::fs::rename(scratch, &path).map_err(|cause| Error::Write(path, cause))
    }
}

pub fn read_summary(folder: &Path) -> Result<Summary, Error> {
    let path = folder.join(RunFolder::SUMMARY);
    let unreadable = |cause: &dyn std::fmt::Display| Error::Read(path.clone(), cause.to_string());
    let text = std::fs::read_to_string(&path).map_err(|cause| unreadable(&cause))?;
    let value: serde_json::Value = serde_json::from_str(&text).map_err(|cause| unreadable(&cause))?;
    if value["format"].as_u64() > Some(FORMAT) {
        return Err(unreadable(&"it is from a newer cachenet; upgrade this one"));
    }
    serde_json::from_value(value).map_err(|cause| unreadable(&cause))
}
