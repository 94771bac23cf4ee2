//! `cachenet run`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_report::RunFolder;
use clap::Args;

use crate::cli::{ClusterFlags, Mode, ScenarioFlags};
use crate::terminal::{self, Progress};
use crate::{execute, process};

#[derive(Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// Where the nodes run
    #[arg(long, value_name = "MODE", default_value = "local")]
    on: Mode,
    /// A new or empty folder for the results [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print summary.json in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
    let scenario = flags.scenario.load(schemes)?;
    execute::check(&scenario, flags.on, &flags.cluster)?;
    let out = flags.out.clone().map_or_else(|| execute::fresh_folder(&flags.scenario.scenario), Ok)?;
    let folder = RunFolder::create(&out, &scenario)?;
    process::catch_interrupts()?;
    let results = execute::execute(&scenario, flags.on, &flags.cluster, &folder, &mut Progress::new())?;
    terminal::summary(&results.summary, &out, flags.json);
    execute::verdict(&results.summary)
}
