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
    applied: BTreeMap<NodeId, ProcessState>,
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

    pub(super) fn controllers_down(&self) -> impl Iterator<Item = usize> {
        self.victims.values().filter_map(|role| match role {
            Role::Controller(position) => Some(*position),
            Role::Node(_) => None,
        })
    }

    /// Takes a node's unplanned death as a fault that is already in force, until it is healed.
    pub(super) fn adopt(&mut self, node: NodeId, from: Time) {
        self.victims.insert(self.faults.len(), Role::Node(node));
        self.faults.push(Fault { from, until: Time::NEVER, kind: FaultKind::Kill(node) });
        self.applied.insert(node, ProcessState::Dead);
    }

    /// `controller` is the one to kill, should one be due.
    pub(super) async fn apply(
        &mut self,
        platform: &mut impl Platform,
        clock: Clock,
        controller: Option<usize>,
    ) -> Result<()> {
        let now = clock.now();
        let wanted = faults::process_states(&self.faults, now);
        let healed = self.applied.keys().filter(|node| !wanted.contains_key(node));
        let mut changes: BTreeMap<Role, ProcessState> = healed
            .map(|&node| (node, ProcessState::Running))
            .chain(wanted.clone())
            .map(|(node, state)| (Role::Node(node), state))
            .collect();
        self.applied = wanted;
        let mut moved = Vec::new();
        for (position, fault) in self.faults.iter_mut().enumerate() {
            let victim = match fault.kind {
                FaultKind::Kill(node) | FaultKind::Pause(node) => Some(Role::Node(node)),
                FaultKind::KillController => controller.map(Role::Controller),
                _ => continue,
            };
            let (role, state, moment) = match (self.victims.get(&position).copied(), victim) {
                (None, Some(role)) if fault.active(now) => {
                    self.victims.insert(position, role);
                    (role, ProcessState::Dead, &mut fault.from)
                }
                (Some(role), _) if fault.until <= now => {
                    self.victims.remove(&position);
                    (role, ProcessState::Running, &mut fault.until)
                }
                _ => continue,
            };
            changes.extend(matches!(role, Role::Controller(_)).then_some((role, state)));
            moved.push(moment);
        }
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
