//! How this program starts itself again, as a node, a controller or a helper.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{PoisonError, RwLock};

use anyhow::{Context, Result};
use xxhash_rust::xxh3::xxh3_64;

/// The interpreter in which the Python package runs.
#[derive(Clone)]
pub struct Python {
    pub executable: PathBuf,
    /// Its `sys.path`, so that others import what it does.
    pub search_path: OsString,
}

static PYTHON: RwLock<Option<Python>> = RwLock::new(None);

/// From now on this program is the Python package, and not the executable of this process.
pub fn run_in(python: Python) {
    *PYTHON.write().unwrap_or_else(PoisonError::into_inner) = Some(python);
}

pub(crate) fn python() -> Option<Python> {
    PYTHON.read().unwrap_or_else(PoisonError::into_inner).clone()
}

impl Python {
    pub(crate) fn module(&self, name: &str) -> Command {
        let mut command = Command::new(&self.executable);
        command.args(["-m", name]).env("PYTHONPATH", &self.search_path).env("PYTHONSAFEPATH", "1");
        command
    }
}

pub(crate) fn executable() -> Result<PathBuf> {
    std::env::current_exe().context("cannot find the cachenet program itself")
}

/// It takes a command of ours as its next argument.
pub fn command() -> Result<Command> {
    python().map_or_else(|| executable().map(Command::new), |python| Ok(python.module("cachenet")))
}

/// Of the executable that runs, even if a new build has taken its place.
pub fn hash() -> Result<String> {
    let bytes = std::fs::read("/proc/self/exe").or_else(|_| anyhow::Ok(std::fs::read(executable()?)?))?;
    Ok(format!("{:016x}", xxh3_64(&bytes)))
}
