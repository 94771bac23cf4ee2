//! The routing information base: what the applications at this node have registered.

use std::collections::BTreeMap;
use std::time::Instant;

use cachenet_engine::ndn::Registered;
use cachenet_ndn::Name;
use cachenet_ndn::management::{Command, FaceNumber, Refusal, Route, Strategy};

/// Together they keep a node's prefixes within what the state store takes as one entry.
const MAX_ENTRIES: usize = 1000;
const MAX_URI_BYTES: usize = 1000;

#[derive(Default)]
pub(super) struct Rib {
    /// By prefix, face and origin: the cost, and when it ends.
    routes: BTreeMap<(Name, FaceNumber, u64), (u64, Option<Instant>)>,
    strategies: BTreeMap<Name, Strategy>,
    /// Since it was last [taken](Self::take_change).
    has_changed: bool,
    next_expiry: Option<Instant>,
}

impl Rib {
    pub(super) fn obey(&mut self, command: &Command) -> Result<(), Refusal> {
        let key = |route: &Route| (route.prefix.clone(), route.face, route.origin);
        let is_full = self.routes.len() + self.strategies.len() >= MAX_ENTRIES;
        match command {
            Command::Register(Route { prefix, .. }) | Command::Choose(prefix, _)
                if prefix.to_string().len() > MAX_URI_BYTES =>
            {
                return Err(Refusal::TooLong);
            }
            Command::Register(route) if is_full && !self.routes.contains_key(&key(route)) => {
                return Err(Refusal::Full);
            }
            Command::Choose(prefix, Some(_)) if is_full && !self.strategies.contains_key(prefix) => {
                return Err(Refusal::Full);
            }
            Command::Register(route) => {
                let ends = route.lasts.and_then(|span| Instant::now().checked_add(span));
                self.next_expiry = self.next_expiry.into_iter().chain(ends).min();
                self.routes.insert(key(route), (route.cost, ends));
            }
            Command::Unregister(route) => _ = self.routes.remove(&key(route)),
            Command::Choose(prefix, Some(strategy)) => _ = self.strategies.insert(prefix.clone(), *strategy),
            Command::Choose(prefix, None) => _ = self.strategies.remove(prefix),
        }
        self.has_changed = true;
        Ok(())
    }

    pub(super) fn remove_face(&mut self, gone: FaceNumber) {
        self.has_changed |= self.routes.extract_if(.., |(_, face, _), _| *face == gone).count() > 0;
    }

    /// Removes the routes whose time is up, and says when the next one's is.
    pub(super) fn expire(&mut self, now: Instant) -> Option<Instant> {
        if self.next_expiry.is_some_and(|next| next <= now) {
            self.has_changed |=
                self.routes.extract_if(.., |_, (_, ends)| ends.is_some_and(|ends| ends <= now)).count() > 0;
            self.next_expiry = self.routes.values().filter_map(|(_, ends)| *ends).min();
        }
        self.next_expiry
    }

    pub(super) fn take_change(&mut self) -> Option<Registered> {
        std::mem::take(&mut self.has_changed).then(|| {
            let mut routes: Vec<_> =
                self.routes.iter().map(|((prefix, face, _), (cost, _))| (cost, face, prefix)).collect();
            routes.sort_unstable();
            let mut prefixes = BTreeMap::<Name, Vec<FaceNumber>>::new();
            routes
                .into_iter()
                .for_each(|(_, &face, prefix)| prefixes.entry(prefix.clone()).or_default().push(face));
            Registered { prefixes, strategies: self.strategies.clone() }
        })
    }
}
