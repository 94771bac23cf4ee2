//! The nodes as the leader knows them: their sessions, and their reports over all their lives.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use cachenet_engine::ids::NodeId;
use cachenet_engine::setup::Setup;
use cachenet_engine::telemetry::Telemetry;
use cachenet_engine::trace::{Span, packed};
use cachenet_engine::units::Time;
use cachenet_planner::rebirth;
use cachenet_proto::v1;
use cachenet_proto::v1::attach_request::Kind as Message;
use cachenet_proto::v1::attach_response::Kind as Directive;
use cachenet_scenario::faults::{self, FaultKind};
use prost::Message as _;
use tokio::sync::mpsc;
use tonic::Status;

use crate::leader::Leader;
use crate::record::{self, Phase, Registration};
use crate::store_writer::Write;

/// How often members' leases are renewed and, if a controller may fail, their reports are stored.
const CHECKPOINT: Duration = Duration::from_secs(1);
const MEMBER_TTL_CHECKPOINTS: u32 = 5;
/// The events kept in a stored report, so that it fits in one etcd value.
const MAX_STORED_EVENTS: usize = 5000;

pub(crate) struct Member {
    pub(crate) session: Option<mpsc::Sender<Directive>>,
    pub(crate) registration: Option<Registration>,
    pub(crate) ready: bool,
    /// By face: why it cannot reach that neighbour.
    pub(crate) unlinked: BTreeMap<u32, String>,
    pub(crate) gateways: v1::Ready,
    /// It has been told to drain, and has nothing under way.
    pub(crate) drained: bool,
    pub(crate) heard: Instant,
    /// The last is that of the registered process.
    pub(crate) lives: Vec<v1::Life>,
    checkpointed: Option<Instant>,
}

impl Member {
    pub(crate) fn new(registration: Option<Registration>, lives: Vec<v1::Life>) -> Self {
        Self {
            session: None,
            registration,
            ready: false,
            unlinked: BTreeMap::new(),
            gateways: v1::Ready::default(),
            drained: false,
            heard: Instant::now(),
            lives,
            checkpointed: None,
        }
    }

    pub(crate) fn tell(&mut self, directive: Directive) {
        self.session.take_if(|session| session.try_send(directive).is_err());
    }

    pub(crate) fn telemetry(&self) -> Option<&v1::Telemetry> {
        self.lives.last()?.telemetry.as_ref()
    }

    pub(crate) fn handed_in(&self) -> bool {
        self.lives.last().is_some_and(|life| life.survived)
    }
}

