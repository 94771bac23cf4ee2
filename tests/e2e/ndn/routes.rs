//! Registration, and the routes that follow from it.

use cachenet_ndn::link::NackReason;
use serde_json::json;

use super::NETWORK;
use super::app::*;
use crate::live::Live;
use crate::support::*;

fn await_withdrawal(live: &Live, node: &str, consumer: &mut App, uri: &str) {
    live.until("the prefix to go", |status| {
        status["nodes"][node]["prefixes"].as_array().is_none_or(Vec::is_empty)
    });
    // Until all nodes know, one may be sent to a dead one, and get no answer. The Nack for the next comes first then.
    wait_for("a Nack", || {
        consumer.send(&[interest_with(uri, &[], 200, &[]), interest("/none", &[])].concat());
        let is_for_it = matches!(consumer.next()?.0, cachenet_ndn::link::Packet::Nack(it, NackReason::NoRoute) if it.name.to_string() == uri);
        is_for_it.then(|| consumer.answer())
    })
    .unwrap_err();
}

#[test]
fn routes_lead_to_the_nearest_producer_and_leave_with_it() {
    let live = Live::up(NETWORK);
    let [mut consumer, mut far, mut near] = ["home", "core", "south"].map(|node| App::at(&live, node));
    far.serve("/p", &mut consumer);
    assert_eq!(live.0.ask("status")["nodes"]["core"]["prefixes"], json!(["/p"]));
    near.serve("/p/near", &mut consumer);
    far.await_route("/p/far", &mut consumer);
    assert!(near.command("rib/unregister", "/p/near", &[]));
    far.await_route("/p/near", &mut consumer);
    drop(far);
    await_withdrawal(&live, "core", &mut consumer, "/p/1");

    assert!(near.command("rib/register", "/brief", &[109, 1, 50]));
    await_withdrawal(&live, "south", &mut consumer, "/brief/1");
    near.serve("/p", &mut App::at(&live, "home"));
    live.0.ok("fault kill south");
    await_withdrawal(&live, "south", &mut App::at(&live, "home"), "/p/2");
    live.0.ok("fault heal");
    live.until("it to be back", |status| {
        status["nodes"]["south"]["alive"] == true && status["links_down"] == json!([])
    });
    await_withdrawal(&live, "south", &mut App::at(&live, "home"), "/p/3");
}

#[test]
fn what_is_cached_is_served_while_its_producer_is_cut_off() {
    let live = Live::up(NETWORK);
    let [mut consumer, mut producer] = ["home", "core"].map(|node| App::at(&live, node));
    producer.serve("/p", &mut consumer);
    consumer.send(&interest("/p/1", &[]));
    producer.asked();
    producer.send(&data("/p/1", 0, b""));
    let first = consumer.answer();
    live.0.ok("fault partition core");
    wait_for("the new routes", || {
        consumer.send(&[interest_with("/p/2", &[], 200, &[]), interest("/p/1", &[])].concat());
        let answer = consumer.answer();
        assert!(answer == first || answer == Err(NackReason::NoRoute));
        answer.err()
    });
    assert_eq!(App::at(&live, "home").ask("/p/1", &[]), first);
}

#[test]
fn routes_outlast_a_leader_and_a_new_one_takes_changes() {
    let live = Live::up(&format!("{NETWORK} --set control.controllers=2"));
    let [mut consumer, mut producer, mut later] = ["home", "core", "south"].map(|node| App::at(&live, node));
    producer.serve("/p", &mut consumer);
    // It has been stored if a later entry has, and the new leader cannot hear it from the node.
    live.0.ok("fault cut-control core");
    let stored =
        |key: &str| live.0.path(&format!("live/.state/controller/entries/{key}")).exists().then_some(());
    wait_for("the state", || stored("faults"));
    live.0.ok("fault kill-controller");
    later.serve("/q", &mut consumer);
    producer.await_route("/p", &mut consumer);
    live.0.ok("fault heal");
    drop(producer);
    await_withdrawal(&live, "core", &mut consumer, "/p/1");
    assert!(number(&live.0.ask("down"), "plan.controller_takeovers") >= 1.0);
}

#[test]
fn a_multicast_reaches_each_member_once_and_brings_back_any_answer() {
    for flags in ["--set routing.multicast=/sync", ""] {
        let live = Live::up(&format!("{NETWORK} {flags}"));
        let mut members = ["home", "home", "core", "south", "north"].map(|node| App::at(&live, node));
        let mut prober = App::at(&live, "edge");
        if flags.is_empty() {
            prober.set_multicast("/sync");
        }
        for (number, member) in members.iter_mut().enumerate() {
            assert!(member.command("rib/register", "/sync", &[]));
            member.serve(&format!("/member/{number}"), &mut prober);
        }
        // All ask for one name, as sync protocols do.
        let mut sent = members.each_mut().map(|member| {
            let own = interest("/sync/state", &[]);
            member.send(&own);
            own
        });
        for (number, member) in members.iter_mut().enumerate() {
            let mut heard = [(); 4].map(|()| member.asked().wire.to_vec()).to_vec();
            heard.push(sent[number].clone());
            heard.sort();
            let mut all = sent.clone();
            all.sort();
            assert_eq!(heard, all);
        }
        members[2].send(&data("/sync/state", 0, b"news"));
        assert!([0, 1, 3, 4].into_iter().all(|number| members[number].answer().is_ok()));
        sent[0] = interest("/sync/last", &[]);
        prober.send(&sent[0]);
        assert!(members.iter_mut().all(|member| member.asked().wire == sent[0]));
        assert_whole(&live.0.ask("down"));
    }
}

