//! Kills, pauses and restarts processes as the faults say. The planner hears nothing from here.

use std::collections::BTreeMap;

use anyhow::Result;
use cachenet_engine::ids::NodeId;
use cachenet_engine::units::Time;
use cachenet_scenario::faults::{self, Fault, FaultKind, ProcessState};

use super::{Platform, Role};

pub(super) struct Injector {
    /// With each start moved to when it was really injected.
    pub(super) faults: Vec<Fault>,
    applied: BTreeMap<NodeId, ProcessState>,
    /// The controller that each fault killed, by the fault's position, and whether it is back.
    victims: BTreeMap<usize, (usize, bool)>,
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
        self.victims.values().filter(|(_, back)| !back).map(|(controller, _)| *controller)
    }

    /// `victim` is the controller to kill, should one be due.
    pub(super) async fn apply(
        &mut self,
        platform: &mut impl Platform,
        now: Time,
        victim: Option<usize>,
    ) -> Result<()> {
        let wanted = faults::process_states(&self.faults, now);
        for (&node, &state) in &wanted {
            platform.set(Role::Node(node), state).await?;
        }
        for &node in self.applied.keys().filter(|node| !wanted.contains_key(node)) {
            platform.set(Role::Node(node), ProcessState::Running).await?;
        }
        self.applied = wanted;
        for (position, fault) in self.faults.iter_mut().enumerate() {
            let of_node = matches!(fault.kind, FaultKind::Kill(_) | FaultKind::Pause(_));
            match (self.victims.get_mut(&position), victim) {
                (None, Some(victim)) if fault.kind == FaultKind::KillController && fault.active(now) => {
                    platform.set(Role::Controller(victim), ProcessState::Dead).await?;
                    self.victims.insert(position, (victim, false));
                    fault.from = now;
                }
                (Some((controller, back @ false)), _) if !fault.active(now) => {
                    platform.set(Role::Controller(*controller), ProcessState::Running).await?;
                    *back = true;
                }
                _ if of_node && fault.active(now) && Some(fault.from) > self.done_until => fault.from = now,
                _ => {}
            }
        }
        self.done_until = Some(now);
        Ok(())
    }

    /// Ends the faults in force that are `wanted`, and says how many there were.
    pub(super) fn heal(&mut self, now: Time, wanted: impl Fn(&FaultKind) -> bool) -> usize {
        let lasting = self
            .faults
            .iter_mut()
            .filter(|fault| fault.active(now) && !matches!(fault.kind, FaultKind::Flush(_)));
        lasting.filter(|fault| wanted(&fault.kind)).map(|fault| fault.until = now).count()
    }
}
