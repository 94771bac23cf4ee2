//! Kills, pauses and restarts in virtual time.

use cachenet_engine::Node;
use cachenet_engine::ids::NodeId;
use cachenet_engine::setup::Setup;
use cachenet_planner::rebirth;
use cachenet_scenario::faults::{self, ProcessState};

use crate::events::Event;
use crate::{Error, Simulation};

impl Simulation<'_> {
    /// Brings every process to the state that the faults call for now. Once the run has stopped,
    /// nothing more is killed or restarted, and whatever is paused goes on so that it can drain.
    pub(crate) fn apply_faults(&mut self) -> Result<(), Error> {
        if self.stopped {
            return self.scenario.topology.nodes().try_for_each(|id| self.resume(id));
        }
        self.apply_controller_faults()?;
        let states = faults::process_states(&self.scenario.faults, self.now());
        for id in self.scenario.topology.nodes() {
            self.called = id;
            match states.get(&id).copied().unwrap_or(ProcessState::Running) {
                ProcessState::Dead => self.kill(id),
                ProcessState::Paused => self.hosts[id.index()].pause(),
                ProcessState::Running => self.resume(id).and_then(|()| self.restart(id))?,
            }
        }
        let next = faults::next_change(&self.scenario.faults, self.now());
        self.queue.push(next.min(self.controller.next_change(self.now())), Event::Faults);
        Ok(())
    }

    fn kill(&mut self, id: NodeId) {
        self.hosts[id.index()].kill(self.queue.now());
        self.note_death(id);
    }

    fn resume(&mut self, id: NodeId) -> Result<(), Error> {
        let Some(backlog) = self.hosts[id.index()].resume() else { return Ok(()) };
        backlog.into_iter().try_for_each(|input| self.deliver(id, input))?;
        self.act(id, |node, now, sink| _ = node.advance(now, sink, |_| {}))
    }

    /// A node gets its setup and plan from the controller, so it cannot start while it reaches none.
    fn restart(&mut self, id: NodeId) -> Result<(), Error> {
        if self.hosts[id.index()].running.is_some() || !self.controller.reaches(id) {
            return Ok(());
        }
        let (routes, host) = (self.controller.routes(id), &mut self.hosts[id.index()]);
        let lives = &host.rest.earlier_lives;
        let rebirth = Some(rebirth(lives.len() as u64, lives.iter().map(|life| &life.telemetry)));
        host.running = Some(Box::new(Node::new(
            &Setup { rebirth, ..host.rest.setup.clone() },
            routes,
            self.scenario.schemes,
            false,
        )?));
        self.act(id, |node, now, sink| node.start(now, sink))?;
        self.join(id)
    }
}
