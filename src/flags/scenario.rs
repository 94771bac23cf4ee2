//! The flags that name a scenario and change it.

use std::path::PathBuf;

use cachenet_engine::Registry;
use cachenet_experiments::builtin;
use cachenet_scenario::document::Item;
use cachenet_scenario::{Override, Scenario};
use clap::Args;

use crate::output::Output;

#[derive(Args)]
pub(crate) struct ScenarioFlags {
    /// A file, or the name of a built-in scenario
    pub(crate) scenario: PathBuf,
    /// Change a value, as in caching.policy=fifo or clients.0.rate=50; an empty value removes the key
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
    /// Use this seed in place of the scenario's
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
}

impl ScenarioFlags {
    pub(crate) fn overrides(&self) -> cachenet_scenario::Result<Vec<Override>> {
        let seed = self.seed.map(|seed| Ok(Override::new("--seed", "seed", &seed.to_string())));
        self.set.iter().map(|assignment| Override::parse("--set", assignment)).chain(seed).collect()
    }

    /// Also shows what the reader has to say about it.
    pub(crate) fn load(&self, schemes: Registry, output: Output<'_>) -> anyhow::Result<Scenario> {
        let (source, mut overrides) = (builtin::scenario_source(&self.scenario)?, self.overrides()?);
        let stated = |root: Item| root.entries().is_ok_and(|entries| entries.iter().any(states_sample));
        if !source.parse().is_ok_and(stated) {
            overrides.splice(..0, standard_sampler(output));
        }
        let scenario = cachenet_scenario::load(&source, &overrides, schemes)?;
        output.console.remarks(&scenario.notices, &scenario.warnings);
        Ok(scenario)
    }
}

fn states_sample(item: &Item) -> bool {
    item.key == "tracing"
        && item.entries().is_ok_and(|entries| entries.iter().any(|entry| entry.key == "sample"))
}

/// OpenTelemetry's own way to set the share, as a change to the scenario, so that a run's folder has it.
fn standard_sampler(output: Output<'_>) -> Option<Override> {
    let (share, warnings) = cachenet_trace::sampled_share();
    output.console.remarks(&[], &warnings);
    share.map(|share| Override::new("OTEL_TRACES_SAMPLER_ARG as", "tracing.sample", &share.to_string()))
}
