//! The flags that make a sweep of a scenario.

use std::collections::BTreeSet;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::sweep::Sweep;
use cachenet_scenario::sweep::{Axis, MAX_SEEDS};
use cachenet_testbed::bad_input;
use clap::Args;

use super::ScenarioFlags;

#[derive(Args)]
pub(crate) struct SweepFlags {
    /// Run with each of these values, or with a range such as 100..500+100 or 1MB..1GBx10; several --vary flags give every combination
    #[arg(long, value_name = "KEY=A,B,C")]
    vary: Vec<String>,
    /// Runs of each combination, with seeds counted up from the scenario's [default: 3]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_SEEDS))]
    seeds: Option<u64>,
    #[command(flatten)]
    pub(crate) metrics: MetricFlags,
}

#[derive(Args)]
pub(crate) struct MetricFlags {
    /// Plot, tabulate and compare these columns of runs.csv [default: hit ratio, mean and p99 latency, hops]
    #[arg(long = "metric", value_name = "KEY,...", value_delimiter = ',')]
    pub(crate) keys: Vec<String>,
}

impl SweepFlags {
    pub(crate) fn are_given(&self) -> bool {
        !self.vary.is_empty() || self.seeds.is_some() || !self.metrics.keys.is_empty()
    }

    pub(crate) fn sweep(&self, scenario: &ScenarioFlags, schemes: Registry) -> Result<Sweep> {
        let mut sweep = Sweep::open(&scenario.scenario, schemes)?;
        sweep.seeds = self.seeds.unwrap_or(sweep.seeds);
        sweep.set.extend(scenario.overrides()?);
        let mut varied = BTreeSet::new();
        for text in &self.vary {
            let axis = Axis::from_flag(text)?;
            if !varied.insert(axis.name.clone()) {
                return bad_input(format!("--vary {}: this key is varied twice", axis.name));
            }
            match sweep.axes.iter_mut().find(|known| known.name == axis.name) {
                Some(known) => *known = axis,
                None => sweep.axes.push(axis),
            }
        }
        Ok(sweep)
    }
}
