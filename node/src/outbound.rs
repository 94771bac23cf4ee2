//! Packets that wait out their link's delay, and the streams that they then leave on.

use cachenet_engine::Sink;
use cachenet_engine::agenda::{Agenda, Keyed};
use cachenet_engine::ids::FaceId;
use cachenet_engine::packet::Packet;
use cachenet_engine::telemetry::DropReason;
use cachenet_engine::units::Time;
use cachenet_proto::frame::Frame;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{Sender, WeakSender};

/// A frame is sent once it holds about this much.
const FRAME_BYTES: usize = 128 << 10;
/// Or this many packets. A longer burst would cross the network as one, and keep only one node busy at a time.
const BURST: usize = 32;

#[derive(Default)]
struct Stream {
    sender: Option<Sender<Frame>>,
    frame: Frame,
    /// Those in the frame, less hellos.
    packets: usize,
}

#[derive(Default)]
pub(crate) struct Outbound {
    /// What is due by this time goes straight into a frame.
    now: Time,
    waiting: Agenda<Keyed<(Time, u64), (FaceId, Packet)>>,
    queued: u64,
    streams: Vec<Stream>,
    /// The faces whose frames have been begun.
    begun: Vec<FaceId>,
    /// Since the streams' tasks last ran.
    sent_burst: bool,
    /// For the folders and servers of the origin here, until the driver has taken them.
    pub(crate) to_sources: Vec<Packet>,
    /// Why each packet was lost that no stream took, until the driver has counted it.
    pub(crate) dropped: Vec<DropReason>,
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

    pub(crate) fn deadline(&self) -> Time {
        self.waiting.first().map_or(Time::NEVER, |Keyed((at, _), _)| *at)
    }

    /// Frames the packets whose time has come.
    pub(crate) fn advance(&mut self, now: Time) {
        self.now = now;
        while let Some(Keyed((at, _), (face, packet))) = self.waiting.pop_if(|Keyed((at, _), _)| *at <= now) {
            self.frame(face, at, packet);
        }
    }

    /// Sends the frames that have been begun.
    pub(crate) fn flush(&mut self) {
        self.begun.drain(..).for_each(|face| self.streams[face.index()].send(&mut self.dropped));
    }

    /// Lets the streams write a burst now, so that the next node works on it while this one goes on.
    pub(crate) async fn hand_over(&mut self) {
        if std::mem::take(&mut self.sent_burst) {
            tokio::task::yield_now().await;
        }
    }

    fn frame(&mut self, face: FaceId, at: Time, packet: Packet) {
        let stream = &mut self.streams[face.index()];
        if stream.frame.size() == 0 {
            self.begun.push(face);
        }
        stream.packets += usize::from(!packet.is_hello());
        stream.frame.push(packet, at, self.epoch);
        self.sent_burst |= stream.packets >= BURST;
        if stream.frame.size() >= FRAME_BYTES || stream.packets >= BURST {
            stream.send(&mut self.dropped);
        }
    }
}

impl Sink for Outbound {
    fn send(&mut self, face: FaceId, at: Time, packet: Packet) {
        if face == FaceId::SOURCE {
            self.to_sources.push(packet);
        } else if at <= self.now {
            self.frame(face, at, packet);
        } else {
            self.queued += 1;
            self.waiting.push(Keyed((at, self.queued), (face, packet)));
        }
    }
}

impl Stream {
    fn send(&mut self, dropped: &mut Vec<DropReason>) {
        if self.frame.size() == 0 {
            return;
        }
        let (next, packets) = (self.frame.successor(), std::mem::take(&mut self.packets));
        let frame = std::mem::replace(&mut self.frame, next);
        let reason = match self.sender.as_ref().map(|sender| sender.try_send(frame)) {
            Some(Ok(())) => return,
            Some(Err(TrySendError::Full(_))) => DropReason::StreamFull,
            Some(Err(TrySendError::Closed(_))) | None => DropReason::StreamDown,
        };
        dropped.extend(std::iter::repeat_n(reason, packets));
    }
}
