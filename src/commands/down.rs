//! `cachenet down`.

use anyhow::Result;
use cachenet_experiments::record;
use cachenet_testbed::live;

pub(crate) use super::status::Flags;
use crate::output::Output;

pub(crate) fn run(flags: &Flags, output: Output<'_>) -> Result<()> {
    let (summary, out) = live::down(&flags.name.entry()?)?;
    output.summary(&summary, &out, flags.json);
    record::verdict(&summary)
}
