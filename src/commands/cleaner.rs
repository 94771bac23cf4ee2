//! `cachenet cleaner`, which a launcher starts to remove its containers.

use anyhow::Result;
use cachenet_testbed::deploy::Target;
use cachenet_testbed::launch;
use clap::Args;

use crate::flags::one_of;

#[derive(Args)]
pub(crate) struct Flags {
    #[arg(value_parser = one_of([(Target::Compose, "compose", ""), (Target::K8s, "k8s", "")]))]
    target: Target,
    name: String,
    context: Option<String>,
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    launch::clean_up(flags.target, &flags.name, flags.context.as_deref())
}
