//! Faults, and what each means for nodes, links and processes.

use std::collections::{BTreeMap, BTreeSet};

use cachenet_engine::ids::NodeId;
use cachenet_engine::impairment::{Degradation, Effect, Impairment};
use cachenet_engine::units::Time;
use serde::{Deserialize, Serialize};

use crate::topology::Topology;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub from: Time,
    /// [`Time::NEVER`] for one that lasts until the end.
    pub until: Time,
    pub kind: FaultKind,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum FaultKind {
    Kill(NodeId),
    Pause(NodeId),
    KillOrigin(NodeId),
    /// Whichever controller leads at the time.
    KillController,
    PauseController,
    /// The controller that leads at the time no longer reaches its state store.
    CutStore,
    /// These nodes, which are sorted, reach no controller. Their links work.
    CutControl(Vec<NodeId>),
    Cut(Directed),
    /// Cuts every link between these nodes, which are sorted, and the rest.
    Partition(Vec<NodeId>),
    Degrade(Directed, Degradation),
    Flush(Vec<NodeId>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Directed {
    pub from: NodeId,
    pub to: NodeId,
    pub both_ways: bool,
}

/// Of two faults on one process, the later of these wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProcessState {
    Running,
    Paused,
    Dead,
}

impl Directed {
    fn directions(self) -> Vec<(NodeId, NodeId)> {
        [(self.from, self.to), (self.to, self.from)]
            .into_iter()
            .take(1 + usize::from(self.both_ways))
            .collect()
    }
}

impl FaultKind {
    pub fn hits_controller(&self) -> bool {
        matches!(self, Self::KillController | Self::PauseController | Self::CutStore)
    }

    /// No results can be handed in while it lasts, so it ends with the measured period.
    pub fn holds_up_results(&self) -> bool {
        self.hits_controller() || matches!(self, Self::Pause(_) | Self::CutControl(_))
    }
}

impl Fault {
    pub fn active(&self, now: Time) -> bool {
        (self.from..self.until).contains(&now)
    }

    /// Whether it is in force. A flush never is, as it is over at once.
    pub fn lasts(&self, now: Time) -> bool {
        self.active(now) && !matches!(self.kind, FaultKind::Flush(_))
    }

    /// As the scenario's `kind` has it.
    pub fn name(&self) -> &'static str {
        match self.kind {
            FaultKind::Kill(_) => "kill",
            FaultKind::Pause(_) => "pause",
            FaultKind::KillOrigin(_) => "kill-origin",
            FaultKind::KillController => "kill-controller",
            FaultKind::PauseController => "pause-controller",
            FaultKind::CutStore => "cut-store",
            FaultKind::CutControl(_) => "cut-control",
            FaultKind::Cut(_) => "cut",
            FaultKind::Partition(_) => "partition",
            FaultKind::Degrade(..) => "degrade",
            FaultKind::Flush(_) => "flush",
        }
    }

    /// The nodes or the link that it is about, for people.
    pub fn target(&self, topology: &Topology) -> String {
        let separator = match self.kind {
            FaultKind::Cut(link) | FaultKind::Degrade(link, _) if link.both_ways => " – ",
            FaultKind::Cut(_) | FaultKind::Degrade(..) => " → ",
            _ => ", ",
        };
        self.nodes().iter().map(|&node| topology.name(node)).collect::<Vec<_>>().join(separator)
    }

    /// Whether it is done to a process from outside, which takes a launcher.
    pub fn hits_process(&self) -> bool {
        matches!(
            self.kind,
            FaultKind::Kill(_) | FaultKind::Pause(_) | FaultKind::KillController | FaultKind::PauseController
        )
    }

    /// The nodes that the fault names.
    pub fn nodes(&self) -> Vec<NodeId> {
        match &self.kind {
            FaultKind::Kill(node) | FaultKind::Pause(node) | FaultKind::KillOrigin(node) => vec![*node],
            FaultKind::KillController | FaultKind::PauseController | FaultKind::CutStore => Vec::new(),
            FaultKind::Cut(link) | FaultKind::Degrade(link, _) => vec![link.from, link.to],
            FaultKind::Partition(nodes) | FaultKind::Flush(nodes) | FaultKind::CutControl(nodes) => {
                nodes.clone()
            }
        }
    }

    /// The links that it silences or degrades, as sender and receiver.
    pub fn directions(&self, topology: &Topology) -> Vec<(NodeId, NodeId)> {
        let leaving = |nodes: &[NodeId]| {
            let links = nodes.iter().flat_map(|&from| topology.faces(from).map(move |(to, _)| (from, to)));
            links
                .filter(|(_, to)| nodes.binary_search(to).is_err())
                .flat_map(|(a, b)| [(a, b), (b, a)])
                .collect()
        };
        match &self.kind {
            FaultKind::Kill(node) | FaultKind::Pause(node) => leaving(&[*node]),
            FaultKind::Partition(nodes) => leaving(nodes),
            FaultKind::Cut(link) | FaultKind::Degrade(link, _) => link.directions(),
            FaultKind::KillOrigin(_) | FaultKind::Flush(_) | FaultKind::CutControl(_) => Vec::new(),
            FaultKind::KillController | FaultKind::PauseController | FaultKind::CutStore => Vec::new(),
        }
    }
}

