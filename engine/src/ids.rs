//! Identifiers.

use serde::{Deserialize, Serialize};

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl $name {
            /// The scenario's limits keep every index far below `u32::MAX`.
            pub const fn at(index: usize) -> Self {
                Self(index as u32)
            }

            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

index_type!(
    /// A node's place in the topology, whose nodes are sorted by name.
    NodeId
);
index_type!(
    /// One of a node's links.
    FaceId
);
index_type!(
    /// One `[[clients]]` table of the scenario.
    ClassId
);
index_type!(
    /// A user group with a ranking of its own.
    GroupId
);
index_type!(
    /// The objects of one producer in one category.
    CollectionId
);
index_type!(
    /// One prefix of the scenario's `[[origins]]`, with all nodes that serve it.
    OriginId
);
index_type!(
    /// An object's place in a content store. Slots are small numbers and are used again.
    Slot
);

impl FaceId {
    /// The face of requests that start at the node itself.
    pub const LOCAL: Self = Self(u32::MAX);
    /// The face to the folder or the server behind an origin, and to NDN producers. The driver stands at its
    /// other end, and answers as a neighbour would over a link with no delay and no loss.
    pub const SOURCE: Self = Self(u32::MAX - 1);
    /// In the forwarder's tables, for no face at all.
    pub(crate) const NONE: Self = Self(u32::MAX - 2);
    /// There too, for all the faces of a multicast.
    pub(crate) const MANY: Self = Self(u32::MAX - 3);
}

impl ClassId {
    /// Requests that come from outside the run, through a gateway or `cachenet get`.
    pub const OUTSIDE: Self = Self(u32::MAX);
}

/// Names pending state at the node that sent an Interest. Whatever answers the Interest echoes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Token(pub u64);
