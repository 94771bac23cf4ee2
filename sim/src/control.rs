//! The controller in virtual time: the real monitor and planner behind a fixed message delay.

use std::collections::BTreeSet;
use std::ops::Range;

use cachenet_engine::Heartbeat;
use cachenet_engine::controller::Input;
use cachenet_engine::ids::NodeId;
use cachenet_engine::routes::Routes;
use cachenet_engine::units::Time;
use cachenet_planner::{Monitor, Plan};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::{self, Fault, FaultKind};

use crate::events::Event;
use crate::scheme::SchemePart;
use crate::{Error, Simulation};

pub(crate) struct Controller<'a> {
    scenario: &'a Scenario,
    pub(crate) monitor: Monitor<'a>,
    /// Kept only once a fault has called for it, as it may be large.
    plan: Option<Plan>,
    pub(crate) leading: bool,
    pub(crate) takeovers: Vec<Time>,
    pub(crate) cut_off: BTreeSet<NodeId>,
    pub(crate) scheme_part: Option<SchemePart>,
    absences: Vec<Absence>,
    /// When the leader was last replaced, or would have been had no other absence gone on.
    last_replacement: Option<Time>,
    wake: Time,
}

/// A time without a leader.
struct Absence {
    during: Range<Time>,
    /// Whoever leads afterwards starts from the stored state.
    replaces: bool,
}

/// Each lasts until a standby takes over, or until the controller is back.
fn absences(scenario: &Scenario) -> Vec<Absence> {
    let faults = || scenario.faults.iter().filter(|fault| fault.kind.hits_controller());
    let absence = |fault: &Fault| {
        let has_standby =
            faults().filter(|other| other.active(fault.from)).count() < scenario.control.controllers;
        let lapse = fault.from + scenario.control.takeover;
        let end = if has_standby { fault.until.min(lapse) } else { fault.until };
        let outlasts_lease = lapse < fault.until;
        match fault.kind {
            FaultKind::KillController => Absence { during: fault.from..end, replaces: fault.from < end },
            // It leads for as long as its lease lasts.
            FaultKind::CutStore => Absence { during: lapse.min(end)..end, replaces: outlasts_lease },
            _ => Absence { during: fault.from..end, replaces: outlasts_lease },
        }
    };
    faults().map(absence).collect()
}

impl<'a> Controller<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        let monitor = Monitor::new(scenario, Vec::new(), Time::ZERO);
        Self {
            scenario,
            monitor,
            plan: None,
            leading: true,
            takeovers: Vec::new(),
            cut_off: BTreeSet::new(),
            scheme_part: None,
            absences: absences(scenario),
            last_replacement: None,
            wake: Time::NEVER,
        }
    }

    pub(crate) fn routes(&mut self, node: NodeId) -> Routes {
        self.plan.get_or_insert_with(|| Plan::first(self.scenario)).routes[node.index()].clone()
    }

    /// The first time after `now` at which a leader goes or comes.
    pub(crate) fn next_change(&self, now: Time) -> Time {
        let changes = self.absences.iter().flat_map(|absence| [absence.during.start, absence.during.end]);
        changes.filter(|&change| change > now).min().unwrap_or(Time::NEVER)
    }

    pub(crate) fn reaches(&self, node: NodeId) -> bool {
        self.leading && !self.cut_off.contains(&node)
    }
}

impl Simulation<'_> {
    pub(crate) fn apply_controller_faults(&mut self) -> Result<(), Error> {
        let (controller, now) = (&mut self.controller, self.queue.now());
        let leading = !controller.absences.iter().any(|absence| absence.during.contains(&now));
        let was_away = !std::mem::replace(&mut controller.leading, leading);
        let ends = controller.absences.iter().filter(|it| it.replaces).map(|it| it.during.end);
        let replacement = ends.filter(|&end| end <= now).max();
        let is_new =
            leading && std::mem::replace(&mut controller.last_replacement, replacement) != replacement;
        if is_new {
            controller.monitor = Monitor::new(self.scenario, controller.monitor.changes().to_vec(), now);
            controller.takeovers.push(now);
        }
        let mut cut_off = faults::cut_off(&self.scenario.faults, now);
        // A node that comes back needs a leader to give it the plan.
        cut_off.extend(controller.cut_off.iter().filter(|_| !controller.leading));
        let returning = &std::mem::replace(&mut controller.cut_off, cut_off) - &controller.cut_off;
        for &id in &returning {
            let plan = Box::new(controller.routes(id));
            self.queue.push(now + self.scenario.control.delay, Event::Plan(id, plan));
        }
        if is_new {
            return self.start_scheme_part();
        }
        if was_away {
            self.tell_scheme_part(Input::Wake)?;
        }
        returning.into_iter().try_for_each(|id| self.join(id))
    }

    pub(crate) fn on_heartbeat(&mut self, id: NodeId, heartbeat: Heartbeat) {
        if self.controller.reaches(id) {
            self.controller.monitor.hear(id, heartbeat, self.queue.now());
            self.schedule_controller();
        }
    }

    pub(crate) fn wake_controller(&mut self) -> Result<(), Error> {
        let controller = &mut self.controller;
        if controller.wake != self.queue.now() {
            return Ok(());
        }
        controller.wake = Time::NEVER;
        if !controller.leading || self.stopped {
            return Ok(());
        }
        if let Some(change) = controller.monitor.advance(self.queue.now()) {
            let plan = controller.plan.insert(Plan::new(self.scenario, &change.outage, change.version));
            let all = self.scenario.topology.nodes().zip(&plan.routes);
            for (id, routes) in all.filter(|(id, _)| !controller.cut_off.contains(id)) {
                self.queue.push(
                    self.queue.now() + self.scenario.control.delay,
                    Event::Plan(id, Box::new(routes.clone())),
                );
            }
            self.oracle.clear();
            self.tell_scheme_part_of_change()?;
        }
        self.schedule_controller();
        Ok(())
    }

    fn schedule_controller(&mut self) {
        let deadline = self.controller.monitor.deadline().max(self.queue.now());
        if deadline < self.controller.wake {
            self.controller.wake = deadline;
            self.queue.push(deadline, Event::WakeController);
        }
    }
}
