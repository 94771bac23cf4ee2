//! Names, and their form as URIs.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::str::FromStr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::Malformed;
use crate::tlv::{self, Element};

pub(crate) const NAME: u32 = 7;
pub(crate) const IMPLICIT_DIGEST: u32 = 1;
const PARAMETERS_DIGEST: u32 = 2;
pub(crate) const GENERIC: u32 = 8;
pub(crate) const KEYWORD: u32 = 32;
pub(crate) const SEGMENT: u32 = 50;
pub(crate) const VERSION: u32 = 54;

const DIGESTS: [(u32, &str); 2] = [(IMPLICIT_DIGEST, "sha256digest"), (PARAMETERS_DIGEST, "params-sha256")];
const NUMBERS: [(u32, &str); 5] = [(SEGMENT, "seg"), (52, "off"), (VERSION, "v"), (56, "t"), (58, "seq")];
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Its components as they are encoded. Their order as bytes is NDN's order of names.
///
/// Two names never have the same URI, and the URI of a prefix leads that of the name.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(Vec<u8>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Component<'a> {
    pub(crate) kind: u32,
    pub value: &'a [u8],
}

impl<'a> Component<'a> {
    pub const fn generic(value: &'a [u8]) -> Self {
        Self { kind: GENERIC, value }
    }

    /// What it holds, if it is of this type and has its number in the shortest form.
    pub(crate) fn number(self, kind: u32) -> Option<u64> {
        let number = Element { kind, value: self.value }.integer().ok()?;
        (self.kind == kind && tlv::integer(number) == self.value).then_some(number)
    }

    fn check(self) -> Result<Self, Malformed> {
        match self.kind {
            IMPLICIT_DIGEST | PARAMETERS_DIGEST if self.value.len() != 32 => {
                Err(Malformed::Length(self.kind))
            }
            1..=0xffff => Ok(self),
            other => Err(Malformed::Unexpected(other)),
        }
    }
}

impl Name {
    pub(crate) fn read(element: Element<'_>) -> Result<Self, Malformed> {
        for child in element.children() {
            let Element { kind, value } = child?;
            Component { kind, value }.check()?;
        }
        Ok(Self(element.value.to_vec()))
    }

    /// The whole element.
    pub(crate) fn encode(&self) -> Vec<u8> {
        tlv::element(NAME, &self.0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn components(&self) -> impl Iterator<Item = Component<'_>> {
        let elements = Element { kind: NAME, value: &self.0 }.children().flatten();
        elements.map(|Element { kind, value }| Component { kind, value })
    }

    pub fn starts_with(&self, prefix: &Self) -> bool {
        self.0.starts_with(&prefix.0)
    }

    /// The entries of its prefixes, and its own, the longest first.
    pub fn found_in<'a, T>(&self, table: &'a BTreeMap<Self, T>) -> impl Iterator<Item = (&'a Self, &'a T)> {
        let (mut ends, mut rest) = (vec![0], &self.0[..]);
        while Element::take(&mut rest).is_ok() {
            ends.push(self.0.len() - rest.len());
        }
        ends.into_iter().rev().filter_map(|end| table.get_key_value(&self.0[..end]))
    }

    /// Of generic components, which are those of a URL's path.
    pub fn from_path(path: &str) -> Self {
        let values =
            path.split('/').filter(|it| !it.is_empty()).map(|it| Vec::from_iter(percent_decode_str(it)));
        values.fold(Self::default(), |name, value| name.with(Component::generic(&value)))
    }

    pub(crate) fn with(mut self, Component { kind, value }: Component<'_>) -> Self {
        tlv::put(&mut self.0, kind, value);
        self
    }

    pub(crate) fn with_number(self, kind: u32, number: u64) -> Self {
        self.with(Component { kind, value: &tlv::integer(number) })
    }

    /// The name less the implicit digest at its end, and that digest.
    pub fn split_digest(&self) -> (Self, Option<&[u8]>) {
        match self.components().last() {
            Some(Component { kind: IMPLICIT_DIGEST, value }) => {
                (Self(self.0[..self.0.len() - 2 - value.len()].to_vec()), Some(value))
            }
            _ => (self.clone(), None),
        }
    }

    /// How many links an Interest for it may cross, if the name limits that.
    pub fn scope(&self) -> Option<u16> {
        match self.components().next()? {
            Component { kind: GENERIC, value: b"localhost" } => Some(0),
            Component { kind: GENERIC, value: b"localhop" } => Some(1),
            _ => None,
        }
    }
}

impl Borrow<[u8]> for Name {
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

impl<'a> FromIterator<Component<'a>> for Name {
    fn from_iter<T: IntoIterator<Item = Component<'a>>>(components: T) -> Self {
        components.into_iter().fold(Self::default(), Self::with)
    }
}

impl Display for Component<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((_, label)) = DIGESTS.iter().find(|(kind, _)| *kind == self.kind) {
            write!(out, "{label}=")?;
            return self.value.iter().try_for_each(|byte| write!(out, "{byte:02x}"));
        }
        if let Some((label, number)) =
            NUMBERS.iter().find_map(|&(kind, label)| Some((label, self.number(kind)?)))
        {
            return write!(out, "{label}={number}");
        }
        if self.kind != GENERIC {
            write!(out, "{}=", self.kind)?;
        }
        let dots = if self.value.iter().all(|&byte| byte == b'.') { "..." } else { "" };
        write!(out, "{dots}{}", percent_encode(self.value, ESCAPED))
    }
}

impl Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return out.write_str("/");
        }
        self.components().try_for_each(|component| write!(out, "/{component}"))
    }
}

#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a component of an NDN name")]
pub struct BadComponent(String);

impl FromStr for Name {
    type Err = BadComponent;

    fn from_str(uri: &str) -> Result<Self, BadComponent> {
        let mut texts = uri.strip_prefix("ndn:").unwrap_or(uri).split('/').filter(|text| !text.is_empty());
        texts.try_fold(Self::default(), |name, text| {
            let bad = || BadComponent(text.to_owned());
            let (kind, value) = parse_component(text).ok_or_else(bad)?;
            Ok(name.with(Component { kind, value: &value }.check().map_err(|_| bad())?))
        })
    }
}

fn parse_component(text: &str) -> Option<(u32, Vec<u8>)> {
    let (label, text) = text.split_once('=').unwrap_or(("8", text));
    if let Some(&(kind, _)) = DIGESTS.iter().find(|(_, known)| *known == label) {
        let byte = |at: usize| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
        return Some((kind, (0..text.len()).step_by(2).map(byte).collect::<Option<_>>()?));
    }
    if let Some(&(kind, _)) = NUMBERS.iter().find(|(_, known)| *known == label) {
        return Some((kind, tlv::integer(text.parse().ok()?)));
    }
    let text = if text.bytes().all(|byte| byte == b'.') { text.get(3..)? } else { text };
    Some((label.parse().ok()?, percent_decode_str(text).collect()))
}
