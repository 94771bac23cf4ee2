//! `cachenet scenarios`.

use anyhow::Result;
use cachenet_experiments::builtin;
use clap::Args;

use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    /// Print this one, to copy and change
    name: Option<String>,
}

pub(crate) fn run(flags: &Flags, output: Output<'_>) -> Result<()> {
    let Some(name) = &flags.name else {
        let first_line = |text: &str| text.lines().next().unwrap_or("").trim_start_matches("# ").to_owned();
        output.columns(builtin::FILES.iter().map(|(name, text)| vec![(*name).to_owned(), first_line(text)]));
        return Ok(());
    };
    output.print(builtin::get(name)?.text.trim_end());
    Ok(())
}
