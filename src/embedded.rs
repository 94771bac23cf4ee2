//! The commands as the Python package calls them. This is no stable interface.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use cachenet_testbed::console::Console;
use cachenet_testbed::{BadInput, bad_input, process};
use clap::Parser;

use crate::Registry;
use crate::cli::Cli;
use crate::output::Output;
use crate::terminal::{self, Terminal};

/// Runs a command line as the whole life of this process, and gives the exit status. `schemes` gets the files
/// of `--plugin`.
pub fn main(
    args: impl IntoIterator<Item = OsString>,
    schemes: impl FnOnce(&[PathBuf]) -> Result<Registry>,
) -> u8 {
    let cli = Cli::parse_from(args);
    let result = schemes(&cli.plugin).and_then(|registry| run(&cli, registry, &Terminal::default()));
    let Err(error) = result else { return 0 };
    if process::logs_json() {
        process::log_error(&error);
    } else {
        terminal::note(format_args!("error: {error:#}"));
    }
    if is_bad_input(&error) { 2 } else { 1 }
}

/// Runs a command line in a process that has other work too.
pub fn call(
    args: impl IntoIterator<Item = OsString>,
    registry: Registry,
    console: &dyn Console,
) -> Result<()> {
    let cli = Cli::try_parse_from(args).or_else(|error| {
        let text = error.to_string();
        bad_input(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default())
    })?;
    run(&cli, registry, console)
}

fn run(cli: &Cli, registry: Registry, console: &dyn Console) -> Result<()> {
    cli.run(registry.checked()?, Output { console })
}

pub fn is_bad_input(error: &anyhow::Error) -> bool {
    let occupied = matches!(error.downcast_ref(), Some(cachenet_report::Error::Occupied(_)));
    occupied || error.is::<BadInput>() || error.is::<cachenet_scenario::Error>()
}
