//! Policies and strategies by name, with the parameters that they declare.

use cachenet_engine::Registry;
use cachenet_engine::failure;
use cachenet_engine::params::{Kind, Param, ParamError, Params, Value};
use cachenet_engine::policy::PolicySpec;
use cachenet_engine::rng::Rng;
use cachenet_engine::setup::Scheme;
use cachenet_engine::strategy::StrategySpec;
use cachenet_engine::units::Capacity;

use super::select::Selector;
use crate::document::{Item, Place, Source, Table};
use crate::{Override, Result};

/// Of the policy that is made only to see whether it takes its parameters.
const TRIAL_CAPACITY: u64 = 100;

pub(super) fn policy_spec(item: &Item, registry: Registry) -> Result<&'static PolicySpec> {
    Ok(&registry.policies[item.choice("policy", &registry.policy_names())?])
}

pub(super) fn strategy_spec(item: &Item, registry: Registry) -> Result<&'static StrategySpec> {
    Ok(&registry.strategies[item.choice("strategy", &registry.strategy_names())?])
}

/// Reads the table named after the policy. A key that it lacks is taken from `inherited`, if given.
pub(super) fn policy(spec: &PolicySpec, owner: &Table, inherited: Option<&Params>) -> Result<Scheme> {
    scheme(spec.name, spec.params, owner, inherited, None, |params| {
        spec.build(TRIAL_CAPACITY, params, Rng::new(0, &[])).map(drop)
    })
}

pub(super) fn strategy(spec: &StrategySpec, owner: &Table, selector: &Selector<'_>) -> Result<Scheme> {
    scheme(spec.name, spec.params, owner, None, Some(selector), |params| {
        spec.build(params)?;
        spec.build_controller(params).transpose().map(drop)
    })
}

fn scheme(
    name: &str,
    declared: &[Param],
    owner: &Table,
    inherited: Option<&Params>,
    selector: Option<&Selector<'_>>,
    try_out: impl FnOnce(&Params) -> std::result::Result<(), ParamError>,
) -> Result<Scheme> {
    let mut params = inherited.cloned().unwrap_or_default();
    let older = || declared.iter().filter(|param| param.before.is_none());
    // Only what format 1 wrote into the resolved scenario is written there, and defaults that differ.
    let item = match owner.get(name) {
        Some(item) => item,
        None if inherited.is_none() && older().next().is_some() => owner.or_insert(name, "{}")?,
        None => Item::literal(name, "{}", &owner.item.place)?,
    };
    let table = item.table(&declared.iter().map(|param| param.name).collect::<Vec<_>>())?;
    let stored = older().all(|param| table.get(param.name).is_some());
    for param in declared.iter().filter(|param| inherited.is_none() || table.get(param.name).is_some()) {
        let item = match param.before {
            Some(before) if table.get(param.name).is_none() && (stored || before == param.default) => {
                Item::literal(param.name, before, &table.item.place)?
            }
            _ => table.or_insert(param.name, param.default)?,
        };
        params.0.insert(param.name.to_owned(), value(param.kind, &item, selector)?);
    }
    let refusal = format!("`{name}` cannot be made with these parameters");
    failure::catch(|| try_out(&params))
        .map_err(|failure| table.item.error(refusal).explained(failure.cause))?
        .map_err(|error| table.get(error.param).unwrap_or(table.item).error(error.to_string()))?;
    Ok(Scheme { name: name.to_owned(), params })
}

/// For each parameter that a stored scenario keeps at its value from before: what to tell the user.
pub(super) fn kept_as_before(name: &str, declared: &[Param], owner: &Table) -> Result<Vec<String>> {
    let given = owner.read(name, Item::entries)?.unwrap_or_default();
    let notice = |param: &Param| {
        let (key, default) = (param.name, param.default);
        let before =
            param.before.filter(|&before| before != default && given.iter().all(|item| item.key != key))?;
        Some(format!(
            "[caching.{name}] is as an earlier release stored it, so the run repeats with `{key} = {before}`; \
             a new scenario gets `{key} = {default}`"
        ))
    };
    Ok(declared.iter().filter_map(notice).collect())
}

fn value(kind: Kind, item: &Item, selector: Option<&Selector<'_>>) -> Result<Value> {
    Ok(match (kind, selector) {
        (Kind::Fraction, _) => Value::Number(item.fraction()?),
        (Kind::Number, _) => Value::Number(item.number()?),
        (Kind::Real, _) => Value::Number(item.real()?),
        (Kind::Integer, _) => Value::Integer(item.integer()?),
        (Kind::Nodes, Some(selector)) if !item.is_integer() => Value::Nodes(selector.select(item)?),
        (Kind::Count | Kind::Nodes, _) => Value::Count(item.count(1..=1_000_000_000)?),
        (Kind::Duration, _) => Value::Duration(item.positive_duration()?),
        (Kind::Time, _) => Value::Duration(item.duration()?),
        (Kind::Flag, _) => Value::Flag(item.flag()?),
        (Kind::Text, _) => Value::Text(item.text()?),
        (Kind::Choice(choices), _) => Value::Text(choices[item.choice(&item.key, choices)?].to_owned()),
        (Kind::Fractions(len), _) => {
            item.require(item.list().len() == len, &format!("a list of {len} numbers"))?;
            Value::Fractions(item.list().iter().map(Item::fraction).collect::<Result<_>>()?)
        }
        (Kind::Table, _) => Value::Table(
            item.entries()?
                .iter()
                .map(|entry| Ok((entry.key.clone(), entry.fraction()?)))
                .collect::<Result<_>>()?,
        ),
        (other, _) => unreachable!("no reader for {other:?}"),
    })
}

/// A policy and a capacity as `cachenet replay` takes them. Each override is one of the parameters.
pub fn policy_from_flags(
    name: &str,
    capacity: &str,
    overrides: &[Override],
    registry: Registry,
) -> Result<(Scheme, Capacity)> {
    let flag = |key: &str, text: &str| {
        Item::literal(key, text, &Place::flag(&format!("--{key} {text}"), "".as_ref()))
    };
    let spec = policy_spec(&flag("policy", name)?, registry)?;
    let root = Source::text("--set", "").parse()?;
    for change in overrides {
        let key =
            change.key.rsplit_once(&format!("{}.", spec.name)).map_or(change.key.as_str(), |(_, key)| key);
        Override { key: format!("{}.{key}", spec.name), ..change.clone() }.apply(&root)?;
    }
    Ok((policy(spec, &root.table(&[spec.name])?, None)?, flag("capacity", capacity)?.capacity()?))
}
