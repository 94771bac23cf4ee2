//! Clusters that are started by hand on several hosts, which are network namespaces here.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::support::*;

/// Host N has the address 10.77.0.N on one bridge, which is in a namespace of its own.
struct Hosts {
    desk: Desk,
    prefix: String,
}

impl Hosts {
    fn new(count: u8) -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let prefix = format!("cachenet-{}-{}", std::process::id(), NEXT.fetch_add(1, Ordering::Relaxed));
        let hosts = Self { desk: Desk::new(), prefix };
        hosts.shell(&format!(
            "ip netns add $P-hub; ip -n $P-hub link add bridge type bridge; ip -n $P-hub link set bridge up
             for n in $(seq {count}); do
               ip netns add $P-$n
               ip -n $P-hub link add port$n type veth peer name eth0 netns $P-$n
               ip -n $P-hub link set port$n master bridge up
               ip -n $P-$n address add 10.77.0.$n/24 dev eth0
               ip -n $P-$n link set eth0 up; ip -n $P-$n link set lo up
             done"
        ));
        hosts
    }

    /// `$P-N` is host N's namespace.
    fn shell(&self, script: &str) -> String {
        self.desk.shell(&format!("P={}\n{script}", self.prefix))
    }

    fn start(&self, host: u8, line: &str) -> Running {
        self.desk.start("ip", &format!("netns exec {}-{host} {line}", self.prefix))
    }

    fn cachenet(&self, host: u8, line: &str) -> Running {
        self.start(host, &format!("'{}' {line} --listen 0.0.0.0:7000", env!("CARGO_BIN_EXE_cachenet")))
    }

    /// Drops all packets between a host and the others, which are as nftables has a set.
    fn partition(&self, host: u8, others: &str) {
        self.shell(&format!(
            "ip netns exec $P-{host} nft 'add table ip cut
             add chain ip cut in {{ type filter hook input priority 0; }}; add rule ip cut in ip saddr {{ {others} }} drop
             add chain ip cut out {{ type filter hook output priority 0; }}; add rule ip cut out ip daddr {{ {others} }} drop'"
        ));
    }

    fn heal(&self, host: u8) {
        self.shell(&format!("ip netns exec $P-{host} nft delete table ip cut"));
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.shell(
            "for name in $(ip netns list | grep -o \"^$P-[0-9a-z]*\"); do ip netns delete $name; done",
        );
    }
}

/// On the hosts 1 to 5.
const NODES: [&str; 5] = ["home", "edge", "north", "south", "core"];
const WATCHED: &str = "failover --set faults= --set control.watch=true --set warmup=0s";

fn start_nodes(hosts: &Hosts, controller: impl Fn(&str) -> &'static str) -> Vec<Running> {
    let node =
        |(host, name)| hosts.cachenet(host, &format!("node --name {name} --controller {}", controller(name)));
    let nodes: Vec<_> = (1..).zip(NODES).map(node).collect();
    wait_for("the start", || nodes.iter().all(|node| node.err().contains("started")).then_some(()));
    nodes
}

fn await_plan(controller: &Running, links_down: usize) {
    let is_latest = || {
        controller.err().rsplit_once("links_down=")?.1.starts_with(&format!("{links_down}\n")).then_some(())
    };
    wait_for("a new plan", is_latest);
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn as_root_a_cluster_on_several_hosts_heals_under_partitions() {
    let (hosts, _quiet) = (Hosts::new(6), quiet());
    // `north` reaches the controller over a network that its neighbours are not on.
    hosts.shell(
        "ip -n $P-3 link add eth1 type veth peer name eth1 netns $P-6
         for n in 3 6; do ip -n $P-$n address add 10.78.0.$n/24 dev eth1; ip -n $P-$n link set eth1 up; done",
    );
    let controller = hosts.cachenet(6, &format!("controller {WATCHED} --set duration=40s --out out"));
    let nodes = start_nodes(&hosts, |name| if name == "north" { "10.78.0.6:7000" } else { "10.77.0.6:7000" });

    hosts.partition(3, "10.77.0.0/24");
    await_plan(&controller, 2);
    hosts.heal(3);
    await_plan(&controller, 0);
    hosts.partition(4, "0.0.0.0/0");
    await_plan(&controller, 2);
    hosts.heal(4);
    await_plan(&controller, 0);
    // The origin loses only the controller, for longer than its connection lasts.
    hosts.partition(5, "10.77.0.6");
    wait_for("it to notice", || nodes[4].err().contains("lost the controller").then_some(()));
    await_plan(&controller, 0);
    hosts.heal(5);

    assert_eq!(controller.wait().code, Some(0));
    assert_flawless(&hosts.desk.json("out/summary.json"));
    assert!(nodes.into_iter().all(|node| node.wait().code == Some(0)));
}

#[cfg(feature = "etcd")]
#[test]
#[ignore = "needs root, iproute2, nftables and etcd"]
fn as_root_an_etcd_member_that_is_cut_off_costs_no_takeover() {
    let (hosts, _quiet) = (Hosts::new(10), quiet());
    let peers = [8, 9, 10].map(|host| format!("m{host}=http://10.77.0.{host}:2380")).join(",");
    let _etcd = [8, 9, 10].map(|host| {
        let (client, peer) = (format!("http://10.77.0.{host}:2379"), format!("http://10.77.0.{host}:2380"));
        hosts.start(host, &format!(
            "etcd --name m{host} --initial-cluster {peers} --listen-client-urls {client} --advertise-client-urls {client} \
             --listen-peer-urls {peer} --initial-advertise-peer-urls {peer}"
        ))
    });
    let endpoints = [8, 9, 10].map(|host| format!("http://10.77.0.{host}:2379")).join(",");
    let line =
        format!("controller {WATCHED} --set control.controllers=2 --endless --managed --etcd {endpoints}");
    let leader = hosts.cachenet(6, &line);
    wait_for("a leader", || leader.err().contains("leading").then_some(()));
    let standby = hosts.cachenet(7, &line);
    let _nodes = start_nodes(&hosts, |_| "10.77.0.6:7000,10.77.0.7:7000");
    let etcdctl =
        |args: &str| format!("ETCDCTL_API=3 ip netns exec $P-7 etcdctl --endpoints {endpoints} {args}");

    // Each in turn, and so also etcd's own leader: first from its peers alone, then from everyone.
    for (member, others) in
        ["10.77.0.8-10.77.0.10", "0.0.0.0/0"].into_iter().flat_map(|it| [8, 9, 10].map(|member| (member, it)))
    {
        hosts.partition(member, others);
        hosts.partition(3, "10.77.0.2");
        await_plan(&leader, 1);
        let version = leader.err().rsplit_once("version=").unwrap().1.split(' ').next().unwrap().to_owned();
        let stored =
            format!("get /cachenet/default/entries/plan-{version:0>10} --command-timeout 1s || true");
        wait_for("the plan to be stored", || hosts.shell(&etcdctl(&stored)).contains("outage").then_some(()));
        hosts.heal(3);
        await_plan(&leader, 0);
        hosts.heal(member);
        wait_for("etcd to be whole", || {
            hosts.shell(&etcdctl("endpoint health && echo whole || true")).ends_with("whole").then_some(())
        });
    }
    assert!(
        !standby.err().contains("leading") && !leader.err().contains("no longer leading"),
        "{}",
        leader.err()
    );
}
