//! The policies and the capacities that are to be compared.

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_engine::setup::Scheme;
use cachenet_engine::units::Capacity;
use cachenet_scenario::capacity::StatedCapacity;
use cachenet_scenario::{Override, policy_from_flags};
use cachenet_testbed::bad_input;
use cachenet_testbed::console::Console;

pub(super) struct Policy {
    pub(super) scheme: Scheme,
    /// It reads the future.
    pub(super) is_bound: bool,
    pub(super) reads_names: bool,
}

pub(super) struct GivenCapacity {
    pub(super) text: String,
    pub(super) stated: StatedCapacity,
}

/// A setting goes to each policy that has its parameter, or as `POLICY.KEY` to that one.
pub(super) fn policies(names: &[String], settings: &[String], schemes: Registry) -> Result<Vec<Policy>> {
    let settings = settings.iter().map(|it| Override::parse("--set", it)).collect::<Result<Vec<_>, _>>()?;
    let scheme =
        |name: &str, settings: &[Override]| policy_from_flags(name, "0", settings, schemes).map(|(it, _)| it);
    let plain = names.iter().map(|name| scheme(name, &[])).collect::<Result<Vec<_>, _>>()?;
    let is_for = |setting: &Override, scheme: &Scheme| {
        let mut steps = setting.key.split('.');
        let first = steps.clone().next().unwrap_or("").to_lowercase();
        scheme.params.0.contains_key(&first) || steps.any(|step| step == scheme.name)
    };
    let policy = |plain_scheme: &Scheme| {
        // A setting that is for no policy goes to all, so that it is refused.
        let applies =
            |it: &&Override| is_for(it, plain_scheme) || !plain.iter().any(|other| is_for(it, other));
        let scheme =
            scheme(&plain_scheme.name, &settings.iter().filter(applies).cloned().collect::<Vec<_>>())?;
        let (is_bound, reads_names) =
            schemes.policy(&scheme.name).map_or((false, true), |it| (it.oracle, it.reads_names));
        Ok(Policy { scheme, is_bound, reads_names })
    };
    plain.iter().map(policy).collect()
}

/// Each of the `lists` has capacities with commas between them.
pub(super) fn capacities(lists: &[String], console: &dyn Console) -> Result<Vec<GivenCapacity>> {
    let mut capacities = Vec::new();
    for list in lists {
        let parts: Vec<&str> = list.split(',').map(str::trim).collect();
        // One size with a decimal comma is older than lists, and keeps its meaning.
        if let ([first, second], Ok(stated @ StatedCapacity::Absolute(Capacity::Bytes(_)))) =
            (&parts[..], StatedCapacity::from_flag(list))
        {
            console.remarks(&[], &[format!(
                "`{list}` is read as one capacity, {first}.{second}; for two, write `--capacity {first} --capacity {second}`"
            )]);
            capacities.push(GivenCapacity { text: list.clone(), stated });
            continue;
        }
        if parts[1..].iter().any(|part| matches!(part.as_bytes(), [b'0', b'0'..=b'9', ..])) {
            return bad_input(format!(
                "--capacity {list}: a comma parts two capacities; write thousands with nothing, and decimals with a point"
            ));
        }
        for part in parts {
            capacities
                .push(GivenCapacity { text: part.to_owned(), stated: StatedCapacity::from_flag(part)? });
        }
    }
    Ok(capacities)
}
