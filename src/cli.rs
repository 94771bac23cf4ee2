//! The commands.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use clap::{CommandFactory, Parser, Subcommand};

use crate::commands;
use crate::output::Output;

/// Run a network of content caches as real processes or in virtual time, and measure it.
#[derive(Parser)]
#[command(
    version,
    after_help = "Start with: cachenet run demo\nExit status: 0 done, 1 the run failed, 2 bad input."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Load the schemes that this Python file defines; it takes the command of the Python package
    #[arg(long, value_name = "FILE.py", global = true, display_order = 100)]
    pub(crate) plugin: Vec<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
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
    /// Test a policy or a strategy against the rules that every scheme must keep
    Check(commands::check::Flags),
    /// Show what a topology file holds
    Topology(commands::topology::Flags),
    /// List the built-in scenarios and sweeps, or print one
    Scenarios(commands::scenarios::Flags),
    /// Print a JSON Schema, with which an editor checks scenarios and sweep files
    Schema,
    /// Print a script with which a shell completes commands and flags
    Completions(commands::completions::Flags),
    /// Write files that start a scenario on Docker Compose or Kubernetes, or a sweep on Slurm or Kubernetes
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
    /// Run a program, such as an NDN application, at a node of a running cluster
    Exec(commands::exec::Flags),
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
    #[command(hide = true)]
    Worker(commands::worker::Flags),
    #[command(hide = true, alias = "janitor")]
    Cleaner(commands::cleaner::Flags),
}

impl Cli {
    pub(crate) fn run(&self, schemes: Registry, output: Output<'_>) -> Result<()> {
        match &self.command {
            Command::Run(flags) => commands::run::run(flags, schemes, output),
            Command::Plan(flags) => commands::plan::run(flags, schemes, output),
            Command::Sweep(flags) => commands::sweep::run(flags, schemes, output),
            Command::Reproduce(flags) => commands::reproduce::run(flags, schemes, output),
            Command::Report(flags) => commands::report::run(flags, schemes, output),
            Command::Traces(flags) => commands::traces::run(flags, output),
            Command::Replay(flags) => commands::replay::run(flags, schemes, output),
            Command::Check(flags) => commands::check::run(flags, schemes, output),
            Command::Topology(flags) => commands::topology::run(flags, output),
            Command::Scenarios(flags) => commands::scenarios::run(flags, output),
            Command::Schema => commands::schema::run(schemes, output),
            Command::Completions(flags) => commands::completions::run(flags, &Self::command(), output),
            Command::Deploy(flags) => commands::deploy::run(flags, schemes, output),
            Command::Image(flags) => commands::deploy::image(flags, &self.plugin, output),
            Command::Up(flags) => commands::up::run(flags, schemes, output),
            Command::Status(flags) => commands::status::run(flags, output),
            Command::Fault(flags) => commands::fault::run(flags, output),
            Command::Get(flags) => commands::get::run(flags, output),
            Command::Exec(flags) => commands::exec::run(flags),
            Command::Down(flags) => commands::down::run(flags, output),
            Command::Controller(flags) => commands::controller::run(flags, schemes, output),
            Command::Node(flags) => commands::node::run(flags, schemes, output),
            Command::Container(task) => commands::container::run(task, output),
            Command::Cleaner(flags) => commands::cleaner::run(flags),
            Command::Worker(flags) => commands::worker::run(flags, schemes, output),
            Command::Supervise(flags) => commands::supervise::run(flags, schemes, output),
        }
    }
}
