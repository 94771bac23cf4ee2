//! How commands find a running cluster: a private folder for each, named after it.

use std::fs::{File, TryLockError};
use std::path::PathBuf;

use anyhow::{Context, Result};
use cachenet_report::RunFolder;
use serde::{Deserialize, Serialize};

use crate::bad_input;
use crate::credentials::{self, Credentials};

/// `cluster.json`. The token is in the file `token` beside it.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) format: u64,
    pub(super) pid: u32,
    pub(super) address: String,
    pub(super) out: PathBuf,
    pub(super) tls_dir: Option<PathBuf>,
    /// The Compose project or the namespace, if there is one.
    pub(super) project: Option<String>,
}

pub struct Entry {
    pub(super) name: String,
    folder: PathBuf,
}

impl Entry {
    pub fn new(name: &str) -> Result<Self> {
        Ok(Self { name: name.to_owned(), folder: credentials::home()?.join("clusters").join(name) })
    }

    /// A supervisor holds a lock for as long as it lives, so a record that it left behind misleads nobody.
    pub(super) fn is_up(&self) -> bool {
        File::open(self.folder.join("lock"))
            .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub fn refuse_if_up(&self) -> Result<()> {
        if self.is_up() {
            return bad_input(format!(
                "the cluster `{}` is already up; stop it with `cachenet down`, or give another --name",
                self.name
            ));
        }
        Ok(())
    }

    /// The record stands for as long as the result is kept.
    pub(super) fn publish(&self, record: &Record, credentials: &Credentials) -> Result<File> {
        credentials::private_folder(&self.folder)?;
        self.refuse_if_up()?;
        let lock = File::create(self.folder.join("lock"))?;
        lock.lock()?;
        self.forget_failure();
        credentials::write_private(&self.folder.join("token"), &credentials.token)?;
        credentials::write_private(
            &self.folder.join("cluster.json"),
            &serde_json::to_string_pretty(record)?,
        )?;
        Ok(lock)
    }

    /// Where a scheme's failure stands, for the commands that find the cluster gone.
    pub(super) fn note(&self) -> RunFolder {
        RunFolder { path: self.folder.clone() }
    }

    pub(super) fn forget_failure(&self) {
        std::fs::remove_file(self.folder.join(RunFolder::FAILURE)).ok();
    }

    pub(super) fn withdraw(&self) {
        for name in ["cluster.json", "token"] {
            std::fs::remove_file(self.folder.join(name)).ok();
        }
    }

    pub(super) fn read(&self) -> Result<(Record, Credentials)> {
        self.note().recorded_failure().with_context(|| format!("the cluster `{}` has ended", self.name))?;
        if !self.is_up() {
            return bad_input(format!(
                "no cluster named `{}` is up; `cachenet up SCENARIO` starts one",
                self.name
            ));
        }
        let read = |name: &str| {
            std::fs::read_to_string(self.folder.join(name))
                .context("the cluster is just starting or stopping")
        };
        let record: Record = serde_json::from_str(&read("cluster.json")?)?;
        let credentials = Credentials { token: read("token")?, tls_dir: record.tls_dir.clone() };
        Ok((record, credentials))
    }
}
