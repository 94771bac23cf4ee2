//! The phases of a run, and when each ends.

use std::time::{self, Instant};

use cachenet_engine::ids::NodeId;
use cachenet_engine::units::{Duration, Time};
use cachenet_proto::clock::{Clock, unix_nanos};
use cachenet_proto::v1;
use cachenet_proto::v1::attach_response::Kind as Directive;
use cachenet_scenario::faults::{self, FaultKind};

use crate::leader::Leader;
use crate::members::Member;
use crate::record::Phase;

/// From the order to start until the start, so that every node has it in time.
const LEAD: time::Duration = time::Duration::from_millis(200);
const LEAD_PER_NODE: time::Duration = time::Duration::from_millis(1);
/// A node that no fault accounts for is given up after this long without a word, unless its
/// neighbours hear it. Then it has so long after the end to hand in its results.
const SILENCE: time::Duration = time::Duration::from_secs(60);
/// How long a run that is cut short drains.
const HASTY_DRAIN: time::Duration = time::Duration::from_secs(1);
const COLLECTION: time::Duration = time::Duration::from_secs(30);
/// How long a node may take to come back after its restart.
const RESTART: Duration = Duration::from_secs(2);

impl Leader<'_> {
    fn enter(&mut self, phase: Phase) {
        self.run.phase = phase;
        self.store_run();
    }

    pub(crate) fn announce(&mut self, phase: Phase) {
        if phase > self.announced.0 {
            tracing::info!("the run is now {phase:?}");
            self.announced = (phase, Instant::now());
            for directive in self.announced_directives() {
                self.members.iter_mut().for_each(|member| member.tell(directive.clone()));
            }
        }
    }

    /// All that a node must have been told by the present phase. Repeats do no harm.
    pub(crate) fn announced_directives(&self) -> Vec<Directive> {
        let steps = [
            (Phase::Running, self.run.start().map(Directive::Start)),
            (Phase::Draining, Some(Directive::Drain(v1::Drain {}))),
            (
                Phase::Collecting,
                (self.announced.0 == Phase::Collecting)
                    .then_some(Directive::Collect(v1::Collect { end: self.run.end.0 })),
            ),
            (Phase::Closed, Some(Directive::Exit(v1::Exit {}))),
        ];
        steps
            .into_iter()
            .filter(|(phase, _)| *phase <= self.announced.0)
            .filter_map(|(_, directive)| directive)
            .collect()
    }

    /// Ends the measured period now.
    pub(crate) fn finish(&mut self, incomplete: Option<String>) {
        if self.run.phase < Phase::Done {
            self.run.incomplete = self.run.incomplete.take().or(incomplete);
        }
        match self.run.phase {
            Phase::Gathering => self.enter(Phase::Done),
            Phase::Running => {
                self.run.end = self.now().min(self.scenario.period.end);
                self.enter(Phase::Draining);
            }
            _ => {}
        }
    }

    pub(crate) fn advance_phase(&mut self) {
        let (phase, waited) = (self.announced.0, self.announced.1.elapsed());
        if phase != self.run.phase {
            return;
        }
        match phase {
            Phase::Gathering if self.members.iter().all(|member| member.ready) => {
                let lead = LEAD + LEAD_PER_NODE * self.members.len() as u32;
                self.run.start_unix_nanos = Some(unix_nanos() + lead.as_nanos() as u64);
                self.run.epoch_unix_nanos = self.run.start_unix_nanos;
                self.clock = self.run.start().map(|start| Clock::new(start, 0));
                self.enter(Phase::Running);
            }
            Phase::Gathering if self.self_closing => self.watch_startup(),
            Phase::Running => self.check_running(),
            Phase::Draining
                if self.awaited(|member| member.drained).is_none() || waited > self.drain_limit() =>
            {
                self.enter(Phase::Collecting);
            }
            Phase::Collecting if !self.timeline.is_settled() => {}
            Phase::Collecting => match self.awaited(Member::handed_in) {
                Some(_) if waited < COLLECTION => {}
                missing => {
                    let reason = missing.map(|node| {
                        format!("node `{}` handed in no results", self.scenario.topology.name(node))
                    });
                    self.run.incomplete = self.run.incomplete.take().or(reason);
                    self.enter(Phase::Done);
                }
            },
            Phase::Done if self.self_closing => self.enter(Phase::Closed),
            _ => {}
        }
    }

    fn check_running(&mut self) {
        let (now, period) = (self.now(), self.scenario.period);
        let nodes = || self.scenario.topology.nodes().zip(&self.members);
        let grace = Duration::from_secs_f64(SILENCE.as_secs_f64() * self.run.speed);
        let excused = |node: NodeId| {
            let silences = |kind: &FaultKind| match kind {
                FaultKind::Kill(victim) | FaultKind::Pause(victim) => *victim == node,
                FaultKind::CutControl(victims) => victims.contains(&node),
                _ => false,
            };
            self.faults
                .iter()
                .any(|fault| silences(&fault.kind) && (fault.from..fault.until + grace).contains(&now))
        };
        let mut silent =
            nodes().filter(|(node, it)| it.heard.elapsed() > SILENCE && !excused(*node)).peekable();
        let in_touch = silent.peek().map(|_| self.in_touch()).unwrap_or_default();
        let given_up = silent.find(|(node, _)| !in_touch[node.index()] || now > period.end + grace);
        if let Some((node, member)) = given_up {
            let (name, seconds) = (self.scenario.topology.name(node), member.heard.elapsed().as_secs());
            let though = if in_touch[node.index()] { ", though its neighbours hear it" } else { "" };
            return self.finish(Some(format!("node `{name}` has not been heard for {seconds} s{though}")));
        }
        let finished = |(node, member): (NodeId, &Member)| match member.telemetry().and_then(|it| it.finished)
        {
            Some(until) => Some(Time(until)),
            None if self.setups[node.index()].clients.is_empty()
                && self.scenario.gateway_nodes().all(|other| other != node) =>
            {
                Some(Time::ZERO)
            }
            None if !faults::gone_for_good(&self.faults, node, now) => None,
            None => Some(if period.end == Time::NEVER { Time::ZERO } else { period.end }),
        };
        let end = nodes().map(finished).try_fold(Time::ZERO, |latest, until| Some(latest.max(until?)));
        if let Some(end) =
            end.map(|end| end.min(period.end)).filter(|&end| end <= now && !self.scenario.endless)
        {
            self.run.end = end;
            self.enter(Phase::Draining);
        }
    }

    /// A node that is not yet `done` and that there is reason to wait for.
    fn awaited(&self, done: impl Fn(&Member) -> bool) -> Option<NodeId> {
        let killed = |node: NodeId| {
            let lately = |from: Time, until: Time| from <= self.now() && until + RESTART > self.run.end;
            self.faults
                .iter()
                .any(|fault| fault.kind == FaultKind::Kill(node) && lately(fault.from, fault.until))
        };
        let hopeless = |node, member: &Member| {
            member.session.is_none() && (self.run.incomplete.is_some() || killed(node))
        };
        let mut nodes = self.scenario.topology.nodes().zip(&self.members);
        nodes.find(|&(node, member)| !done(member) && !hopeless(node, member)).map(|(node, _)| node)
    }

    /// Time enough for a request to fail and for what it left behind to expire.
    fn drain_limit(&self) -> time::Duration {
        let transport = self.scenario.transport;
        let patient =
            time::Duration::from(transport.deadline + transport.lifetime.times(3)).div_f64(self.run.speed);
        if self.run.incomplete.is_some() { HASTY_DRAIN } else { HASTY_DRAIN + patient }
    }
}
