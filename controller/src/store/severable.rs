//! A store that the fault `cut-store` can take away from this controller.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use cachenet_engine::units::Time;
use cachenet_proto::clock::Clock;
use cachenet_scenario::faults::{Fault, FaultKind};

use super::{Entries, Error, Store, Term};

const POLL: Duration = Duration::from_millis(20);

/// The faults that have hit this controller. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Cuts(Arc<Mutex<Vec<(Clock, Fault)>>>);

impl Cuts {
    fn lock(&self) -> MutexGuard<'_, Vec<(Clock, Fault)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For a controller that has led `since` then.
    pub(crate) fn suffer(&self, faults: &[Fault], clock: Clock, since: Time) {
        let (now, mut cuts) = (clock.now(), self.lock());
        cuts.retain(|(_, cut)| now < cut.until);
        for fault in
            faults.iter().filter(|it| it.kind == FaultKind::CutStore && it.from >= since && it.active(now))
        {
            if cuts.iter().all(|(_, cut)| cut != fault) {
                cuts.push((clock, fault.clone()));
            }
        }
    }

    /// Takes the new ends of those that have been healed.
    pub(crate) fn revise(&self, faults: &[Fault]) {
        for (_, cut) in self.lock().iter_mut() {
            let same = faults.iter().filter(|fault| (&fault.kind, fault.from) == (&cut.kind, cut.from));
            cut.until = same.map(|fault| fault.until).max().unwrap_or(Time::ZERO);
        }
    }

    fn check(&self) -> Result<(), Error> {
        let is_cut = self.lock().iter().any(|(clock, cut)| cut.active(clock.now()));
        if is_cut { Err(Error::Unavailable("a fault has cut it off".to_owned())) } else { Ok(()) }
    }
}

/// A store, or one of its terms.
pub(crate) struct Severable<T>(pub(crate) T, pub(crate) Cuts);

impl<S: Store> Store for Severable<S> {
    type Term = Severable<S::Term>;

    async fn campaign(&self) -> Result<Self::Term, Error> {
        while self.1.check().is_err() {
            tokio::time::sleep(POLL).await;
        }
        Ok(Severable(self.0.campaign().await?, self.1.clone()))
    }
}

impl<T> Severable<T> {
    fn reach(&self) -> Result<&T, Error> {
        self.1.check().map(|()| &self.0)
    }
}

impl<T: Term> Term for Severable<T> {
    async fn read(&self) -> Result<Entries, Error> {
        self.reach()?.read().await
    }

    async fn write(&self, key: &str, value: &[u8]) -> Result<(), Error> {
        self.reach()?.write(key, value).await
    }

    async fn clear(&self) -> Result<(), Error> {
        self.reach()?.clear().await
    }

    async fn renew_member(&self, key: &str, value: &[u8], ttl: Duration) -> Result<(), Error> {
        self.reach()?.renew_member(key, value, ttl).await
    }

    async fn members(&self) -> Result<Entries, Error> {
        self.reach()?.members().await
    }

    async fn renew(&self) -> Result<(), Error> {
        self.reach()?.renew().await
    }

    async fn tidy(&self) {
        self.0.tidy().await;
    }

    async fn resign(&self) {
        if let Ok(term) = self.reach() {
            term.resign().await;
        }
    }
}
