//! `cachenet supervise`, which `up` leaves behind.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::record::Stopwatch;
use cachenet_report::RunFolder;
use cachenet_scenario::document::Source;
use cachenet_testbed::cluster::{Cluster, Mode};
use cachenet_testbed::{live, process};
use clap::Args;

use crate::flags::{self, ClusterName};
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    folder: PathBuf,
    #[arg(value_parser = flags::mode())]
    mode: Mode,
    /// How the cluster is run, as JSON
    cluster_json: String,
    #[command(flatten)]
    name: ClusterName,
    /// Go down when the process with this id, which must be the parent, ends
    #[arg(long)]
    parent: Option<i32>,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let (folder, console) = (RunFolder { path: flags.folder.clone() }, output.console);
    if let Some(parent) = flags.parent {
        process::interrupt_without(parent);
    }
    let cluster: Cluster = serde_json::from_str(&flags.cluster_json)?;
    let mut scenario =
        cachenet_scenario::load(&Source::file(&folder.path.join(RunFolder::SCENARIO))?, &[], schemes)?;
    scenario.make_endless();
    let stopwatch = Stopwatch::start(console);
    live::supervise(
        &flags.name.entry()?,
        &scenario,
        flags.mode,
        &cluster,
        &folder,
        console,
        &|outcome, faults| {
            stopwatch
                .record(&scenario, flags.mode.name(), cluster.speed, Ok(&folder), (outcome, faults))
                .map(drop)
        },
    )
}
