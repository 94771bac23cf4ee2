//! The scenarios and sweeps that are compiled into the binary.

use std::path::Path;

use cachenet_scenario::document::Source;
use cachenet_scenario::sweep::SweepFile;
use cachenet_scenario::unknown;

use crate::bad_input;

macro_rules! files {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../scenarios/", $name, ".toml"))),)*]
    };
}

/// Names and texts. Each text starts with a comment that says what it is.
pub(crate) const FILES: &[(&str, &str)] = files!["demo",];

pub(crate) fn find(name: &str) -> Option<Source> {
    FILES.iter().find(|(known, _)| *known == name).map(|(name, text)| Source::text(name, text))
}

pub(crate) fn not_found<T>(name: &str) -> anyhow::Result<T> {
    bad_input(unknown("built-in scenario", name, FILES.iter().map(|(name, _)| *name)))
}

/// The file at `path`, or else the built-in one called `name`.
pub(crate) fn source(path: &Path, name: &str) -> anyhow::Result<Source> {
    match find(name) {
        _ if path.exists() && !path.is_dir() => Ok(Source::file(path)?),
        Some(source) => Ok(source),
        None if name.contains(['/', '.']) || path.is_dir() => Ok(Source::file(path)?),
        None => not_found(name),
    }
}

pub(crate) fn scenario_source(path: &Path) -> anyhow::Result<Source> {
    let source = source(path, &path.to_string_lossy())?;
    if SweepFile::read(&source)?.is_some() {
        return bad_input(format!("{} is a sweep; run it with `cachenet sweep`", source.name));
    }
    Ok(source)
}
