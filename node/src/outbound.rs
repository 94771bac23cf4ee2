//! Packets that wait out their link's delay, and the streams that they then leave on.

use std::collections::BTreeMap;

use cachenet_engine::Transmit;
use cachenet_engine::ids::FaceId;
use cachenet_engine::packet::Packet;
use cachenet_engine::telemetry::DropReason;
use cachenet_engine::units::Time;
use cachenet_proto::v1::{self, Frame, packet::Kind};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{Sender, WeakSender};

/// A frame is sent once it holds about this much.
const FRAME_BYTES: usize = 128 << 10;
const PACKET_OVERHEAD: usize = 128;

#[derive(Default)]
struct Stream {
    sender: Option<Sender<Frame>>,
    frame: Frame,
    bytes: usize,
}

#[derive(Default)]
pub(crate) struct Outbound {
    waiting: BTreeMap<(Time, u64), (FaceId, Packet)>,
    queued: u64,
    streams: Vec<Stream>,
    /// The run's, for trace ids.
    pub(crate) epoch: u64,
}

impl Outbound {
    pub(crate) fn set_faces(&mut self, faces: usize) {
        self.streams.resize_with(faces, Stream::default);
    }

    pub(crate) fn connect(&mut self, face: FaceId, sender: Sender<Frame>) {
        self.streams[face.index()].sender = Some(sender);
    }

    /// Does nothing if another stream has taken its place.
    pub(crate) fn disconnect(&mut self, ended: &WeakSender<Frame>) {
        let Some(ended) = ended.upgrade() else { return };
        self.streams
            .iter_mut()
            .for_each(|stream| _ = stream.sender.take_if(|sender| sender.same_channel(&ended)));
    }

    pub(crate) fn all_connected(&self) -> bool {
        self.streams.iter().all(|stream| stream.sender.as_ref().is_some_and(|sender| !sender.is_closed()))
    }

    pub(crate) fn push(&mut self, Transmit { face, at, packet }: Transmit) {
        self.queued += 1;
        self.waiting.insert((at, self.queued), (face, packet));
    }

    pub(crate) fn deadline(&self) -> Time {
        self.waiting.first_key_value().map_or(Time::NEVER, |((at, _), _)| *at)
    }

    /// Sends what is due, with the packets of one face in as few frames as their size allows.
    pub(crate) fn flush(&mut self, now: Time, mut dropped: impl FnMut(DropReason)) {
        let mut touched = Vec::new();
        while let Some(due) = self.waiting.first_entry().filter(|first| first.key().0 <= now) {
            let ((at, _), (face, packet)) = due.remove_entry();
            let stream = &mut self.streams[face.index()];
            if stream.frame.packets.is_empty() {
                touched.push(face);
            }
            let packet = v1::Packet::new(packet, at, self.epoch);
            stream.bytes += PACKET_OVERHEAD + bulk(&packet);
            stream.frame.packets.push(packet);
            if stream.bytes >= FRAME_BYTES {
                stream.send(&mut dropped);
            }
        }
        touched.into_iter().for_each(|face| self.streams[face.index()].send(&mut dropped));
    }
}

/// The bytes of a packet's fields of open length.
fn bulk(packet: &v1::Packet) -> usize {
    let name = |name: &Option<v1::Name>| name.as_ref().map_or(0, |name| name.text.len());
    match &packet.kind {
        Some(Kind::Data(data)) => data.payload.len() + name(&data.name),
        Some(Kind::Interest(interest)) => name(&interest.name),
        Some(Kind::Message(v1::Message { body: Some(v1::message::Body::Strategy(body)), .. })) => body.len(),
        _ => 0,
    }
}

impl Stream {
    fn send(&mut self, dropped: &mut impl FnMut(DropReason)) {
        if std::mem::take(&mut self.bytes) == 0 {
            return;
        }
        let frame = std::mem::take(&mut self.frame);
        let (frame, reason) = match &self.sender {
            None => (frame, DropReason::StreamDown),
            Some(sender) => match sender.try_send(frame) {
                Ok(()) => return,
                Err(TrySendError::Full(frame)) => (frame, DropReason::StreamFull),
                Err(TrySendError::Closed(frame)) => (frame, DropReason::StreamDown),
            },
        };
        frame
            .packets
            .iter()
            .filter(|packet| !matches!(packet.kind, Some(Kind::Hello(_))))
            .for_each(|_| dropped(reason));
    }
}
