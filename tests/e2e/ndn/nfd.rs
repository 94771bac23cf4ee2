//! Against NFD and ndn-tools. `CACHENET_NFD` is the folder that has their programs.

use super::NETWORK;
use super::programs::{await_line, python, write_trace};
use crate::content::{desk_with_site, noise};
use crate::live::Live;
use crate::support::*;

const CAPACITIES: [usize; 3] = [50, 100, 200];

/// With a key of its own, so that Data and commands are signed with ECDSA.
fn desk(files: &[(&str, &[u8])]) -> Desk {
    let (mut desk, programs) =
        (desk_with_site(files), std::env::var("CACHENET_NFD").expect("CACHENET_NFD is not set"));
    desk.set_variable("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()));
    desk.set_variable("HOME", desk.path("").display());
    desk.shell("ndnsec key-gen /shop");
    desk
}

/// NFD cannot listen on loopback alone, so it has a port only where there is no other interface.
fn write_config(desk: &Desk, name: &str, capacity: usize, port: Option<usize>) {
    let tcp = port.map_or("listen no".to_owned(), |port| format!("listen yes\nport {port}"));
    let socket = desk.path(&format!("{name}.sock"));
    let text = format!(
        "tables {{\ncs_max_packets {capacity}\n}}
         face_system {{\nunix {{\npath {}\n}}\ntcp {{\n{tcp}\nenable_v6 no\n}}\n}}
         authorizations {{\nauthorize {{\ncertfile any\nprivileges {{\nfaces\nfib\ncs\nstrategy-choice\n}}\n}}\n}}
         rib {{\nlocalhost_security {{\ntrust-anchor {{\ntype any\n}}\n}}\nauto_prefix_propagate {{\ncost 15\n}}\n}}",
        socket.display()
    );
    desk.write(&format!("{name}.conf"), &text);
}

/// What leads a command to that NFD, once it answers.
fn at_nfd(desk: &Desk, name: &str) -> String {
    let variable = format!("NDN_CLIENT_TRANSPORT=unix://{}", desk.path(&format!("{name}.sock")).display());
    wait_for("NFD", || {
        desk.start("env", &format!("{variable} nfdc route list")).wait().code.filter(|&code| code == 0)
    });
    variable
}

/// Three NFDs in a row, in a network namespace of their own.
struct NfdChain {
    _processes: Running,
    at: [String; 3],
}

impl NfdChain {
    fn start(desk: &Desk, capacities: [usize; 3]) -> Self {
        (0..3).for_each(|at| write_config(desk, &format!("n{at}"), capacities[at], Some(7000 + at)));
        let script = "ip link set lo up; for n in n0 n1 n2; do nfd -c $n.conf & done; wait";
        let processes =
            desk.start("unshare", &format!("--map-root-user --net --pid --kill-child sh -c '{script}'"));
        let at = ["n0", "n1", "n2"].map(|name| at_nfd(desk, name));
        for (nfd, port) in at.iter().zip([7001, 7002]) {
            let next = format!("tcp4://127.0.0.1:{port}");
            desk.shell(&format!("export {nfd}; nfdc face create {next}; nfdc route add /shop {next}"));
        }
        Self { _processes: processes, at }
    }
}

fn our_chain(desk: Desk, capacities: [usize; 3]) -> Live {
    let caches = (0..3).map(|at| format!("nodes.n{at}.capacity = {}\n", capacities[at]));
    let text = "topology.links = [{ a = 'n0', b = 'n1' }, { a = 'n1', b = 'n2' }]
        topology.default_delay = '0ms'
        topology.default_bandwidth = 'unlimited'
        gateways = [{ at = ['n0', 'n2'], protocol = 'ndn' }]\n";
    desk.write("ours.toml", &(text.to_owned() + &caches.collect::<String>()));
    Live::on(desk, "ours.toml")
}

#[test]
#[ignore = "needs NFD and ndn-tools"]
fn ndn_tools_work_unchanged() {
    let film = noise(10_000_000);
    let origins = "--set 'origins=[{ at = \"south\", prefix = \"/files\", folder = \"site\" }]'";
    let live = Live::on(desk(&[("film", &film)]), &format!("{NETWORK} {origins}"));
    let desk = &live.0;
    let serve = |prefix: &str, script: &str| {
        let server = desk.spawn(&format!("exec --at core -- sh -c '{script}'"));
        live.until(prefix, |status| status["nodes"]["core"]["prefixes"] == serde_json::json!([prefix]));
        server
    };
    let at_home = |script: &str| desk.ok(&format!("exec --at home -- sh -c '{script}'"));

    let server = serve("/shop/ping", "exec ndnpingserver /shop");
    assert!(at_home("ndnping -c 5 -i 100 /shop").contains("5 packets transmitted, 5 received"));
    drop(server);
    let server = serve("/shop/note", "echo hello | ndnpoke /shop/note");
    assert_eq!(at_home("ndnpeek -p /shop/note"), "hello\n");
    assert_eq!(server.wait().code, Some(0));
    assert_eq!(desk.call("exec --at home -- ndnpeek -p /none").code, Some(4), "a Nack");
    let _server = serve("/shop/film", "exec ndnputchunks /shop/film < site/film");
    for name in ["/shop/film", "/files/film"] {
        // ndn-cxx may never end if the answer to a resent Interest comes just after the last segment.
        at_home(&format!("ndncatchunks --min-rto 4000 {name} > copy && cmp copy site/film"));
    }
    assert!(at_home("nfdc strategy set /sync /localhost/nfd/strategy/multicast").starts_with("strategy-set"));
    assert_whole(&desk.ask("down"));
}

#[test]
#[ignore = "needs NFD and python-ndn"]
fn an_nfd_dials_in_and_both_sides_ask_and_answer() {
    let live = Live::on(desk(&[]), NETWORK);
    let desk = &live.0;
    write_config(desk, "nfd", 0, None);
    let _nfd = desk.start("nfd", "-c nfd.conf");
    let gateway =
        desk.ask("status")["nodes"]["home"]["ndn_gateway"].as_str().unwrap().replace("tcp:", "tcp4:");
    let nfd = at_nfd(desk, "nfd");
    desk.shell(&format!("export {nfd}; nfdc face create {gateway}; for p in /inner /localhop/nfd; do nfdc route add $p {gateway}; done"));

    let inner = desk.spawn(&format!("exec --at core -- {}", python("produce /inner")));
    await_line(&inner, "ready");
    assert!(desk.shell(&format!("{nfd} {}", python("call /inner/1"))).ends_with(" with parameters"));
    // NFD passes on the prefixes that it has a key for.
    let outer = desk.start("env", &format!("{nfd} {}", python("produce /shop/outer")));
    await_line(&outer, "ready");
    assert!(
        desk.ok(&format!("exec --at core -- {}", python("call /shop/outer/1")))
            .ends_with(" with parameters\n")
    );
    assert_eq!(desk.ask("down")["drops"].get("malformed"), None);
}

#[test]
#[ignore = "needs NFD and python-ndn"]
fn a_chain_of_nfds_has_the_same_hits() {
    let live = our_chain(desk(&[]), CAPACITIES);
    let (desk, chain) = (&live.0, NfdChain::start(&live.0, CAPACITIES));
    write_trace(desk, 5000, 200);
    let play = |start: &dyn Fn(usize, &str) -> Running| {
        let producer = start(2, &python("produce /shop"));
        await_line(&producer, "ready");
        assert_eq!(start(0, &python("consume names.txt")).wait().err, "");
        producer.out()
    };
    let asked_of_theirs = play(&|node, line| desk.start("env", &format!("{} {line}", chain.at[node])));
    let asked_of_ours = play(&|node, line| desk.spawn(&format!("exec --at n{node} -- {line}")));
    let theirs =
        chain.at.each_ref().map(|nfd| desk.shell(&format!("{nfd} nfdc cs info | sed -n 's/.*nHits=//p'")));
    let summary = desk.ask("down");
    let ours = [0, 1, 2].map(|node| summary["nodes"][format!("n{node}")]["hits"].to_string());
    println!(
        "hits: {ours:?} here, {theirs:?} at NFD; the producer was asked {} times",
        asked_of_ours.lines().count() - 1
    );
    assert!(ours == theirs && ours.iter().all(|hits| hits != "0") && asked_of_ours == asked_of_theirs);
}

/// It prints the throughputs, and asserts only that the file comes whole.
#[test]
#[ignore = "needs NFD and ndn-tools"]
fn ndncatchunks_gets_a_large_file_through_both_chains() {
    let _quiet = quiet();
    let live = our_chain(desk(&[("film", &noise(200_000_000))]), [1000; 3]);
    let (desk, chain) = (&live.0, NfdChain::start(&live.0, [1000; 3]));
    let ours = |node: &str| {
        format!(
            "NDN_CLIENT_TRANSPORT=unix://{}",
            desk.ask("status")["nodes"][node]["ndn_socket"].as_str().unwrap()
        )
    };
    let ends = [("cachenet", ours("n0"), ours("n2")), ("NFD", chain.at[0].clone(), chain.at[2].clone())];
    let put = "exec ndnputchunks -S id:/localhost/identity/digest-sha256 /shop/film < site/film";
    let _producers = ends.each_ref().map(|(_, _, far)| desk.start("env", &format!("{far} sh -c '{put}'")));
    for (name, near, _) in ends.iter().cycle().take(14) {
        wait_for("the producer", || {
            desk.start("env", &format!("{near} sh -c 'ndnpeek -Pf /shop/film/32=metadata > metadata'"))
                .wait()
                .code
                .filter(|&it| it == 0)
        });
        let said = desk.shell(&format!(
            "{near} ndncatchunks /shop/film 2>&1 > copy | grep -i 'goodput\\|retrans'; cmp copy site/film"
        ));
        println!("{name}: {}", said.replace('\n', "; "));
    }
}
