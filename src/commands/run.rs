//! `cachenet run`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::{Runner, record};
use cachenet_report::RunFolder;
use cachenet_testbed::cluster::Mode;
use clap::Args;

use crate::flags::{self, ClusterFlags, ScenarioFlags};
use crate::output::Output;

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

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let scenario = flags.scenario.load(schemes, output)?;
    let runner = Runner { mode: flags.on, cluster: &flags.cluster.cluster(), console: output.console };
    runner.check(&scenario)?;
    let out = flags.out.clone().map_or_else(|| record::fresh_folder(&flags.scenario.scenario), Ok)?;
    let folder = RunFolder::create(&out, &scenario)?;
    output.console.results_in(&folder.path);
    output.console.catch_interrupts()?;
    let results = runner.run(&scenario, &folder)?;
    output.summary(&results.summary, &out, flags.json);
    record::verdict(&results.summary)
}
