//! What crosses a link.

use crate::content::Payload;
use crate::ids::{GroupId, NodeId, Token};
use crate::name::Name;
use crate::trace::{SpanRef, TraceContext};
use crate::units::Size;

/// It is passed by value, so each kind is about one cache line.
#[derive(Clone, Debug, PartialEq)]
pub enum Packet {
    Interest(Interest),
    Data(Data),
    Nack {
        token: Token,
        reason: NackReason,
    },
    /// From the receiver of an object of several chunks to the neighbour that sends it.
    Ack(Ack),
    /// Asks for an [`Ack`]. Links keep order, so chunks below `sent` that have not come are lost.
    Poll {
        token: Token,
        sent: u32,
    },
    /// The receiver has no use for more chunks under this token.
    Stop {
        token: Token,
    },
    Message(Message),
    /// Shows the neighbour that the node and the link are alive.
    Hello,
}

impl Packet {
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

/// A request for one object.
#[derive(Clone, Debug, PartialEq)]
pub struct Interest {
    pub name: Name,
    pub token: Token,
    /// Stays the same over a request's attempts.
    pub request: u64,
    pub tag: Tag,
    /// How many chunks may be sent before an [`Ack`] allows more.
    pub window: u32,
    pub hops: u16,
    /// 0 at first, then the number of the retransmission.
    pub attempt: u8,
    pub purpose: Purpose,
    /// `None` stands for [`Options::USUAL`].
    pub options: Option<Box<Options>>,
}

const _: () = assert!(size_of::<Interest>() <= 64);

/// The fields of an Interest that most leave as they are.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub heading: Heading,
    /// New for each attempt. An Interest that a node has already forwarded is in a loop.
    pub nonce: u32,
    /// The first chunk wanted.
    pub first_chunk: u32,
    pub group: Option<GroupId>,
    /// Where in the trace this name comes next, for the `belady` bound; `u64::MAX` for never.
    pub next_use: u64,
    pub trace: Option<TraceContext>,
}

impl Options {
    pub const USUAL: Self = Self {
        heading: Heading::ORIGIN,
        nonce: 0,
        first_chunk: 0,
        group: None,
        next_use: u64::MAX,
        trace: None,
    };

    /// For [`Interest::options`].
    #[inline(always)]
    pub fn boxed(self) -> Option<Box<Self>> {
        let is_usual = matches!(
            self,
            Self {
                heading: Heading::ORIGIN,
                nonce: 0,
                first_chunk: 0,
                group: None,
                next_use: u64::MAX,
                trace: None
            }
        );
        (!is_usual).then(|| Box::new(self))
    }
}

impl Interest {
    #[inline(always)]
    pub fn options(&self) -> &Options {
        self.options.as_deref().unwrap_or(const { &Options::USUAL })
    }

    #[cold]
    pub(crate) fn options_mut(&mut self) -> &mut Options {
        self.options.get_or_insert_with(|| Box::new(Options::USUAL))
    }

    #[inline(always)]
    pub fn heading(&self) -> Heading {
        self.options.as_ref().map_or(Heading::ORIGIN, |options| options.heading)
    }

    #[inline(always)]
    pub(crate) fn set_heading(&mut self, heading: Heading) {
        if heading != self.heading() {
            self.options_mut().heading = heading;
        }
    }

    #[inline(always)]
    pub fn target(&self) -> Target {
        self.heading().target
    }

    #[inline(always)]
    pub fn via(&self) -> Option<NodeId> {
        self.heading().via
    }

    #[inline]
    pub fn group(&self) -> Option<GroupId> {
        self.options.as_ref()?.group
    }

    /// The span that it is under, if it is sampled.
    #[inline(always)]
    pub(crate) fn span(&self) -> Option<SpanRef> {
        Some(self.options.as_ref()?.trace.as_ref()?.parent)
    }

    /// A copy for the next node.
    #[inline(always)]
    pub(crate) fn next_hop(&self) -> Self {
        let options = self.options.as_deref().map(copy_of);
        Self { name: self.name.clone(), options, hops: self.hops.saturating_add(1), ..*self }
    }
}

#[inline(never)]
fn copy_of(options: &Options) -> Box<Options> {
    Box::new(options.clone())
}

/// Where an Interest is going, and by which way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heading {
    pub target: Target,
    /// The super node at the end of the present overlay hop.
    pub via: Option<NodeId>,
}

impl Heading {
    pub const ORIGIN: Self = Self::to(Target::Origin);

    pub const fn to(target: Target) -> Self {
        Self { target, via: None }
    }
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
    #[inline(always)]
    pub(crate) fn whole(name: Name, head: Head, payload: Payload) -> Self {
        Self { token: Token(0), name, head, index: 0, payload }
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
}
