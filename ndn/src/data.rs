//! Data.

use std::time::Duration;

use bytes::Bytes;
use sha2::{Digest, Sha256};

use crate::name::{NAME, SEGMENT};
use crate::tlv::{self, Element};
use crate::{Malformed, Name};

pub(crate) const DATA: u32 = 6;
const META_INFO: u32 = 20;
const CONTENT: u32 = 21;
const SIGNATURE_INFO: u32 = 22;
const SIGNATURE_VALUE: u32 = 23;
const CONTENT_TYPE: u32 = 24;
const FRESHNESS: u32 = 25;
const FINAL_BLOCK: u32 = 26;
const SIGNATURE_TYPE: u32 = 27;

/// What a forwarder reads of Data. The bytes are kept apart, and never written anew.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Data {
    pub name: Name,
    pub freshness: Duration,
}

impl Data {
    pub fn decode(wire: &[u8]) -> Result<Self, Malformed> {
        let [name, meta, _, info, signature] =
            Element::only(wire, DATA)?.fields([NAME, META_INFO, CONTENT, SIGNATURE_INFO, SIGNATURE_VALUE])?;
        let name = Name::read(name.ok_or(Malformed::Missing(NAME))?)?;
        info.ok_or(Malformed::Missing(SIGNATURE_INFO))?;
        signature.ok_or(Malformed::Missing(SIGNATURE_VALUE))?;
        let mut freshness = Duration::ZERO;
        // Applications add elements of their own here, of any type.
        for field in meta.into_iter().flat_map(Element::children) {
            match field? {
                field @ Element { kind: FRESHNESS, .. } => {
                    freshness = Duration::from_millis(field.integer()?)
                }
                field @ Element { kind: CONTENT_TYPE, .. } => _ = field.integer()?,
                _ => {}
            }
        }
        Ok(Self { name, freshness })
    }
}

/// Of Data's bytes, it is the implicit digest.
pub fn digest(bytes: &[u8]) -> [u8; 32] {
    Sha256::digest(bytes).into()
}

/// Data that is yet to be signed.
pub struct Draft<'a> {
    pub name: &'a Name,
    pub freshness: Duration,
    pub last_segment: Option<u64>,
    pub content: &'a [u8],
}

impl Draft<'_> {
    /// With a bare SHA-256, which takes no key.
    pub fn sign(self) -> Bytes {
        let millis = u64::try_from(self.freshness.as_millis()).unwrap_or(u64::MAX);
        let mut meta = if millis > 0 { tlv::element(FRESHNESS, &tlv::integer(millis)) } else { Vec::new() };
        if let Some(last) = self.last_segment {
            tlv::put(&mut meta, FINAL_BLOCK, &tlv::element(SEGMENT, &tlv::integer(last)));
        }
        let mut value = self.name.encode();
        tlv::put(&mut value, META_INFO, &meta);
        tlv::put(&mut value, CONTENT, self.content);
        tlv::put(&mut value, SIGNATURE_INFO, &tlv::element(SIGNATURE_TYPE, &[0]));
        let signature = digest(&value);
        tlv::put(&mut value, SIGNATURE_VALUE, &signature);
        tlv::element(DATA, &value).into()
    }
}
