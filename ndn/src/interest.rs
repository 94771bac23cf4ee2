//! Interests.

use std::time::Duration;

use bytes::Bytes;

use crate::data::{Data, digest};
use crate::name::NAME;
use crate::tlv::{self, Element};
use crate::{Malformed, Name};

pub(crate) const INTEREST: u32 = 5;
const CAN_BE_PREFIX: u32 = 33;
const MUST_BE_FRESH: u32 = 18;
const FORWARDING_HINT: u32 = 30;
const NONCE: u32 = 10;
const LIFETIME: u32 = 12;
const HOP_LIMIT: u32 = 34;
const PARAMETERS: u32 = 36;

const DEFAULT_LIFETIME: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Nonce(pub [u8; 4]);

/// An Interest as it came, and what a forwarder reads of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interest {
    pub wire: Bytes,
    pub name: Name,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    pub hints: Vec<Name>,
    pub nonce: Option<Nonce>,
    pub lifetime: Duration,
    pub hop_limit: Option<u8>,
}

impl Interest {
    pub fn decode(wire: Bytes) -> Result<Self, Malformed> {
        let [name, can_be_prefix, must_be_fresh, hints, nonce, lifetime, hop_limit, _] =
            Element::only(&wire, INTEREST)?.fields([
                NAME,
                CAN_BE_PREFIX,
                MUST_BE_FRESH,
                FORWARDING_HINT,
                NONCE,
                LIFETIME,
                HOP_LIMIT,
                PARAMETERS,
            ])?;
        let name = Name::read(name.ok_or(Malformed::Missing(NAME))?)?;
        if name.is_empty() {
            return Err(Malformed::EmptyName);
        }
        let flag =
            |field: Option<Element<'_>>| field.map(Element::array::<0>).transpose().map(|it| it.is_some());
        // Hints of an older form are passed on unread.
        let hints = hints
            .into_iter()
            .flat_map(Element::children)
            .filter(|it| it.is_err() || it.is_ok_and(|it| it.kind == NAME));
        Ok(Self {
            name,
            can_be_prefix: flag(can_be_prefix)?,
            must_be_fresh: flag(must_be_fresh)?,
            hints: hints.map(|hint| Name::read(hint?)).collect::<Result<_, _>>()?,
            nonce: nonce.map(Element::array).transpose()?.map(Nonce),
            lifetime: lifetime
                .map(Element::integer)
                .transpose()?
                .map_or(DEFAULT_LIFETIME, Duration::from_millis),
            hop_limit: hop_limit.map(Element::array).transpose()?.map(|[limit]| limit),
            wire,
        })
    }

    /// The same with this nonce, unless it has one.
    pub fn or_nonce(self, nonce: Nonce) -> Self {
        if self.nonce.is_some() {
            return self;
        }
        let mut missing = Some(nonce);
        let mut value = self.rewrite(|value, child| {
            if let Some(Nonce(nonce)) =
                missing.take_if(|_| [LIFETIME, HOP_LIMIT, PARAMETERS].contains(&child.kind))
            {
                tlv::put(value, NONCE, &nonce);
            }
            tlv::put(value, child.kind, child.value);
        });
        missing.inspect(|Nonce(nonce)| tlv::put(&mut value, NONCE, nonce));
        Self { wire: tlv::element(INTEREST, &value).into(), nonce: Some(nonce), ..self }
    }

    /// As it leaves the last of so many forwarders.
    pub fn after(&self, forwarders: u16) -> Bytes {
        let Some(limit) = self.hop_limit else { return self.wire.clone() };
        let mut left = Some([u16::from(limit).saturating_sub(forwarders) as u8]);
        // Only the first is the hop limit. Another may be signed, among the parameters.
        let value = self.rewrite(|value, child| match left.take_if(|_| child.kind == HOP_LIMIT) {
            Some(left) => tlv::put(value, HOP_LIMIT, &left),
            None => tlv::put(value, child.kind, child.value),
        });
        tlv::element(INTEREST, &value).into()
    }

    fn rewrite(&self, mut write: impl FnMut(&mut Vec<u8>, Element<'_>)) -> Vec<u8> {
        let mut value = Vec::with_capacity(self.wire.len());
        let children = Element::only(&self.wire, INTEREST).into_iter().flat_map(Element::children);
        children.flatten().for_each(|child| write(&mut value, child));
        value
    }

    /// Whether this Data, whose bytes are `wire`, answers it. Freshness matters only in a cache.
    pub fn matches(&self, data: &Data, wire: &[u8]) -> bool {
        match self.name.split_digest() {
            (name, Some(wanted)) => name == data.name && wanted == digest(wire),
            (name, None) => name == data.name || (self.can_be_prefix && data.name.starts_with(&name)),
        }
    }
}
