//! The NDN gateway. To applications it is their local forwarder. `docs/ndn.md` has its rules.

mod consumers;
mod listener;
mod producers;
mod rib;

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use bytes::Bytes;
use cachenet_engine::ids::{FaceId, Token};
use cachenet_engine::name::Name;
use cachenet_engine::packet::{self, Head, Nack};
use cachenet_engine::rng::Rng;
use cachenet_engine::telemetry::DropReason;
use cachenet_engine::units::{Size, Time};
use cachenet_engine::{Arrival, ndn};
use cachenet_ndn::link::{self, NackReason, Packet};
use cachenet_ndn::management::{self, Command, FaceNumber};
use cachenet_ndn::{Data, MAX_PACKET_BYTES, Nonce};
use cachenet_proto::v1;
use tokio::sync::mpsc;

use self::consumers::{Asked, Consumers};
pub(crate) use self::listener::{FaceEvent, Listener};
use self::producers::{Given, Producers};
use self::rib::Rib;
use crate::driver::Driver;
use crate::outbound::Outbound;

/// A command is answered when all nodes have its routes, or after this long. python-ndn waits for one second.
const ROUTING: Duration = Duration::from_millis(500);
const MAX_HELD_ANSWERS: usize = 4096;

/// To a command.
struct HeldAnswer {
    /// Of the prefixes that it waits for.
    number: u64,
    until: Instant,
    face: FaceNumber,
    wire: Bytes,
}

pub(crate) struct Applications {
    faces: BTreeMap<FaceNumber, mpsc::Sender<Bytes>>,
    consumers: Consumers,
    producers: Producers,
    rib: Rib,
    /// For the controller, which may have yet to be told.
    prefixes: v1::Prefixes,
    is_told: bool,
    answers: VecDeque<HeldAnswer>,
    nonces: Rng,
    /// Why each packet was lost that no application took, until the engine has counted it.
    dropped: Vec<DropReason>,
}

/// For the engine's source face.
pub(crate) fn answer(token: Token, name: Name, data: Data, wire: Bytes, may_cache: bool) -> packet::Packet {
    let head = Head { size: Size(wire.len() as u64), ..Head::default() };
    packet::Packet::Data(Box::new(packet::Data {
        token,
        name,
        head,
        index: 0,
        payload: ndn::payload(data, wire, may_cache),
    }))
}

impl Applications {
    pub(crate) fn new(boot: u64) -> Self {
        Self {
            faces: BTreeMap::new(),
            consumers: Consumers::default(),
            producers: Producers::default(),
            rib: Rib::default(),
            prefixes: v1::Prefixes::default(),
            is_told: true,
            answers: VecDeque::new(),
            nonces: Rng::new(boot, &["ndn"]),
            dropped: Vec::new(),
        }
    }

    pub(crate) fn handle(
        &mut self,
        face: FaceNumber,
        event: FaceEvent,
        driver: &mut Driver,
        sink: &mut Outbound,
    ) {
        match event {
            FaceEvent::Opened(sender) => _ = self.faces.insert(face, sender),
            FaceEvent::Packets(packets) => {
                packets.into_iter().for_each(|it| self.on_packet(face, it, driver, sink))
            }
            FaceEvent::Closed(cause) => {
                if let Some(cause) = cause {
                    tracing::warn!(face = face.0, "closed an NDN face: {cause}");
                    driver.node.count_drop(DropReason::Malformed);
                }
                self.faces.remove(&face);
                self.rib.remove_face(face);
                self.publish(driver, sink);
                for token in self.consumers.of_face(face) {
                    driver.node.abandon(driver.clock.now(), token, sink);
                }
            }
        }
    }

    fn on_packet(&mut self, face: FaceNumber, packet: Packet, driver: &mut Driver, sink: &mut Outbound) {
        let now = driver.clock.now();
        let answers: Vec<_> = match packet {
            Packet::KeepAlive => return,
            Packet::Interest(interest, pit_token) => {
                let interest = interest.or_nonce(Nonce((self.nonces.word() as u32).to_le_bytes()));
                return self.on_interest(Asked { face, interest, pit_token }, driver, sink);
            }
            Packet::Data { data, wire, may_cache } => {
                let satisfied = self.producers.satisfy(face, &data, &wire, now).into_iter();
                satisfied.map(|it| answer(it.token, it.name, data.clone(), wire.clone(), may_cache)).collect()
            }
            Packet::Nack(refused, reason) => {
                let reason = match reason {
                    NackReason::Congestion => packet::NackReason::Congestion,
                    NackReason::Duplicate => packet::NackReason::Duplicate,
                    NackReason::NoRoute => packet::NackReason::NoRoute,
                };
                let refused = self.producers.refuse(face, &refused).into_iter();
                refused.map(|it| packet::Packet::Nack(Box::new(Nack::new(it.token, reason)))).collect()
            }
        };
        if answers.is_empty() {
            driver.node.count_drop(DropReason::Unsolicited);
        }
        answers.into_iter().for_each(|answer| driver.node.receive(now, now, FaceId::SOURCE, answer, sink));
    }

