//! The schemes that a program knows by name.

use std::fmt;
use std::sync::Arc;

use crate::catalog::Catalog;
use crate::controller::Controller;
use crate::params::ParamError;
use crate::plugin::Plugins;
use crate::policy::PolicySpec;
use crate::rng::Rng;
use crate::setup::Scheme;
use crate::store::Store;
use crate::strategy::{Strategy, StrategySpec};
use crate::units::Capacity;

#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    #[error("this build has no scheme called `{0}`")]
    UnknownScheme(String),
    #[error(transparent)]
    Param(#[from] ParamError),
}

/// The engine has no scheme of its own. The program hands one of these to whatever reads a scenario or
/// builds a node.
#[derive(Clone, Copy)]
pub struct Registry {
    pub policies: &'static [PolicySpec],
    pub strategies: &'static [StrategySpec],
}

impl Registry {
    pub fn policy(self, name: &str) -> Option<&'static PolicySpec> {
        self.policies.iter().find(|spec| spec.name == name)
    }

    pub fn strategy(self, name: &str) -> Option<&'static StrategySpec> {
        self.strategies.iter().find(|spec| spec.name == name)
    }

    pub fn policy_names(self) -> Vec<&'static str> {
        self.policies.iter().map(|spec| spec.name).collect()
    }

    pub fn strategy_names(self) -> Vec<&'static str> {
        self.strategies.iter().map(|spec| spec.name).collect()
    }

    /// Those of the schemes that are `wanted`, by name.
    pub fn plugins(self, wanted: impl Fn(&str) -> bool) -> Plugins {
        let policies = self.policies.iter().map(|spec| (spec.name, spec.plugin));
        let all = policies.chain(self.strategies.iter().map(|spec| (spec.name, spec.plugin)));
        all.filter_map(|(name, plugin)| plugin.filter(|_| wanted(name))).collect()
    }

    pub fn build_store(
        self,
        capacity: Capacity,
        policy: &Scheme,
        catalog: Arc<Catalog>,
        rng: Rng,
    ) -> Result<Store, SetupError> {
        let spec = self.policy(&policy.name).ok_or_else(|| SetupError::UnknownScheme(policy.name.clone()))?;
        let policy = spec.build(capacity.limit(), &policy.params, rng)?;
        Ok(Store::new(capacity, policy, catalog))
    }

    /// `None` for a strategy that has no part at the controller.
    pub fn build_controller(self, strategy: &Scheme) -> Result<Option<Box<dyn Controller>>, SetupError> {
        let part = self.strategy(&strategy.name).and_then(|spec| spec.build_controller(&strategy.params));
        Ok(part.transpose()?)
    }

    pub(crate) fn build_strategy(self, strategy: &Scheme) -> Result<Box<dyn Strategy>, SetupError> {
        let spec =
            self.strategy(&strategy.name).ok_or_else(|| SetupError::UnknownScheme(strategy.name.clone()))?;
        Ok(spec.build(&strategy.params)?)
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.policy_names()).entries(self.strategy_names()).finish()
    }
}
