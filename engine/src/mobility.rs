//! Links that come and go. A moving node has one to each cell that it ever visits, and only one works at a time.
//!
//! Both ends know the visits ahead, as both ends of a radio link know whether it is there.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ids::FaceId;
use crate::units::Time;

/// A time in which a link works.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Visit {
    pub face: FaceId,
    pub from: Time,
    pub until: Time,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Motion {
    #[default]
    Fixed,
    /// Its answers retrace its Interests, so nobody need know where it is.
    Untracked,
    /// Others have routes to it, so it tells the controller where it is.
    Tracked,
}

/// Of two at one time, the one that is listed first here comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Move {
    Detach { face: FaceId, until: Time },
    Attach(FaceId),
}

/// The moves that are still to come at one node.
pub(crate) struct Moves {
    pub(crate) motion: Motion,
    /// The next one is last.
    ahead: Vec<(Time, Move)>,
}

impl Moves {
    /// The visits of each face are in order of time.
    pub(crate) fn new(motion: Motion, visits: &[Visit]) -> Self {
        let (mut ahead, mut left) = (Vec::new(), BTreeMap::new());
        for &Visit { face, from, until } in visits {
            let since = left.insert(face, until).unwrap_or(Time::ZERO);
            ahead.extend([(since, Move::Detach { face, until: from }), (from, Move::Attach(face))]);
        }
        ahead
            .extend(left.into_iter().map(|(face, since)| (since, Move::Detach { face, until: Time::NEVER })));
        ahead.sort_unstable_by(|a, b| b.cmp(a));
        Self { motion, ahead }
    }

    pub(crate) fn next(&self) -> Time {
        self.ahead.last().map_or(Time::NEVER, |(at, _)| *at)
    }

    pub(crate) fn take_due(&mut self, now: Time) -> Option<(Time, Move)> {
        self.ahead.pop_if(|(at, _)| *at <= now)
    }
}