    fn on_interest(&mut self, asked: Asked, driver: &mut Driver, sink: &mut Outbound) {
        let now = driver.clock.now();
        if let Some(command) = Command::read(&asked.interest.name, asked.face) {
            return self.on_command(&asked, command, driver, sink);
        }
        if asked.interest.hop_limit == Some(0) {
            return driver.node.count_drop(DropReason::HopLimit);
        }
        if self.consumers.has_twin(&asked)
            || self.producers.has(&asked.interest, now) && self.consumers.earlier(&asked).is_none()
        {
            driver.node.count_drop(DropReason::Loop);
            return self.refuse(&asked, NackReason::Duplicate);
        }
        let selectors = ndn::Selectors { interest: asked.interest.clone(), sender: Some(asked.face) };
        match driver.node.express_ndn(now, selectors, self.consumers.earlier(&asked), sink) {
            Some(token) => self.consumers.insert(token, asked),
            None => self.refuse(&asked, NackReason::Congestion),
        }
    }

    fn on_command(
        &mut self,
        asked: &Asked,
        command: Result<Command, management::Refusal>,
        driver: &mut Driver,
        sink: &mut Outbound,
    ) {
        let outcome =
            command.as_ref().map_err(|it| *it).and_then(|command| self.rib.obey(command).map(|()| command));
        let wire = management::response(&asked.interest.name, outcome);
        if wire.len() > MAX_PACKET_BYTES {
            return self.refuse(asked, NackReason::NoRoute);
        }
        let (face, wire) = (asked.face, link::data(wire, asked.pit_token.as_ref()));
        if let Err(refusal) = outcome {
            tracing::warn!(face = face.0, "refused an NDN command: {refusal}");
        }
        self.publish(driver, sink);
        if outcome.is_ok() && self.answers.len() < MAX_HELD_ANSWERS {
            self.answers.push_back(HeldAnswer {
                number: self.prefixes.number,
                until: Instant::now() + ROUTING,
                face,
                wire,
            });
        } else {
            self.send(face, wire);
        }
    }

    /// Gives any change of the prefixes to the engine, and has it ready for the controller.
    fn publish(&mut self, driver: &mut Driver, sink: &mut Outbound) {
        if let Some(registered) = self.rib.take_change() {
            (self.prefixes, self.is_told) = (v1::Prefixes::new(self.prefixes.number + 1, &registered), false);
            driver.node.set_registered(driver.clock.now(), registered, sink);
        }
    }

    /// What the controller has yet to be told.
    pub(crate) fn take_prefixes(&mut self) -> Option<v1::Prefixes> {
        (!std::mem::replace(&mut self.is_told, true)).then(|| self.prefixes.clone())
    }

    /// The leader may be another.
    pub(crate) fn on_new_session(&mut self) {
        self.is_told = self.prefixes.number == 0;
    }

    /// All nodes have routes to the prefixes of this number.
    pub(crate) fn on_routed(&mut self, number: u64) {
        self.release(|answer| answer.number <= number);
    }

    fn release(&mut self, is_due: impl Fn(&mut HeldAnswer) -> bool) {
        while let Some(HeldAnswer { face, wire, .. }) = self.answers.pop_front_if(&is_due) {
            self.send(face, wire);
        }
    }

    /// Does what is due, and says when there is next something to do.
    pub(crate) fn turn(&mut self, driver: &mut Driver, sink: &mut Outbound) -> Option<Instant> {
        let now = Instant::now();
        self.release(|answer| answer.until <= now);
        let expiry = self.rib.expire(now);
        self.publish(driver, sink);
        self.dropped.drain(..).for_each(|reason| driver.node.count_drop(reason));
        expiry.into_iter().chain(self.answers.front().map(|answer| answer.until)).min()
    }

    /// Hands an Interest from the engine's source face to these applications.
    pub(crate) fn give(&mut self, interest: &packet::Interest, to: Vec<FaceNumber>, now: Time) {
        let Some(selectors) = interest.ndn() else { return };
        let wire = selectors.interest.after(interest.hops);
        // The nonce that it was given may have made it too large.
        if wire.len() > MAX_PACKET_BYTES {
            return self.dropped.push(DropReason::Malformed);
        }
        to.iter().for_each(|&face| self.send(face, wire.clone()));
        let (token, name, lapses) = (interest.token, interest.name.clone(), now + selectors.lifetime());
        self.producers.insert(Given { token, name, selectors: selectors.clone(), to, lapses }, now);
    }

    /// Gives back what is not for an application.
    pub(crate) fn deliver(&mut self, token: Token, arrival: Arrival) -> Option<Arrival> {
        let Some(asked) = self.consumers.remove(token) else { return Some(arrival) };
        match arrival {
            Arrival::Chunk { payload, .. } => {
                self.send(asked.face, link::data(payload.into_bytes(), asked.pit_token.as_ref()))
            }
            Arrival::Nack(packet::NackReason::Congestion) => self.refuse(&asked, NackReason::Congestion),
            Arrival::Nack(packet::NackReason::Duplicate) => self.refuse(&asked, NackReason::Duplicate),
            Arrival::Nack(_) => self.refuse(&asked, NackReason::NoRoute),
            Arrival::End => {}
        }
        None
    }

    /// An application would close its face over a Nack that is too large, so it gets none.
    fn refuse(&mut self, asked: &Asked, reason: NackReason) {
        let wire = link::nack(&asked.interest, reason, asked.pit_token.as_ref());
        if wire.len() <= MAX_PACKET_BYTES {
            self.send(asked.face, wire);
        }
    }

    fn send(&mut self, face: FaceNumber, wire: Bytes) {
        match self.faces.get(&face).map(|sender| sender.try_send(wire)) {
            Some(Ok(())) => {}
            Some(Err(mpsc::error::TrySendError::Full(_))) => self.dropped.push(DropReason::StreamFull),
            Some(Err(mpsc::error::TrySendError::Closed(_))) | None => {
                self.dropped.push(DropReason::StreamDown)
            }
        }
    }
}
