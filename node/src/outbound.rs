//! Packets that wait out their link's delay, and the streams that they then leave on.

use cachenet_engine::Transmit;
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

#[derive(Default)]
struct Stream {
    sender: Option<Sender<Frame>>,
    frame: Frame,
    /// Those in the frame, less hellos.
    packets: usize,
}

#[derive(Default)]
pub(crate) struct Outbound {
    waiting: Agenda<Keyed<(Time, u64), (FaceId, Packet)>>,
    queued: u64,
    streams: Vec<Stream>,
    /// The faces whose frames have been begun.
    begun: Vec<FaceId>,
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

    /// Sends what is due, of these packets and of earlier ones, in as few frames as their size allows.
    pub(crate) fn send(&mut self, now: Time, transmits: impl Iterator<Item = Transmit>) {
        while self.deadline() <= now
            && let Some(Keyed((at, _), (face, packet))) = self.waiting.pop()
        {
            self.frame(Transmit { face, at, packet });
        }
        for transmit in transmits {
            if transmit.at <= now {
                self.frame(transmit);
            } else {
                self.queued += 1;
                self.waiting.push(Keyed((transmit.at, self.queued), (transmit.face, transmit.packet)));
            }
        }
        self.begun.drain(..).for_each(|face| self.streams[face.index()].send(&mut self.dropped));
    }

    fn frame(&mut self, Transmit { face, at, packet }: Transmit) {
        let stream = &mut self.streams[face.index()];
        if stream.frame.size() == 0 {
            self.begun.push(face);
        }
        stream.packets += usize::from(!matches!(packet, Packet::Hello));
        stream.frame.push(packet, at, self.epoch);
        if stream.frame.size() >= FRAME_BYTES {
            stream.send(&mut self.dropped);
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
