//! Any bytes are a frame that is read as the generated code reads it, or are malformed for both.
#![no_main]

use cachenet_proto::frame::Frame;
use cachenet_proto::v1;
use prost::Message;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    Frame::decode(bytes).into_iter().flat_map(Frame::into_packets).for_each(drop);
    let read =
        |bytes: Vec<u8>| Frame::from_bytes(bytes.into()).into_packets().map(Result::ok).collect::<Vec<_>>();
    let ours = read(bytes.to_vec());
    match v1::Frame::decode(bytes) {
        Ok(theirs) => {
            let convert = |packet: v1::Packet| Some(packet.due).zip(packet.try_into().ok());
            let ours: Vec<_> = ours.into_iter().map(|it| it.map(|(packet, due)| (due.0, packet))).collect();
            assert_eq!(ours, theirs.packets.into_iter().map(convert).collect::<Vec<_>>());
        }
        Err(_) => assert!(ours.contains(&None)),
    }
});
