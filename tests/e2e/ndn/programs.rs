//! Programs on python-ndn, through `exec`.

use std::collections::VecDeque;
use std::path::Path;

use super::NETWORK;
use crate::content::{desk_with_site, link_bytes, noise};
use crate::live::Live;
use crate::manual::first_block;
use crate::support::*;

pub(super) fn python(arguments: &str) -> String {
    format!("python3 '{}/tests/e2e/ndn/programs.py' {arguments}", repository().display())
}

pub(super) fn await_line(program: &Running, wanted: &str) {
    wait_for(wanted, || {
        assert!(!program.err().contains("Traceback"), "{}", program.err());
        program.out().contains(wanted).then_some(())
    });
}

/// Writes names under `/shop` to `names.txt`, the lower ones more often. Gives those that an LRU would miss.
pub(super) fn write_trace(desk: &Desk, requests: usize, capacity: usize) -> Vec<String> {
    let number = |at: u64| (cachenet::mix(at) % 1000).pow(3) as usize * 5 * capacity / 1_000_000_000;
    let names: Vec<_> = (0..requests as u64).map(|at| format!("/shop/{}", number(at))).collect();
    desk.write("names.txt", &names.join("\n"));
    let mut held = VecDeque::new();
    let misses = names.into_iter().filter(|name| {
        let hit = held.iter().position(|it| it == name).and_then(|at| held.remove(at));
        held.push_front(name.clone());
        held.truncate(capacity);
        hit.is_none()
    });
    misses.collect()
}

/// The cluster has [`NETWORK`], with `/chat` set to multicast.
pub(crate) fn assert_programs_talk(live: &Live) {
    let desk = &live.0;
    let at = |node: &str, arguments: &str| desk.spawn(&format!("exec --at {node} -- {}", python(arguments)));
    let misses = write_trace(desk, 600, 100);
    let producer = at("core", "produce /shop");
    await_line(&producer, "ready");
    let consumer = at("home", "consume names.txt").wait();
    assert_eq!((consumer.code, consumer.err.as_str()), (Some(0), ""));
    assert!(misses.len() > 200 && misses.len() < 400);
    assert_eq!(producer.out().lines().skip(1).collect::<Vec<_>>(), misses);
    assert!(at("south", "call /shop/order").wait().out.ends_with(" with parameters\n"));

    let speakers = ["core", "home", "south"].map(|node| at(node, "chat /chat 2"));
    for (speaker, others) in speakers.iter().zip(["home south\n", "core south\n", "core home\n"]) {
        await_line(speaker, "\n");
        assert_eq!(speaker.out(), others);
    }
}

#[test]
#[ignore = "needs python-ndn"]
fn a_producer_sees_an_lrus_misses_and_three_programs_hear_each_other() {
    let live = Live::up(&format!("{NETWORK} --set routing.multicast=/chat"));
    assert_programs_talk(&live);
    assert_whole(&live.0.ask("down"));
}

#[test]
#[ignore = "needs python-ndn and Docker"]
fn programs_reach_nodes_in_containers() {
    let live = Live::up(&format!("{NETWORK} --set routing.multicast=/chat --on docker"));
    assert_programs_talk(&live);
    assert_whole(&live.0.ask("down"));
}

#[test]
#[ignore = "needs python-ndn"]
fn a_fetch_of_ten_megabytes_survives_a_routers_death() {
    let film = noise(10_000_000);
    let short = [0, 1, 2, 3, 4].map(|link| format!("--set topology.links.{link}.delay={}us", 100 + link));
    let live = Live::on(desk_with_site(&[("film", &film)]), &format!("{NETWORK} {}", short.join(" ")));
    let desk = &live.0;
    // It asks for one segment at a time, and so takes minutes unless it goes by `south`.
    desk.ok("fault degrade edge north --delay 100ms");
    let _producer = desk.spawn("exec --at core -- pyndntools putchunks /film site/film");
    live.until("the prefix", |status| status["nodes"]["core"]["prefixes"][0].is_string());
    let consumer = desk.spawn("exec --at home -- pyndntools catchunks --retries 1000 -o copy /film");
    live.until("some of it", |status| number(status, "requests.completed") > 15.0);
    desk.ok("fault kill north");
    let said = consumer.wait();
    assert!(std::fs::read(desk.path("copy")).is_ok_and(|copy| copy == film), "{}{}", said.out, said.err);
    let summary = desk.ask("down");
    assert_whole(&summary);
    assert!(link_bytes(&summary, "core", "north") > 1e5 && link_bytes(&summary, "core", "south") > 1e6);
}

#[test]
#[ignore = "needs python-ndn"]
fn the_first_experiment_of_a_mini_ndn_user_goes_as_the_manual_says() {
    let block = |language| first_block("docs/coming-from.md", language);
    let (mut desk, paper) = (Desk::new(), noise(1_000_000));
    let programs = Path::new(env!("CARGO_BIN_EXE_cachenet")).parent().unwrap();
    desk.set_variable("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    let desk = &Live(desk).0;
    desk.write("campus.conf", &block("ini"));
    desk.write("campus.toml", &block("toml"));
    std::fs::write(desk.path("paper.pdf"), &paper).unwrap();
    desk.shell(&block("sh"));
    assert!(["lab.pdf", "hall.pdf"].iter().all(|copy| std::fs::read(desk.path(copy)).unwrap() == paper));
    assert_eq!(desk.json("first/summary.json")["nodes"]["north"]["hits"], 126);
}
