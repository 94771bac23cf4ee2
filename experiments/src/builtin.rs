//! The scenarios and sweeps that are compiled into the binary.

use std::path::Path;

use cachenet_scenario::document::Source;
use cachenet_scenario::sweep::SweepFile;
use cachenet_scenario::unknown;
use cachenet_testbed::bad_input;

macro_rules! files {
    ($($folder:literal / $name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../scenarios/", $folder, "/", $name, ".toml"))),)*]
    };
}

/// Names and texts. Each text starts with a comment that says what it is.
pub const FILES: &[(&str, &str)] = files![
    "general" / "demo",
    "general" / "failover",
    "change" / "repair",
    "change" / "bad-link",
    "change" / "moving-users",
    "change" / "moving-origin",
    "change" / "fresh-content",
    "change" / "new-content",
    "change" / "interest-flooding",
    "change" / "cache-pollution",
    "scrp" / "scrp",
    "cp-crp" / "cp-crp",
    "group-prefetch" / "group-prefetch",
    "offload" / "offload",
    "aggregation" / "aggregation",
    "general" / "one-cache",
    "general" / "icarus-tree",
    "general" / "icarus-path",
    "general" / "small-tree",
    "general" / "modes",
    "general" / "arena",
    "general" / "compare",
    "general" / "best-latency",
    "scrp" / "scrp-paper",
    "scrp" / "scrp-super-nodes",
    "scrp" / "scrp-clients",
    "scrp" / "scrp-rate",
    "scrp" / "scrp-networks",
    "scrp" / "scrp-alpha",
    "scrp" / "scrp-policies",
    "scrp" / "scrp-one-cache",
    "scrp" / "scrp-hit-ratio",
    "scrp" / "scrp-growth",
    "scrp" / "scrp-peaks",
    "cp-crp" / "cp-crp-paper",
    "cp-crp" / "cp-crp-policies",
    "cp-crp" / "cp-crp-weights",
    "group-prefetch" / "group-prefetch-paper",
    "group-prefetch" / "group-prefetch-threshold",
    "group-prefetch" / "group-prefetch-baseline",
    "offload" / "offload-paper",
    "offload" / "offload-load",
    "aggregation" / "aggregation-paper",
    "aggregation" / "aggregation-outliers",
    "aggregation" / "aggregation-tree",
    "aggregation" / "aggregation-capacity",
    "aggregation" / "aggregation-ranks",
    "aggregation" / "aggregation-choice",
    "aggregation" / "aggregation-gaps",
    "aggregation" / "aggregation-estimator",
    "aggregation" / "aggregation-level",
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

pub fn is_sweep(path: &Path) -> anyhow::Result<bool> {
    Ok(SweepFile::read(&source(path, &path.to_string_lossy())?)?.is_some())
}

pub fn scenario_source(path: &Path) -> anyhow::Result<Source> {
    let source = source(path, &path.to_string_lossy())?;
    if SweepFile::read(&source)?.is_some() {
        return bad_input(format!("{} is a sweep; run it with `cachenet sweep`", source.name));
    }
    Ok(source)
}
