//! The scenarios and sweeps that are compiled into the binary.

use std::path::Path;

use cachenet_scenario::document::Source;
use cachenet_scenario::sweep::SweepFile;
use cachenet_scenario::unknown;
use cachenet_testbed::bad_input;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../scenarios/", $name, ".toml"))),)*]
    };
}

/// Names and texts. Each text starts with a comment that says what it is.
pub const FILES: &[(&str, &str)] = files![
    "demo",
    "failover",
    "scrp",
    "cp-crp",
    "group-prefetch",
    "offload",
    "aggregation",
    "one-cache",
    "icarus-tree",
    "icarus-path",
    "small-tree",
    "modes",
    "arena",
    "compare",
    "scrp-paper",
    "scrp-super-nodes",
    "scrp-clients",
    "scrp-rate",
    "scrp-networks",
    "scrp-alpha",
    "scrp-policies",
    "scrp-one-cache",
    "scrp-hit-ratio",
    "scrp-growth",
    "scrp-peaks",
    "cp-crp-paper",
    "cp-crp-policies",
    "cp-crp-weights",
    "group-prefetch-paper",
    "group-prefetch-threshold",
    "group-prefetch-baseline",
    "offload-paper",
    "offload-load",
    "aggregation-paper",
    "aggregation-outliers",
    "aggregation-tree",
    "aggregation-capacity",
    "aggregation-ranks",
    "aggregation-choice",
    "aggregation-gaps",
    "aggregation-estimator",
    "aggregation-level",
];

pub(crate) fn find(name: &str) -> Option<Source> {
    FILES.iter().find(|(known, _)| *known == name).map(|(name, text)| Source::text(name, text))
}

pub fn get(name: &str) -> anyhow::Result<Source> {
    find(name).map_or_else(
        || bad_input(unknown("built-in scenario", name, FILES.iter().map(|(name, _)| *name))),
        Ok,
    )
}

/// The file at `path`, or else the built-in one called `name`.
pub(crate) fn source(path: &Path, name: &str) -> anyhow::Result<Source> {
    match find(name) {
        _ if path.exists() && !path.is_dir() => Ok(Source::file(path)?),
        Some(source) => Ok(source),
        None if name.contains(['/', '.']) || path.is_dir() => Ok(Source::file(path)?),
        None => get(name),
    }
}

pub fn scenario_source(path: &Path) -> anyhow::Result<Source> {
    let source = source(path, &path.to_string_lossy())?;
    if SweepFile::read(&source)?.is_some() {
        return bad_input(format!("{} is a sweep; run it with `cachenet sweep`", source.name));
    }
    Ok(source)
}
