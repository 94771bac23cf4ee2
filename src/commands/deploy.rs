//! `cachenet deploy` and `cachenet image`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_testbed::deploy::{self, Target, image};
use cachenet_testbed::{bad_input, cluster};
use clap::Args;

use crate::flags::{self, ClusterFlags, ScenarioFlags};
use crate::output::Output;

#[derive(Args)]
#[command(mut_arg("start_timeout", |arg| arg.hide(true)), mut_arg("http", |arg| arg.hide(true)))]
pub(crate) struct Flags {
    #[arg(value_parser = flags::target())]
    target: Target,
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// A new or empty folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let (scenario, target) = (flags.scenario.load(schemes, output)?, flags.target);
    let cluster = flags.cluster.cluster();
    cluster::check_mode(&scenario, target.mode(), &cluster)?;
    if cluster.http.is_some() {
        return bad_input(format!(
            "--http is for `run` and `up`; in these files the page is on port {}",
            deploy::HTTP_PORT
        ));
    }
    cluster::check_unattended(&scenario)?;
    let title = flags.scenario.scenario.file_stem().unwrap_or_default().to_string_lossy();
    deploy::write(&scenario, target, &cluster, &title, &flags.out, output.console)?;
    output.print(format_args!(
        "wrote a cluster of {} nodes; {} says how to start it",
        scenario.topology.nodes().len(),
        flags.out.join("README.md").display()
    ));
    Ok(())
}

#[derive(Args)]
pub(crate) struct ImageFlags {
    /// The image's name
    #[arg(long, value_name = "NAME", default_value = image::USUAL, value_parser = image::name)]
    tag: String,
}

pub(crate) fn image(flags: &ImageFlags, plugins: &[PathBuf], output: Output<'_>) -> Result<()> {
    image::tag(&flags.tag, plugins)?;
    output.print(&flags.tag);
    Ok(())
}
