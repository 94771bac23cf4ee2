//! State in a folder, one file for each key. It serves controllers on one machine, and survives their
//! being killed, but not a power cut.
//!
//! Each term has a numbered folder under `terms`, and the highest leads. It is over when its lock is
//! free, or when its lock's file has not been touched for a lease. A leader writes through its folder,
//! so its successor fences it out by moving that away.

use std::cell::Cell;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use cachenet_proto::clock::unix_nanos;

use super::{Entries, Error, LEASE, Store, Term};

const ENTRIES: &str = "entries";
const MEMBERS: &str = "members";
const TERMS: &str = "terms";
const LOCK: &str = "lock";
const ELECTION_POLL: Duration = Duration::from_millis(50);

pub struct Embedded(pub PathBuf);

pub struct EmbeddedTerm {
    folder: PathBuf,
    own: PathBuf,
    /// The system releases the lock when the process dies.
    lock: File,
    resigned: Cell<bool>,
}

fn on_disk<T>(folder: &Path, action: impl FnOnce() -> io::Result<T>) -> Result<T, Error> {
    action().map_err(|cause| Error::Disk(folder.to_owned(), cause))
}

impl Embedded {
    fn term(&self, name: impl ToString) -> PathBuf {
        self.0.join(TERMS).join(name.to_string())
    }

    fn terms(&self) -> io::Result<Vec<u64>> {
        let entries = fs::read_dir(self.0.join(TERMS))?.collect::<io::Result<Vec<_>>>()?;
        Ok(entries.iter().filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect())
    }

    /// When its leader last gave a sign of life. `None` if that has died or resigned.
    fn pulse(&self, term: u64) -> io::Result<Option<SystemTime>> {
        let lock = match File::open(self.term(term).join(LOCK)) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        match lock.try_lock_shared() {
            Ok(()) => Ok(None),
            Err(TryLockError::WouldBlock) => lock.metadata()?.modified().map(Some),
            Err(TryLockError::Error(cause)) => Err(cause),
        }
    }

    /// `None` if another controller was first.
    fn claim(&self, term: u64) -> io::Result<Option<EmbeddedTerm>> {
        let (draft, own) =
            (self.term(format!("draft-{}-{}", std::process::id(), unix_nanos())), self.term(term));
        fs::create_dir(&draft)?;
        let lock = File::create(draft.join(LOCK))?;
        lock.lock()?;
        if let Err(cause) = fs::rename(&draft, &own) {
            fs::remove_dir_all(&draft)?;
            return if self.terms()?.iter().any(|&other| other >= term) { Ok(None) } else { Err(cause) };
        }
        let terms = self.terms()?;
        // Whoever has a later term may be removing the same ones.
        for &earlier in terms.iter().filter(|&&other| other < term) {
            let past = self.term(format!("past-{earlier}"));
            fs::rename(self.term(earlier), &past).and_then(|()| fs::remove_dir_all(&past)).ok();
        }
        let is_latest = terms.iter().all(|&other| other <= term);
        Ok(is_latest.then(|| EmbeddedTerm { folder: self.0.clone(), own, lock, resigned: Cell::new(false) }))
    }
}

impl Store for Embedded {
    type Term = EmbeddedTerm;

    async fn campaign(&self) -> Result<EmbeddedTerm, Error> {
        let folder = &self.0;
        on_disk(folder, || {
            [ENTRIES, MEMBERS, TERMS].iter().try_for_each(|it| fs::create_dir_all(folder.join(it)))
        })?;
        let (mut seen, mut since) = (None, Instant::now());
        loop {
            // Taken first, so that a pause of this process cannot pass for one of the leader.
            let waited = since.elapsed();
            let latest = on_disk(folder, || self.terms())?.into_iter().max().unwrap_or(0);
            let pulse = on_disk(folder, || self.pulse(latest))?.map(|pulse| (latest, pulse));
            if pulse.is_some() && pulse != seen {
                (seen, since) = (pulse, Instant::now());
            } else if (pulse.is_none() || waited > LEASE)
                && let Some(term) = on_disk(folder, || self.claim(latest + 1))?
            {
                return Ok(term);
            }
            tokio::time::sleep(ELECTION_POLL).await;
        }
    }
}

impl EmbeddedTerm {
    fn fenced(&self, action: impl FnOnce() -> io::Result<()>) -> Result<(), Error> {
        let is_over = || self.resigned.get() || !self.own.exists();
        if is_over() {
            return Err(Error::Deposed);
        }
        let refusal = |cause| Error::Refused(format!("cannot write in {}: {cause}", self.folder.display()));
        action().map_err(|cause| if is_over() { Error::Deposed } else { refusal(cause) })
    }

    /// By renaming, so that a kill leaves the old value or the new one.
    fn put(&self, part: &str, key: &str, value: &[u8]) -> Result<(), Error> {
        let scratch = self.own.join("scratch");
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

    async fn write(&self, key: &str, value: &[u8]) -> Result<(), Error> {
        self.put(ENTRIES, key, value)
    }

    async fn clear(&self) -> Result<(), Error> {
        let empty = |part: PathBuf| fs::remove_dir_all(&part).and_then(|()| fs::create_dir(&part));
        self.fenced(|| [ENTRIES, MEMBERS].iter().try_for_each(|part| empty(self.folder.join(part))))
    }

    /// The file starts with when the lease runs out.
    async fn renew_member(&self, key: &str, value: &[u8], ttl: Duration) -> Result<(), Error> {
        self.put(MEMBERS, key, &[&(unix_nanos() + ttl.as_nanos() as u64).to_be_bytes()[..], value].concat())
    }

    async fn members(&self) -> Result<Entries, Error> {
        let unexpired = |(key, file): (String, Vec<u8>)| {
            let (expiry, value) = file.split_first_chunk()?;
            (u64::from_be_bytes(*expiry) > unix_nanos()).then(|| (key, value.to_vec()))
        };
        Ok(self.list(MEMBERS)?.into_iter().filter_map(unexpired).collect())
    }

    async fn renew(&self) -> Result<(), Error> {
        // The check comes second, so that no pause between the two can give a deposed leader a new lease.
        // If the file cannot be touched, as on a disk that has turned read-only, no other can claim a term.
        self.lock.set_modified(SystemTime::now()).ok();
        self.fenced(|| Ok(()))
    }

    async fn resign(&self) {
        self.resigned.set(true);
        // If this fails, the lock goes when the file is closed.
        self.lock.unlock().ok();
    }
}
