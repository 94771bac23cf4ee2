//! Where the controller keeps its state, and how one of several controllers comes to lead.

mod embedded;
#[cfg(feature = "etcd")]
mod etcd;

use std::collections::BTreeMap;
use std::time::Duration;

pub use embedded::Embedded;
#[cfg(feature = "etcd")]
pub use etcd::Etcd;

/// Keys are letters, digits and dashes.
pub type Entries = BTreeMap<String, Vec<u8>>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("another controller may lead now")]
    Deposed,
    #[error("the state store did not answer: {0}")]
    Unavailable(String),
    #[error("cannot keep state in {0}")]
    Disk(std::path::PathBuf, #[source] std::io::Error),
}

impl Error {
    /// Whether to stand for election again.
    pub(crate) fn passes(&self) -> bool {
        !matches!(self, Self::Disk(..))
    }
}

#[allow(async_fn_in_trait, reason = "the controller runs on one thread")]
pub trait Store {
    type Term: Term;

    /// Waits until this controller leads.
    async fn campaign(&self) -> Result<Self::Term, Error>;
}

/// One controller's time as the leader. Once it is over, every write fails and changes nothing.
#[allow(async_fn_in_trait, reason = "the controller runs on one thread")]
pub trait Term {
    async fn read(&self) -> Result<Entries, Error>;

    async fn write(&self, key: &str, value: Vec<u8>) -> Result<(), Error>;

    /// Deletes all entries and members.
    async fn clear(&self) -> Result<(), Error>;

    /// Registers a member, or renews its lease. The store may round `ttl` up.
    async fn renew_member(&self, key: &str, value: Vec<u8>, ttl: Duration) -> Result<(), Error>;

    /// The members whose leases have not run out.
    async fn members(&self) -> Result<Entries, Error>;

    /// Keeps the term alive, and returns when it is lost all the same.
    async fn lost(&self);

    async fn resign(&self);
}
