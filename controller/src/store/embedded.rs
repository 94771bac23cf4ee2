//! State in a folder, one file for each key. A lock on a file in it elects the leader, so it serves
//! controllers on one machine. It survives their being killed, but not a power cut.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cachenet_proto::clock::unix_nanos;

use super::{Entries, Error, Store, Term};

const ENTRIES: &str = "entries";
const MEMBERS: &str = "members";
const ELECTION_POLL: Duration = Duration::from_millis(50);

pub struct Embedded(pub PathBuf);

pub struct EmbeddedTerm {
    folder: PathBuf,
    /// The system releases the lock when the process dies, and at no other time.
    lock: File,
    resigned: AtomicBool,
}

fn on_disk<T>(folder: &Path, action: impl FnOnce() -> io::Result<T>) -> Result<T, Error> {
    action().map_err(|cause| Error::Disk(folder.to_owned(), cause))
}

impl Store for Embedded {
    type Term = EmbeddedTerm;

    async fn campaign(&self) -> Result<EmbeddedTerm, Error> {
        let folder = self.0.clone();
        let lock = on_disk(&folder, || {
            [ENTRIES, MEMBERS].iter().try_for_each(|part| fs::create_dir_all(folder.join(part)))?;
            File::create(folder.join("leader"))
        })?;
        loop {
            match lock.try_lock() {
                Ok(()) => return Ok(EmbeddedTerm { folder, lock, resigned: AtomicBool::new(false) }),
                Err(TryLockError::WouldBlock) => tokio::time::sleep(ELECTION_POLL).await,
                Err(TryLockError::Error(cause)) => return Err(Error::Disk(folder, cause)),
            }
        }
    }
}

impl EmbeddedTerm {
    fn fenced(&self, action: impl FnOnce() -> io::Result<()>) -> Result<(), Error> {
        if self.resigned.load(Ordering::Relaxed) {
            Err(Error::Deposed)
        } else {
            on_disk(&self.folder, action)
        }
    }

    /// By renaming, so that a kill leaves the old value or the new one.
    fn put(&self, part: &str, key: &str, value: &[u8]) -> Result<(), Error> {
        let scratch = self.folder.join("scratch");
        self.fenced(|| {
            fs::write(&scratch, value).and_then(|()| fs::rename(&scratch, self.folder.join(part).join(key)))
        })
    }

    fn list(&self, part: &str) -> Result<Entries, Error> {
        let read = |entry: fs::DirEntry| {
            Ok((entry.file_name().to_string_lossy().into_owned(), fs::read(entry.path())?))
        };
        on_disk(&self.folder, || fs::read_dir(self.folder.join(part))?.map(|entry| read(entry?)).collect())
    }
}

impl Term for EmbeddedTerm {
    async fn read(&self) -> Result<Entries, Error> {
        self.list(ENTRIES)
    }

    async fn write(&self, key: &str, value: Vec<u8>) -> Result<(), Error> {
        self.put(ENTRIES, key, &value)
    }

    async fn clear(&self) -> Result<(), Error> {
        let empty = |part: PathBuf| fs::remove_dir_all(&part).and_then(|()| fs::create_dir(&part));
        self.fenced(|| [ENTRIES, MEMBERS].iter().try_for_each(|part| empty(self.folder.join(part))))
    }

    /// The file starts with when the lease runs out.
    async fn renew_member(&self, key: &str, value: Vec<u8>, ttl: Duration) -> Result<(), Error> {
        self.put(MEMBERS, key, &[&(unix_nanos() + ttl.as_nanos() as u64).to_be_bytes(), &value[..]].concat())
    }

    async fn members(&self) -> Result<Entries, Error> {
        let unexpired = |(key, file): (String, Vec<u8>)| {
            let (expiry, value) = file.split_first_chunk()?;
            (u64::from_be_bytes(*expiry) > unix_nanos()).then(|| (key, value.to_vec()))
        };
        Ok(self.list(MEMBERS)?.into_iter().filter_map(unexpired).collect())
    }

    async fn lost(&self) {
        std::future::pending().await
    }

    async fn resign(&self) {
        self.resigned.store(true, Ordering::Relaxed);
        // If this fails, the lock goes when the file is closed.
        self.lock.unlock().ok();
    }
}
