//! A process that removes a run's containers when the launcher lets go of a pipe. That also happens
//! when the launcher is killed, so nothing is left behind however it ends.

use std::io::PipeWriter;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};

use anyhow::{Context, Result};

use super::{docker, kubernetes};
use crate::deploy::Target;
use crate::{process, program};

/// Waits for standard input to end. `name` is the Compose project or the namespace.
pub fn clean_up(target: Target, name: &str, context: Option<&str>) -> Result<()> {
    // A terminal that closes, or a signal to all of the user's processes, must not stop it halfway.
    process::ignore_hangups()?;
    std::io::copy(&mut std::io::stdin(), &mut std::io::sink()).ok();
    process::runtime()?.block_on(async {
        match target {
            Target::Compose => docker::remove(name).await,
            Target::K8s => kubernetes::remove(name, context).await,
        }
        .with_context(|| format!("{} is left; remove it by hand", target.place(name)))
    })
}

pub(in crate::launch) struct Cleaner {
    pipe: Option<PipeWriter>,
    child: Child,
}

impl Cleaner {
    pub(super) fn spawn(args: &[&str]) -> Result<Self> {
        let (input, pipe) = std::io::pipe()?;
        let mut command = program::command()?;
        command.arg("cleaner").arg("--").args(args).stdin(input).stdout(Stdio::null()).process_group(0);
        Ok(Self { pipe: Some(pipe), child: command.spawn().context("cannot start a process")? })
    }

    /// As the standard input of a program, makes the cleaner wait for that too.
    pub(super) fn pipe(&self) -> Result<Stdio> {
        Ok(self.pipe.as_ref().map(PipeWriter::try_clone).transpose()?.map_or_else(Stdio::null, Stdio::from))
    }
}

impl Drop for Cleaner {
    fn drop(&mut self) {
        self.pipe = None;
        self.child.wait().ok();
    }
}
