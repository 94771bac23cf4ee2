//! Where the controller keeps its state, and how one of several controllers comes to lead.

mod embedded;
#[cfg(feature = "etcd")]
mod etcd;
mod severable;

use std::collections::BTreeMap;
use std::time::Duration;

pub use embedded::Embedded;
#[cfg(feature = "etcd")]
pub use etcd::Etcd;
pub(crate) use severable::{Cuts, Severable};

/// No other controller leads for this long after a leader has asked for a renewal that it then got.
pub const LEASE: Duration = Duration::from_secs(3);

/// What an etcd cluster demands. It has no `Debug`, so that it cannot end up in a log.
#[derive(Clone, Default)]
pub struct Login {
    /// In PEM: the authority of its certificates, and ours with its key.
    pub ca: Option<String>,
    pub identity: Option<(String, String)>,
    /// With the password.
    pub user: Option<(String, String)>,
}

/// Keys are letters, digits and dashes.
pub type Entries = BTreeMap<String, Vec<u8>>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("another controller may lead now")]
    Deposed,
    #[error("the state store did not answer: {0}")]
    Unavailable(String),
    /// To try again is of no use.
    #[error("the state store refuses: {0}")]
    Refused(String),
    #[error("cannot keep state in {0}")]
    Disk(std::path::PathBuf, #[source] std::io::Error),
}

impl Error {
    /// Whether to stand for election again.
    pub(crate) fn passes(&self) -> bool {
        matches!(self, Self::Deposed | Self::Unavailable(_))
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

    async fn write(&self, key: &str, value: &[u8]) -> Result<(), Error>;

    /// Deletes all entries and members.
    async fn clear(&self) -> Result<(), Error>;

    /// Registers a member, or renews its lease. The store may round `ttl` up.
    async fn renew_member(&self, key: &str, value: &[u8], ttl: Duration) -> Result<(), Error>;

    /// The members whose leases have not run out.
    async fn members(&self) -> Result<Entries, Error>;

    /// Makes the term last for another [`LEASE`].
    async fn renew(&self) -> Result<(), Error>;

    /// Keeps the store from growing, for as long as there is any of that to do.
    async fn tidy(&self) {}

    async fn resign(&self);
}
