//! Where the moving nodes are, and when.

use std::collections::BTreeMap;

use cachenet_engine::ids::NodeId;
use cachenet_engine::units::Time;

#[derive(Clone, Debug, Default)]
pub struct Mobility {
    /// The nodes of each `[[mobility]]` table, sorted.
    pub(crate) groups: BTreeMap<String, Vec<NodeId>>,
    /// In order of time. Each node has one at least.
    pub stays: BTreeMap<NodeId, Vec<Stay>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stay {
    pub cell: NodeId,
    pub from: Time,
    pub until: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handover {
    pub mover: NodeId,
    /// `None` for a node that was in no cell at the start.
    pub from: Option<NodeId>,
    pub to: NodeId,
    pub left: Time,
    pub arrived: Time,
}

impl Mobility {
    /// Those that end by that time, in order of their ends.
    pub fn handovers(&self, end: Time) -> Vec<Handover> {
        let mut handovers = Vec::new();
        for (&mover, stays) in &self.stays {
            let before = [None].into_iter().chain(stays.iter().map(Some));
            let pairs = before.zip(stays).take_while(|(_, stay)| stay.from <= end);
            handovers.extend(pairs.filter(|(_, stay)| stay.from > Time::ZERO).map(|(before, stay)| {
                Handover {
                    mover,
                    from: before.map(|it| it.cell),
                    to: stay.cell,
                    left: before.map_or(Time::ZERO, |it| it.until),
                    arrived: stay.from,
                }
            }));
        }
        handovers.sort_by_key(|it| it.arrived);
        handovers
    }
}
