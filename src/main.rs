//! The `cachenet` command.

mod cli;
mod commands;
mod flags;
mod terminal;

use std::process::ExitCode;

use cachenet_testbed::{BadInput, process};
use clap::Parser;

use crate::cli::{Cli, Command};

/// Faster than the system's for packets, and it asks for huge pages, with which a large network in virtual
/// time waits far less for memory.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let schemes = cachenet_schemes::BUILT_IN;
    let result = match Cli::parse().command {
        Command::Run(args) => commands::run::run(&args, schemes),
        Command::Plan(args) => commands::plan::run(&args, schemes),
        Command::Sweep(args) => commands::sweep::run(&args, schemes),
        Command::Reproduce(args) => commands::reproduce::run(&args, schemes),
        Command::Report(args) => commands::report::run(&args, schemes),
        Command::Traces(args) => commands::traces::run(&args),
        Command::Replay(args) => commands::replay::run(&args, schemes),
        Command::Topology(args) => commands::topology::run(&args),
        Command::Scenarios(args) => commands::scenarios::run(&args),
        Command::Deploy(args) => commands::deploy::run(&args, schemes),
        Command::Image(args) => commands::deploy::image(&args),
        Command::Up(args) => commands::up::run(&args, schemes),
        Command::Status(args) => commands::status::run(&args),
        Command::Fault(args) => commands::fault::run(&args),
        Command::Get(args) => commands::get::run(&args),
        Command::Down(args) => commands::down::run(&args),
        Command::Controller(args) => commands::controller::run(&args, schemes),
        Command::Node(args) => commands::node::run(&args, schemes),
        Command::Container(task) => commands::container::run(&task),
        Command::Cleaner(args) => commands::cleaner::run(&args),
        Command::Supervise(args) => commands::supervise::run(&args, schemes),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    if process::logs_json() {
        process::log_error(&error);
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
