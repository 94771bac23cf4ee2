//! What a node is told once, before the run. What may change during it is in [`crate::routes`].

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::catalog::Catalog;
use crate::ids::{ClassId, NodeId};
use crate::impairment::Impairment;
use crate::link::LinkModel;
use crate::mobility::{Motion, Visit};
use crate::name::{Name, is_prefix};
use crate::params::Params;
use crate::units::{Capacity, Duration, Size, Time};
use crate::workload::{ClientSetup, Rankings};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub id: NodeId,
    pub name: String,
    pub seed: u64,
    pub period: Period,
    /// The width of a row in the time series.
    pub window: Duration,
    pub transport: Transport,
    /// The share of its requests that are traced.
    pub sample: f64,
    pub faces: Vec<FaceSetup>,
    pub cache: CacheSetup,
    pub strategy: Scheme,
    pub catalog: Arc<Catalog>,
    pub rankings: Arc<Rankings>,
    pub clients: Vec<ClientSetup>,
    /// Super nodes that its clients enter by only while no other can be reached.
    pub last_entries: Vec<NodeId>,
    /// The prefixes of its origin, each with where its content comes from, unless that is generated.
    pub sources: Vec<(String, Option<RealContent>)>,
    /// Those of them under which it answers nothing.
    pub silent: Vec<String>,
    pub gateway: Option<Gateway>,
    /// Where it takes NDN applications over TCP.
    pub ndn_gateway: Option<SocketAddr>,
    /// `None` in a run without faults, where hellos could only cost time and raise false alarms.
    pub health: Option<Health>,
    pub rerouting: Rerouting,
    pub impairments: Vec<Impairment>,
    pub motion: Motion,
    /// Its own, or those of moving nodes to it.
    pub visits: Vec<Visit>,
    /// Present when the node starts again in mid-run.
    pub rebirth: Option<Rebirth>,
}

impl Setup {
    /// For a name that this node is the origin of: its prefix, and its real content.
    pub fn source_of<'a>(
        sources: &'a [(String, Option<RealContent>)],
        name: &str,
    ) -> Option<(&'a str, &'a RealContent)> {
        let (prefix, content) = sources
            .iter()
            .filter(|(prefix, _)| is_prefix(prefix, name))
            .max_by_key(|(prefix, _)| prefix.len())?;
        Some((prefix, content.as_ref()?))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RealContent {
    pub location: Location,
    /// For answers that do not say how long they are good. Without it, they are until they are evicted.
    pub max_age: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Location {
    Folder(PathBuf),
    /// With no slash at its end.
    Url(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gateway {
    pub listen: SocketAddr,
    /// Of all nodes, to say which answered.
    pub names: Vec<String>,
    /// The pages that may read its answers, by their `Origin`. `None` for those that come from loopback.
    pub pages: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Health {
    /// How often a node greets each neighbour and reports to the controller.
    pub hello: Duration,
    /// A neighbour is silent when this many hellos in a row have not come.
    pub misses: u64,
}

/// The keys of `[routing]` that `docs/faults.md` describes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rerouting {
    pub repair: bool,
    pub avoid_degraded: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rebirth {
    /// Differs from one life to the next, so that tokens and nonces do.
    pub salt: u64,
    /// How many requests each client is known to have issued in earlier lives.
    pub issued: BTreeMap<ClassId, u64>,
}

/// The measured part of the run. Clients issue nothing from `end` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Period {
    pub start: Time,
    /// [`Time::NEVER`] when the end of the traces ends the run.
    pub end: Time,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaceSetup {
    pub peer: NodeId,
    pub name: String,
    pub link: LinkModel,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CacheSetup {
    /// A limit of 0 is no cache.
    pub capacity: Capacity,
    pub policy: Scheme,
    pub preload: Vec<Name>,
}

/// A registered policy or strategy, with a value for each of its parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scheme {
    pub name: String,
    pub params: Params,
}

/// The scenario's `[transport]` table, which `docs/scenarios.md` describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transport {
    pub chunk: Size,
    pub interest_size: Size,
    pub header_size: Size,
    pub timeout: Duration,
    pub deadline: Duration,
    pub lifetime: Duration,
    pub hop_limit: u16,
    pub pit_capacity: u32,
    pub join_buffer: Size,
}
