//! Saves the results of a run whose own folder cannot take them.

use std::path::PathBuf;

use anyhow::anyhow;
use cachenet_report::{Results, RunFolder, files};
use cachenet_scenario::Scenario;
use cachenet_testbed::console::Console;
use cachenet_testbed::credentials;
use serde_json::Value;

/// Places that may well be on other disks.
fn shelters() -> impl Iterator<Item = PathBuf> {
    let home = credentials::home().ok().map(|home| home.join("rescued"));
    home.into_iter().chain([std::env::temp_dir(), "/var/tmp".into()])
}

/// Gives the error with which the command ends, which says where the results are.
pub(crate) fn rescue(
    cause: anyhow::Error,
    scenario: &Scenario,
    results: &Results,
    facts: &Value,
    console: &dyn Console,
) -> anyhow::Error {
    let save = |shelter: PathBuf| {
        files::create_folder(&shelter).ok()?;
        // Unless it is kept, what was written of it goes again.
        let folder = tempfile::Builder::new().prefix("cachenet-").tempdir_in(shelter).ok()?;
        RunFolder::create(folder.path(), scenario).ok()?.write(scenario, results, facts).ok()?;
        Some(folder.keep())
    };
    if let Some(path) = shelters().find_map(save) {
        return anyhow!("{cause:#}; the results are whole in {}", path.display());
    }
    console.print(&files::to_value(&results.summary).to_string());
    anyhow!("{cause:#}; no other folder took the results either, so summary.json is on standard output")
}
