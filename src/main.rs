//! The `cachenet` command.

mod builtin;
mod cli;
mod commands;
mod credentials;
mod deploy;
mod etcd;
mod execute;
mod launch;
mod live;
mod process;
mod reproduce;
mod rescue;
mod sweep;
mod terminal;
mod tool;
mod web;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};

/// Something the user gave is wrong, and nothing was run.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct BadInput(String);

fn bad_input<T>(message: impl Into<String>) -> anyhow::Result<T> {
    Err(BadInput(message.into()).into())
}

fn main() -> ExitCode {
    let schemes = cachenet_schemes::BUILT_IN;
    let result = match Cli::parse().command {
        Command::Run(args) => commands::run::run(&args, schemes),
        Command::Plan(args) => commands::plan::run(&args, schemes),
        Command::Sweep(args) => commands::sweep::run(&args, schemes),
        Command::Reproduce(args) => reproduce::run(&args, schemes),
        Command::Report(args) => commands::report::run(&args, schemes),
        Command::Traces(args) => commands::traces::run(&args),
        Command::Replay(args) => commands::replay::run(&args, schemes),
        Command::Topology(args) => commands::topology::run(&args),
        Command::Scenarios(args) => commands::scenarios::run(&args),
        Command::Deploy(args) => commands::deploy::run(&args, schemes),
        Command::Image(args) => commands::deploy::image(&args),
        Command::Up(args) => live::up::run(&args, schemes),
        Command::Status(args) => live::remote::status(&args),
        Command::Fault(args) => live::fault::run(&args),
        Command::Get(args) => live::get::run(&args),
        Command::Down(args) => live::remote::down(&args),
        Command::Controller(args) => commands::controller::run(&args, schemes),
        Command::Node(args) => commands::node::run(&args, schemes),
        Command::Container(task) => commands::container::run(&task),
        Command::Cleaner(args) => launch::cleaner::run(&args),
        Command::Supervise(args) => live::supervisor::run(&args, schemes),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    if process::logs_json() {
        tracing::error!("{error:#}");
    } else {
        terminal::note(format_args!("error: {error:#}"));
    }
    let occupied = matches!(error.downcast_ref(), Some(cachenet_report::Error::Occupied(_)));
    ExitCode::from(if occupied || error.is::<BadInput>() || error.is::<cachenet_scenario::Error>() {
        2
    } else {
        1
    })
}
