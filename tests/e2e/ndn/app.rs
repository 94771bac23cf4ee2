//! An NDN application whose packets are written by hand.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use cachenet_ndn::link::{NackReason, Packet};
use cachenet_ndn::{Data, Draft, Interest, Name};

use crate::live::Live;

pub(super) const CAN_BE_PREFIX: &[u8] = &[33, 0];
pub(super) const MUST_BE_FRESH: &[u8] = &[18, 0];

/// With a type of one byte.
pub(super) fn element(kind: u8, value: &[u8]) -> Vec<u8> {
    let length = match value.len() {
        short @ ..253 => vec![short as u8],
        long => [&[253][..], &(long as u16).to_be_bytes()].concat(),
    };
    [&[kind], &length[..], value].concat()
}

fn name(uri: &str) -> Vec<u8> {
    // Data starts with its name.
    let data = data(uri, 0, b"");
    let start = if data[1] == 253 { 4 } else { 2 };
    data[start..start + 2 + usize::from(data[start + 1])].to_vec()
}

/// `before` stands before its new nonce. It lives for so many milliseconds, and ends in `after`.
pub(super) fn interest_with(uri: &str, before: &[u8], millis: u32, after: &[u8]) -> Vec<u8> {
    static NONCE: AtomicU32 = AtomicU32::new(1);
    let nonce = element(10, &NONCE.fetch_add(1, Ordering::Relaxed).to_be_bytes());
    element(5, &[&name(uri)[..], before, &nonce, &element(12, &millis.to_be_bytes()), after].concat())
}

/// It outlives any stall of a busy machine.
pub(super) fn interest(uri: &str, flags: &[u8]) -> Vec<u8> {
    interest_with(uri, flags, 600_000, &[])
}

pub(super) fn data(uri: &str, fresh_millis: u64, content: &[u8]) -> Bytes {
    let (name, freshness) = (&uri.parse::<Name>().unwrap(), Duration::from_millis(fresh_millis));
    Draft { name, freshness, last_segment: None, content }.sign()
}

pub(super) struct App {
    stream: UnixStream,
    buffer: BytesMut,
    /// Interests that came while it waited for something else.
    early: Vec<Interest>,
}

impl App {
    pub(super) fn at(live: &Live, node: &str) -> Self {
        let stream =
            UnixStream::connect(live.0.ask("status")["nodes"][node]["ndn_socket"].as_str().unwrap()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(300))).unwrap();
        Self { stream, buffer: BytesMut::new(), early: Vec::new() }
    }

    pub(super) fn send(&mut self, bytes: &[u8]) {
        self.stream.write_all(bytes).unwrap();
    }

    /// With its bytes. `None` once the gateway has closed the face.
    pub(super) fn next(&mut self) -> Option<(Packet, Bytes)> {
        loop {
            let before = self.buffer.clone().freeze();
            if let Some(packet) = Packet::take(&mut self.buffer).unwrap() {
                return Some((packet, before.slice(..before.len() - self.buffer.len())));
            }
            let mut bytes = [0; 9000];
            let length = Some(self.stream.read(&mut bytes).unwrap()).filter(|&length| length > 0)?;
            self.buffer.extend_from_slice(&bytes[..length]);
        }
    }

    pub(super) fn asked(&mut self) -> Interest {
        match self.early.pop().map_or_else(|| self.next().unwrap().0, |early| Packet::Interest(early, None)) {
            Packet::Interest(interest, _) => interest,
            other => panic!("{other:?}"),
        }
    }

    pub(super) fn answer(&mut self) -> Result<Bytes, NackReason> {
        loop {
            match self.next().unwrap().0 {
                Packet::Data { wire, .. } => return Ok(wire),
                Packet::Nack(_, reason) => return Err(reason),
                Packet::Interest(early, _) => self.early.insert(0, early),
                Packet::KeepAlive => panic!("python-ndn cannot take one"),
            }
        }
    }

    pub(super) fn ask(&mut self, uri: &str, flags: &[u8]) -> Result<Bytes, NackReason> {
        self.send(&interest(uri, flags));
        self.answer()
    }

    pub(super) fn name_of_answer(&mut self, uri: &str, flags: &[u8]) -> String {
        Data::decode(&self.ask(uri, flags).unwrap()).unwrap().name.to_string()
    }

    /// True if the answer says 200.
    pub(super) fn command(&mut self, words: &str, prefix: &str, more: &[u8]) -> bool {
        let parameters = element(104, &[&name(prefix)[..], more].concat());
        let escaped: String = parameters.iter().map(|byte| format!("%{byte:02X}")).collect();
        let answer = self.ask(&format!("/localhost/nfd/{words}/{escaped}"), &[]).unwrap();
        answer.windows(3).any(|it| it == [102, 1, 200])
    }

    pub(super) fn set_multicast(&mut self, prefix: &str) {
        assert!(self.command(
            "strategy-choice/set",
            prefix,
            &element(107, &name("/localhost/nfd/strategy/multicast"))
        ));
    }

    /// Has `consumer` ask until the Interest comes here, as on a busy machine the answer to a command may not wait for
    /// the routes.
    pub(super) fn serve(&mut self, prefix: &str, consumer: &mut Self) {
        assert!(self.command("rib/register", prefix, &[]));
        self.await_route(prefix, consumer);
    }

    pub(super) fn await_route(&mut self, prefix: &str, consumer: &mut Self) {
        static PROBE: AtomicU32 = AtomicU32::new(0);
        let uri = format!("{prefix}/probe/{}", PROBE.fetch_add(1, Ordering::Relaxed));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                assert_eq!(self.asked().name.to_string(), uri);
                // No cache is to have it.
                self.send(&element(
                    100,
                    &[&[253, 3, 52, 5, 253, 3, 53, 1, 1][..], &element(80, &data(&uri, 0, b""))].concat(),
                ));
            });
            crate::support::wait_for("a route", || consumer.ask(&uri, &[]).ok());
        });
    }
}
