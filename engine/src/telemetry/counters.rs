//! Plain counters.

use crate::link::Load;
use crate::units::{Duration, Size};

macro_rules! counters {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
        }

        impl std::ops::Add for $name {
            type Output = Self;
            fn add(self, other: Self) -> Self {
                Self { $($field: self.$field + other.$field,)* }
            }
        }
    };
}

counters!(
    /// Requests as their clients saw them.
    Tally {
        issued: u64,
        failed: u64,
        completed: u64,
        /// Failed because the bytes were wrong.
        corrupt: u64,
        /// Sent more than once, by the client or by a router, whatever the outcome.
        retried: u64,
        cache: u64,
        aggregated: u64,
        origin: u64,
        /// This and the rest are sums over completed requests.
        bytes: Size,
        cache_bytes: Size,
        hops: u64,
        latency: Duration,
        /// The origin had updated the object before the request was made, and the answer was the older one.
        outdated: u64,
    }
);

counters!(
    /// What a router did with the Interests of measured requests.
    NodeCounters {
        interests: u64,
        retransmissions: u64,
        hits: u64,
        misses: u64,
        aggregated: u64,
        /// Found their object in flight but its start no longer held, and went upstream.
        late_joins: u64,
        origin_served: u64,
        /// This and the next two count from the end of the warm-up.
        insertions: u64,
        evictions: u64,
        /// Fetched from origins by the strategy, ahead of demand.
        prefetched: Size,
        /// What the cache holds now, in the unit of its capacity.
        used: u64,
        /// Sent by an alternative, because the way that they should have taken from here was broken.
        repairs: u64,
    }
);

counters!(
    /// What was sent in one direction of a link from the end of the warm-up on.
    LinkCounters {
        packets: u64,
        lost: u64,
        bytes: Size,
        overhead_bytes: Size,
        content_bytes: Size,
        /// Refused by the full queue; not among `packets`.
        dropped: u64,
        /// Time spent sending, within the measured period.
        busy: Duration,
    }
);

impl LinkCounters {
    #[inline(always)]
    pub(crate) fn count(&mut self, size: Size, load: Load) {
        self.packets += 1;
        self.bytes.0 += size.0;
        match load {
            Load::Content(content) => self.content_bytes.0 += content.0,
            Load::Overhead => self.overhead_bytes.0 += size.0,
            Load::Signalling => {}
        }
    }
}

macro_rules! drop_reasons {
    ($($variant:ident = $name:literal,)*) => {
        /// Why a packet or a request was given up. `docs/results.md` explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum DropReason {
            $($variant,)*
        }

        impl DropReason {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

drop_reasons! {
    LinkLoss = "link_loss",
    LinkCut = "link_cut",
    OriginDown = "origin_down",
    QueueFull = "queue_full",
    StreamFull = "stream_full",
    StreamDown = "stream_down",
    NoRoute = "no_route",
    HopLimit = "hop_limit",
    Loop = "loop",
    PitFull = "pit_full",
    PitExpired = "pit_expired",
    Unsolicited = "unsolicited",
    Duplicate = "duplicate",
    ReaderGone = "reader_gone",
    Malformed = "malformed",
    TableFull = "table_full",
    Deadline = "deadline",
    ClientFull = "client_full",
    Detached = "detached",
    OriginSilent = "origin_silent",
}
