//! Finds the copies that a request from outside can use though it does not name them.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::http::{Held, Part};
use crate::name::{Form, Name};
use crate::store::Store;
use crate::units::Time;

/// The store does not say what it evicts, so this may name what is no longer there.
#[derive(Default)]
pub(super) struct Index {
    /// By the text of the whole object's name: the parts, with where each starts and ends.
    parts: FxHashMap<String, BTreeSet<(u64, u64, Name)>>,
    packets: BTreeMap<cachenet_ndn::Name, Name>,
    /// Of both kinds.
    names: usize,
}

impl Index {
    /// Does nothing for a whole object, which is found by its name.
    pub(super) fn add(&mut self, copy: &Held) {
        if let Some(data) = copy.object.meta().and_then(|meta| meta.ndn.as_ref()) {
            self.names += usize::from(self.packets.insert(data.name.clone(), copy.name.clone()).is_none());
        } else if let Form::Text(text) = copy.name.form()
            && let (whole, Some(_)) = Part::split(text)
        {
            let start = copy.extent().offset;
            let entry = (start, start + copy.object.length(), copy.name.clone());
            self.names += usize::from(self.parts.entry(whole.to_owned()).or_default().insert(entry));
        }
    }

    /// In NDN's order of names.
    pub(super) fn packets_under(&self, prefix: &cachenet_ndn::Name) -> impl Iterator<Item = &Name> {
        let later = self.packets.range::<cachenet_ndn::Name, _>(prefix..);
        later.take_while(|(own, _)| own.starts_with(prefix)).map(|(_, name)| name)
    }

    pub(super) fn parts_of(&self, whole: &str) -> impl Iterator<Item = &Name> {
        self.parts.get(whole).into_iter().flatten().map(|(_, _, name)| name)
    }

    /// Those that may have all of `wanted`. Where the object ends, only a part itself can tell.
    pub(super) fn parts_around(&self, whole: &str, wanted: Option<Part>) -> impl Iterator<Item = &Name> {
        let parts = self.parts.get(whole).into_iter();
        parts.flat_map(move |parts| {
            let furthest = parts.iter().map(|(_, end, _)| *end).max().unwrap_or(0);
            let bytes = wanted.map_or(0..furthest, |part| part.within(furthest));
            let is_around = move |(start, end, _): &&(u64, u64, Name)| {
                bytes.is_empty() || (*start <= bytes.start && bytes.end <= *end)
            };
            parts.iter().filter(is_around).map(|(_, _, name)| name)
        })
    }

    /// Forgets what has left the store, once that is most of what it names.
    pub(super) fn prune(&mut self, store: &mut Store, now: Time) {
        if self.names > 2 * store.most_held() + 64 {
            self.parts.retain(|_, parts| {
                parts.retain(|(_, _, name)| store.held(name, now).is_some());
                !parts.is_empty()
            });
            self.packets.retain(|_, name| store.held(name, now).is_some());
            self.names = self.packets.len() + self.parts.values().map(BTreeSet::len).sum::<usize>();
        }
    }
}
