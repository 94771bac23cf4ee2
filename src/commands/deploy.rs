//! `cachenet deploy` and `cachenet image`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_report::files;
use clap::Args;

use crate::cli::{ClusterFlags, ScenarioFlags};
use crate::credentials::Credentials;
use crate::deploy::{self, Deployment, Target, image};
use crate::tool::Tool;
use crate::{bad_input, execute, process, terminal};

#[derive(Args)]
#[command(mut_arg("start_timeout", |arg| arg.hide(true)), mut_arg("http", |arg| arg.hide(true)))]
pub(crate) struct Flags {
    target: Target,
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// A new or empty folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
    let (scenario, target) = (flags.scenario.load(schemes)?, flags.target);
    execute::check_mode(&scenario, target.mode(), &flags.cluster)?;
    if flags.cluster.http.is_some() {
        return bad_input(format!(
            "--http is for `run` and `up`; in these files the page is on port {}",
            deploy::HTTP_PORT
        ));
    }
    execute::check_unattended(&scenario)?;
    if let (Target::Compose, Err(problem)) = (target, crate::launch::neighbours::check(&scenario)) {
        terminal::note(format_args!("warning: {problem}"));
    }
    files::claim_folder(&flags.out)?;
    let name =
        deploy::label("cachenet", &flags.scenario.scenario.file_stem().unwrap_or_default().to_string_lossy());
    let (cluster, scratch) = (&flags.cluster, tempfile::tempdir()?);
    let credentials = Credentials::generate(scratch.path(), cluster.tls)?;
    credentials.access()?;
    Deployment {
        scenario: &scenario,
        cluster,
        target,
        name: &name,
        local_image: image::USUAL,
        managed: false,
    }
    .write(&flags.out, &credentials)?;
    terminal::print(format_args!(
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

pub(crate) fn image(flags: &ImageFlags) -> Result<()> {
    process::runtime()?.block_on(async {
        let made = image::ensure(|_| {}).await?;
        Tool::new("docker").with(["tag", &made, &flags.tag]).call().await
    })?;
    terminal::print(&flags.tag);
    Ok(())
}
