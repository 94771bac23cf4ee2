//! `cachenet deploy` and `cachenet image`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::builtin;
use cachenet_testbed::deploy::sweep::{Scheduler, SweepJob};
use cachenet_testbed::deploy::{self, Target, image};
use cachenet_testbed::{bad_input, cluster};
use clap::{Args, ValueEnum};

use crate::flags::{ClusterFlags, ScenarioFlags, SweepFlags};
use crate::output::Output;

const DEFAULT_SHARDS: u64 = 8;

#[derive(Clone, Copy, ValueEnum)]
enum Platform {
    /// A cluster on Docker Compose
    Compose,
    /// A cluster on Kubernetes, or for a sweep a Job; as a kustomize base
    K8s,
    /// A sweep as a Slurm array job
    Slurm,
}

#[derive(Args)]
#[command(
    after_help = "A sweep file as SCENARIO, or any flag of a sweep, gives a job that runs the sweep in virtual time."
)]
#[command(mut_arg("start_timeout", |arg| arg.hide(true)), mut_arg("http", |arg| arg.hide(true)))]
pub(crate) struct Flags {
    target: Platform,
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// A new or empty folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    sweep: SweepFlags,
    /// Split a sweep into this many tasks [default: 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=100_000))]
    shards: Option<u64>,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let is_sweep =
        flags.sweep.are_given() || flags.shards.is_some() || builtin::is_sweep(&flags.scenario.scenario)?;
    match (flags.target, is_sweep) {
        (Platform::Compose, false) => write_cluster(flags, Target::Compose, schemes, output),
        (Platform::K8s, false) => write_cluster(flags, Target::K8s, schemes, output),
        (Platform::Compose, true) => {
            bad_input("a sweep can be deployed on slurm or k8s; on one machine, run it with `cachenet sweep`")
        }
        (Platform::K8s | Platform::Slurm, _) => write_job(flags, schemes, output),
    }
}

fn write_job(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let cluster = flags.cluster.cluster();
    if cluster.speed != 1.0
        || cluster.tls
        || cluster.etcd.is_given()
        || cluster.http.is_some()
        || !cluster.with.is_empty()
    {
        return bad_input(
            "a sweep's job runs in virtual time, where --speed, --tls, --etcd, --http and --with have no meaning",
        );
    }
    let scheduler = match (flags.target, cluster.image.as_deref()) {
        (Platform::Slurm, Some(_)) => {
            return bad_input("--image is for containers, and a Slurm job calls this program");
        }
        (Platform::Slurm, None) => Scheduler::Slurm,
        (_, image) => Scheduler::K8s(image),
    };
    let sweep = &flags.sweep.sweep(&flags.scenario, schemes)?.pack(output.console)?;
    if let Some(reason) = sweep.plugins.confined() {
        return bad_input(reason);
    }
    let shards = flags.shards.unwrap_or(DEFAULT_SHARDS).min(sweep.runs);
    SweepJob { sweep, shards, metrics: &flags.sweep.metrics.keys }.write(&scheduler, &flags.out)?;
    let readme = flags.out.join("README.md");
    output.print(format_args!(
        "wrote a job of {} runs in {shards} shards; {} says how to start it",
        sweep.runs,
        readme.display()
    ));
    Ok(())
}

fn write_cluster(flags: &Flags, target: Target, schemes: Registry, output: Output<'_>) -> Result<()> {
    let (scenario, cluster) = (flags.scenario.load(schemes, output)?, flags.cluster.cluster());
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
