//! The commands.

use clap::{Parser, Subcommand};

use crate::commands;

/// Run a network of content caches as real processes or in virtual time, and measure it.
#[derive(Parser)]
#[command(
    version,
    after_help = "Start with: cachenet run demo\nExit status: 0 done, 1 the run failed, 2 bad input."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run a scenario and write its results
    Run(commands::run::Flags),
    /// Show what the controller would hand out
    Plan(commands::plan::Flags),
    /// Run every combination of some settings over several seeds
    Sweep(commands::sweep::Flags),
    /// Test the claims of the five papers, and compare their schemes
    Reproduce(commands::reproduce::Flags),
    /// Write a page for a run or a sweep, or compare several
    Report(commands::report::Flags),
    /// Show where the time of a run's traced requests went
    Traces(commands::traces::Flags),
    /// Play a trace through one cache, with no network
    Replay(commands::replay::Flags),
    /// Show what a topology file holds
    Topology(commands::topology::Flags),
    /// List the built-in scenarios and sweeps, or print one
    Scenarios(commands::scenarios::Flags),
    /// Write files that start a scenario on Docker Compose or Kubernetes
    Deploy(commands::deploy::Flags),
    /// Make a container image of this program, with no registry
    Image(commands::deploy::ImageFlags),
    /// Start a cluster and leave it running
    Up(commands::up::Flags),
    /// Show the state of a running cluster
    Status(commands::status::Flags),
    /// Inject a fault into a running cluster
    Fault(commands::fault::Flags),
    /// Fetch an object through a running cluster, and say who answered
    Get(commands::get::Flags),
    /// Stop a running cluster and write its results
    Down(commands::down::Flags),
    /// Be a controller; `run` and `up` start these themselves
    Controller(commands::controller::Flags),
    /// Be one node; `run` and `up` start these themselves
    Node(commands::node::Flags),
    /// Tasks inside a container, which has no shell
    #[command(subcommand)]
    Container(commands::container::Task),
    #[command(hide = true)]
    Supervise(commands::supervise::Flags),
    #[command(hide = true, alias = "janitor")]
    Cleaner(commands::cleaner::Flags),
}
