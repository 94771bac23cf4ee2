//! Packets.

use cachenet_engine::content::Payload;
use cachenet_engine::ids::{CollectionId, GroupId, NodeId, Token};
use cachenet_engine::name::{Form, Name};
use cachenet_engine::packet::{
    Ack, Body, Data, Greeting, Head, Heading, Interest, Message, Nack, NackReason, Options, Packet, Poll,
    Purpose, Requester, Source, Tag, Target, Trail,
};
use cachenet_engine::units::{Duration, Size, Time};
use cachenet_engine::workload::TraceRequest;

use super::outside::{read_http, read_meta, read_ndn, write_http, write_meta};
use super::{Malformed, trace};
use crate::v1::packet::Kind;
use crate::v1::{self, message};

impl From<&Name> for v1::Name {
    #[inline]
    fn from(name: &Name) -> Self {
        match name.form() {
            Form::Listed { collection, index } => {
                Self { text: String::new(), collection: collection.0, index, size: 0 }
            }
            Form::Text(text) => {
                Self { text: text.to_owned(), size: name.size().map_or(0, |size| size.0), ..Self::default() }
            }
        }
    }
}

impl From<v1::Name> for Name {
    #[inline]
    fn from(name: v1::Name) -> Self {
        if name.text.is_empty() {
            Self::listed(CollectionId(name.collection), name.index)
        } else {
            Self::text(name.text).with_size((name.size > 0).then_some(Size(name.size)))
        }
    }
}

fn known_use(next_use: u64) -> Option<u64> {
    (next_use != u64::MAX).then_some(next_use)
}

impl From<TraceRequest> for v1::TraceRequest {
    fn from(request: TraceRequest) -> Self {
        Self {
            name: Some((&request.name).into()),
            next_use: known_use(request.next_use),
            time: request.time.0,
        }
    }
}

impl From<v1::TraceRequest> for TraceRequest {
    fn from(request: v1::TraceRequest) -> Self {
        Self {
            name: request.name.unwrap_or_default().into(),
            next_use: request.next_use.unwrap_or(u64::MAX),
            time: Duration(request.time),
        }
    }
}

fn write_tag(tag: Tag) -> Option<v1::Tag> {
    (tag != Tag::default()).then_some(v1::Tag { flag: tag.flag, count: tag.count.into(), value: tag.value })
}

fn read_tag(tag: Option<v1::Tag>) -> Result<Tag, Malformed> {
    let v1::Tag { flag, count, value } = tag.unwrap_or_default();
    Ok(Tag { flag, count: count.try_into()?, value })
}

fn write_nodes(nodes: &[NodeId]) -> Vec<u32> {
    nodes.iter().map(|node| node.0).collect()
}

fn read_nodes(nodes: Vec<u32>) -> Vec<NodeId> {
    nodes.into_iter().map(NodeId).collect()
}

#[cold]
fn write_trail(trail: &Trail) -> Box<v1::Trail> {
    Box::new(v1::Trail { visited: write_nodes(&trail.visited), repaired: trail.repaired })
}

#[cold]
fn read_trail(trail: v1::Trail) -> Box<Trail> {
    Box::new(Trail { visited: read_nodes(trail.visited), repaired: trail.repaired })
}

