//! What becomes of each field of a packet.

use cachenet_ndn::link::{self, NackReason};
use cachenet_ndn::{Data, digest};

use super::NETWORK;
use super::app::*;
use crate::content::{desk_with_site, link_bytes, noise};
use crate::live::Live;
use crate::support::*;

/// With a consumer at `home`, and the producer of `/p` at `core`.
fn pair(flags: &str) -> (Live, App, App) {
    let live = Live::up(&format!("{NETWORK} {flags}"));
    let (mut consumer, mut producer) = (App::at(&live, "home"), App::at(&live, "core"));
    producer.serve("/p", &mut consumer);
    (live, consumer, producer)
}

/// The Interest reaches the producer, and its answer comes back.
#[track_caller]
fn exchange(consumer: &mut App, producer: &mut App, interest: &[u8], data: &[u8]) {
    consumer.send(interest);
    assert_eq!(producer.asked().wire, interest);
    producer.send(data);
    assert_eq!(consumer.answer().unwrap(), data);
}

#[test]
fn a_cache_answers_by_name_prefix_digest_and_freshness() {
    let (live, mut consumer, mut producer) = pair("--set tracing.sample=1");
    let (stale, fresh) = (data("/p/a/v=1", 0, &noise(8000)), data("/p/a/v=2", 600_000, b"two"));
    exchange(&mut consumer, &mut producer, &interest("/p/a", CAN_BE_PREFIX), &stale);
    let hex: String = digest(&stale).iter().map(|byte| format!("{byte:02x}")).collect();
    for (uri, flags) in
        [("/p/a/v=1", &[][..]), ("/p", CAN_BE_PREFIX), (&format!("/p/a/v=1/sha256digest={hex}"), &[])]
    {
        assert_eq!(consumer.ask(uri, flags).unwrap(), stale);
    }
    let both = &[CAN_BE_PREFIX, MUST_BE_FRESH].concat();
    exchange(&mut consumer, &mut producer, &interest("/p/a", both), &fresh);
    assert_eq!(
        [consumer.name_of_answer("/p/a", both), consumer.name_of_answer("/p/a", CAN_BE_PREFIX)],
        ["/p/a/v=2", "/p/a/v=1"]
    );
    exchange(&mut consumer, &mut producer, &interest("/p/a", &[]), &data("/p/a", 0, b"exact"));
    // Newer Data of one name takes the place of the older.
    let newer = data("/p/a/v=1", 600_000, b"newer");
    exchange(&mut consumer, &mut producer, &interest("/p/a/v=1", MUST_BE_FRESH), &newer);
    assert_eq!(consumer.ask("/p/a/v=1", MUST_BE_FRESH).unwrap(), newer);
    exchange(&mut consumer, &mut producer, &interest(&format!("/p/a/v=1/sha256digest={hex}"), &[]), &stale);

    let summary = live.0.ask("down");
    assert_whole(&summary);
    assert_eq!(
        ["served_by.cache", "served_by.origin", "nodes.edge.hits"].map(|it| number(&summary, it)),
        [6.0; 3]
    );
    assert_eq!(live.0.ask("traces live")["completed"], 12);
}

#[test]
fn parameters_hop_limits_tokens_and_nacks_pass() {
    let (live, mut consumer, mut producer) = pair("");
    exchange(
        &mut consumer,
        &mut producer,
        &interest_with("/p/1", &[], 600_000, &element(36, &noise(5000))),
        &data("/p/1", 0, b""),
    );

    // Four forwarders take one each, and the last may still ask its own applications.
    consumer.send(&interest_with("/p/near", &[], 600_000, &[34, 1, 3]));
    consumer.send(&interest_with("/p/far", &[], 600_000, &[34, 1, 4]));
    let far = producer.asked();
    assert_eq!((far.name.to_string().as_str(), far.hop_limit), ("/p/far", Some(0)));
    producer.send(&link::nack(&far, NackReason::Congestion, None));
    assert_eq!(consumer.answer(), Err(NackReason::Congestion));
    for uri in ["/other", "/localhost/p", "/localhop/p"] {
        assert_eq!(consumer.ask(uri, &[]), Err(NackReason::NoRoute));
    }
    let hinted = interest("/elsewhere/1", &element(30, &element(7, &element(8, b"p"))));
    exchange(&mut consumer, &mut producer, &hinted, &data("/elsewhere/1", 0, b""));

    let with_token = |packet: &[u8]| element(100, &[element(98, b"token"), element(80, packet)].concat());
    consumer.send(&with_token(&interest("/p/1", &[])));
    assert_eq!(consumer.next().unwrap().1, with_token(&data("/p/1", 0, b"")));

    // What a producer gives back is in a loop.
    consumer.send(&interest("/p/loop", &[]));
    let looped = producer.asked();
    producer.send(&looped.wire);
    assert_eq!(producer.answer(), Err(NackReason::Duplicate));
    let summary = live.0.ask("down");
    assert_whole(&summary);
    assert_eq!((number(&summary, "drops.hop_limit"), number(&summary, "drops.loop")), (1.0, 1.0));
    assert!(link_bytes(&summary, "north", "core") > 5000.0);
}

