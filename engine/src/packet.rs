//! What crosses a link.

use crate::content::Payload;
use crate::ids::{GroupId, NodeId, Token};
use crate::name::Name;
use crate::trace::TraceContext;
use crate::units::Size;

/// The large kinds are boxed, as a packet is moved a dozen times on each hop.
#[derive(Clone, Debug, PartialEq)]
pub enum Packet {
    Interest(Box<Interest>),
    Data(Box<Data>),
    Nack {
        token: Token,
        reason: NackReason,
    },
    /// From the receiver of an object of several chunks to the neighbour that sends it.
    Ack(Box<Ack>),
    /// Asks for an [`Ack`]. Links keep order, so chunks below `sent` that have not come are lost.
    Poll {
        token: Token,
        sent: u32,
    },
    /// The receiver has no use for more chunks under this token.
    Stop {
        token: Token,
    },
    Message(Box<Message>),
    /// Shows the neighbour that the node and the link are alive.
    Hello,
}

impl Packet {
    /// `None` for the kinds that carry no context. An answer needs none, as it retraces its Interest.
    pub fn trace_mut(&mut self) -> Option<&mut Option<Box<TraceContext>>> {
        match self {
            Self::Interest(interest) => Some(&mut interest.trace),
            Self::Message(message) => Some(&mut message.trace),
            _ => None,
        }
    }
}

/// A request for one object.
#[derive(Clone, Debug, PartialEq)]
pub struct Interest {
    pub name: Name,
    pub token: Token,
    /// Stays the same over a request's attempts.
    pub request: u64,
    /// New for each attempt. An Interest that a node has already forwarded is in a loop.
    pub nonce: u32,
    /// 0 at first, then the number of the retransmission.
    pub attempt: u8,
    pub hops: u16,
    pub purpose: Purpose,
    pub target: Target,
    /// The super node at the end of the present overlay hop.
    pub via: Option<NodeId>,
    /// The first chunk wanted.
    pub from: u32,
    /// How many chunks may be sent before an [`Ack`] allows more.
    pub window: u32,
    pub group: Option<GroupId>,
    /// Where in the trace this name comes next, for the `belady` bound; `u64::MAX` for never.
    pub next_use: u64,
    pub tag: Tag,
    pub trace: Option<Box<TraceContext>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A client's request in the measured period.
    Measured,
    /// A client's request in the warm-up.
    Warmup,
    /// A strategy's own fetch. It is never a hit or a miss, and no cache on the way stores it.
    Control,
}

/// Where an Interest is heading. It only ever moves down this list, and Interests are aggregated
/// only with those of the same target, so no two can wait for each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// The origin, unless a strategy on the way knows better.
    Origin,
    /// A cache that is thought to have the object.
    Cache(NodeId),
    /// The origin, with no more detours.
    Fallback,
}

/// The strategy's own header in Interests and Data. Each strategy says what its fields mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tag {
    pub flag: bool,
    pub count: u16,
    pub value: u64,
}

/// One chunk of an object.
#[derive(Clone, Debug, PartialEq)]
pub struct Data {
    pub token: Token,
    pub name: Name,
    pub head: Head,
    pub index: u32,
    pub payload: Payload,
}

impl Data {
    /// An object of one chunk, for nobody yet.
    pub(crate) fn whole(name: Name, head: Head, payload: Payload) -> Box<Self> {
        Box::new(Self { token: Token(0), name, head, index: 0, payload })
    }
}

/// What every chunk says about its object and how it was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    pub size: Size,
    pub source: Source,
    /// The node that answered, or where the request joined another.
    pub by: NodeId,
    /// Links crossed since the request was answered or joined another.
    pub hops: u16,
    /// Some router on the way had to send the Interest again.
    pub resent: bool,
    pub tag: Tag,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Cache,
    /// The request joined one that was pending.
    Aggregated,
    Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NackReason {
    NoRoute,
    /// A strategy asked one cache for an object that it does not hold.
    NotHeld,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ack {
    pub token: Token,
    /// Every chunk below this one has come.
    pub have: u32,
    /// Chunks below this one may be sent.
    pub limit: u32,
    pub missing: Vec<u32>,
}

/// A control message between two nodes. It is routed hop by hop and can be lost.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub from: NodeId,
    pub to: NodeId,
    pub hops: u16,
    /// What the message takes up on a link.
    pub size: Size,
    pub body: Body,
    pub trace: Option<Box<TraceContext>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    /// A client measures its round trip to a super node.
    Probe {
        round: u32,
    },
    Echo {
        round: u32,
    },
    /// Encoded by the strategy, for the same strategy at the other node.
    Strategy(Vec<u8>),
}
