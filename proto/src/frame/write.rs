//! From packets to bytes. The numbers are those of `node.proto`.

use prost::encoding::{self, WireType};

use super::{Frame, ONLY_FIELD};
use crate::v1::{self, packet::Kind};

impl Frame {
    #[inline]
    pub(super) fn write(&mut self, packet: v1::Packet) {
        let v1::Packet { kind, due, traceparent, tracestate } = packet;
        self.message(ONLY_FIELD, |frame| {
            frame.number(9, due);
            frame.text(10, &traceparent);
            frame.text(11, &tracestate);
            match kind {
                Some(Kind::Interest(interest)) => frame.message(1, |frame| frame.interest(interest)),
                Some(Kind::Data(data)) => frame.message(2, |frame| frame.data(data)),
                Some(other) => other.encode(&mut frame.fields),
                None => {}
            }
        });
    }

    #[inline]
    fn interest(&mut self, interest: v1::Interest) {
        let v1::Interest {
            name,
            token,
            request,
            nonce,
            attempt,
            hops,
            purpose,
            cache,
            fallback,
            via,
            from,
            window,
            group,
            next_use,
            tag,
            alone,
            http,
            ndn,
            requester,
            trail,
        } = interest;
        self.name(1, name);
        self.fixed(2, token);
        self.fixed(3, request);
        self.number(4, nonce);
        self.number(5, attempt);
        self.number(6, hops);
        self.number(7, purpose as u64);
        self.optional(8, cache);
        self.number(9, fallback);
        self.optional(10, via);
        self.number(11, from);
        self.number(12, window);
        self.optional(13, group);
        self.optional(14, next_use);
        self.tag(15, tag);
        self.number(16, alone);
        if let Some(http) = &http {
            encoding::message::encode(17, http, &mut self.fields);
        }
        if !ndn.is_empty() {
            encoding::bytes::encode(18, &ndn, &mut self.fields);
        }
        if let Some(requester) = &requester {
            encoding::message::encode(19, requester, &mut self.fields);
        }
        if let Some(trail) = &trail {
            encoding::message::encode(20, trail, &mut self.fields);
        }
    }

    #[inline]
    fn data(&mut self, data: v1::Data) {
        let v1::Data { token, name, size, source, hops, resent, tag, index, payload, by, meta } = data;
        self.fixed(1, token);
        self.name(2, name);
        self.number(3, size);
        self.number(4, source as u64);
        self.number(5, hops);
        self.number(6, resent);
        self.tag(7, tag);
        self.number(8, index);
        self.number(10, by);
        if let Some(meta) = &meta {
            encoding::message::encode(11, meta, &mut self.fields);
        }
        if !payload.is_empty() {
            self.key(9, WireType::LengthDelimited);
            self.varint(payload.len() as u64);
            self.insert(payload);
        }
    }

    #[inline]
    fn name(&mut self, field: u32, name: Option<v1::Name>) {
        if let Some(v1::Name { text, collection, index, size }) = name {
            self.message(field, |frame| {
                frame.text(1, &text);
                frame.number(2, collection);
                frame.number(3, index);
                frame.number(4, size);
            });
        }
    }

    #[inline]
    fn tag(&mut self, field: u32, tag: Option<v1::Tag>) {
        if let Some(tag) = tag {
            encoding::message::encode(field, &tag, &mut self.fields);
        }
    }

    /// Leaves a byte for the length, and makes more room afterwards if that is too little.
    #[inline(always)]
    fn message(&mut self, field: u32, write: impl FnOnce(&mut Self)) {
        self.key(field, WireType::LengthDelimited);
        self.fields.push(0);
        let (start, before) = (self.fields.len(), self.size());
        write(self);
        let (mut length, mut place) = (self.size() - before, start - 1);
        while length >= 0x80 {
            self.fields[place] = length as u8 | 0x80;
            (length, place) = (length >> 7, place + 1);
            self.fields.insert(place, 0);
            // A packet has one at most.
            if let Some((at, _)) = self.inserts.last_mut().filter(|(at, _)| *at >= start) {
                *at += 1;
            }
        }
        self.fields[place] = length as u8;
    }

    #[inline(always)]
    fn text(&mut self, field: u32, text: &str) {
        if !text.is_empty() {
            self.key(field, WireType::LengthDelimited);
            self.varint(text.len() as u64);
            self.fields.extend_from_slice(text.as_bytes());
        }
    }

    #[inline(always)]
    fn fixed(&mut self, field: u32, value: u64) {
        if value != 0 {
            self.key(field, WireType::SixtyFourBit);
            self.fields.extend_from_slice(&value.to_le_bytes());
        }
    }

    #[inline(always)]
    fn number(&mut self, field: u32, value: impl Into<u64>) {
        self.optional(field, Some(value.into()).filter(|&value| value != 0));
    }

    #[inline(always)]
    fn optional(&mut self, field: u32, value: Option<impl Into<u64>>) {
        if let Some(value) = value {
            self.key(field, WireType::Varint);
            self.varint(value.into());
        }
    }

    #[inline(always)]
    fn key(&mut self, field: u32, wire: WireType) {
        self.varint(u64::from(field) << 3 | wire as u64);
    }

    #[inline(always)]
    fn varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.fields.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.fields.push(value as u8);
    }
}
