//! What a forwarder must know of NDN's packets. They cross links as the bytes that an application wrote.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use cachenet_ndn::management::{FaceNumber, Strategy};
use cachenet_ndn::{Data, Interest, Name};

use crate::content::{Meta, Object, Payload, Reuse};
use crate::ids::FaceId;
use crate::routes::Route;
use crate::units::{Duration, Time};

/// No application can keep a PIT entry for longer.
const MAX_LIFETIME: Duration = Duration::from_secs(3600);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selectors {
    pub interest: Interest,
    /// At the node where it began: the application that sent it.
    pub sender: Option<FaceNumber>,
}

fn duration(real: std::time::Duration) -> Duration {
    Duration(u64::try_from(real.as_nanos()).unwrap_or(u64::MAX))
}

impl Selectors {
    pub fn lifetime(&self) -> Duration {
        duration(self.interest.lifetime).min(MAX_LIFETIME)
    }

    /// Whether it goes the same way as the other, which has the same name, and takes the same answers.
    pub(crate) fn stand_for(&self, other: &Self) -> bool {
        let flags = |it: &Interest| (it.can_be_prefix, it.must_be_fresh, it.hop_limit);
        flags(&self.interest) == flags(&other.interest) && self.interest.hints == other.interest.hints
    }

    /// After so many links, whether its name lets it cross another.
    pub(crate) fn is_in_scope(&self, hops: u16) -> bool {
        self.interest.name.scope().is_none_or(|most| hops < most)
    }

    /// The same for its hop limit, of which each forwarder takes one.
    pub(crate) fn has_hops_left(&self, hops: u16) -> bool {
        self.interest.hop_limit.is_none_or(|limit| hops + 1 < limit.into())
    }

    /// Whether a cache may answer with this copy.
    pub(crate) fn accept(&self, copy: &Object, now: Time) -> bool {
        let Some((chunk, meta @ Meta { ndn: Some(data), .. })) =
            copy.first_chunk().zip(copy.meta().map(|it| &**it))
        else {
            return false;
        };
        let is_fresh = now < meta.fetched + duration(data.freshness);
        (is_fresh || !self.interest.must_be_fresh) && self.interest.matches(data, chunk.as_slice())
    }
}

/// Data as the one chunk of an object. Its time of arrival is for each node to fill in.
pub fn payload(data: Data, wire: Bytes, may_cache: bool) -> Payload {
    let meta = Meta { ndn: Some(data), ..Meta::default() };
    let reuse = if may_cache { Reuse::Stored } else { Reuse::Shared };
    Payload::described(wire, Some(Arc::new(meta.lasting(None, reuse))))
}

/// One node's ways to the prefixes of origins, and to those that applications have registered.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routes {
    pub prefixes: BTreeMap<Name, Ways>,
    pub strategies: BTreeMap<Name, Strategy>,
}

impl Routes {
    /// At a moving node, which has one link at a time.
    pub(crate) fn send_all_by(&mut self, uplink: FaceId) {
        for Ways { best, all, alternatives } in self.prefixes.values_mut() {
            best.send_by(uplink);
            all.fill(uplink);
            alternatives.fill(uplink);
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Ways {
    /// To the nearest producer. It is `Local` for an origin here, and never for an application.
    pub best: Route,
    /// For multicast: the faces toward all other nodes that have registered it.
    pub all: Vec<FaceId>,
    /// See [`Routes::alternatives`](crate::routes::Routes::alternatives).
    pub alternatives: Vec<FaceId>,
}

/// What the applications at one node have asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Registered {
    /// With the faces of each, the cheapest first.
    pub prefixes: BTreeMap<Name, Vec<FaceNumber>>,
    pub strategies: BTreeMap<Name, Strategy>,
}
