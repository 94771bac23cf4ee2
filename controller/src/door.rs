//! Whether calls reach the leader. They do while its lease holds.

use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};

use crate::leader::LeaderEvent;
use crate::lease::Lease;

/// A controller that was only starved of CPU renews its lease in less than this, and keeps its sessions.
const GRACE: Duration = Duration::from_millis(250);

pub(crate) struct Door {
    pub(crate) lease: Lease,
    /// Where the gRPC service and the page look for the leader's inbox.
    sign: watch::Sender<Option<mpsc::Sender<LeaderEvent>>>,
    inbox: mpsc::Sender<LeaderEvent>,
    in_doubt_since: Option<Instant>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Leading,
    /// It must decide nothing.
    InDoubt,
    /// It must also let the nodes go, as another may lead.
    Suspended,
}

impl Door {
    pub(crate) fn new(
        lease: Lease,
        sign: watch::Sender<Option<mpsc::Sender<LeaderEvent>>>,
        inbox: mpsc::Sender<LeaderEvent>,
    ) -> Self {
        Self { lease, sign, inbox, in_doubt_since: None }
    }

    /// Opens or closes it, as the lease says.
    pub(crate) fn standing(&mut self) -> Standing {
        let is_open = self.sign.borrow().is_some();
        if self.lease.holds() {
            self.in_doubt_since = None;
            if !is_open {
                tracing::info!("leading");
                self.sign.send_replace(Some(self.inbox.clone()));
            }
            return Standing::Leading;
        }
        if self.in_doubt_since.get_or_insert_with(Instant::now).elapsed() < GRACE {
            return Standing::InDoubt;
        }
        if is_open {
            tracing::warn!("the lease has run out, so the nodes are let go until it is renewed");
            self.sign.send_replace(None);
        }
        Standing::Suspended
    }
}

impl Drop for Door {
    fn drop(&mut self) {
        self.sign.send_replace(None);
    }
}
