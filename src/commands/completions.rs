//! `cachenet completions`.

use anyhow::Result;
use clap::{Args, Command};
use clap_complete::Shell;

use crate::output::Output;

#[derive(Args)]
#[command(after_help = "For bash, add this line to ~/.bashrc: eval \"$(cachenet completions bash)\"")]
pub(crate) struct Flags {
    shell: Shell,
}

pub(crate) fn run(flags: &Flags, all: &Command, output: Output<'_>) -> Result<()> {
    // The generator would offer the hidden commands too.
    let shown = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut command = Command::new("cachenet")
        .version(env!("CARGO_PKG_VERSION"))
        .args(all.get_arguments())
        .subcommands(shown);
    let mut script = Vec::new();
    clap_complete::generate(flags.shell, &mut command, "cachenet", &mut script);
    output.print(String::from_utf8(script)?.trim_end());
    Ok(())
}
