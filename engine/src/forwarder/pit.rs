//! The pending Interest table.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use crate::env::Env;
use crate::http::Held;
use crate::ids::{FaceId, NodeId, Slot, Token};
use crate::name::Name;
use crate::packet::{Head, Heading, Interest, Purpose, Selectors, Source, Tag};
use crate::slab::{Slab, slot_of};
use crate::telemetry::DropReason;
use crate::trace::tracer::Asker;
use crate::transfers::Transfer;
use crate::units::Time;

/// Ends a bucket's chain.
const END: Slot = Slot(u32::MAX);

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
    #[inline]
    pub(crate) fn of(face: FaceId, interest: &Interest) -> Self {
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

#[derive(Default)]
#[repr(C)]
pub(crate) struct Entry {
    /// The Interest that made the entry, as the strategy left it, with the heading of its next hop.
    pub(crate) interest: Interest,
    /// Its tag, its heading and its request as it arrived, and where.
    pub(crate) below: Tag,
    pub(super) arrived: Heading,
    pub(crate) request: u64,
    pub(super) face: FaceId,
    /// The next in its bucket.
    next: Slot,
    /// Interests for one name and one kind of purpose share an entry if they have this heading. An overlay
    /// route may cross one router twice, and those two visits must not be taken for a loop.
    key: Heading,
    /// [`FaceId::NONE`] while it is held, and where this node answers.
    pub(crate) upstream: FaceId,
    pub(crate) expires: Time,
    /// From the first chunk of an object of several. Those who wait become its readers, and the entry
    /// lasts while it has any.
    pub(crate) transfer: Option<Box<Transfer>>,
    pub(crate) joined: Vec<Downstream>,
    pub(super) sequel: Option<Box<Sequel>>,
}

/// What a request from outside may leave to be done.
pub(super) enum Sequel {
    /// Upstream has been asked whether this copy is still good.
    Revalidate(Held),
    /// This NDN Interest has joined, and outlasts the one that was sent.
    Renew(Arc<Selectors>),
}

impl Entry {
    pub(crate) fn is_control(&self) -> bool {
        self.interest.purpose == Purpose::Control
    }

    /// Who made the entry.
    pub(crate) fn first(&self) -> Downstream {
        Downstream::of(self.face, &self.interest)
    }

    /// What its next hop is found by.
    pub(super) fn heading(&self) -> Heading {
        Heading::new(self.interest.target(), self.arrived.via())
    }

    /// It has gone upstream, and not all has come.
    pub(super) fn awaits_upstream(&self) -> bool {
        self.upstream != FaceId::NONE && !self.transfer.as_ref().is_some_and(|transfer| transfer.complete())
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
    /// An entry that is alone is put in its bucket only when another Interest comes. Most never are.
    unlisted: Slot,
}

impl Pit {
    pub(crate) fn new(generation: u32) -> Self {
        Self { entries: Slab::new(generation), buckets: [END; 8].into(), unlisted: END }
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
    pub(crate) fn prefetch_entry(&self, token: Token) {
        self.entries.prefetch(slot_of(token));
    }

    #[inline(always)]
    pub(crate) fn prefetch_vacancy(&self) {
        self.entries.prefetch_vacancy();
    }

    /// Makes an entry. Others can join it by its `key`, unless that is [`Heading::SEALED`]. The key is also
    /// its Interest's heading, if that goes `upstream`.
    #[inline(always)]
    pub(super) fn insert(
        &mut self,
        env: &mut Env,
        key: Heading,
        face: FaceId,
        interest: &Interest,
        below: &Tag,
        upstream: FaceId,
    ) -> Token {
        debug_assert!(!self.is_full(env));
        let is_alone = self.len() == 0;
        let (token, entry) = self.entries.insert();
        debug_assert!(entry.transfer.is_none() && entry.joined.is_empty() && entry.sequel.is_none());
        let expires = env.now + env.transport.lifetime;
        (entry.below, entry.arrived, entry.request) = (*below, interest.heading, interest.request);
        (entry.face, entry.key, entry.upstream, entry.expires) = (face, key, upstream, expires);
        entry.interest.copy_from(interest);
        if upstream != FaceId::NONE {
            entry.interest.heading = key;
        }
        if key != Heading::SEALED {
            env.timers.set_sweep(expires);
            if is_alone {
                self.unlisted = slot_of(token);
            } else {
                self.list(token);
            }
        }
        token
    }

    /// For an Interest that is answered with no entry. Tokens put the readers of a transfer in order,
    /// so they must not depend on which Interests needed one.
    #[inline(always)]
    pub(super) fn skip_token(&mut self) {
        self.entries.skip_token();
    }

    #[cold]
    #[inline(never)]
    fn list(&mut self, token: Token) {
        let entry = &mut self.entries[token];
        entry.next = std::mem::replace(bucket(&mut self.buckets, &entry.interest.name), slot_of(token));
        if self.len() > self.buckets.len() {
            (self.buckets, self.unlisted) = (vec![END; (self.len() * 2).next_power_of_two()].into(), END);
            for token in self.tokens_where(|entry| entry.key != Heading::SEALED) {
                self.list(token);
            }
        }
    }

    /// The entry that this Interest could join.
    #[inline(always)]
    pub(super) fn find(&mut self, env: &mut Env, interest: &Interest, key: Heading) -> Option<Token> {
        if self.len() == 0 { None } else { self.search(env, interest, key) }
    }

    #[cold]
    #[inline(never)]
    fn search(&mut self, env: &mut Env, interest: &Interest, key: Heading) -> Option<Token> {
        if let Some(&(token, _)) = self.entries.at(std::mem::replace(&mut self.unlisted, END)) {
            self.list(token);
        }
        if interest.is_repaired() {
            return None;
        }
        let mut slot = *bucket(&mut self.buckets, &interest.name);
        while let Some(&(token, ref entry)) = self.entries.at(slot) {
            if entry.interest.name == interest.name
                && entry.key == key
                && entry.is_control() == (interest.purpose == Purpose::Control)
                && (entry.request == interest.request || entry.interest.stands_for(interest))
            {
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
        Some(&mut self.entries[token])
    }

    pub(crate) fn get_mut(&mut self, token: Token) -> Option<&mut Entry> {
        self.entries.get_mut(token)
    }

    /// Lets no more Interests join an entry.
    pub(crate) fn seal(&mut self, token: Token) {
        self.unlist(token);
        self.entries[token].key = Heading::SEALED;
    }

    #[inline(always)]
    fn unlist(&mut self, token: Token) {
        if self.unlisted == slot_of(token) {
            self.unlisted = END;
        } else {
            self.unlink(token);
        }
    }

    #[cold]
    #[inline(never)]
    fn unlink(&mut self, token: Token) {
        let Entry { key, next, ref interest, .. } = self.entries[token];
        if key == Heading::SEALED {
            return;
        }
        let mut link = bucket(&mut self.buckets, &interest.name);
        while *link != slot_of(token) {
            let slot = *link;
            let &(earlier, _) = self.entries.at(slot).expect("an entry with a key is in its bucket");
            link = &mut self.entries[earlier].next;
        }
        *link = next;
    }

    /// For an entry that only its first downstream waits for, or nobody.
    #[inline(always)]
    pub(super) fn remove_plain(&mut self, token: Token) -> &mut Entry {
        self.unlist(token);
        self.entries.remove(token)
    }

    pub(crate) fn remove(&mut self, token: Token) {
        let entry = self.remove_plain(token);
        (entry.transfer, entry.joined, entry.sequel) = (None, Vec::new(), None);
    }

    /// At the end of the run, which their lifetimes may long outlast.
    pub(crate) fn remove_ndn_entries(&mut self) {
        for token in self.tokens_where(|entry| entry.interest.ndn().is_some()) {
            self.remove(token);
        }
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

#[inline(always)]
fn bucket<'a>(buckets: &'a mut [Slot], name: &Name) -> &'a mut Slot {
    &mut buckets[name.table_hash().bucket_among(buckets.len())]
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
