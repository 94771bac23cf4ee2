//! `cachenet up`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::{Runner, record};
use cachenet_report::RunFolder;
use cachenet_testbed::cluster::Mode;
use cachenet_testbed::live::{self, Started};
use cachenet_testbed::{bad_input, console};
use clap::Args;

use crate::flags::{self, ClusterFlags, ClusterName, ScenarioFlags};
use crate::output::Output;

#[derive(Args)]
#[command(after_help = "The scenario's duration is ignored: its clients go on until `cachenet down`.")]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    name: ClusterName,
    /// Where the nodes run: local, docker or k8s
    #[arg(long, value_name = "MODE", default_value = "local", hide_possible_values = true, value_parser = flags::mode())]
    on: Mode,
    /// A new or empty folder for the results [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    cluster: ClusterFlags,
    /// Go down when the process that has called this command ends
    #[arg(long, hide = true)]
    tied: bool,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let (mut scenario, entry) = (flags.scenario.load(schemes, output)?, flags.name.entry()?);
    scenario.make_endless();
    if flags.on == Mode::Sim {
        return bad_input("virtual time cannot stay up; use `cachenet run --on sim`");
    }
    let cluster = &flags.cluster.cluster();
    Runner { mode: flags.on, cluster, console: output.console }.check(&scenario)?;
    entry.refuse_if_up()?;
    let out = flags.out.clone().map_or_else(|| record::fresh_folder(&flags.scenario.scenario), Ok)?;
    let folder = RunFolder::create(&std::path::absolute(&out)?, &scenario)?;
    output.console.results_in(&folder.path);
    let Started { place, pages, nodes } =
        live::up(&entry, &scenario, flags.on, cluster, &folder, flags.tied, output.console)?;
    output.print(format_args!(
        "{} nodes are up{}; results will be in {}",
        scenario.topology.nodes().len(),
        place.map(|place| format!(" in {place}")).unwrap_or_default(),
        out.display()
    ));
    output.print(format_args!("watch it at {}", pages.join(" or ")));
    console::gateways(&nodes).for_each(|line| output.print(line));
    output.aside("next: cachenet status, cachenet fault --help, cachenet down");
    Ok(())
}
