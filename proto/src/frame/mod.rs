//! The messages of a link, written and read with no tree of generated structs in between.
//!
//! The generated code works out each length once for every level above it, and that took a quarter of a
//! busy node's time. Interests and Data are therefore done by hand. The rest is still its job, and so is
//! anything unusual in those two.

mod read;
mod write;

use bytes::{Buf, BufMut, Bytes};
use cachenet_engine::packet::Packet;
use cachenet_engine::units::Time;
use prost::DecodeError;
use prost::encoding::{self, DecodeContext, WireType};

use crate::Malformed;

/// The one field of `LinkRequest`, of `LinkResponse` and of `Frame`.
const ONLY_FIELD: u32 = 1;

/// A `LinkRequest` or a `LinkResponse`, which are alike, with its frame in encoded form.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    fields: Vec<u8>,
    /// What is not copied until it is sent, and where in `fields` it belongs.
    inserts: Vec<(usize, Bytes)>,
    inserted: usize,
}

impl Frame {
    /// From an encoded [`v1::Frame`](crate::v1::Frame).
    pub fn from_bytes(bytes: Bytes) -> Self {
        let mut frame = Self::default();
        frame.insert(bytes);
        frame
    }

    /// An empty one with room for as much as this one has.
    pub fn successor(&self) -> Self {
        Self {
            fields: Vec::with_capacity(self.fields.len()),
            inserts: Vec::with_capacity(self.inserts.len()),
            inserted: 0,
        }
    }

    /// Of a message that has come: it had no frame, not even an empty one.
    pub fn is_missing(&self) -> bool {
        self.fields.is_empty() && self.inserts.is_empty()
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.fields.len() + self.inserted
    }

    /// `epoch` is that of the run's [`Start`](crate::v1::Start).
    pub fn push(&mut self, packet: Packet, due: Time, epoch: u64) {
        self.write(crate::v1::Packet::new(packet, due, epoch));
    }

    /// Each with the time at which it was due.
    pub fn into_packets(self) -> impl Iterator<Item = Result<(Packet, Time), Malformed>> {
        read::Packets::new(self.into_bytes()).map(|packet| {
            let packet = packet?;
            let due = Time(packet.due);
            Ok((packet.try_into()?, due))
        })
    }

    fn insert(&mut self, bytes: Bytes) {
        self.inserted += bytes.len();
        self.inserts.push((self.fields.len(), bytes));
    }

    fn into_bytes(mut self) -> Bytes {
        if let ([], [(_, whole)]) = (&self.fields[..], &mut self.inserts[..]) {
            return std::mem::take(whole);
        }
        let mut bytes = Vec::with_capacity(self.size());
        self.copy_to(&mut bytes);
        bytes.into()
    }

    fn copy_to(&self, buffer: &mut impl BufMut) {
        let mut copied = 0;
        for (place, bytes) in &self.inserts {
            buffer.put_slice(&self.fields[std::mem::replace(&mut copied, *place)..*place]);
            buffer.put_slice(bytes);
        }
        buffer.put_slice(&self.fields[copied..]);
    }
}

impl prost::Message for Frame {
    fn encode_raw(&self, buffer: &mut impl BufMut) {
        encoding::encode_key(ONLY_FIELD, WireType::LengthDelimited, buffer);
        encoding::encode_varint(self.size() as u64, buffer);
        self.copy_to(buffer);
    }

    fn merge_field(
        &mut self,
        field: u32,
        wire: WireType,
        buffer: &mut impl Buf,
        context: DecodeContext,
    ) -> Result<(), DecodeError> {
        if field != ONLY_FIELD {
            return encoding::skip_field(wire, field, buffer, context);
        }
        let mut bytes = Bytes::new();
        encoding::bytes::merge(wire, &mut bytes, buffer, context).map(|()| self.insert(bytes))
    }

    fn encoded_len(&self) -> usize {
        encoding::key_len(ONLY_FIELD) + encoding::encoded_len_varint(self.size() as u64) + self.size()
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}

#[cfg(test)]
mod tests {
    use cachenet_engine::rng::Rng;
    use prost::Message;

    use super::*;
    use crate::v1::{self, packet::Kind};