/// What each node's engine must do to itself, by node.
pub fn impairments(faults: &[Fault], topology: &Topology) -> Vec<Vec<Impairment>> {
    let mut lists = vec![Vec::new(); topology.nodes().len()];
    for fault in faults {
        let mut add = |node: NodeId, effect| {
            lists[node.index()].push(Impairment { from: fault.from, until: fault.until, effect })
        };
        let faces = fault
            .directions(topology)
            .into_iter()
            .filter_map(|(from, to)| Some((from, topology.face_toward(from, to)?)));
        match &fault.kind {
            FaultKind::Cut(_) | FaultKind::Partition(_) => {
                faces.for_each(|(node, face)| add(node, Effect::Cut(face)))
            }
            FaultKind::Degrade(_, change) => {
                faces.for_each(|(node, face)| add(node, Effect::Degrade(face, *change)))
            }
            FaultKind::Flush(nodes) => nodes.iter().for_each(|&node| add(node, Effect::Flush)),
            FaultKind::KillOrigin(node) => add(*node, Effect::OriginDown),
            FaultKind::Kill(_) | FaultKind::Pause(_) | FaultKind::CutControl(_) => {}
            FaultKind::KillController | FaultKind::PauseController | FaultKind::CutStore => {}
        }
    }
    lists
}

/// The nodes whose processes should not be running at `now`.
pub fn process_states(faults: &[Fault], now: Time) -> BTreeMap<NodeId, ProcessState> {
    let mut states = BTreeMap::new();
    for fault in faults.iter().filter(|fault| fault.active(now)) {
        let (node, state) = match fault.kind {
            FaultKind::Kill(node) => (node, ProcessState::Dead),
            FaultKind::Pause(node) => (node, ProcessState::Paused),
            _ => continue,
        };
        let worst = states.entry(node).or_insert(state);
        *worst = state.max(*worst);
    }
    states
}

/// The nodes that reach no controller at `now`.
pub fn cut_off(faults: &[Fault], now: Time) -> BTreeSet<NodeId> {
    let cuts =
        faults.iter().filter(|fault| matches!(fault.kind, FaultKind::CutControl(_)) && fault.active(now));
    cuts.flat_map(Fault::nodes).collect()
}

/// The first time after `now` at which a fault starts or ends.
pub fn next_change(faults: &[Fault], now: Time) -> Time {
    faults
        .iter()
        .flat_map(|fault| [fault.from, fault.until])
        .filter(|&change| change > now)
        .min()
        .unwrap_or(Time::NEVER)
}

/// Whether the node has been killed by `now`, never to return.
pub fn gone_for_good(faults: &[Fault], node: NodeId, now: Time) -> bool {
    faults
        .iter()
        .any(|fault| fault.kind == FaultKind::Kill(node) && fault.from <= now && fault.until == Time::NEVER)
}
