//! What crosses a link.

mod interest;
mod spare;

pub use self::interest::{Heading, Interest, Options, Purpose, Requester, Selectors, Target, Trail};
pub use self::spare::Recycled;
use crate::content::Payload;
use crate::ids::{NodeId, Token};
use crate::name::Name;
use crate::trace::TraceContext;
use crate::units::{Size, Time};

/// Two words, which fit in registers. An Interest or Data stays in one box from hop to hop, and is changed
/// in place.
#[derive(Clone, Debug, PartialEq)]
pub enum Packet {
    Interest(Box<Interest>),
    Data(Box<Data>),
    Nack(Box<Nack>),
    Ack(Box<Ack>),
    Poll(Box<Poll>),
    /// The receiver has no use for more chunks under this token.
    Stop(Token),
    Message(Box<Message>),
    /// Shows the neighbour that the node and the link are alive.
    Hello,
    /// The same under `routing.repair` and `routing.avoid_degraded`, which need more.
    Greeting(Box<Greeting>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Greeting {
    /// Counts those on one face in one life of the sender, so that a gap shows a loss.
    pub number: u64,
    pub sent: Time,
    /// The sender hears the receiver's greetings. Only so does a node learn that its own are lost.
    pub hears: bool,
}

impl Packet {
    pub fn is_hello(&self) -> bool {
        matches!(self, Self::Hello | Self::Greeting(_))
    }

    /// An answer carries no context, as it retraces its Interest.
    #[inline]
    pub fn trace(&self) -> Option<&TraceContext> {
        match self {
            Self::Interest(interest) => interest.options.as_ref()?.trace.as_ref(),
            Self::Message(message) => message.trace.as_deref(),
            _ => None,
        }
    }

    /// Does nothing to the kinds that carry no context.
    pub fn set_trace(&mut self, context: TraceContext) {
        match self {
            Self::Interest(interest) => interest.options_mut().trace = Some(context),
            Self::Message(message) => message.trace = Some(Box::new(context)),
            _ => {}
        }
    }
}

/// The strategy's own header in Interests and Data. Each strategy says what its fields mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Tag {
    pub flag: bool,
    pub count: u16,
    pub value: u64,
}

/// One chunk of an object.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Data {
    pub token: Token,
    pub name: Name,
    pub head: Head,
    pub index: u32,
    pub payload: Payload,
}

/// What every chunk says about its object and how it was found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// Who answered a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Source {
    Cache,
    /// The request joined one that was pending.
    Aggregated,
    #[default]
    Origin,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nack {
    pub token: Token,
    pub reason: NackReason,
    /// The Interest's [`Trail::visited`], if the receiver is to try another way.
    pub visited: Vec<NodeId>,
}

impl Nack {
    pub fn new(token: Token, reason: NackReason) -> Self {
        Self { token, reason, visited: Vec::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NackReason {
    NoRoute,
    /// A strategy asked one cache for an object that it does not hold.
    NotHeld,
    /// The request joined another, whose answer has turned out to be private, or which has found no way.
    NotShared,
    /// An NDN application gives these two.
    Congestion,
    Duplicate,
    /// The answer goes another way.
    Diverted,
}

/// Asks for an [`Ack`]. Links keep order, so chunks below `sent` that have not come are lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Poll {
    pub token: Token,
    pub sent: u32,
}

/// From the receiver of an object of several chunks to the neighbour that sends it.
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

impl Message {
    pub(crate) fn new(from: NodeId, to: NodeId, size: Size, body: Body) -> Self {
        Self { from, to, hops: 0, size, body, trace: None }
    }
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
    /// A whole object that was diverted, with the token of the request.
    Data(Box<Data>),
}
