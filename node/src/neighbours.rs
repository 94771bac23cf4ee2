//! The node's streams to its neighbours: who is being called, who cannot be reached, and what has come early.

use std::collections::BTreeMap;

use cachenet_engine::ids::FaceId;
use cachenet_engine::setup::Setup;
use cachenet_proto::access::Access;
use cachenet_proto::frame::Frame;
use cachenet_proto::v1;
use tokio::task::JoinHandle;

use crate::KEEP_ALIVE;
use crate::dialer::Dialer;
use crate::runtime::EventSender;

/// Frames kept from neighbours that have started before this node.
const MAX_EARLY_FRAMES: usize = 4096;

pub(crate) struct Neighbours {
    access: Access,
    /// By face.
    dialers: BTreeMap<u32, (v1::Peer, JoinHandle<()>)>,
    /// By face: the dialers' last complaints.
    unreached: BTreeMap<u32, v1::Unlinked>,
    early: Vec<(FaceId, Frame)>,
}

impl Neighbours {
    pub(crate) fn new(access: Access) -> Self {
        Self { access, dialers: BTreeMap::new(), unreached: BTreeMap::new(), early: Vec::new() }
    }

    /// Calls a neighbour, unless it is being called at these addresses already.
    pub(crate) fn dial(&mut self, peer: v1::Peer, setup: &Setup, events: &EventSender) {
        let Some(face) = setup.faces.get(peer.face as usize) else { return };
        if self.dialers.get(&peer.face).is_some_and(|(known, _)| *known == peer) {
            return;
        }
        let dialer = Dialer {
            me: setup.id,
            peer: face.peer,
            callee: peer.clone(),
            keep_alive: setup.health.map(|_| KEEP_ALIVE),
            access: self.access.clone(),
            events: events.clone(),
        };
        if let Some((_, earlier)) = self.dialers.insert(peer.face, (peer, tokio::spawn(dialer.run()))) {
            earlier.abort();
        }
    }

    /// Takes a dialer's word on its link. True if the controller should hear it.
    pub(crate) fn note(&mut self, link: &v1::Unlinked) -> bool {
        if link.problem.is_empty() {
            return self.unreached.remove(&link.face).is_some();
        }
        self.unreached.insert(link.face, link.clone());
        true
    }

    pub(crate) fn unreached(&self) -> impl Iterator<Item = v1::Unlinked> {
        self.unreached.values().cloned()
    }

    /// For when the node starts. False if there is no room for it.
    pub(crate) fn keep(&mut self, face: FaceId, frame: Frame) -> bool {
        let has_room = self.early.len() < MAX_EARLY_FRAMES;
        self.early.extend(has_room.then_some((face, frame)));
        has_room
    }

    pub(crate) fn take_early_frames(&mut self) -> Vec<(FaceId, Frame)> {
        std::mem::take(&mut self.early)
    }
}
