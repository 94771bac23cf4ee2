//! What a stream carries: bare Interests and Data, and those that NDNLPv2 wraps.

use bytes::{Bytes, BytesMut};

use crate::data::DATA;
use crate::interest::INTEREST;
use crate::tlv::{self, Element};
use crate::{Data, Interest, MAX_PACKET_BYTES, Malformed};

const LP_PACKET: u32 = 100;
const FRAGMENT: u32 = 80;
const SEQUENCE: u32 = 81;
const FRAGMENT_INDEX: u32 = 82;
const FRAGMENT_COUNT: u32 = 83;
const PIT_TOKEN: u32 = 98;
const NACK: u32 = 800;
const NACK_REASON: u32 = 801;
const CACHE_POLICY: u32 = 820;
const CACHE_POLICY_TYPE: u32 = 821;
const NO_CACHE: u64 = 1;

/// What a consumer wants back with its Data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PitToken(Vec<u8>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NackReason {
    Congestion = 50,
    Duplicate = 100,
    NoRoute = 150,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Packet {
    Interest(Interest, Option<PitToken>),
    Data { data: Data, wire: Bytes, may_cache: bool },
    Nack(Interest, NackReason),
    KeepAlive,
}

impl Packet {
    /// Takes the first one off what a stream has brought. `None` until it is there whole.
    pub fn take(stream: &mut BytesMut) -> Result<Option<Self>, Malformed> {
        let mut rest = &stream[..];
        let length = match tlv::take_header(&mut rest) {
            Ok((INTEREST | DATA | LP_PACKET, length)) => length.saturating_add(stream.len() - rest.len()),
            Ok((other, _)) => return Err(Malformed::Unexpected(other)),
            Err(Malformed::Truncated) => return Ok(None),
            Err(cause) => return Err(cause),
        };
        if length > MAX_PACKET_BYTES {
            return Err(Malformed::TooLarge);
        }
        (length <= stream.len()).then(|| Self::decode(&stream.split_to(length))).transpose()
    }

    /// The result has copies, so that it does not keep a large buffer alive.
    fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let outer = Element::take(&mut { bytes })?;
        let header = if outer.kind == LP_PACKET { Header::read(outer)? } else { Header::bare(bytes) };
        let Some(wire) = header.fragment.map(Bytes::copy_from_slice) else { return Ok(Self::KeepAlive) };
        Ok(match (tlv::take_header(&mut &wire[..])?.0, header.nack) {
            (DATA, None) => Self::Data { data: Data::decode(&wire)?, wire, may_cache: header.may_cache },
            (_, None) => Self::Interest(Interest::decode(wire)?, header.token),
            (_, Some(reason)) => Self::Nack(Interest::decode(wire)?, reason),
        })
    }
}

struct Header<'a> {
    token: Option<PitToken>,
    nack: Option<NackReason>,
    may_cache: bool,
    fragment: Option<&'a [u8]>,
}

impl<'a> Header<'a> {
    fn bare(packet: &'a [u8]) -> Self {
        Self { token: None, nack: None, may_cache: true, fragment: Some(packet) }
    }

    fn read(packet: Element<'a>) -> Result<Self, Malformed> {
        let mut header = Self { fragment: None, ..Self::bare(&[]) };
        let inner = |field: Element<'_>, kind| field.fields([kind])?[0].map(Element::integer).transpose();
        for field in packet.children() {
            let field = field?;
            match field.kind {
                kind if header.fragment.is_some() => return Err(Malformed::Unexpected(kind)),
                FRAGMENT => header.fragment = Some(field.value),
                FRAGMENT_INDEX if field.integer()? > 0 => return Err(Malformed::Fragmented),
                FRAGMENT_COUNT if field.integer()? > 1 => return Err(Malformed::Fragmented),
                SEQUENCE | FRAGMENT_INDEX | FRAGMENT_COUNT => {}
                PIT_TOKEN if (1..=32).contains(&field.value.len()) => {
                    header.token = Some(PitToken(field.value.to_vec()))
                }
                PIT_TOKEN => return Err(Malformed::Length(PIT_TOKEN)),
                NACK => {
                    let (given, known) =
                        (inner(field, NACK_REASON)?, [NackReason::Congestion, NackReason::Duplicate]);
                    let reason = known.into_iter().find(|&reason| Some(reason as u64) == given);
                    header.nack = Some(reason.unwrap_or(NackReason::NoRoute));
                }
                CACHE_POLICY => header.may_cache = inner(field, CACHE_POLICY_TYPE)? != Some(NO_CACHE),
                kind @ 800..960 if kind % 4 == 0 => {}
                kind => return Err(Malformed::Unexpected(kind)),
            }
        }
        Ok(header)
    }
}

/// Data as it goes to a consumer.
pub fn data(wire: Bytes, token: Option<&PitToken>) -> Bytes {
    if token.is_some() { wrap(&wire, token, &[]) } else { wire }
}

/// It always has a reason, as python-ndn takes a Nack without one for an Interest.
pub fn nack(refused: &Interest, reason: NackReason, token: Option<&PitToken>) -> Bytes {
    wrap(&refused.wire, token, &tlv::element(NACK, &tlv::element(NACK_REASON, &tlv::integer(reason as u64))))
}

fn wrap(packet: &[u8], token: Option<&PitToken>, later_fields: &[u8]) -> Bytes {
    let mut value = token.map(|PitToken(token)| tlv::element(PIT_TOKEN, token)).unwrap_or_default();
    value.extend_from_slice(later_fields);
    tlv::put(&mut value, FRAGMENT, packet);
    tlv::element(LP_PACKET, &value).into()
}
