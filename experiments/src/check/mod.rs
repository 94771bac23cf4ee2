//! The conformance suite: the rules that every scheme must keep, built in or not.

mod network;
mod policy;
mod steps;
mod strategy;

use anyhow::{Result, ensure};
use cachenet_engine::Registry;
use cachenet_engine::failure::{self, Failure};
use cachenet_scenario::{Override, unknown};
use cachenet_testbed::bad_input;
use cachenet_testbed::console::Console;
use serde::Serialize;

/// The scheme that is being checked.
struct Subject<'a> {
    name: &'a str,
    /// Of its parameters.
    settings: &'a [Override],
    schemes: Registry,
    console: &'a dyn Console,
}

/// What it says, and its test. The test's error is what went wrong.
type Rule = (&'static str, fn(&Subject<'_>) -> Result<()>);

#[derive(Serialize)]
pub struct Finding {
    pub rule: &'static str,
    /// `None` if the rule is kept.
    pub problem: Option<String>,
}

/// Each of the `settings` is KEY=VALUE for one of the scheme's parameters.
pub fn run(
    name: &str,
    settings: &[String],
    schemes: Registry,
    console: &dyn Console,
) -> Result<Vec<Finding>> {
    let setting = |text: &String| {
        let given = Override::parse("--set", text)?;
        let key = given.key.trim_start_matches("caching.");
        let key = key.strip_prefix(&format!("{name}.")).unwrap_or(key);
        Ok(Override { key: format!("caching.{name}.{key}"), ..given.clone() })
    };
    let settings = &settings.iter().map(setting).collect::<Result<Vec<_>>>()?;
    let subject = Subject { name, settings, schemes, console };
    let mut rules = match (schemes.policy(name), schemes.strategy(name)) {
        (Some(spec), _) => policy::rules(&subject, spec)?,
        (_, Some(spec)) => strategy::rules(&subject, spec)?,
        _ => {
            return bad_input(unknown(
                "scheme",
                name,
                [schemes.policy_names(), schemes.strategy_names()].concat(),
            ));
        }
    };
    let plugins = schemes.plugins(|other| other == name);
    if plugins.to_load().next().is_some() && schemes.policy(name).is_none_or(|spec| !spec.oracle) {
        rules.push(("It gives the same results in other processes", network::repeats_elsewhere));
    }
    let mut findings = Vec::new();
    for &(rule, test) in &rules {
        console.progress(findings.len() as f64 / rules.len() as f64, rule.to_owned());
        let problem = guarded(|| plugins.enter(|| test(&subject))).err().map(|error| format!("{error:#}"));
        findings.push(Finding { rule, problem });
        ensure!(console.interrupts() == 0, "interrupted");
    }
    console.end_progress();
    Ok(findings)
}

fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    failure::catch(work).map_err(|Failure { cause, .. }| anyhow::anyhow!("it failed:\n{cause}"))?
}
