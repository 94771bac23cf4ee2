//! Nodes wired together by hand, so that a test can see and change every packet.

use std::collections::BTreeMap;

use cachenet_engine::ids::{FaceId, NodeId};
use cachenet_engine::packet::Packet;
use cachenet_engine::routes::Routes;
use cachenet_engine::telemetry::{DropReason, Telemetry};
use cachenet_engine::units::{Duration, Time};
use cachenet_engine::{Node, Sink};
use cachenet_planner::{Plan, setups};
use cachenet_scenario::Scenario;

pub(crate) struct Bench {
    pub(crate) scenario: Scenario,
    pub(crate) now: Time,
    nodes: Vec<Node>,
    flying: BTreeMap<(Time, usize), (NodeId, NodeId, Packet)>,
    sent: usize,
    outboxes: Vec<Outbox>,
}

#[derive(Default)]
struct Outbox(Vec<(FaceId, Time, Packet)>);

impl Sink for Outbox {
    fn send(&mut self, face: FaceId, at: Time, packet: Packet) {
        self.0.push((face, at, packet));
    }
}

impl Bench {
    /// With real bytes.
    pub(crate) fn new(scenario: Scenario) -> Self {
        let parts = setups(&scenario).into_iter().zip(Plan::first(&scenario).routes);
        let mut nodes: Vec<_> =
            parts.map(|(setup, routes)| Node::new(&setup, routes, scenario.schemes, true).unwrap()).collect();
        let mut outboxes: Vec<_> = nodes.iter().map(|_| Outbox::default()).collect();
        nodes.iter_mut().zip(&mut outboxes).for_each(|(node, outbox)| node.start(Time::ZERO, outbox));
        Self { scenario, now: Time::ZERO, nodes, flying: BTreeMap::new(), sent: 0, outboxes }
    }

    pub(crate) fn id(&self, name: &str) -> NodeId {
        self.scenario.topology.find(name).unwrap()
    }

    pub(crate) fn node(&mut self, name: &str) -> &mut Node {
        let id = self.id(name);
        &mut self.nodes[id.index()]
    }

    pub(crate) fn replan(&mut self, name: &str, routes: Routes) -> bool {
        let id = self.id(name).index();
        self.nodes[id].replan(self.now, routes, &mut self.outboxes[id])
    }

    pub(crate) fn telemetry(&self, name: &str) -> Telemetry {
        self.nodes[self.id(name).index()].telemetry(self.now)
    }

    pub(crate) fn drops(&self, reason: DropReason) -> u64 {
        self.nodes.iter().filter_map(|node| node.telemetry(self.now).drops.get(&reason).copied()).sum()
    }

    pub(crate) fn pending(&self) -> usize {
        self.nodes.iter().map(Node::pending).sum()
    }

    pub(crate) fn deliver(&mut self, from: NodeId, to: NodeId, packet: Packet) {
        let face = self.scenario.topology.face_toward(to, from).unwrap();
        assert!(self.nodes[to.index()].is_well_formed(face, &packet));
        self.nodes[to.index()].receive(self.now, self.now, face, packet, &mut self.outboxes[to.index()]);
    }

    /// `tap` sees each packet as it arrives, with its sender and receiver. False loses it.
    pub(crate) fn run_until(
        &mut self,
        secs: f64,
        mut tap: impl FnMut(&mut Self, (&str, &str), &mut Packet) -> bool,
    ) {
        let (end, topology) = (Time::ZERO + Duration::from_secs_f64(secs), self.scenario.topology.clone());
        loop {
            for (from, outbox) in topology.nodes().zip(&mut self.outboxes) {
                for (face, at, packet) in outbox.0.drain(..) {
                    let (to, _) = topology.faces(from).nth(face.index()).unwrap();
                    self.sent += 1;
                    self.flying.insert((at, self.sent), (from, to, packet));
                }
            }
            let (deadline, waking) = self.nodes.iter().map(Node::deadline).zip(0..).min().unwrap();
            let arrival = self.flying.first_key_value().map_or(Time::NEVER, |(key, _)| key.0);
            self.now = self.now.max(deadline.min(arrival).min(end));
            if deadline.min(arrival) > end {
                return;
            } else if deadline < arrival {
                self.nodes[waking].advance(self.now, &mut self.outboxes[waking], |_| {});
            } else {
                let (_, (from, to, mut packet)) = self.flying.pop_first().unwrap();
                if tap(self, (topology.name(from), topology.name(to)), &mut packet) {
                    self.deliver(from, to, packet);
                }
            }
        }
    }
}
