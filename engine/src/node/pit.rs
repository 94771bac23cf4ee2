//! The pending Interest table.

use hashbrown::HashTable;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::transfer::Transfer;
use super::{Node, Timer};
use crate::ids::{FaceId, NodeId, Token};
use crate::name::Name;
use crate::packet::{Head, Interest, Purpose, Source, Tag, Target};
use crate::slab::Slab;
use crate::telemetry::DropReason;
use crate::units::{Size, Time};

/// Interests for one name share an entry if these are equal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Key {
    pub(super) control: bool,
    /// Target and overlay hop, or `None` for one that the strategy held. An overlay route may
    /// cross one router twice, and those two visits must not be taken for a loop.
    pub(super) heading: Option<(Target, Option<NodeId>)>,
}

/// Who is waiting for an object.
#[derive(Clone, Copy)]
pub(super) struct Downstream {
    pub(super) face: FaceId,
    pub(super) token: Token,
    /// It found the entry of another request.
    pub(super) joined: bool,
    pub(super) control: bool,
    pub(super) from: u32,
    pub(super) window: u32,
}

impl Downstream {
    pub(super) fn of(face: FaceId, interest: &Interest) -> Self {
        let Interest { token, from, window, purpose, .. } = *interest;
        Self { face, token, joined: false, control: purpose == Purpose::Control, from, window }
    }

    pub(super) fn head(&self, head: Head, here: NodeId) -> Head {
        if self.joined { Head { source: Source::Aggregated, by: here, hops: 0, ..head } } else { head }
    }
}

pub(super) struct Entry {
    /// Present while other Interests can find and join the entry.
    pub(super) key: Option<Key>,
    /// As it goes upstream.
    pub(super) interest: Box<Interest>,
    /// The request that made the entry.
    pub(super) first: u64,
    /// The tag and the overlay hop that the Interest arrived with.
    pub(super) below: Tag,
    pub(super) via: Option<NodeId>,
    /// `None` while it is held, and where this node answers.
    pub(super) upstream: Option<FaceId>,
    pub(super) expires: Time,
    pub(super) downstreams: SmallVec<[Downstream; 1]>,
    /// From the first chunk of an object of several. The entry then lasts while it has readers.
    pub(super) transfer: Option<Box<Transfer>>,
}

impl Entry {
    pub(super) fn is_control(&self) -> bool {
        self.interest.purpose == Purpose::Control
    }

    fn expired(&self, now: Time) -> bool {
        self.transfer.is_none() && self.expires <= now
    }
}

pub(super) struct Pit {
    pub(super) entries: Slab<Entry>,
    /// The entries that have a key, with the fingerprints of their names.
    index: HashTable<(u64, Token)>,
    /// The entry that feeds each reader of a transfer.
    pub(super) readers: FxHashMap<(FaceId, Token), Token>,
    /// Bytes of the join buffer that transfers have taken.
    pub(super) retained: Size,
    sweeping: bool,
}

impl Pit {
    pub(super) fn new(generation: u32) -> Self {
        Self {
            entries: Slab::new(generation),
            index: HashTable::new(),
            readers: FxHashMap::default(),
            retained: Size(0),
            sweeping: false,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Lets no more Interests join an entry.
    #[inline]
    pub(super) fn seal(&mut self, token: Token) {
        if let Some(entry) = self.entries.get_mut(token)
            && entry.key.take().is_some()
            && let Ok(found) = self.index.find_entry(entry.interest.name.fingerprint(), |it| it.1 == token)
        {
            found.remove();
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, token: Token) -> Option<Entry> {
        self.seal(token);
        let entry = self.entries.remove(token)?;
        if let Some(transfer) = &entry.transfer {
            self.retained.0 -= transfer.retained.0;
        }
        Some(entry)
    }
}

impl Node {
    /// Makes an entry, unless the table is full.
    #[inline]
    pub(super) fn open_entry(
        &mut self,
        key: Option<Key>,
        from: Downstream,
        interest: Box<Interest>,
        below: Tag,
    ) -> Option<Token> {
        if self.pit.len() >= self.transport.pit_capacity as usize {
            self.refuse((from.face, from.token), DropReason::PitFull);
            return None;
        }
        let expires = self.cx.now + self.transport.lifetime;
        if key.is_some() && !std::mem::replace(&mut self.pit.sweeping, true) {
            self.timers.set(expires, Timer::Sweep);
        }
        let hash = interest.name.fingerprint();
        let token = self.pit.entries.insert(|| Entry {
            key,
            first: interest.request,
            below,
            via: interest.via,
            interest,
            upstream: None,
            expires,
            downstreams: SmallVec::from_buf([from]),
            transfer: None,
        });
        if key.is_some() {
            self.pit.index.insert_unique(hash, (hash, token), |(hash, _)| *hash);
        }
        Some(token)
    }

    pub(super) fn find_entry(&mut self, name: &Name, key: Key) -> Option<Token> {
        let Pit { index, entries, .. } = &self.pit;
        if index.is_empty() {
            return None;
        }
        let alike = |entry: &Entry| entry.key == Some(key) && entry.interest.name == *name;
        let &(_, token) =
            index.find(name.fingerprint(), |(_, token)| entries.get(*token).is_some_and(alike))?;
        self.live_entry(token).is_some().then_some(token)
    }

    /// Expiry is checked on use, so the sweep need only run once in a lifetime.
    #[inline]
    pub(super) fn live_entry(&mut self, token: Token) -> Option<&mut Entry> {
        if self.pit.entries.get(token)?.expired(self.cx.now) {
            self.expire(token);
        }
        self.pit.entries.get_mut(token)
    }

    #[cold]
    fn expire(&mut self, token: Token) {
        self.pit.remove(token);
        self.cx.count_drop(DropReason::PitExpired);
    }

    pub(super) fn sweep_pit(&mut self) {
        if self.pit.len() > 0 {
            let expired = self.pit.entries.tokens_where(|entry| entry.expired(self.cx.now));
            expired.into_iter().for_each(|token| self.expire(token));
        }
        self.pit.sweeping = self.pit.len() > 0;
        if self.pit.sweeping {
            self.timers.set(self.cx.now + self.transport.lifetime, Timer::Sweep);
        }
    }
}
