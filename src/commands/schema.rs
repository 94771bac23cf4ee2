//! `cachenet schema`.

use anyhow::Result;
use cachenet_engine::Registry;

use crate::output::Output;

pub(crate) fn run(schemes: Registry, output: Output<'_>) -> Result<()> {
    output.print(format_args!("{:#}", cachenet_scenario::schema(schemes)));
    Ok(())
}
