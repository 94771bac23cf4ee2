//! `cachenet run`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::{Runner, record};
use cachenet_report::RunFolder;
use cachenet_testbed::cluster::Mode;
use cachenet_testbed::process;
use clap::Args;

use crate::flags::{self, ClusterFlags, ScenarioFlags};
use crate::terminal::{self, Terminal};

#[derive(Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// Where the nodes run
    #[arg(long, value_name = "MODE", default_value = "local", value_parser = flags::mode())]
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
    let runner = Runner { mode: flags.on, cluster: &flags.cluster.cluster(), console: &Terminal::default() };
    runner.check(&scenario)?;
    let out = flags.out.clone().map_or_else(|| record::fresh_folder(&flags.scenario.scenario), Ok)?;
    let folder = RunFolder::create(&out, &scenario)?;
    process::catch_interrupts()?;
    let results = runner.run(&scenario, &folder)?;
    terminal::summary(&results.summary, &out, flags.json);
    record::verdict(&results.summary)
}
