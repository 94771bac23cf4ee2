//! `cachenet cleaner`, which a launcher starts to remove its containers.

use anyhow::Result;
use cachenet_testbed::deploy::Target;
use cachenet_testbed::launch;
use clap::Args;

use crate::flags;

#[derive(Args)]
pub(crate) struct Flags {
    #[arg(value_parser = flags::target())]
    target: Target,
    name: String,
    context: Option<String>,
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    launch::clean_up(flags.target, &flags.name, flags.context.as_deref())
}