    /// Each number has any length, and is often 0.
    fn any_packet(rng: &mut Rng) -> v1::Packet {
        let mut n = || rng.word().checked_shr(rng.below(90) as u32).unwrap_or(0);
        let text = |n: u64| "é".repeat(n as usize % 100);
        let name = (n() > 0).then(|| v1::Name {
            text: text(n()),
            collection: n() as u32,
            index: n() as u32,
            size: n(),
        });
        let tag = (n() > 0).then(|| v1::Tag { flag: n() > 0, count: n() as u32, value: n() });
        let kind = match n() % 4 {
            0 => Kind::Interest(v1::Interest {
                name,
                token: n(),
                request: n(),
                nonce: n() as u32,
                attempt: n() as u32,
                hops: n() as u32,
                purpose: n() as i32,
                cache: (n() > 0).then_some(n() as u32),
                fallback: n() > 0,
                via: (n() > 0).then_some(n() as u32),
                from: n() as u32,
                window: n() as u32,
                group: (n() > 0).then_some(n() as u32),
                next_use: (n() > 0).then_some(n()),
                tag,
                alone: n() == 0,
                requester: (n() == 0).then(|| v1::Requester { node: n() as u32, token: n() }),
                trail: (n() == 0)
                    .then(|| Box::new(v1::Trail { visited: vec![n() as u32], repaired: n() > 0 })),
                ndn: vec![5; if n() == 0 { 200 } else { 0 }],
                http: (n() == 0)
                    .then(|| Box::new(v1::HttpSelectors { max_age: Some(n()), ..Default::default() })),
            }),
            1 => Kind::Ack(v1::Ack { token: n(), have: 1, limit: 2, missing: vec![3, 4] }),
            _ => Kind::Data(v1::Data {
                token: n(),
                name,
                size: n(),
                source: n() as i32,
                hops: n() as u32,
                resent: n() > 0,
                tag,
                index: n() as u32,
                payload: vec![7; n() as usize % 20_000].into(),
                by: n() as u32,
                meta: (n() == 0).then(|| Box::new(v1::Meta { version: n(), ..Default::default() })),
            }),
        };
        v1::Packet { kind: Some(kind), due: n(), traceparent: text(n()), tracestate: text(n()) }
    }

    #[derive(Message)]
    struct Generated {
        #[prost(message, tag = 1)]
        frame: Option<v1::Frame>,
    }

    #[test]
    fn it_agrees_with_the_generated_code_both_ways() {
        let mut rng = Rng::new(1, &[]);
        for _ in 0..500 {
            let packets: Vec<_> = (0..rng.below(6)).map(|_| any_packet(&mut rng)).collect();
            let mut ours = Frame::default();
            packets.iter().cloned().for_each(|packet| ours.write(packet));
            let theirs = Generated::decode(&ours.encode_to_vec()[..]).unwrap();
            assert_eq!(theirs.frame.as_ref().unwrap().packets, packets);
            assert_eq!(theirs.encoded_len(), ours.encoded_len());
            let bytes = Frame::decode(&theirs.encode_to_vec()[..]).unwrap().into_bytes();
            assert_eq!(read::Packets::new(bytes).map(Result::unwrap).collect::<Vec<_>>(), packets);
        }
    }

    #[test]
    fn a_message_with_no_frame_is_told_from_one_with_no_packets() {
        let read = |frame| Frame::decode(&Generated { frame }.encode_to_vec()[..]).unwrap();
        assert!(read(None).is_missing());
        assert!(!read(Some(v1::Frame::default())).is_missing());
    }

    #[test]
    fn damaged_frames_are_read_as_the_generated_code_reads_them() {
        let mut rng = Rng::new(2, &[]);
        for _ in 0..20_000 {
            let mut bytes = v1::Frame { packets: vec![any_packet(&mut rng)] }.encode_to_vec();
            for _ in 0..=rng.below(2) {
                let place = rng.index(bytes.len().min(150));
                bytes[place] = rng.word() as u8;
            }
            let ours: Result<Vec<_>, _> = read::Packets::new(bytes.clone().into()).collect();
            assert_eq!(ours.ok(), v1::Frame::decode(&bytes[..]).ok().map(|frame| frame.packets), "{bytes:?}");
        }
    }
}
