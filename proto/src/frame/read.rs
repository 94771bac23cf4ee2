//! From bytes to packets. The numbers are those of `node.proto`. `None` leaves the bytes to the
//! generated code, which may well take them.

use bytes::Bytes;
use prost::Message;

use self::Value::{Delimited, Fixed, Number};
use crate::Malformed;
use crate::v1::{self, packet::Kind};

enum Value<'a> {
    Number(u64),
    Fixed(u64),
    Delimited(&'a [u8]),
}

/// Takes the first field off `rest`. Those of common packets all have keys of one byte.
#[inline(always)]
fn field<'a>(rest: &mut &'a [u8]) -> Option<(u8, Value<'a>)> {
    let key = *rest.split_off_first()?;
    let value = match key & 0x87 {
        0 => Number(varint(rest)?),
        1 => Fixed(u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?)),
        2 => {
            let length = usize::try_from(varint(rest)?).ok()?;
            Delimited(rest.split_off(..length)?)
        }
        _ => return None,
    };
    Some((key >> 3, value))
}

/// Of up to 63 bits.
#[inline(always)]
fn varint(rest: &mut &[u8]) -> Option<u64> {
    let (mut value, mut shift) = (0, 0);
    while shift < 63 {
        let byte = *rest.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
        shift += 7;
    }
    None
}

fn text(bytes: &[u8]) -> Option<String> {
    std::str::from_utf8(bytes).ok().map(str::to_owned)
}

pub(super) struct Packets {
    frame: Bytes,
    read: usize,
    /// The rest of a frame that has more than packets in it.
    decoded: std::vec::IntoIter<v1::Packet>,
}

impl Packets {
    pub(super) fn new(frame: Bytes) -> Self {
        Self { frame, read: 0, decoded: Vec::new().into_iter() }
    }

    #[inline]
    fn packet(&self, mut rest: &[u8]) -> Option<v1::Packet> {
        let mut packet = v1::Packet::default();
        while !rest.is_empty() {
            match field(&mut rest)? {
                (1, Delimited(bytes)) if packet.kind.is_none() => {
                    packet.kind = Some(Kind::Interest(interest(bytes)?))
                }
                (2, Delimited(bytes)) if packet.kind.is_none() => {
                    packet.kind = Some(Kind::Data(self.data(bytes)?))
                }
                (9, Number(value)) => packet.due = value,
                (10, Delimited(bytes)) => packet.traceparent = text(bytes)?,
                _ => return None,
            }
        }
        Some(packet)
    }

    #[inline]
    fn data(&self, mut rest: &[u8]) -> Option<v1::Data> {
        let mut data = v1::Data::default();
        while !rest.is_empty() {
            match field(&mut rest)? {
                (1, Fixed(value)) => data.token = value,
                (2, Delimited(bytes)) if data.name.is_none() => data.name = Some(name(bytes)?),
                (3, Number(value)) => data.size = value,
                (4, Number(value)) => data.source = value as i32,
                (5, Number(value)) => data.hops = value as u32,
                (6, Number(value)) => data.resent = value != 0,
                (7, Delimited(bytes)) => data.tag.get_or_insert_default().merge(bytes).ok()?,
                (8, Number(value)) => data.index = value as u32,
                (9, Delimited(bytes)) => data.payload = self.frame.slice_ref(bytes),
                (10, Number(value)) => data.by = value as u32,
                _ => return None,
            }
        }
        Some(data)
    }
}

impl Iterator for Packets {
    type Item = Result<v1::Packet, Malformed>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (from, mut rest) = (self.read, &self.frame[self.read..]);
        if rest.is_empty() {
            return self.decoded.next().map(Ok);
        }
        if let Some((1, Delimited(bytes))) = field(&mut rest) {
            self.read = self.frame.len() - rest.len();
            let generated = || v1::Packet::decode(self.frame.slice_ref(bytes)).map_err(|_| Malformed);
            return Some(self.packet(bytes).map_or_else(generated, Ok));
        }
        self.read = self.frame.len();
        let Ok(frame) = v1::Frame::decode(self.frame.slice(from..)) else { return Some(Err(Malformed)) };
        self.decoded = frame.packets.into_iter();
        self.decoded.next().map(Ok)
    }
}

#[inline]
fn interest(mut rest: &[u8]) -> Option<v1::Interest> {
    let mut interest = v1::Interest::default();
    while !rest.is_empty() {
        match field(&mut rest)? {
            (1, Delimited(bytes)) if interest.name.is_none() => interest.name = Some(name(bytes)?),
            (2, Fixed(value)) => interest.token = value,
            (3, Fixed(value)) => interest.request = value,
            (4, Number(value)) => interest.nonce = value as u32,
            (5, Number(value)) => interest.attempt = value as u32,
            (6, Number(value)) => interest.hops = value as u32,
            (7, Number(value)) => interest.purpose = value as i32,
            (8, Number(value)) => interest.cache = Some(value as u32),
            (9, Number(value)) => interest.fallback = value != 0,
            (10, Number(value)) => interest.via = Some(value as u32),
            (11, Number(value)) => interest.from = value as u32,
            (12, Number(value)) => interest.window = value as u32,
            (13, Number(value)) => interest.group = Some(value as u32),
            (14, Number(value)) => interest.next_use = Some(value),
            (15, Delimited(bytes)) => interest.tag.get_or_insert_default().merge(bytes).ok()?,
            _ => return None,
        }
    }
    Some(interest)
}

#[inline]
fn name(mut rest: &[u8]) -> Option<v1::Name> {
    let mut name = v1::Name::default();
    while !rest.is_empty() {
        match field(&mut rest)? {
            (1, Delimited(bytes)) => name.text = text(bytes)?,
            (2, Number(value)) => name.collection = value as u32,
            (3, Number(value)) => name.index = value as u32,
            (4, Number(value)) => name.size = value,
            _ => return None,
        }
    }
    Some(name)
}
