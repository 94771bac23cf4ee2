//! `cachenet worker`, which makes one run of a sweep.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::worker;
use cachenet_testbed::process;
use clap::Args;

use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    folder: PathBuf,
    #[arg(long)]
    parent: i32,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    process::die_with(flags.parent)?;
    worker::work(&flags.folder, schemes, output.console)
}
