//! A run's folder.

use std::ffi::OsString;
use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use cachenet_engine::failure::Failure;
use cachenet_engine::plugin::Plugins;
use cachenet_scenario::Scenario;
use cachenet_scenario::document::Source;
use serde::Serialize;
use serde_json::{Value, json};

use crate::files::{self, Error, Table, named};
use crate::map::Map;
use crate::summary::{FORMAT, Summary};
use crate::{Results, RunView, traces};

pub struct RunFolder {
    pub path: PathBuf,
}

impl RunFolder {
    pub const SCENARIO: &str = Source::STORED;
    pub const SUMMARY: &str = "summary.json";
    pub const PLOTS: &str = "plots";
    pub const FAILURE: &str = "failure.json";
    const PLUGINS: &str = "plugins";
    pub(crate) const HISTORY: &str = "history.json";
    pub(crate) const PLAN: &str = "plan.json";

    /// Takes a new or empty folder, and puts the resolved scenario in it.
    pub fn create(path: &Path, scenario: &Scenario) -> Result<Self, Error> {
        files::claim_folder(path)?;
        // Of two runs that are given one folder at the same moment, only one can make this file.
        match File::create_new(path.join(Self::SCENARIO)) {
            Err(cause) if cause.kind() == std::io::ErrorKind::AlreadyExists => {
                return Err(Error::Occupied(path.to_owned()));
            }
            _ => files::write(&path.join(Self::SCENARIO), &scenario.resolved)?,
        }
        scenario.attachments.iter().try_for_each(|(name, text)| files::write(&path.join(name), text))?;
        Self::keep_plugins(path, &scenario.plugins)?;
        Ok(Self { path: path.to_owned() })
    }

    /// Puts copies of the plugins in a folder of results.
    pub fn keep_plugins(folder: &Path, plugins: &Plugins) -> Result<(), Error> {
        plugins.files().try_for_each(|(name, bytes)| {
            let path = folder.join(Self::PLUGINS).join(name);
            path.parent().map_or(Ok(()), files::create_folder)?;
            std::fs::write(&path, bytes).map_err(|cause| Error::Write(path, cause))
        })
    }

    /// What the JSON files say of them.
    pub fn describe_plugins(plugins: &Plugins) -> Value {
        plugins.snapshots().map(|it| json!({ "name": it.name, "hash": it.hash })).collect()
    }

    /// The copies. Other processes load these, as the user may edit the plugins during the run.
    pub fn plugin_paths(&self, scenario: &Scenario) -> Vec<PathBuf> {
        scenario.plugins.to_load().map(|name| self.path.join(Self::PLUGINS).join(name)).collect()
    }

    pub fn plugin_flags(&self, scenario: &Scenario) -> Vec<OsString> {
        let flag = |path: PathBuf| OsString::from_iter(["--plugin=".as_ref(), path.as_os_str()]);
        self.plugin_paths(scenario).into_iter().map(flag).collect()
    }

    /// The user is told of it in any case, so a file that cannot be written is no further error.
    pub fn record_failure(&self, failure: &Failure) {
        files::write_json(&self.path.join(Self::FAILURE), failure).ok();
    }

    pub fn recorded_failure(&self) -> Result<(), Failure> {
        let bytes = std::fs::read(self.path.join(Self::FAILURE)).unwrap_or_default();
        serde_json::from_slice(&bytes).map_or(Ok(()), Err)
    }

    /// `run` becomes `run.json`. The summary comes last, so a folder that has one is whole.
    pub fn write(&self, scenario: &Scenario, results: &Results, run: &impl Serialize) -> Result<(), Error> {
        let (summary, view) = (&results.summary, RunView::new(scenario, results));
        let tables = [
            ("nodes", summary.node_table()),
            ("links", Table::of(&summary.links)),
            ("windows", Table::of(&results.windows)),
            ("latency", Table::of(&view.latency)),
            ("classes", named(&summary.classes)),
            ("categories", Table::of(&results.categories)),
            ("ranks", Table::of(&results.ranks)),
            ("faults", Table::of(&summary.faults)),
            ("degraded", Table::of(&summary.degraded)),
            ("handovers", Table::of(&results.handovers)),
            ("scheme", Table::of(&results.events)),
            ("contents", Table::of(&results.contents)),
        ];
        for (name, table) in tables.iter().filter(|(_, table)| !table.rows.is_empty()) {
            table.write_csv(&self.path.join(format!("{name}.csv")))?;
        }
        files::write_json(&self.path.join("run.json"), run)?;
        if scenario.tracing.share() > 0.0 {
            let path = self.path.join(traces::FILE);
            File::create(&path)
                .and_then(|file| {
                    cachenet_trace::file::write(&results.spans, results.epoch, BufWriter::new(file))
                })
                .map_err(|cause| Error::Write(path, cause))?;
        }
        let map = Map::of(scenario, summary);
        if let Some(map) = &map {
            files::write_json(&self.path.join(Self::PLAN), &map.roles)?;
        }
        if let Some(history) = &results.history {
            files::write(&self.path.join(Self::HISTORY), &format!("{}\n", files::to_value(history)))?;
        }
        view.page(map.as_ref()).write(&self.path, &self.path.join(Self::PLOTS))?;
        let (scratch, path) = (self.path.join("summary.part"), self.path.join(Self::SUMMARY));
        files::write_json(&scratch, summary)?;
        std::fs::rename(scratch, &path).map_err(|cause| Error::Write(path, cause))
    }
}

pub fn read_summary(folder: &Path) -> Result<Summary, Error> {
    let path = folder.join(RunFolder::SUMMARY);
    let unreadable = |cause: &dyn std::fmt::Display| Error::Read(path.clone(), cause.to_string());
    let text = std::fs::read_to_string(&path).map_err(|cause| unreadable(&cause))?;
    let value: Value = serde_json::from_str(&text).map_err(|cause| unreadable(&cause))?;
    if value["format"].as_u64() > Some(FORMAT) {
        return Err(unreadable(&"it is from a newer cachenet; upgrade this one"));
    }
    serde_json::from_value(value).map_err(|cause| unreadable(&cause))
}
