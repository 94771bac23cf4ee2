//! The pending Interest table.

use std::ops::{Index, IndexMut};

use crate::env::Env;
use crate::ids::{FaceId, NodeId, Slot, Token};
use crate::name::Name;
use crate::packet::{Head, Heading, Interest, Purpose, Source, Tag};
use crate::slab::{Slab, slot_of};
use crate::telemetry::DropReason;
use crate::trace::tracer::Asker;
use crate::transfers::Transfer;
use crate::units::Time;

/// Ends a bucket's chain.
const END: Slot = Slot(u32::MAX);

/// Interests for one name and one kind of purpose share an entry if these are equal. An overlay route
/// may cross one router twice, and those two visits must not be taken for a loop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Key {
    Heading(Heading),
    /// The strategy held it.
    Held,
}

/// Who is waiting for an object.
#[derive(Clone, Copy)]
pub(crate) struct Downstream {
    pub(crate) face: FaceId,
    pub(crate) token: Token,
    /// It found the entry of another request.
    pub(crate) joined: bool,
    pub(crate) control: bool,
    pub(crate) first_chunk: u32,
    pub(crate) window: u32,
}

impl Downstream {
    #[inline(always)]
    pub(super) fn of(face: FaceId, interest: &Interest) -> Self {
        let Interest { token, window, purpose, .. } = *interest;
        let first_chunk = interest.options().first_chunk;
        Self { face, token, joined: false, control: purpose == Purpose::Control, first_chunk, window }
    }

    #[inline(always)]
    pub(crate) fn asker(&self) -> Asker {
        (self.face, self.token)
    }

    /// For a request that joined another, the answer comes from `here`.
    #[inline(always)]
    pub(crate) fn adjust(&self, head: &mut Head, here: NodeId) {
        if self.joined {
            (head.source, head.by, head.hops) = (Source::Aggregated, here, 0);
        }
    }
}

pub(crate) struct Entry {
    /// Present while other Interests can find and join the entry.
    key: Option<Key>,
    /// The next in its bucket.
    next: Slot,
    /// As it goes upstream, with the entry's own token.
    pub(crate) interest: Interest,
    /// The request that made the entry.
    pub(super) request: u64,
    /// The tag and the overlay hop that the Interest arrived with.
    pub(super) below: Tag,
    pub(super) via: Option<NodeId>,
    /// `None` while it is held, and where this node answers.
    pub(crate) upstream: Option<FaceId>,
    pub(crate) expires: Time,
    /// Who made the entry, and who joined it. Once it has a transfer, that has its readers instead.
    pub(crate) first: Downstream,
    pub(crate) joined: Vec<Downstream>,
    /// From the first chunk of an object of several. The entry then lasts while it has readers.
    pub(crate) transfer: Option<Box<Transfer>>,
}

impl Entry {
    pub(crate) fn is_control(&self) -> bool {
        self.interest.purpose == Purpose::Control
    }

    /// As the Interest would arrive now.
    pub(super) fn heading(&self) -> Heading {
        Heading { target: self.interest.target(), via: self.via }
    }

    /// It has gone upstream, and not all has come.
    pub(super) fn awaits_upstream(&self) -> bool {
        self.upstream.is_some() && !self.transfer.as_ref().is_some_and(|transfer| transfer.complete())
    }

    #[inline(always)]
    fn expired(&self, now: Time) -> bool {
        self.expires <= now && self.transfer.is_none()
    }
}

/// Answers find their entry by its token. Interests find it by name, in a hash table whose chains run
/// through the entries.
pub(crate) struct Pit {
    entries: Slab<Entry>,
    /// A power of two of them, and no fewer than the entries.
    buckets: Box<[Slot]>,
}

