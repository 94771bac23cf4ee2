//! Any bytes are packets or an error, and what a gateway makes of a packet is a packet again.
#![no_main]

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use cachenet_ndn::link::{self, NackReason, Packet};
use cachenet_ndn::management::{self, Command, FaceNumber};
use cachenet_ndn::segments::{File, Request};
use cachenet_ndn::{Data, Interest, MAX_PACKET_BYTES, Name, Nonce};

fn check_name(name: &Name) {
    assert_eq!(&name.to_string().parse::<Name>().unwrap(), name);
}

/// `None` if it has grown too large, which a gateway looks at before it sends.
fn read_back(wire: Bytes) -> Option<Packet> {
    (wire.len() <= MAX_PACKET_BYTES).then(|| Packet::take(&mut BytesMut::from(wire)).unwrap().unwrap())
}

fn check_interest(interest: Interest) {
    check_name(&interest.name);
    if let Some(command) = Command::read(&interest.name, FaceNumber(1)) {
        let response = management::response(&interest.name, command.as_ref().map_err(|refusal| *refusal));
        assert_eq!(Data::decode(&response).unwrap().name, interest.name);
    }
    if let Some(request) = Request::of(&interest) {
        let bytes = &vec![0; (request.bytes().end - request.bytes().start) as usize];
        if let Some(wire) = request.answer(&File { version: 1, length: 1 << 40, freshness: Duration::MAX, bytes }) {
            assert!(wire.len() <= MAX_PACKET_BYTES);
            interest.matches(&Data::decode(&wire).unwrap(), &wire);
        }
    }
    let sent = interest.or_nonce(Nonce([1; 4]));
    let (wire, hop_limit) = (sent.after(3), sent.hop_limit.map(|limit| limit.saturating_sub(3)));
    assert_eq!(Interest::decode(wire.clone()), Ok(Interest { wire, hop_limit, ..sent }));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(name) = std::str::from_utf8(bytes).ok().and_then(|uri| uri.parse().ok()) {
        check_name(&name);
    }
    let mut stream = BytesMut::from(bytes);
    while let Ok(Some(packet)) = Packet::take(&mut stream) {
        match packet {
            Packet::Interest(interest, token) => {
                let nack = read_back(link::nack(&interest, NackReason::Duplicate, token.as_ref()));
                assert!(nack.is_none_or(|nack| nack == Packet::Nack(interest.clone(), NackReason::Duplicate)));
                check_interest(interest);
            }
            Packet::Nack(interest, _) => check_interest(interest),
            Packet::Data { data, wire, .. } => {
                check_name(&data.name);
                assert_eq!(read_back(wire.clone()), Some(Packet::Data { data, wire, may_cache: true }));
            }
            Packet::KeepAlive => {}
        }
    }
});