#[test]
fn an_interest_is_shared_retried_and_lasts_as_long_as_it_says() {
    let (live, mut consumer, mut producer) =
        pair("--set transport.timeout=10ms --set transport.lifetime=20ms --set transport.deadline=20ms");
    let failed = |count: u32| {
        live.until("a lifetime to end", |status| number(status, "requests.failed") >= count.into())
    };
    let before =
        number(&live.until("the probe", |it| it["requests"]["completed"] == 1), "requests.failed") as u32;
    let (mut other, first) = (App::at(&live, "edge"), interest("/p/slow", &[]));
    consumer.send(&first);
    assert_eq!(producer.asked().wire, first);
    other.send(&interest_with("/p/slow", &[], 500_000, &[]));
    live.until("it to join", |status| {
        status["nodes"]["edge"]["misses"].as_u64() > Some(u64::from(before) + 2)
    });
    consumer.send(&interest_with("/p/brief", &[], 100, &[]));
    assert_eq!(producer.asked().name.to_string(), "/p/brief");
    failed(before + 1);
    let again = interest("/p/slow", &[]);
    consumer.send(&again);
    assert_eq!(producer.asked().wire, again);
    producer.send(&data("/p/slow", 0, b""));
    assert!(consumer.answer().is_ok() && other.answer().is_ok());

    // One that joins and lasts longer is sent when the first has lapsed.
    consumer.send(&interest_with("/p/late", &[], 2000, &[]));
    producer.asked();
    let longer = interest("/p/late", &[]);
    other.send(&longer);
    assert_eq!(producer.asked().wire, longer);
    producer.send(&data("/p/late", 0, b""));
    assert!(other.answer().is_ok());
    assert_whole(&live.0.ask("down"));
}

#[test]
fn a_bad_packet_closes_only_its_own_face() {
    let (live, mut consumer, mut producer) = pair("");
    let bad =
        [b"GET / HTTP/1.1\r\n".to_vec(), element(5, &[0; 8797]), element(5, &[7, 0]), element(6, &[7, 9, 8])];
    for bytes in &bad {
        let mut app = App::at(&live, "core");
        app.send(bytes);
        assert!(app.next().is_none());
    }
    producer.send(&[&[100, 0][..], &data("/p/unasked", 0, b"")].concat());
    exchange(&mut consumer, &mut producer, &interest("/p/unasked", &[]), &data("/p/unasked", 0, b"now"));
    assert!(!producer.command("faces/create", "/p", &[]));
    assert_eq!(live.0.ask("down")["drops"]["malformed"], bad.len());
}

#[test]
fn an_origins_files_have_metadata_and_segments() {
    let origins = "--set 'origins=[{ at = \"core\", prefix = \"/my files\", folder = \"site\" }, { at = \"south\", prefix = \"/made\" }]'";
    let live = Live::on(
        desk_with_site(&[("a+b.txt", &noise(20_000)), ("small", b"tiny")]),
        &format!("{NETWORK} {origins}"),
    );
    let mut app = App::at(&live, "home");
    let has = |wire: &[u8], part: &[u8]| wire.windows(part.len()).any(|it| it == part);
    let metadata =
        app.name_of_answer("/my%20files/a%2Bb.txt/32=metadata", &[CAN_BE_PREFIX, MUST_BE_FRESH].concat());
    let version = metadata.replace("/32=metadata", "").replace("/seg=0", "");
    for (number, bytes) in noise(20_000).chunks(8000).enumerate() {
        assert!(has(&app.ask(&format!("{version}/seg={number}"), &[]).unwrap(), &element(21, bytes)));
    }
    assert!(has(&app.ask("/my%20files/small", &[]).unwrap(), b"tiny"));
    assert_eq!(
        Data::decode(&app.ask("/made/7", CAN_BE_PREFIX).unwrap()).unwrap().name.to_string(),
        "/made/7/v=1/seg=0"
    );
    live.0.write("secret", "secret");
    for uri in [
        &format!("{version}/seg=3"),
        "/my%20files/none",
        "/my%20files/...../secret",
        "/my%20files/..%2Fsecret",
        "/my%20files/small/v=1/seg=0",
    ] {
        assert_eq!(app.ask(uri, &[]), Err(NackReason::NoRoute), "{uri}");
    }
}