impl Pit {
    pub(crate) fn new(generation: u32) -> Self {
        Self { entries: Slab::new(generation), buckets: [END; 8].into() }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub(super) fn is_full(&self, env: &Env) -> bool {
        self.len() >= env.transport.pit_capacity as usize
    }

    #[inline(always)]
    fn bucket(&self, name: &Name) -> usize {
        name.table_hash() as usize & (self.buckets.len() - 1)
    }

    /// Makes an entry. Others can join it only if it has a key.
    #[inline(always)]
    pub(super) fn insert(
        &mut self,
        env: &mut Env,
        key: Option<Key>,
        first: Downstream,
        interest: Interest,
        below: Tag,
    ) -> &mut Entry {
        debug_assert!(!self.is_full(env));
        let (expires, mut next) = (env.now + env.transport.lifetime, END);
        if key.is_some() {
            if self.len() >= self.buckets.len() {
                self.grow();
            }
            let bucket = self.bucket(&interest.name);
            next = std::mem::replace(&mut self.buckets[bucket], self.entries.next_slot());
            env.timers.set_sweep(expires);
        }
        let (request, via) = (interest.request, interest.via());
        let (_, entry) = self.entries.insert(|token| Entry {
            key,
            next,
            interest: Interest { token, ..interest },
            request,
            below,
            via,
            upstream: None,
            expires,
            first,
            joined: Vec::new(),
            transfer: None,
        });
        entry
    }

    /// For an Interest that is answered with no entry. Tokens put the readers of a transfer in order,
    /// so they must not depend on which Interests needed one.
    #[inline(always)]
    pub(super) fn skip_token(&mut self) {
        self.entries.skip_token();
    }

    #[cold]
    fn grow(&mut self) {
        self.buckets = vec![END; (self.len() * 2).next_power_of_two()].into();
        for token in self.tokens_where(|entry| entry.key.is_some()) {
            let bucket = self.bucket(&self[token].interest.name);
            self[token].next = std::mem::replace(&mut self.buckets[bucket], slot_of(token));
        }
    }

    /// The entry that this Interest could join.
    #[inline(always)]
    pub(super) fn find(&mut self, env: &mut Env, interest: &Interest, key: Key) -> Option<Token> {
        if self.len() == 0 {
            return None;
        }
        let mut slot = self.buckets[self.bucket(&interest.name)];
        while let Some(entry) = self.entries.at(slot) {
            if entry.interest.name == interest.name
                && entry.key == Some(key)
                && entry.is_control() == (interest.purpose == Purpose::Control)
            {
                let token = entry.interest.token;
                return self.live(env, token).is_some().then_some(token);
            }
            slot = entry.next;
        }
        None
    }

    /// Expiry is checked on use, so the sweep need only run once in a lifetime.
    #[inline(always)]
    pub(crate) fn live(&mut self, env: &mut Env, token: Token) -> Option<&mut Entry> {
        if self.entries.get(token)?.expired(env.now) {
            self.expire(env, token);
            return None;
        }
        self.entries.get_mut(token)
    }

    pub(crate) fn get_mut(&mut self, token: Token) -> Option<&mut Entry> {
        self.entries.get_mut(token)
    }

    /// Lets no more Interests join an entry.
    #[inline(always)]
    pub(crate) fn seal(&mut self, token: Token) {
        let entry = &mut self[token];
        if entry.key.take().is_none() {
            return;
        }
        let (hash, next) = (entry.interest.name.table_hash(), entry.next);
        let mut link = &mut self.buckets[hash as usize & (self.buckets.len() - 1)];
        while *link != slot_of(token) {
            let slot = *link;
            link = &mut self.entries.at_mut(slot).expect("an entry with a key is in its bucket").next;
        }
        *link = next;
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, token: Token) {
        self.seal(token);
        self.entries.remove(token);
    }

    pub(super) fn tokens_where(&self, wanted: impl Fn(&Entry) -> bool) -> Vec<Token> {
        self.entries.tokens_where(wanted)
    }

    #[cold]
    fn expire(&mut self, env: &mut Env, token: Token) {
        self.remove(token);
        env.count_drop(DropReason::PitExpired);
    }

    #[inline(never)]
    pub(crate) fn sweep(&mut self, env: &mut Env) {
        for token in self.tokens_where(|entry| entry.expired(env.now)) {
            self.expire(env, token);
        }
        if self.len() > 0 {
            env.timers.set_sweep(env.now + env.transport.lifetime);
        }
    }
}

/// For tokens that the node knows to be valid. One from a packet goes to [`Pit::live`].
impl Index<Token> for Pit {
    type Output = Entry;

    #[inline(always)]
    fn index(&self, token: Token) -> &Entry {
        &self.entries[token]
    }
}

impl IndexMut<Token> for Pit {
    #[inline(always)]
    fn index_mut(&mut self, token: Token) -> &mut Entry {
        &mut self.entries[token]
    }
}
