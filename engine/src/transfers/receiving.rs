//! A transfer's side toward upstream.

use super::transfer::{Keep, MAX_MISSING, Transfer};
use super::{Streaming, transfer_of};
use crate::ids::{FaceId, Token};
use crate::packet::{Ack, Data, Head, Packet};
use crate::telemetry::DropReason;

impl Streaming<'_> {
    /// The first chunk for an entry has come. `version` is that of real content.
    pub(crate) fn begin_relay(
        &mut self,
        face: FaceId,
        token: Token,
        head: Head,
        version: Option<u64>,
        stores: bool,
    ) {
        let (sent, chunks) = (&self.pit[token].interest, self.env.chunker.count(head.size));
        let first_chunk = sent.options().first_chunk.min(chunks - 1);
        let window = self.faces.window(face);
        let keep = match first_chunk {
            0 if stores => Keep::ForStore,
            0 if self.transfers.retained + head.size <= self.env.transport.join_buffer => Keep::ForJoiners,
            _ => Keep::Window,
        };
        self.begin(token, Transfer::arriving(head, version, chunks, first_chunk, window, keep));
    }

    /// True if the chunk was taken. The caller must then [drive](Self::drive) the transfer.
    pub(crate) fn on_chunk(&mut self, face: FaceId, data: &mut Data) -> bool {
        let (token, head, index, payload) =
            (data.token, data.head, data.index, std::mem::take(&mut data.payload));
        // A transfer ends as it begins if all its readers read from other entries already.
        let Some(control) = self.pit.get_mut(token).map(|entry| entry.is_control()) else { return false };
        let transfer = transfer_of(self.pit, token);
        let accepted = if (transfer.head.size, transfer.version) == (head.size, payload.version()) {
            transfer.head.resent |= head.resent;
            transfer.accept(index, payload)
        } else {
            Err(DropReason::Malformed)
        };
        let skipped = match accepted {
            Ok(skipped) => skipped,
            Err(reason) => {
                self.env.count_drop(reason);
                return false;
            }
        };
        let complete = transfer.complete();
        if complete || !skipped.is_empty() {
            let ack = transfer.ack(token, skipped);
            self.signal(face, Packet::Ack(Box::new(ack)), control);
        }
        if complete {
            self.pit.seal(token);
        }
        true
    }

    /// Upstream says that it has sent the chunks below `sent`.
    pub(crate) fn on_poll(&mut self, face: FaceId, token: Token, sent: u32) {
        let Some(entry) = self.pit.live(self.env, token).filter(|entry| entry.upstream == face) else {
            return self.signal(face, Packet::Stop(token), false);
        };
        entry.expires = self.env.now + self.env.transport.lifetime;
        let ack = match &entry.transfer {
            Some(transfer) => transfer.ack(token, 0..sent),
            None => {
                let have = entry.interest.options().first_chunk;
                let limit = have.saturating_add(self.faces.window(face));
                Ack { token, have, limit, missing: (have..sent.min(limit)).take(MAX_MISSING).collect() }
            }
        };
        let control = entry.is_control();
        self.signal(face, Packet::Ack(Box::new(ack)), control);
    }
}