impl Leader<'_> {
    pub(crate) fn register(
        &mut self,
        node: NodeId,
        register: v1::Register,
        session: mpsc::Sender<Directive>,
    ) -> Result<(), Status> {
        let v1::Register { name, address, other_addresses, boot, has_setup, start_unix_nanos, .. } = register;
        if self.cut_off.contains(&node) {
            return Err(Status::unavailable("a fault has cut this node off"));
        }
        if let Some(start) = start_unix_nanos {
            self.take_time_from_node(start)?;
        }
        let member = &self.members[node.index()];
        let is_new = member.lives.last().is_none_or(|life| life.boot != boot);
        if is_new && member.lives.iter().any(|life| life.boot == boot) {
            return Err(Status::invalid_argument(format!("another process has taken over as `{name}`")));
        }
        if member.lives.is_empty() {
            self.last_progress = Instant::now();
        }
        if is_new {
            self.store_life(node);
            let lives = &mut self.members[node.index()].lives;
            if self.run.start().is_none() {
                lives.clear();
            }
            lives.push(v1::Life { node: node.0, boot, telemetry: None, survived: false });
        }
        tracing::info!(node = name, address, "registered");
        let setup = (!has_setup).then(|| self.setup_of(node, boot));
        let member = &mut self.members[node.index()];
        let lives = std::mem::take(&mut member.lives);
        *member = Member {
            session: Some(session),
            ..Member::new(Some(Registration { name, address, other_addresses, boot }), lives)
        };
        if let Some(setup) = setup {
            member.tell(Directive::Setup(setup));
        }
        let plan = v1::Plan::from(&self.plan.routes[node.index()]);
        let is_ours = register.plan_version == plan.version && register.plan_hash == plan.hash();
        member.tell(Directive::Plan(plan));
        if register.plan_version >= self.plan.version && !is_ours {
            self.monitor.overtake(register.plan_version, self.now());
        }
        if self.faults != self.scenario.faults
            || self.faults.iter().any(|fault| matches!(fault.kind, FaultKind::Pause(_)))
        {
            self.tell_faults(Some(node));
        }
        self.reset_prefixes(node, boot);
        self.route_prefixes();
        if let Some(part) = &mut self.scheme_part {
            part.on_join(node);
        }
        for (peer, _) in self.scenario.topology.faces(node) {
            self.introduce(node.min(peer), node.max(peer));
        }
        self.announced_directives()
            .into_iter()
            .for_each(|directive| self.members[node.index()].tell(directive));
        Ok(())
    }

    fn setup_of(&self, node: NodeId, boot: u64) -> v1::Setup {
        let reports = self.members[node.index()].lives.iter().filter_map(|life| life.telemetry.clone());
        let earlier: Vec<Telemetry> = reports.map(Into::into).collect();
        let setup = Setup {
            rebirth: self.run.start().map(|_| rebirth(boot, earlier.iter())),
            ..self.setups[node.index()].clone()
        };
        // A node that may be killed reports often, as what it has not reported dies with it.
        let interval = if self.scenario.watched { 100 } else { 500 };
        v1::Setup {
            setup_json: record::to_json(&setup),
            report_interval_ms: interval.max(2 * self.members.len() as u32),
        }
    }

    /// Tells the calling end of a link where the other end listens.
    fn introduce(&mut self, caller: NodeId, callee: NodeId) {
        let face = self.scenario.topology.face_toward(caller, callee);
        if let (Some(face), Some(Registration { address, other_addresses, boot, .. })) =
            (face, self.members[callee.index()].registration.clone())
        {
            self.members[caller.index()].tell(Directive::Peer(v1::Peer {
                face: face.0,
                address,
                other_addresses,
                boot,
            }));
        }
    }

    /// To one node, or to all.
    pub(crate) fn tell_faults(&mut self, only: Option<NodeId>) {
        let pauses = self.faults.iter().filter(|fault| matches!(fault.kind, FaultKind::Pause(_)));
        let pauses: Vec<_> =
            pauses.map(|fault| v1::Interval { from: fault.from.0, until: fault.until.0 }).collect();
        for (node, impairments) in
            self.scenario.topology.nodes().zip(faults::impairments(&self.faults, &self.scenario.topology))
        {
            if only.is_none_or(|only| only == node) {
                let faults =
                    v1::Faults { impairments_json: record::to_json(&impairments), pauses: pauses.clone() };
                self.members[node.index()].tell(Directive::Faults(faults));
            }
        }
    }

    pub(crate) fn on_message(&mut self, node: NodeId, boot: u64, message: Message, now: Time) {
        let member = &mut self.members[node.index()];
        let Some(life) = member.lives.iter_mut().rfind(|life| life.boot == boot) else { return };
        let current = member.registration.as_ref().is_some_and(|registration| registration.boot == boot);
        match message {
            Message::Report(report) if !life.survived => {
                member.drained =
                    current && report.stopped && report.telemetry.as_ref().is_some_and(|it| it.pending == 0);
                (life.telemetry, life.survived) = (report.telemetry, report.last);
            }
            Message::SpansJson(json) => {
                let records: Vec<Span> = serde_json::from_str(&json).unwrap_or_default();
                self.spans.take(records.into_iter());
            }
            Message::SpansPacked(bytes) => self.spans.take(packed::unpack(&bytes)),
            Message::SpanBatch(batch) => self.spans.take_batch(boot, &batch),
            Message::Ready(ready) if current => {
                (member.ready, member.gateways, self.last_progress) = (true, ready, Instant::now());
            }
            Message::Unlinked(link) if link.problem.is_empty() => _ = member.unlinked.remove(&link.face),
            Message::Unlinked(link)
                if current && (link.face as usize) < self.scenario.topology.faces(node).len() =>
            {
                member.unlinked.insert(link.face, link.problem);
            }
            Message::Heartbeat(heartbeat)
                if current && self.run.phase == Phase::Running && !self.cut_off.contains(&node) =>
            {
                self.monitor.hear(node, heartbeat.into(), now);
            }
            Message::Prefixes(prefixes) if current => {
                self.take_prefixes(node, v1::Prefixes { boot, ..prefixes })
            }
            Message::NdnRoutesTaken(serial) if current => self.prefixes.on_taken(node, serial),
            Message::SchemeReport(report) if current && !self.cut_off.contains(&node) => {
                let is_lost =
                    self.scheme_part.as_ref().is_some_and(|part| !part.on_report(node, report.body));
                if is_lost {
                    self.warn(
                        "the controller's part of the strategy fell behind, and lost reports".to_owned(),
                    );
                }
            }
            _ => {}
        }
        self.members[node.index()].heard = Instant::now();
        self.store_spans();
    }

    pub(crate) fn on_left(&mut self, node: NodeId, session: &mpsc::WeakSender<Directive>) {
        let member = &mut self.members[node.index()];
        if member
            .session
            .take_if(|current| session.upgrade().is_some_and(|ended| ended.same_channel(current)))
            .is_some()
        {
            member.ready = false;
            tracing::info!(node = self.scenario.topology.name(node), "session ended");
            self.store_life(node);
        }
    }

    fn store_life(&mut self, node: NodeId) {
        let lives = &self.members[node.index()].lives;
        let Some(mut life) = lives.last().filter(|_| self.run.phase == Phase::Running).cloned() else {
            return;
        };
        if let Some(telemetry) =
            life.telemetry.as_mut().filter(|it| it.scheme_events.len() > MAX_STORED_EVENTS)
        {
            let left_out = telemetry.scheme_events.drain(MAX_STORED_EVENTS..).count();
            *telemetry.scheme_counters.entry("events_left_out".to_owned()).or_default() += left_out as u64;
        }
        self.store_writer.submit(
            record::life_key(node.index(), lives.len() - 1),
            Write::Entry(life.encode_to_vec()),
            None,
        );
    }

    /// Renews the leases of members that have been heard, and stores what they last reported.
    pub(crate) fn checkpoint(&mut self) {
        let interval = CHECKPOINT.max(Duration::from_millis(10) * self.members.len() as u32);
        for node in self.scenario.topology.nodes() {
            let member = &mut self.members[node.index()];
            let due =
                member.checkpointed.is_none_or(|last| last < member.heard && last.elapsed() >= interval);
            if let Some(registration) =
                member.registration.as_ref().filter(|_| due && member.session.is_some())
            {
                member.checkpointed = Some(Instant::now());
                let write = Write::Member(
                    record::to_json(registration).into_bytes(),
                    interval * MEMBER_TTL_CHECKPOINTS,
                );
                self.store_writer.submit(record::member_key(node.index()), write, None);
                if self.scenario.watched {
                    self.store_life(node);
                }
            }
        }
    }
}
