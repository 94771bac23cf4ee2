//! Who may call the services, and what a bad packet does.

use cachenet_proto::access::Access;
use cachenet_proto::v1;
use cachenet_proto::v1::controller_service_client::ControllerServiceClient;
use cachenet_proto::v1::node_service_client::NodeServiceClient;
use cachenet_proto::v1::supervisor_service_client::SupervisorServiceClient;
use tokio_stream::StreamExt;
use tonic::transport::Channel;
use tonic::{Code, Request};
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::live::Live;
use crate::support::*;

fn with_token<T>(token: Option<&str>, message: T) -> Request<T> {
    let mut request = Request::new(message);
    if let Some(token) = token {
        _ = request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap())
    }
    request
}

async fn plain(address: &str) -> Channel {
    Channel::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap()
}

async fn services(channel: &Channel, token: Option<&str>) -> Result<String, Code> {
    let ask = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let answers = ServerReflectionClient::new(channel.clone())
        .server_reflection_info(with_token(token, tokio_stream::once(ask)))
        .await;
    Ok(format!("{:?}", answers.map_err(|status| status.code())?.into_inner().message().await.unwrap()))
}

async fn bounded(wait: impl Future<Output = ()>) {
    tokio::time::timeout(std::time::Duration::from_secs(120), wait).await.unwrap();
}

fn token_of(live: &Live) -> String {
    live.0.read("home/clusters/default/token")
}

fn node_address(live: &Live, node: &str) -> String {
    live.0.ask("status")["nodes"][node]["address"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn every_service_but_health_needs_the_token() {
    let live = Live::up("chain.toml");
    let log = live.0.read("live/logs/node-0-cache.log");
    let controller = log.split("\"controller\":\"").nth(1).unwrap().split('"').next().unwrap();
    let addresses = [controller, &node_address(&live, "cache"), live.record()["address"].as_str().unwrap()]
        .map(str::to_owned);
    assert!(addresses.iter().all(|address| address.starts_with("127.0.0.1:")));
    let (token, mut channels) = (token_of(&live), Vec::new());
    for (address, service) in addresses.iter().zip(["ControllerService", "NodeService", "SupervisorService"])
    {
        let channel = plain(address).await;
        let health =
            HealthClient::new(channel.clone()).check(tonic_health::pb::HealthCheckRequest::default()).await;
        assert_eq!(
            health.unwrap().into_inner().status(),
            tonic_health::pb::health_check_response::ServingStatus::Serving
        );
        assert!(services(&channel, Some(&token)).await.unwrap().contains(&format!("cachenet.v1.{service}")));
        channels.push(channel);
    }
    for wrong in [None, Some("not-the-token"), Some(&token[1..])] {
        let (mut controller, mut supervisor) = (
            ControllerServiceClient::new(channels[0].clone()),
            SupervisorServiceClient::new(channels[2].clone()),
        );
        let refusals = [
            controller.status(with_token(wrong, v1::StatusRequest::default())).await.err(),
            controller.shutdown(with_token(wrong, v1::ShutdownRequest {})).await.err(),
            controller.attach(with_token(wrong, tokio_stream::empty())).await.err(),
            NodeServiceClient::new(channels[1].clone())
                .link(with_token(wrong, tokio_stream::empty()))
                .await
                .err(),
            supervisor.down(with_token(wrong, v1::DownRequest {})).await.err(),
        ];
        assert_eq!(
            refusals.map(|refusal| refusal.map(|status| status.code())),
            [Some(Code::Unauthenticated); 5]
        );
        for channel in &channels {
            assert_eq!(services(channel, wrong).await, Err(Code::Unauthenticated));
        }
    }
    if cfg!(target_os = "linux") {
        let lines = children(number(&live.record(), "pid") as u32);
        assert!(lines.len() == 4 && lines.values().all(|line| !line.contains(&token)));
    }
    assert_flawless(&live.0.ask("down"));
    let mut logs = live
        .0
        .path("live/logs")
        .read_dir()
        .unwrap()
        .map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap());
    assert!(logs.all(|log| !log.contains(&token)) && !live.0.path("live/.state").exists());
}

#[tokio::test]
async fn under_tls_the_token_alone_is_not_enough() {
    let (live, other) = (Live::up("chain.toml --tls"), Live::up("chain.toml --tls"));
    let (token, address, mixed) =
        (token_of(&live), live.record()["address"].as_str().unwrap().to_owned(), live.0.path("mixed"));
    std::fs::create_dir(&mixed).unwrap();
    for (name, from) in [("ca.pem", &live), ("cert.pem", &other), ("key.pem", &other)] {
        std::fs::copy(from.0.path("live/.state/tls").join(name), mixed.join(name)).unwrap();
    }
    for (folder, let_in) in
        [(Some(live.0.path("live/.state/tls")), true), (Some(mixed), false), (None, false)]
    {
        let answered = match Access::new(&token, folder.as_deref()).unwrap().connect(&address, None).await {
            Ok(channel) => {
                SupervisorServiceClient::new(channel).describe(v1::DescribeRequest {}).await.is_ok()
            }
            Err(_) => false,
        };
        assert_eq!(answered, let_in, "{folder:?}");
    }
}

#[tokio::test]
async fn malformed_and_unexpected_packets_are_counted_and_dropped() {
    use cachenet_engine::packet::Packet;
    use cachenet_proto::frame::Frame;
    use v1::packet::Kind;
    // The test stands in for `client`, node 1, which is dead.
    let live = Live::up("chain.toml --set clients.at=origin");
    live.0.ok("fault kill client");
    let (token, channel) = (token_of(&live), plain(&node_address(&live, "cache")).await);
    let link = async |peer: u32, kinds: Vec<Option<Kind>>| {
        let packets = kinds.into_iter().map(|kind| v1::Packet { kind, ..Default::default() }).collect();
        let frame = Frame::from_bytes(prost::Message::encode_to_vec(&v1::Frame { packets }).into());
        let mut request = with_token(Some(&token), tokio_stream::once(frame).chain(tokio_stream::pending()));
        request.metadata_mut().insert("cachenet-peer", peer.into());
        NodeServiceClient::new(channel.clone()).link(request).await.map(tonic::Response::into_inner)
    };
    assert_eq!(link(7, Vec::new()).await.err().map(|status| status.code()), Some(Code::FailedPrecondition));

    let interest = |index| v1::Interest {
        name: Some(v1::Name { index, ..Default::default() }),
        purpose: 2,
        window: 1,
        ..Default::default()
    };
    let data = v1::Data { name: Some(v1::Name::default()), size: 1, source: 1, ..Default::default() };
    let packets = [
        Kind::Interest(v1::Interest::default()),
        Kind::Interest(interest(u32::MAX)),
        Kind::Data(data),
        Kind::Interest(interest(0)),
    ];
    let mut answers = link(1, [None].into_iter().chain(packets.map(Some)).collect()).await.unwrap();
    let is_data =
        |packet| matches!(packet, Ok((Packet::Data(data), _)) if data.payload.as_slice().len() == 1000);
    bounded(async { while !answers.message().await.unwrap().unwrap().into_packets().any(is_data) {} }).await;

    let huge =
        v1::Data { payload: vec![0; cachenet_proto::MAX_FRAME_BYTES + 1].into(), ..Default::default() };
    let mut refused = link(1, vec![Some(Kind::Data(huge))]).await.unwrap();
    bounded(async { while let Ok(Some(_)) = refused.message().await {} }).await;

    let summary = live.0.ask("down");
    assert_eq!((number(&summary, "drops.malformed"), number(&summary, "drops.unsolicited")), (4.0, 1.0));
}
