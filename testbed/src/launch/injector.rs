//! Kills, pauses and restarts processes as the faults say. The planner hears nothing from here.

use std::collections::BTreeMap;

use anyhow::Result;
use cachenet_engine::ids::NodeId;
use cachenet_engine::units::Time;
use cachenet_proto::clock::Clock;
use cachenet_scenario::faults::{self, Fault, FaultKind, ProcessState};

use super::{Platform, Role};

pub(super) struct Injector {
    /// With each start and end moved to when it really took hold.
    pub(super) faults: Vec<Fault>,
    applied: BTreeMap<Role, ProcessState>,
    /// The process that each fault in force has stopped, by the fault's position.
    victims: BTreeMap<usize, Role>,
    done_until: Option<Time>,
}

impl Injector {
    pub(super) fn new(faults: Vec<Fault>) -> Self {
        Self { faults, applied: BTreeMap::new(), victims: BTreeMap::new(), done_until: None }
    }

    pub(super) fn next_change(&self) -> Time {
        self.done_until.map_or(Time::ZERO, |done| faults::next_change(&self.faults, done))
    }

    /// By position, with how each is stopped.
    pub(super) fn controllers_down(&self) -> impl Iterator<Item = (usize, ProcessState)> {
        self.applied.iter().filter_map(|(role, state)| match role {
            Role::Controller(position) => Some((*position, *state)),
            Role::Node(_) => None,
        })
    }

    /// Takes a node's unplanned death as a fault that is already in force, until it is healed.
    pub(super) fn adopt(&mut self, node: NodeId, from: Time) {
        self.victims.insert(self.faults.len(), Role::Node(node));
        self.faults.push(Fault { from, until: Time::NEVER, kind: FaultKind::Kill(node) });
        self.applied.insert(Role::Node(node), ProcessState::Dead);
    }

    /// `controllers` are those to stop, should any be due, from the first on.
    pub(super) async fn apply(
        &mut self,
        platform: &mut impl Platform,
        clock: Clock,
        mut controllers: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let now = clock.now();
        let nodes = faults::process_states(&self.faults, now).into_iter();
        let mut wanted: BTreeMap<Role, ProcessState> =
            nodes.map(|(node, state)| (Role::Node(node), state)).collect();
        let mut moved = Vec::new();
        for (position, fault) in self.faults.iter_mut().enumerate().filter(|(_, fault)| fault.hits_process())
        {
            let state = if fault.kind == FaultKind::PauseController {
                ProcessState::Paused
            } else {
                ProcessState::Dead
            };
            if fault.until <= now {
                moved.extend(self.victims.remove(&position).map(|_| &mut fault.until));
            } else if fault.from <= now && !self.victims.contains_key(&position) {
                let victim = match fault.kind {
                    FaultKind::Kill(node) | FaultKind::Pause(node) => Some(Role::Node(node)),
                    _ => controllers.next().map(Role::Controller),
                };
                self.victims.extend(victim.map(|role| (position, role)));
                moved.extend(victim.map(|_| &mut fault.from));
            }
            if let Some(&role @ Role::Controller(_)) = self.victims.get(&position) {
                wanted.insert(role, state);
            }
        }
        let healed = self.applied.keys().map(|&role| (role, ProcessState::Running));
        let changes: BTreeMap<Role, ProcessState> = healed.chain(wanted.clone()).collect();
        self.applied = wanted;
        let held = clock.time(platform.set(&Vec::from_iter(changes)).await?);
        moved.into_iter().for_each(|moment| *moment = held);
        self.done_until = Some(now);
        Ok(())
    }

    /// Ends the faults in force that are `wanted`, and says how many there were.
    pub(super) fn heal(&mut self, now: Time, wanted: impl Fn(&FaultKind) -> bool) -> usize {
        let lasting = self.faults.iter_mut().filter(|fault| fault.lasts(now));
        lasting.filter(|fault| wanted(&fault.kind)).map(|fault| fault.until = now).count()
    }
}
