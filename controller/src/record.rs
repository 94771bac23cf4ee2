//! What the controller stores, and under which keys. `docs/state.md` describes the layout.

use std::collections::BTreeMap;

use cachenet_engine::ids::NodeId;
use cachenet_engine::trace::Reservoir;
use cachenet_engine::units::Time;
use cachenet_planner::{Change, Life, Outcome};
use cachenet_proto::v1;
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::Fault;
use prost::Message;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::store::Entries;

/// The version of the layout.
const FORMAT: u64 = 1;

pub(crate) const RUN: &str = "run";
pub(crate) const FAULTS: &str = "faults";
const PREFIXES: &str = "prefixes-";

/// The numbers are padded so that the keys sort in their order.
pub(crate) fn change_key(version: u64) -> String {
    format!("plan-{version:010}")
}

pub(crate) fn life_key(node: usize, life: usize) -> String {
    format!("life-{node:06}-{life:06}")
}

pub(crate) fn spans_key(number: u64) -> String {
    format!("spans-{number:010}")
}

pub(crate) fn prefixes_key(node: usize) -> String {
    format!("{PREFIXES}{node:06}")
}

pub(crate) fn member_key(node: usize) -> String {
    format!("node-{node:06}")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    Gathering,
    Running,
    Draining,
    Collecting,
    Done,
    Closed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Run {
    format: u64,
    /// A hash of the resolved scenario.
    scenario: String,
    pub(crate) phase: Phase,
    pub(crate) start_unix_nanos: Option<u64>,
    /// The start as the first leader had it. It was not stored at first, and was then the start.
    #[serde(default)]
    pub(crate) epoch_unix_nanos: Option<u64>,
    pub(crate) speed: f64,
    pub(crate) end: Time,
    pub(crate) takeovers: Vec<Time>,
    pub(crate) incomplete: Option<String>,
    #[serde(default)]
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Registration {
    pub(crate) name: String,
    pub(crate) address: String,
    #[serde(default)]
    pub(crate) other_addresses: Vec<String>,
    pub(crate) boot: u64,
}

/// The first message of the results.
#[derive(Serialize, Deserialize)]
pub(crate) struct Results {
    pub(crate) nodes: usize,
    pub(crate) run: Run,
    pub(crate) changes: Vec<Change>,
    pub(crate) spans: Reservoir,
}

pub(crate) struct Stored {
    pub(crate) run: Run,
    pub(crate) faults: Vec<Fault>,
    pub(crate) changes: Vec<Change>,
    pub(crate) lives: Vec<v1::Life>,
    pub(crate) spans: Vec<v1::StoredSpans>,
    pub(crate) prefixes: BTreeMap<NodeId, v1::Prefixes>,
}

impl Results {
    /// `None` if a life is of no node.
    pub(crate) fn with(self, reports: impl IntoIterator<Item = v1::Life>) -> Option<Outcome> {
        let Self { nodes, run, changes, spans } = self;
        let mut lives = vec![Vec::new(); nodes];
        for v1::Life { node, telemetry, survived, .. } in reports {
            lives.get_mut(node as usize)?.extend(telemetry.map(|it| Life { telemetry: it.into(), survived }));
        }
        let epoch = run.start().map(|start| start.epoch_unix_nanos);
        Some(Outcome {
            lives,
            end: run.end,
            changes,
            takeovers: run.takeovers,
            incomplete: run.incomplete,
            spans,
            epoch,
            warnings: run.warnings,
        })
    }
}

impl Run {
    pub(crate) fn start(&self) -> Option<v1::Start> {
        self.start_unix_nanos.map(|unix_nanos| v1::Start {
            unix_nanos,
            speed: self.speed,
            epoch_unix_nanos: self.epoch_unix_nanos.unwrap_or(unix_nanos),
        })
    }
}

/// None of the types here has anything that JSON cannot hold.
pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

fn unreadable(key: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::State(format!("the stored entry `{key}` cannot be read: {cause}"))
}

pub(crate) fn from_json<T: DeserializeOwned>(key: &str, value: &[u8]) -> Result<T, Error> {
    serde_json::from_slice(value).map_err(|cause| unreadable(key, &cause))
}

fn decode<T: Message + Default>((key, value): (&String, &Vec<u8>)) -> Result<T, Error> {
    T::decode(&value[..]).map_err(|cause| unreadable(key, &cause))
}

impl Stored {
    /// An empty store gives a new run.
    pub(crate) fn read(entries: &Entries, scenario: &Scenario, speed: f64) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u64,
        }
        let hash = format!("{:016x}", xxhash_rust::xxh3::xxh3_64(scenario.identity.as_bytes()));
        let run = match entries.get(RUN) {
            Some(value) if from_json::<Versioned>(RUN, value)?.format > FORMAT => {
                return Err(Error::State(
                    "the stored state is from a newer cachenet; upgrade this one".to_owned(),
                ));
            }
            Some(value) => from_json(RUN, value)?,
            None => {
                let (phase, end, scenario) = (Phase::Gathering, Time::ZERO, hash.clone());
                Run {
                    format: FORMAT,
                    scenario,
                    phase,
                    start_unix_nanos: None,
                    epoch_unix_nanos: None,
                    speed,
                    end,
                    takeovers: Vec::new(),
                    incomplete: None,
                    warnings: Vec::new(),
                }
            }
        };
        if run.scenario != hash {
            return Err(Error::State(
                "the stored state belongs to another scenario; use another --state or --run-id".to_owned(),
            ));
        }
        let under = |prefix: &'static str| entries.iter().filter(move |(key, _)| key.starts_with(prefix));
        let prefixes = |entry @ (key, _): (&String, &Vec<u8>)| {
            let node =
                key[PREFIXES.len()..].parse().ok().filter(|&node| node < scenario.topology.nodes().len());
            Ok((NodeId::at(node.ok_or_else(|| unreadable(key, &"it is of no node"))?), decode(entry)?))
        };
        Ok(Self {
            run,
            prefixes: under(PREFIXES).map(prefixes).collect::<Result<_, Error>>()?,
            faults: entries
                .get(FAULTS)
                .map_or_else(|| Ok(scenario.faults.clone()), |value| from_json(FAULTS, value))?,
            changes: under("plan-").map(|(key, value)| from_json(key, value)).collect::<Result<_, _>>()?,
            lives: under("life-").map(decode).collect::<Result<_, _>>()?,
            spans: under("spans-").map(decode).collect::<Result<_, _>>()?,
        })
    }
}
