//! How long a leader can be sure that no other leads.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::store::{Error, LEASE, Term};

const RENEWAL: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_millis(50);

/// Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Lease(Rc<Cell<Option<Instant>>>);

impl Lease {
    pub(crate) fn holds(&self) -> bool {
        self.0.get().is_some_and(|end| Instant::now() < end)
    }

    /// Renews it, and returns only with the error that ends the term. A store that is away does not end
    /// it: if the lease is still there when the store is back, nobody else has led.
    pub(crate) async fn keep(&self, term: &impl Term) -> Error {
        let mut complained = false;
        loop {
            // The store counts from when it hears the call, which is later than this.
            let asked = Instant::now();
            let pause = match term.renew().await {
                Ok(()) => {
                    self.0.set(Some(asked + LEASE));
                    complained = false;
                    RENEWAL
                }
                Err(error @ Error::Unavailable(_)) => {
                    if !std::mem::replace(&mut complained, true) {
                        tracing::warn!("cannot renew the lease: {error}");
                    }
                    RETRY
                }
                Err(error) => return error,
            };
            tokio::time::sleep(pause).await;
        }
    }
}
