//! Content names.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::ids::CollectionId;
use crate::rng::mix;
use crate::units::Size;

/// The longest name that is taken from a trace or a gateway.
pub const MAX_NAME_BYTES: usize = 8192;

/// A hierarchical name such as `/producer/category/17`.
///
/// The catalog's own objects are held as two numbers, so that copying and comparing them costs
/// nothing. [`Catalog::name`](crate::catalog::Catalog::name) gives each text its one form.
#[derive(Clone, Debug, Default, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Name {
    key: u64,
    text: Option<Arc<Text>>,
}

/// The size that a trace gives the object goes along with its name, and is no part of which name it is.
#[derive(Clone, Debug)]
struct Text(String, Option<Size>);

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Text {}

impl PartialOrd for Text {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Text {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}

/// A quick hash of a name, for tables whose order never shows in a result.
#[derive(Clone, Copy)]
pub struct TableHash(u32);

impl TableHash {
    /// The number of buckets is a power of two.
    #[inline(always)]
    pub(crate) fn bucket_among(self, buckets: usize) -> usize {
        self.0 as usize & (buckets - 1)
    }
}

/// The two forms of a [`Name`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form<'a> {
    /// `index` counts from 0; the name's text counts from 1.
    Listed {
        collection: CollectionId,
        index: u32,
    },
    Text(&'a str),
}

impl Name {
    #[inline]
    #[doc(hidden)]
    pub fn listed(collection: CollectionId, index: u32) -> Self {
        Self { key: u64::from(collection.0) << 32 | u64::from(index), text: None }
    }

    /// A name that is not in the catalog.
    pub fn text(text: String) -> Self {
        Self { key: xxh3_64(text.as_bytes()), text: Some(Arc::new(Text(text, None))) }
    }

    /// Stands in for what an empty catalog makes of this text, where only the
    /// [fingerprint](Self::fingerprint) is read. Its form means nothing, and two texts with one hash of
    /// 64 bits are one name.
    #[doc(hidden)]
    pub fn hashed(text: &str) -> Self {
        let (bare, mut short) = (text.strip_prefix('/').unwrap_or(text), [b'/'; 64]);
        let key = match short.get_mut(..=bare.len()) {
            Some(whole) => {
                whole[1..].copy_from_slice(bare.as_bytes());
                xxh3_64(whole)
            }
            None => xxh3_64(["/", bare].concat().as_bytes()),
        };
        Self { key, text: None }
    }

    /// Like `clone_from`, in a few instructions.
    #[inline(always)]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.key = other.key;
        if !self.shares_text_with(other) {
            self.copy_text(other);
        }
    }

    /// True for equal names, and for hardly any others.
    #[inline(always)]
    pub(crate) fn has_key_of(&self, other: &Self) -> bool {
        self.key == other.key
    }

    /// Also if neither has one.
    #[inline(always)]
    fn shares_text_with(&self, other: &Self) -> bool {
        match (&self.text, &other.text) {
            (Some(ours), Some(theirs)) => Arc::ptr_eq(ours, theirs),
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        }
    }

    #[cold]
    fn has_text_of(&self, other: &Self) -> bool {
        self.text == other.text
    }

    #[cold]
    fn copy_text(&mut self, other: &Self) {
        self.text = other.text.clone();
    }

    /// A listed object keeps the catalog's size.
    #[doc(hidden)]
    pub fn with_size(mut self, size: Option<Size>) -> Self {
        if let Some(text) = self.text.as_mut().filter(|_| size.is_some()) {
            Arc::make_mut(text).1 = size;
        }
        self
    }

    #[inline]
    #[doc(hidden)]
    pub fn size(&self) -> Option<Size> {
        self.text.as_ref()?.1
    }

    #[inline(always)]
    #[doc(hidden)]
    pub fn form(&self) -> Form<'_> {
        match &self.text {
            Some(text) => Form::Text(&text.0),
            None => {
                Form::Listed { collection: CollectionId((self.key >> 32) as u32), index: self.key as u32 }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn table_hash(&self) -> TableHash {
        TableHash((self.key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32)
    }

    /// A hash that is the same on every machine and in every run.
    #[inline]
    pub fn fingerprint(&self) -> u64 {
        mix(self.key ^ 0x6361_6368_656e_6574)
    }
}

impl PartialEq for Name {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key && (self.shares_text_with(other) || self.has_text_of(other))
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.key);
    }
}

/// Whether `prefix` is made of the leading components of `name`. A query or a part is none of those.
pub fn is_prefix(prefix: &str, name: &str) -> bool {
    name.strip_prefix(prefix.trim_end_matches('/'))
        .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?', '#']))
}

#[derive(Serialize, Deserialize)]
enum Stored {
    #[serde(rename = "l")]
    Listed(CollectionId, u32),
    #[serde(rename = "t")]
    Text(String),
    #[serde(rename = "s")]
    Sized(String, Size),
}

impl From<Stored> for Name {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Listed(collection, index) => Self::listed(collection, index),
            Stored::Text(text) => Self::text(text),
            Stored::Sized(text, size) => Self::text(text).with_size(Some(size)),
        }
    }
}

impl From<Name> for Stored {
    fn from(name: Name) -> Self {
        match name.form() {
            Form::Listed { collection, index } => Self::Listed(collection, index),
            Form::Text(text) => name
                .size()
                .map_or_else(|| Self::Text(text.to_owned()), |size| Self::Sized(text.to_owned(), size)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::Catalog;

    #[test]
    fn a_hashed_name_has_the_fingerprint_of_the_whole_one() {
        let catalog = Catalog::unlisted(Size(1));
        let long = (60..68).map(|length| "x".repeat(length));
        for text in ["", "/", "7", "/7", "//7", "/a/é.mp4?q=1"].map(String::from).into_iter().chain(long) {
            assert_eq!(Name::hashed(&text).fingerprint(), catalog.name(&text).fingerprint(), "{text}");
        }
    }

    #[test]
    fn prefixes_match_whole_components() {
        assert!(is_prefix("/", "/a/b"));
        assert!(is_prefix("/a", "/a/b"));
        assert!(is_prefix("/a/b", "/a/b"));
        assert!(is_prefix("/a", "/a?b") && is_prefix("/a", "/a#bytes=0-9"));
        assert!(!is_prefix("/a", "/ab/c"));
        assert!(!is_prefix("/a/b/c", "/a/b"));
    }
}
