//! The schemes of a program, as its author lists them.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use anyhow::Result;
use cachenet_engine::params::Param;
use cachenet_engine::plugin::{Plugin, Snapshot};
use cachenet_engine::policy::PolicySpec;
use cachenet_engine::strategy::{Needs, StrategySpec};
use cachenet_scenario::CACHING_KEYS;
use cachenet_schemes::BUILT_IN;
use cachenet_testbed::{bad_input, program};

/// The policies and strategies that a program knows by name.
///
/// A name has lower-case letters, digits, `-` and `_`, and no two schemes share one. No built-in name will ever
/// start with `my-`.
#[derive(Clone)]
#[must_use]
pub struct Registry {
    policies: Vec<PolicySpec>,
    strategies: Vec<StrategySpec>,
}

/// Stands for the schemes that an author has compiled in. A sweep is not resumed by another build of them.
struct ThisProgram;

impl Plugin for ThisProgram {
    fn snapshot(&self) -> Arc<Snapshot> {
        static SNAPSHOT: LazyLock<Arc<Snapshot>> = LazyLock::new(|| {
            let hash = program::hash().unwrap_or_else(|_| "unknown".to_owned());
            Arc::new(Snapshot { name: "in this program".to_owned(), hash, files: Vec::new(), confined: None })
        });
        SNAPSHOT.clone()
    }
}

impl Registry {
    /// All that the `cachenet` command has.
    pub fn built_in() -> Self {
        Self { policies: Vec::new(), strategies: Vec::new() }
    }

    pub fn with_policy(mut self, mut policy: PolicySpec) -> Self {
        policy.plugin.get_or_insert(&ThisProgram);
        self.policies.push(policy);
        self
    }

    pub fn with_strategy(mut self, mut strategy: StrategySpec) -> Self {
        strategy.plugin.get_or_insert(&ThisProgram);
        self.strategies.push(strategy);
        self
    }

    /// The result lasts as long as the process.
    pub(crate) fn checked(self) -> Result<cachenet_engine::Registry> {
        if self.policies.is_empty() && self.strategies.is_empty() {
            return Ok(BUILT_IN);
        }
        self.check().or_else(bad_input)?;
        Ok(cachenet_engine::Registry {
            policies: [BUILT_IN.policies, &self.policies].concat().leak(),
            strategies: [BUILT_IN.strategies, &self.strategies].concat().leak(),
        })
    }

    /// Says what is wrong with a name, a parameter or a need.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), String> {
        let mut taken = BTreeSet::from_iter([BUILT_IN.policy_names(), BUILT_IN.strategy_names()].concat());
        let policies = self.policies.iter().map(|it| (it.name, it.params, Needs::NOTHING));
        for (name, params, needs) in
            policies.chain(self.strategies.iter().map(|it| (it.name, it.params, it.needs)))
        {
            let problem = if !is_word(name) {
                Some(
                    "a name starts with a letter, and has only lower-case letters, digits, - and _"
                        .to_owned(),
                )
            } else if CACHING_KEYS.contains(&name) {
                Some("that is a key of [caching]; choose another name".to_owned())
            } else if !taken.insert(name) {
                Some(format!("another scheme has that name; choose one such as `my-{name}`"))
            } else {
                problem_with(params, needs)
            };
            if let Some(problem) = problem {
                return Err(format!("the scheme `{}`: {problem}", name.escape_debug()));
            }
        }
        Ok(())
    }
}

/// Scenario keys are matched whatever their case, and a dot or a comma would part them.
fn is_word(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_lowercase())
        && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-' || c == '_')
}

fn problem_with(params: &[Param], needs: Needs) -> Option<String> {
    use cachenet_engine::params::Kind::{Count, Flag, Nodes};
    let mut seen = BTreeSet::new();
    if let Some(bad) = params.iter().find(|param| !is_word(param.name) || !seen.insert(param.name)) {
        return Some(format!("the parameter `{}` needs a name of its own, in lower case", bad.name));
    }
    let named = [
        (needs.neighbours, Count),
        (needs.aggregation_routers, Nodes),
        (needs.origins_last, Flag),
        (needs.learns_rankings, Flag),
    ];
    named.into_iter().find_map(|(name, kind)| {
        let fits = |param: &Param| Some(param.name) == name && param.kind == kind;
        let name = name.filter(|_| !params.iter().any(fits))?;
        Some(format!("its needs name `{name}`, which must be one of its parameters, of the kind {kind:?}"))
    })
}
