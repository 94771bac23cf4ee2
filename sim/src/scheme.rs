//! The controller's part of a strategy in virtual time. Its messages take the controller's delay, and its work no time.

use cachenet_engine::controller::{Host, Input};
use cachenet_engine::failure;
use cachenet_engine::ids::NodeId;
use cachenet_engine::units::Time;

use crate::events::Event;
use crate::{Error, Simulation};

pub(crate) struct SchemePart {
    host: Host,
    /// The earliest wake-up in the queue.
    wake: Time,
}

impl Simulation<'_> {
    /// At the start, and for each new leader.
    pub(crate) fn start_scheme_part(&mut self) -> Result<(), Error> {
        let host = failure::catch(|| {
            cachenet_planner::scheme::host(self.scenario, &self.controller.monitor.outage())
        });
        let host = host.map_err(|failure| failure.at(None, self.now()))??;
        self.controller.scheme_part = host.map(|host| SchemePart { host, wake: Time::NEVER });
        self.tell_scheme_part(Input::Start)?;
        self.scenario.topology.nodes().try_for_each(|id| self.join(id))
    }

    pub(crate) fn join(&mut self, id: NodeId) -> Result<(), Error> {
        let is_there = self.controller.reaches(id) && self.hosts[id.index()].node().is_some();
        if is_there { self.tell_scheme_part(Input::Join(id)) } else { Ok(()) }
    }

    pub(crate) fn tell_scheme_part_of_change(&mut self) -> Result<(), Error> {
        if self.controller.scheme_part.is_none() {
            return Ok(());
        }
        let network = cachenet_planner::scheme::network(self.scenario, &self.controller.monitor.outage());
        self.tell_scheme_part(Input::Change(Box::new(network)))
    }

    pub(crate) fn wake_scheme_part(&mut self) -> Result<(), Error> {
        let now = self.now();
        let Some(part) = self.controller.scheme_part.as_mut().filter(|part| part.wake == now) else {
            return Ok(());
        };
        part.wake = Time::NEVER;
        self.tell_scheme_part(Input::Wake)
    }

    pub(crate) fn tell_scheme_part(&mut self, input: Input) -> Result<(), Error> {
        let (now, controller) = (self.now(), &mut self.controller);
        let is_called = controller.leading && !self.stopped && now < self.scenario.period.end;
        let Some(part) = controller.scheme_part.as_mut().filter(|_| is_called) else { return Ok(()) };
        let orders =
            failure::catch(|| part.host.handle(now, input)).map_err(|failure| failure.at(None, now))?;
        for (id, order) in orders.into_iter().filter(|(id, _)| !controller.cut_off.contains(id)) {
            self.queue.push(now + self.scenario.control.delay, Event::Order(id, order));
        }
        // One that is set beyond the end must not keep virtual time going.
        let deadline = part.host.deadline().max(now);
        if deadline < part.wake.min(self.scenario.period.end) {
            part.wake = deadline;
            self.queue.push(deadline, Event::WakeSchemePart);
        }
        Ok(())
    }
}