impl From<Interest> for v1::Interest {
    #[inline]
    fn from(interest: Interest) -> Self {
        let purpose = match interest.purpose {
            Purpose::Measured => v1::Purpose::Measured,
            Purpose::Warmup => v1::Purpose::Warmup,
            Purpose::Control => v1::Purpose::Control,
        };
        let Options { nonce, first_chunk, group, next_use, alone, requester, .. } = *interest.options();
        let (target, via) = (interest.target(), interest.via());
        Self {
            name: Some((&interest.name).into()),
            token: interest.token.0,
            request: interest.request,
            nonce,
            attempt: interest.attempt.into(),
            hops: interest.hops.into(),
            purpose: purpose.into(),
            cache: if let Target::Cache(cache) = target { Some(cache.0) } else { None },
            fallback: target == Target::Fallback,
            via: via.map(|via| via.0),
            from: first_chunk,
            window: interest.window,
            group: group.map(|group| group.0),
            next_use: known_use(next_use),
            tag: write_tag(interest.tag),
            alone,
            requester: requester.map(|it| v1::Requester { node: it.node.0, token: it.token.0 }),
            trail: interest.options().trail.as_deref().map(write_trail),
            http: interest.selectors().and_then(write_http),
            ndn: interest.ndn().map(|it| it.interest.wire.to_vec()).unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::Interest> for Interest {
    type Error = Malformed;

    #[inline]
    fn try_from(mut interest: v1::Interest) -> Result<Self, Malformed> {
        let target = match (interest.cache, interest.fallback) {
            (None, false) => Target::Origin,
            (Some(cache), false) => Target::Cache(NodeId(cache)),
            (None, true) => Target::Fallback,
            (Some(_), true) => return Err(Malformed),
        };
        let options = Options {
            nonce: interest.nonce,
            first_chunk: interest.from,
            group: interest.group.map(GroupId),
            next_use: interest.next_use.unwrap_or(u64::MAX),
            trace: None,
            alone: interest.alone,
            requester: interest
                .requester
                .map(|it| Requester { node: NodeId(it.node), token: Token(it.token) }),
            trail: interest.trail.take().map(|trail| read_trail(*trail)),
            selectors: match interest.http.take() {
                Some(http) => Some(read_http(*http)),
                None if interest.ndn.is_empty() => None,
                None => Some(read_ndn(std::mem::take(&mut interest.ndn))?),
            },
        };
        Ok(Self {
            purpose: match interest.purpose() {
                v1::Purpose::Measured => Purpose::Measured,
                v1::Purpose::Warmup => Purpose::Warmup,
                v1::Purpose::Control => Purpose::Control,
                v1::Purpose::Unspecified => return Err(Malformed),
            },
            name: interest.name.ok_or(Malformed)?.into(),
            token: Token(interest.token),
            request: interest.request,
            attempt: interest.attempt.try_into()?,
            hops: interest.hops.try_into()?,
            window: interest.window,
            tag: read_tag(interest.tag)?,
            heading: Heading::new(target, interest.via.map(NodeId)),
            options: options.boxed(),
        })
    }
}

impl From<Source> for v1::Source {
    fn from(source: Source) -> Self {
        match source {
            Source::Cache => Self::Cache,
            Source::Aggregated => Self::Aggregated,
            Source::Origin => Self::Origin,
        }
    }
}

impl From<Data> for v1::Data {
    #[inline]
    fn from(Data { token, name, head, index, payload }: Data) -> Self {
        Self {
            token: token.0,
            name: Some((&name).into()),
            size: head.size.0,
            source: v1::Source::from(head.source).into(),
            by: head.by.0,
            meta: payload.meta().map(|meta| Box::new(write_meta(meta))),
            hops: head.hops.into(),
            resent: head.resent,
            tag: write_tag(head.tag),
            index,
            payload: payload.into_bytes(),
        }
    }
}

impl TryFrom<v1::Data> for Data {
    type Error = Malformed;

    #[inline]
    fn try_from(data: v1::Data) -> Result<Self, Malformed> {
        let source = match data.source() {
            v1::Source::Cache => Source::Cache,
            v1::Source::Aggregated => Source::Aggregated,
            v1::Source::Origin => Source::Origin,
            v1::Source::Unspecified => return Err(Malformed),
        };
        let meta = data.meta.map(|meta| read_meta(*meta, data.size, &data.payload)).transpose()?;
        Ok(Self {
            token: Token(data.token),
            name: data.name.ok_or(Malformed)?.into(),
            head: Head {
                size: Size(data.size),
                source,
                by: NodeId(data.by),
                hops: data.hops.try_into()?,
                resent: data.resent,
                tag: read_tag(data.tag)?,
            },
            index: data.index,
            payload: Payload::described(data.payload, meta),
        })
    }
}

impl From<Message> for v1::Message {
    fn from(Message { from, to, hops, size, body, .. }: Message) -> Self {
        let body = match body {
            Body::Probe { round } => message::Body::Probe(round),
            Body::Echo { round } => message::Body::Echo(round),
            Body::Strategy(bytes) => message::Body::Strategy(bytes),
            Body::Data(data) => message::Body::Data(Box::new((*data).into())),
        };
        Self {
            from: from.0,
            to: to.0,
            hops: hops.into(),
            size: size.0.try_into().unwrap_or(u32::MAX),
            body: Some(body),
        }
    }
}

impl TryFrom<v1::Message> for Message {
    type Error = Malformed;

    fn try_from(v1::Message { from, to, hops, size, body }: v1::Message) -> Result<Self, Malformed> {
        let body = match body.ok_or(Malformed)? {
            message::Body::Probe(round) => Body::Probe { round },
            message::Body::Echo(round) => Body::Echo { round },
            message::Body::Strategy(bytes) => Body::Strategy(bytes),
            message::Body::Data(data) => Body::Data(Box::new((*data).try_into()?)),
        };
        Ok(Self {
            from: NodeId(from),
            to: NodeId(to),
            hops: hops.try_into()?,
            size: Size(size.into()),
            body,
            trace: None,
        })
    }
}

impl From<Packet> for Kind {
    #[inline]
    fn from(packet: Packet) -> Self {
        match packet {
            Packet::Interest(interest) => Kind::Interest((*interest).into()),
            Packet::Data(data) => Kind::Data((*data).into()),
            Packet::Nack(nack) => {
                let Nack { token, reason, visited } = *nack;
                let reason = match reason {
                    NackReason::NoRoute => v1::NackReason::NoRoute,
                    NackReason::NotHeld => v1::NackReason::NotHeld,
                    NackReason::NotShared => v1::NackReason::NotShared,
                    NackReason::Congestion => v1::NackReason::Congestion,
                    NackReason::Duplicate => v1::NackReason::Duplicate,
                    NackReason::Diverted => v1::NackReason::Diverted,
                };
                Kind::Nack(v1::Nack { token: token.0, reason: reason.into(), visited: write_nodes(&visited) })
            }
            Packet::Ack(ack) => {
                let Ack { token, have, limit, missing } = *ack;
                Kind::Ack(v1::Ack { token: token.0, have, limit, missing })
            }
            Packet::Poll(poll) => Kind::Poll(v1::Poll { token: poll.token.0, sent: poll.sent }),
            Packet::Stop(token) => Kind::Stop(v1::Stop { token: token.0 }),
            Packet::Message(message) => Kind::Message((*message).into()),
            Packet::Hello => Kind::Hello(v1::Hello { greeting: None }),
            Packet::Greeting(greeting) => {
                let Greeting { number, sent, hears } = *greeting;
                Kind::Hello(v1::Hello { greeting: Some(v1::Greeting { hears, number, sent: sent.0 }) })
            }
        }
    }
}

impl v1::Packet {
    /// `epoch` is that of the run's [`Start`](v1::Start).
    #[inline]
    pub fn new(packet: Packet, due: Time, epoch: u64) -> Self {
        let (traceparent, tracestate) =
            packet.trace().map(|context| trace::write(context, epoch)).unwrap_or_default();
        Self { kind: Some(packet.into()), due: due.0, traceparent, tracestate }
    }
}

impl TryFrom<v1::Packet> for Packet {
    type Error = Malformed;

    #[inline]
    fn try_from(packet: v1::Packet) -> Result<Self, Malformed> {
        let sampled = !packet.traceparent.is_empty();
        let context = if sampled { trace::read(&packet.traceparent, &packet.tracestate) } else { None };
        let mut packet = match packet.kind.ok_or(Malformed)? {
            Kind::Interest(interest) => Self::Interest(Box::new(interest.try_into()?)),
            Kind::Data(data) => Self::Data(Box::new(data.try_into()?)),
            Kind::Nack(nack) => Self::Nack(Box::new(Nack {
                token: Token(nack.token),
                reason: match nack.reason() {
                    v1::NackReason::NoRoute => NackReason::NoRoute,
                    v1::NackReason::NotHeld => NackReason::NotHeld,
                    v1::NackReason::NotShared => NackReason::NotShared,
                    v1::NackReason::Congestion => NackReason::Congestion,
                    v1::NackReason::Duplicate => NackReason::Duplicate,
                    v1::NackReason::Diverted => NackReason::Diverted,
                    v1::NackReason::Unspecified => return Err(Malformed),
                },
                visited: read_nodes(nack.visited),
            })),
            Kind::Ack(v1::Ack { token, have, limit, missing }) => {
                Self::Ack(Box::new(Ack { token: Token(token), have, limit, missing }))
            }
            Kind::Poll(v1::Poll { token, sent }) => Self::Poll(Box::new(Poll { token: Token(token), sent })),
            Kind::Stop(v1::Stop { token }) => Self::Stop(Token(token)),
            Kind::Message(message) => Self::Message(Box::new(message.try_into()?)),
            Kind::Hello(v1::Hello { greeting: None }) => Self::Hello,
            Kind::Hello(v1::Hello { greeting: Some(v1::Greeting { hears, number, sent }) }) => {
                Self::Greeting(Box::new(Greeting { number, sent: Time(sent), hears }))
            }
        };
        if let Some(context) = context {
            packet.set_trace(context);
        }
        Ok(packet)
    }
}
