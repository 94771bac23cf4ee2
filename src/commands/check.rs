//! `cachenet check`.

use anyhow::{Result, ensure};
use cachenet_engine::Registry;
use cachenet_experiments::check::{self, Finding};
use cachenet_scenario::text::printable;
use clap::Args;
use serde_json::json;

use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    /// The name of a policy or a strategy
    scheme: String,
    /// Set one of its parameters, as in hot_fraction=0.3
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let name = flags.scheme.to_lowercase();
    let findings = check::run(&name, &flags.set, schemes, output.console)?;
    let broken = findings.iter().filter(|finding| finding.problem.is_some()).count();
    if flags.json {
        output
            .print(format_args!("{:#}", json!({ "scheme": name, "passed": broken == 0, "rules": findings })));
    } else {
        for Finding { rule, problem } in &findings {
            output.print(format_args!("{}  {rule}", if problem.is_some() { "FAILED" } else { "ok    " }));
            for line in problem.iter().flat_map(|problem| problem.lines()) {
                output.print(format_args!("          {}", printable(line)));
            }
        }
    }
    ensure!(broken == 0, "`{name}` breaks {broken} of {} rules", findings.len());
    Ok(())
}
