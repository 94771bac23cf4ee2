//! The controller in virtual time: the real monitor and planner behind a fixed message delay.

use cachenet_engine::Heartbeat;
use cachenet_engine::ids::NodeId;
use cachenet_engine::routes::Routes;
use cachenet_engine::units::Time;
use cachenet_planner::{Monitor, Plan};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::FaultKind;

use crate::Simulation;
use crate::events::{Event, Input};

pub(crate) struct Controller<'a> {
    scenario: &'a Scenario,
    pub(crate) monitor: Monitor<'a>,
    /// Kept only once a fault has called for it, as it may be large.
    plan: Option<Plan>,
    pub(crate) leading: bool,
    pub(crate) takeovers: Vec<Time>,
    wake: Time,
}

impl<'a> Controller<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        let monitor = Monitor::new(scenario, Vec::new(), Time::ZERO);
        Self { scenario, monitor, plan: None, leading: true, takeovers: Vec::new(), wake: Time::NEVER }
    }

    pub(crate) fn routes(&mut self, node: NodeId) -> Routes {
        self.plan.get_or_insert_with(|| Plan::first(self.scenario)).routes[node.index()].clone()
    }

    /// The times without a leader: until a standby takes over, or until the killed one is back.
    fn absences(&self) -> impl Iterator<Item = std::ops::Range<Time>> {
        let kills = || self.scenario.faults.iter().filter(|fault| fault.kind == FaultKind::KillController);
        let control = self.scenario.control;
        kills().map(move |kill| {
            let standby = kills().filter(|other| other.active(kill.from)).count() < control.controllers;
            kill.from..if standby { kill.until.min(kill.from + control.takeover) } else { kill.until }
        })
    }

    pub(crate) fn next_takeover(&self, now: Time) -> Time {
        self.absences().map(|absence| absence.end).filter(|&end| end > now).min().unwrap_or(Time::NEVER)
    }
}

impl Simulation<'_> {
    pub(crate) fn apply_controller_faults(&mut self) {
        let controller = &mut self.controller;
        let leading = !controller.absences().any(|absence| absence.contains(&self.now));
        if leading && !controller.leading {
            controller.monitor = Monitor::new(self.scenario, controller.monitor.changes().to_vec(), self.now);
            controller.takeovers.push(self.now);
        }
        controller.leading = leading;
    }

    pub(crate) fn on_heartbeat(&mut self, id: NodeId, heartbeat: Heartbeat) {
        if self.controller.leading {
            self.controller.monitor.hear(id, heartbeat, self.now);
            self.schedule_controller();
        }
    }

    pub(crate) fn wake_controller(&mut self) {
        let controller = &mut self.controller;
        if controller.wake != self.now {
            return;
        }
        controller.wake = Time::NEVER;
        if !controller.leading || self.stopped {
            return;
        }
        if let Some(change) = controller.monitor.advance(self.now) {
            let plan = controller.plan.insert(Plan::new(self.scenario, &change.outage, change.version));
            for (id, routes) in self.scenario.topology.nodes().zip(&plan.routes) {
                self.queue.push(
                    self.now + self.scenario.control.delay,
                    Event::Input(id, Input::Plan(Box::new(routes.clone()))),
                );
            }
            self.oracle.clear();
        }
        self.schedule_controller();
    }

    fn schedule_controller(&mut self) {
        let deadline = self.controller.monitor.deadline().max(self.now);
        if deadline < self.controller.wake {
            self.controller.wake = deadline;
            self.queue.push(deadline, Event::WakeController);
        }
    }
}