#[test]
fn applications_meet_the_overlay_and_the_strategies() {
    let overlay =
        "--set routing.kind=scrp --set 'routing.super_nodes=[\"edge\", \"south\"]' --set caching.at=south";
    for (flags, cache) in [
        (overlay, "south"),
        ("--set caching.strategy=hash --set caching.at=south", "south"),
        ("--set caching.strategy=lcd --set 'caching.at=[\"edge\", \"north\"]'", "north"),
    ] {
        let live = Live::up(&format!(
            "{NETWORK} {flags} --set topology.links.4.delay=8ms --set topology.links.3.delay=8ms"
        ));
        let (mut consumer, mut producer) = (App::at(&live, "home"), App::at(&live, "core"));
        producer.serve("/p", &mut consumer);
        consumer.send(&interest("/p/1", &[]));
        producer.asked();
        producer.send(&data("/p/1", 0, b""));
        assert_eq!(consumer.answer(), consumer.ask("/p/1", &[]));
        assert_eq!(live.0.ask("down")["nodes"][cache]["hits"], 1, "{flags}");
    }
}

#[test]
fn exec_leads_a_program_to_a_nodes_gateway() {
    let gateways = "--set 'gateways=[{ at = \"home\" }, { at = [\"home\", \"core\"], protocol = \"ndn\" }]'";
    let live = Live::up(&format!("{NETWORK} {gateways}"));
    let nodes = &live.0.ask("status")["nodes"];
    let script = "sh -c 'echo $CACHENET_NODE $NDN_CLIENT_TRANSPORT $CACHENET_GATEWAY/ $0; exit 7' --at";
    for (node, http) in [("core", &json!("/")), ("home", &nodes["home"]["gateway"])] {
        let ended = live.0.call(&format!("exec --at {node} -- {script}"));
        let (socket, http) = (nodes[node]["ndn_socket"].as_str().unwrap(), http.as_str().unwrap());
        assert_eq!((ended.code, ended.out), (Some(7), format!("{node} unix://{socket} {http} --at\n")));
    }
    for (line, cause) in [
        ("--at edge true", "has no gateway"),
        ("--at hoem true", "did you mean"),
        ("no-such", "cannot run no-such"),
    ] {
        let ended = live.0.call(&format!("exec {line}"));
        assert!(ended.code == Some(2) && ended.err.contains(cause), "{}", ended.err);
    }
    live.0.ok("down");
    assert!(!std::path::Path::new(nodes["core"]["ndn_socket"].as_str().unwrap()).parent().unwrap().exists());
}

#[test]
fn what_ndn_cannot_do_is_refused_before_the_start() {
    for (line, cause) in [
        (format!("{NETWORK} --set transport.chunk=4kB"), "from 8800"),
        (format!("{NETWORK} --set routing.multicast=/a/x=1"), "`x=1` is not a component"),
        (format!("{NETWORK} --set gateways.protocol=ccnx"), "unknown protocol"),
        ("failover --set routing.multicast=/a".to_owned(), "needs a gateway"),
    ] {
        let ended = Desk::new().call(&format!("run {line}"));
        assert!(ended.code == Some(2) && ended.err.contains(cause), "{line}: {}", ended.err);
    }
}

#[test]
fn a_program_is_reached_round_a_cut_by_a_node_that_gets_no_new_plan() {
    let live = Live::up(&format!("{NETWORK} --set routing.repair=true"));
    let [mut consumer, mut producer] = ["home", "core"].map(|node| App::at(&live, node));
    producer.serve("/p", &mut consumer);
    live.0.ok("fault cut-control edge");
    live.0.ok("fault cut north core");
    live.until("the cut", |status| status["links_down"] != json!([]));
    producer.await_route("/p", &mut consumer);
    assert!(number(&live.0.ask("down"), "nodes.edge.repairs") > 0.0);
}

#[test]
fn a_producer_is_reached_after_it_has_moved() {
    let schedule = "[{ at = \"0s\", to = \"north\" }, { at = \"1s\", to = \"south\" }]";
    let live = Live::up(&format!(
        "{NETWORK} --set 'mobility=[{{ name = \"car\", schedule = {schedule} }}]' \
         --set 'gateways=[{{ at = [\"home\", \"car\"], protocol = \"ndn\" }}]'"
    ));
    let [mut consumer, mut producer] = ["home", "car"].map(|node| App::at(&live, node));
    assert!(producer.command("rib/register", "/p", &[]));
    live.until("the move", |status| number(status, "time_s") > 1.0);
    // An Interest that is sent to the old cell gets no answer.
    let asked = std::thread::spawn(move || producer.asked());
    wait_for("an Interest to arrive", || {
        consumer.send(&interest_with("/p/1", &[], 200, &[]));
        asked.is_finished().then_some(())
    });
    assert_eq!(asked.join().unwrap().name.to_string(), "/p/1");
    let summary = live.0.ask("down");
    let mut links = summary["links"].as_array().unwrap().iter();
    let from_south = links.find(|link| link["from"] == "south" && link["to"] == "car").unwrap();
    assert!(number(from_south, "bytes") > 0.0);
}
