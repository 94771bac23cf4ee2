//! What the nodes and the controller tell each other, and how many bytes that counts as.

use cachenet::{Catalog, Name, NodeId, Size};
use serde::{Deserialize, Serialize};

const HEADER: u64 = 32;
const FINGERPRINT: u64 = 8;
/// A count, a size or a node.
const NUMBER: u64 = 4;

/// Stands for a name where the other side knows it, or only compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Fingerprint(u64);

impl Fingerprint {
    pub(super) fn of(name: &Name) -> Self {
        Self(name.fingerprint())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Count {
    pub(super) name: Name,
    pub(super) requests: u32,
    /// Only if it is not the catalog's, as with real content.
    pub(super) size: Option<Size>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Report {
    /// What the node's clients have asked for in one period. Each request stands for `scale`.
    Demand { counts: Vec<Count>, scale: u32 },
    /// The answer to [`Order::Recall`]: what an earlier leader had it hold, and its recent requests.
    State { held: Vec<Name>, history: Vec<Count> },
}

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    Recall,
    Change(Change),
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Change {
    /// It takes the place of all earlier ones.
    pub(super) is_whole: bool,
    /// The most asked for first, each with a cache to fetch it from, or else `None` for the origin.
    pub(super) hold: Vec<(Name, Option<NodeId>)>,
    pub(super) release: Vec<Fingerprint>,
    /// `None` takes a pointer back.
    pub(super) point: Vec<(Fingerprint, Option<NodeId>)>,
}

impl Change {
    pub(super) fn is_empty(&self) -> bool {
        !self.is_whole && self.hold.is_empty() && self.release.is_empty() && self.point.is_empty()
    }
}

fn names<'a>(catalog: &Catalog, names: impl Iterator<Item = &'a Name>) -> u64 {
    names.map(|name| catalog.text(name).len() as u64 + NUMBER).sum()
}

impl Report {
    pub(super) fn size(&self, catalog: &Catalog) -> Size {
        let (held, counts) = match self {
            Self::Demand { counts, .. } => (&[][..], counts),
            Self::State { held, history } => (&held[..], history),
        };
        let sizes = counts.iter().filter(|it| it.size.is_some()).count() as u64 * NUMBER;
        Size(HEADER + names(catalog, held.iter().chain(counts.iter().map(|it| &it.name))) + sizes)
    }
}

impl Order {
    pub(super) fn size(&self, catalog: &Catalog) -> Size {
        let Self::Change(Change { hold, release, point, .. }) = self else { return Size(HEADER) };
        let rest = release.len() as u64 * FINGERPRINT + point.len() as u64 * (FINGERPRINT + NUMBER);
        Size(HEADER + names(catalog, hold.iter().map(|(name, _)| name)) + rest)
    }
}
