//! Packets that python-ndn 0.5.2 wrote, and damaged ones.
#![allow(clippy::unwrap_used, reason = "tests")]

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use cachenet_ndn::link::{self, NackReason, Packet};
use cachenet_ndn::management::{Command, FaceNumber, Refusal, Strategy};
use cachenet_ndn::segments::{File, Request};
use cachenet_ndn::{Data, Draft, Interest, MAX_PACKET_BYTES, Malformed, Name, Nonce};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const INTEREST: &str =
    "052a070f08016108036220633601073202012c210012001e07070508036973700a04010203040c01fa220109";
/// It is signed, and has no nonce.
const SIGNED: &str = "05580727080373756d022060e57e323e8efd1bb720083c21619c9187a9978e605f84de20f4578e11112f452201032403312b31\
                      2c031b01002e208d83eced57829e90dee454057f800f4fd7f4a9cd531864d4e2ef6b742c1a891c";
const DATA: &str = "063e07060801613201001409190203e81a033201021502686916031b01001720ec32883198a6df09c94aa8f86028e13de0b379\
                    a31a51e67fd74d8a4effe71149";
const DIGEST: &str = "3fe2d3c7dc3ca1932fbc7483cae6a34d6e4be6dd93295c2ff2650f02a162c74f";
const NACK: &str = "6418fd032005fd03210196500d050b07030801610a0400000001";

