//! `cachenet down`.

use anyhow::Result;
use cachenet_experiments::record;
use cachenet_testbed::live;

pub(crate) use super::status::Flags;
use crate::terminal;

pub(crate) fn run(flags: &Flags) -> Result<()> {
    let (summary, out) = live::down(&flags.name.entry()?)?;
    terminal::summary(&summary, &out, flags.json);
    record::verdict(&summary)
}
