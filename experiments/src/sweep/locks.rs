//! How several processes share a sweep's folder. A lock ends with its process, however that ends.

use std::fs::{File, Permissions, TryLockError};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cachenet_report::files;
use cachenet_report::stored_sweep::MANIFEST;
use cachenet_testbed::bad_input;
use cachenet_testbed::console::Console;
use serde::{Deserialize, Serialize};

use super::POLL;

/// It has a file for each run that has begun and not ended well. That of a run which failed says why.
const UNFINISHED: &str = "unfinished";
/// What the manifest's name starts with, until it is whole.
const DRAFT: &str = ".sweep-";

/// Runs are taken over only into a sweep that agrees on all of this.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Manifest {
    pub(super) format: u64,
    pub(super) mode: String,
    pub(super) speed: f64,
    pub(super) axes: Vec<String>,
}

impl Manifest {
    /// Takes a new folder or one of the same sweep, and locks it for as long as the result is kept.
    pub(super) fn claim(&self, out: &Path, shared: bool) -> Result<File> {
        let path = out.join(MANIFEST);
        let mut entries = out.read_dir().into_iter().flatten().flatten();
        let is_empty =
            !out.is_file() && entries.all(|it| it.file_name().to_string_lossy().starts_with(DRAFT));
        if is_empty {
            self.publish(out).with_context(|| format!("cannot write {}", path.display()))?;
        }
        let stored = std::fs::read(&path).map_err(|_| files::Error::Occupied(out.to_owned()))?;
        if !serde_json::from_slice::<Self>(&stored).is_ok_and(|stored| stored == *self) {
            return bad_input(format!(
                "{} holds a sweep over other keys or in another mode; choose another --out",
                out.display()
            ));
        }
        // NFS gives an exclusive lock only to a writer.
        let lock = File::options().read(true).write(!shared).open(&path);
        let lock = lock.with_context(|| format!("cannot write {}", path.display()))?;
        if matches!(
            if shared { lock.try_lock_shared() } else { lock.try_lock() },
            Err(TryLockError::WouldBlock)
        ) {
            return bad_input(format!("another sweep is running in {}", out.display()));
        }
        Ok(lock)
    }

    /// Of several shards that start at once, one succeeds, and none sees half of a file.
    fn publish(&self, out: &Path) -> Result<()> {
        files::create_folder(out)?;
        let mut draft = tempfile::Builder::new()
            .prefix(DRAFT)
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(out)?;
        writeln!(draft, "{:#}", files::to_value(self))?;
        match draft.persist_noclobber(out.join(MANIFEST)) {
            Err(refused) if refused.error.kind() != std::io::ErrorKind::AlreadyExists => {
                Err(refused.error.into())
            }
            _ => Ok(()),
        }
    }
}

/// The right to do a piece of work that no other shard may do at the same time.
pub(super) struct Turn {
    file: File,
    path: PathBuf,
}

impl Turn {
    pub(super) fn for_run(out: &Path, run: &str, console: &dyn Console) -> Result<Self> {
        files::create_folder(&out.join(UNFINISHED))?;
        Self::take(out.join(UNFINISHED).join(run), console)
    }

    pub(super) fn for_tables(out: &Path, console: &dyn Console) -> Result<Self> {
        Self::take(out.join(".tables.lock"), console)
    }

    /// Waits while another process has it. A file system with no locks gives it to all who ask.
    fn take(path: PathBuf, console: &dyn Console) -> Result<Self> {
        let file = File::options().append(true).create(true).open(&path);
        let file = file.map_err(|cause| files::Error::Write(path.clone(), cause))?;
        while matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            ensure!(console.interrupts() == 0, "interrupted");
            std::thread::sleep(POLL);
        }
        file.set_len(0)?;
        Ok(Self { file, path })
    }

    /// For work that is never done again. Whoever waits for the turn must look whether it is done.
    pub(super) fn finish(self) {
        std::fs::remove_file(self.path).ok();
    }

    pub(super) fn fail(mut self, reason: &str) -> Result<()> {
        Ok(self.file.write_all(reason.as_bytes()).map_err(|cause| files::Error::Write(self.path, cause))?)
    }

    /// Why the last try failed. `None` if there has been none, or if it was cut short.
    pub(super) fn failure(out: &Path, run: &str) -> Option<String> {
        std::fs::read_to_string(out.join(UNFINISHED).join(run)).ok().filter(|reason| !reason.is_empty())
    }
}