fn hex(text: &str) -> Bytes {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

fn take(text: &str) -> Result<Option<Packet>, Malformed> {
    Packet::take(&mut BytesMut::from(hex(text)))
}

fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

fn asking(uri: &str, can_be_prefix: bool) -> Interest {
    Interest { name: name(uri), can_be_prefix, ..Interest::decode(hex(INTEREST)).unwrap() }
}

#[test]
fn an_interest_is_read_and_keeps_all_but_its_nonce_and_hop_limit() {
    let interest = Interest::decode(hex(INTEREST)).unwrap();
    assert_eq!(interest.name.to_string(), "/a/b%20c/v=7/seg=300");
    assert!(interest.can_be_prefix && interest.must_be_fresh && interest.hints == [name("/isp")]);
    assert_eq!((interest.nonce, interest.lifetime), (Some(Nonce([1, 2, 3, 4])), Duration::from_millis(250)));
    assert_eq!(interest.after(2), hex(&INTEREST.replace("220109", "220107")));

    let signed = Interest::decode(hex(SIGNED)).unwrap().or_nonce(Nonce([9; 4]));
    assert_eq!(signed.lifetime, Duration::from_secs(4));
    assert_eq!(signed.after(5), hex(&SIGNED.replace("0558", "055e").replace("220103", "0a0409090909220100")));
}

#[test]
fn data_is_written_as_it_is_read_and_answers_by_name_prefix_or_digest() {
    let (wire, freshness) = (hex(DATA), Duration::from_secs(1));
    let data = Data::decode(&wire).unwrap();
    assert_eq!(data, Data { name: name("/a/seg=0"), freshness });
    assert_eq!(Draft { name: &data.name, freshness, last_segment: Some(2), content: b"hi" }.sign(), wire);
    let (right, wrong) =
        (format!("/a/seg=0/sha256digest={DIGEST}"), format!("/a/seg=0/sha256digest={}", "00".repeat(32)));
    for (uri, can_be_prefix, matches) in [
        ("/a/seg=0", false, true),
        ("/a", true, true),
        ("/a", false, false),
        ("/a/%00", true, false),
        (&right, false, true),
        (&wrong, true, false),
    ] {
        assert_eq!(asking(uri, can_be_prefix).matches(&data, &wire), matches, "{uri}");
    }
}

#[test]
fn names_have_one_uri_and_ndns_order() {
    let ordered =
        ["/", "/...", "/....", "/b", "/b/a", "/aa", "/32=metadata", "/seg=1", "/50=%00%01", "/seg=256"];
    assert_eq!(ordered.map(|uri| name(uri).to_string()), ordered);
    assert!(ordered.map(name).is_sorted());
    assert_eq!(name("ndn:/8=a//50=%07/"), name("/a/seg=7"));
    assert!(
        ["/..", "/x=1", "/seg=a", "/sha256digest=00", "/0=a", "/65536=a"]
            .iter()
            .all(|it| it.parse::<Name>().is_err())
    );
}

#[test]
fn the_link_layer_has_nacks_tokens_and_fields_to_skip() {
    let Ok(Some(Packet::Nack(refused, NackReason::NoRoute))) = take(NACK) else { panic!() };
    assert_eq!(link::nack(&refused, NackReason::NoRoute, None), hex(NACK));
    let Ok(Some(Packet::Interest(_, token))) = take(&format!("64376202abcdfd03400101502c{INTEREST}")) else {
        panic!()
    };
    assert_eq!(link::data(hex(DATA), token.as_ref()), hex(&format!("64466202abcd5040{DATA}")));
    let no_cache = take(&format!("644bfd033405fd033501015040{DATA}"));
    assert!(matches!(no_cache, Ok(Some(Packet::Data { may_cache: false, .. }))));
    assert_eq!(take("6400"), Ok(Some(Packet::KeepAlive)));
}

#[test]
fn what_breaks_the_format_is_refused() {
    assert_eq!(
        (1..INTEREST.len() / 2).filter_map(|length| take(&INTEREST[..2 * length]).unwrap()).count(),
        0
    );
    for (bytes, cause) in [
        ("474554", Malformed::Unexpected(71)),
        ("05fd225d", Malformed::TooLarge),
        ("05fd0003", Malformed::Number),
        ("05020700", Malformed::EmptyName),
        ("05050704080161", Malformed::Truncated),
        ("050707030801612300", Malformed::Unexpected(35)),
        ("0509070308016112002100", Malformed::Unexpected(33)),
        ("050807030801610a0101", Malformed::Length(10)),
        ("06050703080161", Malformed::Missing(22)),
        ("6403530102", Malformed::Fragmented),
        ("6404fd032300", Malformed::Unexpected(803)),
    ] {
        assert_eq!(take(bytes), Err(cause), "{bytes}");
    }
    assert!(matches!(take("050707030801612800"), Ok(Some(Packet::Interest(..)))));
}

#[test]
fn commands_are_told_from_other_interests() {
    let read = |uri: &str| Command::read(&name(uri), FaceNumber(3));
    let Some(Ok(Command::Register(route))) = read("/localhop/nfd/rib/register/h%0B%07%06%08%04shopj%01%05/x")
    else {
        panic!()
    };
    assert_eq!((route.prefix, route.face, route.cost), (name("/shop"), FaceNumber(3), 5));
    let choice = "h%2E%07%03%08%01sk%27%07%25%08%09localhost%08%03nfd%08%08strategy%08%09multicast";
    let chosen = read(&format!("/localhost/nfd/strategy-choice/set/{choice}"));
    assert_eq!(chosen, Some(Ok(Command::Choose(name("/s"), Some(Strategy::Multicast)))));
    assert_eq!(read("/localhost/nfd/rib/register/x"), Some(Err(Refusal::Malformed)));
    assert_eq!(read("/localhost/nfd/faces/list"), Some(Err(Refusal::Unsupported)));
    assert_eq!([read("/localhost/app"), read("/a/nfd/rib/register")], [None, None]);
}

#[test]
fn a_file_has_metadata_and_segments_that_fit_a_packet() {
    let answer = |uri: &str, can_be_prefix, length: u64| {
        let request = Request::of(&asking(uri, can_be_prefix))?;
        let bytes =
            &vec![0; (request.bytes().end.min(length).saturating_sub(request.bytes().start)) as usize];
        let wire = request.answer(&File { version: 7, length, freshness: Duration::ZERO, bytes })?;
        assert!(wire.len() <= MAX_PACKET_BYTES);
        Some(Data::decode(&wire).unwrap().name.to_string())
    };
    for (uri, can_be_prefix, length, expected) in [
        ("/f/32=metadata", true, 9, Some("/f/32=metadata/v=7/seg=0")),
        ("/f", true, 0, Some("/f/v=7/seg=0")),
        ("/f/v=7/seg=1", false, 8001, Some("/f/v=7/seg=1")),
        ("/f/v=7/seg=1", false, 8000, None),
        ("/f/v=6/seg=0", false, 9, None),
        ("/f", false, 8000, Some("/f")),
        ("/f", false, 8001, None),
    ] {
        assert_eq!(answer(uri, can_be_prefix, length).as_deref(), expected, "{uri}");
    }
    let long = format!("/{}", "x".repeat(4300));
    assert!(
        answer(&long, true, 99_999).is_some() && answer(&format!("{long}/32=metadata"), true, 1).is_some()
    );
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_packet_is_refused_or_keeps_its_name(sample in 0..4_usize, changes: [(u8, u8); 2]) {
        let mut bytes = BytesMut::from(hex([INTEREST, SIGNED, DATA, NACK][sample]));
        let length = bytes.len();
        changes.into_iter().for_each(|(at, byte)| bytes[usize::from(at) % length] = byte);
        if let Ok(Some(Packet::Interest(interest, _))) = Packet::take(&mut bytes) {
            prop_assert_eq!(&name(&interest.name.to_string()), &interest.name);
            prop_assert_eq!(Interest::decode(interest.clone().or_nonce(Nonce([0; 4])).after(1)).unwrap().name, interest.name);
        }
    }
}
