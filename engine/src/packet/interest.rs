//! A request for one object.

use std::sync::Arc;

use super::Tag;
use crate::ids::{GroupId, NodeId, Token};
use crate::name::Name;
use crate::trace::{SpanRef, TraceContext};
use crate::{http, ndn};

/// A request for one object. A strategy may change its `tag`, and nothing else.
#[derive(Clone, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Interest {
    pub tag: Tag,
    #[doc(hidden)]
    pub token: Token,
    /// Stays the same over a request's attempts.
    pub request: u64,
    #[doc(hidden)]
    pub heading: Heading,
    /// How many chunks may be sent before an [`Ack`](super::Ack) allows more.
    #[doc(hidden)]
    pub window: u32,
    /// The links that it has crossed.
    pub hops: u16,
    /// 0 at first, then the number of the retransmission.
    pub attempt: u8,
    pub purpose: Purpose,
    pub name: Name,
    /// `None` stands for [`Options::USUAL`].
    #[doc(hidden)]
    pub options: Option<Box<Options>>,
}

/// The fields of an Interest that most leave as they are.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    /// New for each attempt. An Interest that a node has already forwarded is in a loop.
    pub nonce: u32,
    /// The first chunk wanted.
    pub first_chunk: u32,
    pub group: Option<GroupId>,
    /// Where in the trace this name comes next, for the `belady` bound; `u64::MAX` for never.
    pub next_use: u64,
    pub trace: Option<TraceContext>,
    /// It joins no other request, and none joins it.
    pub alone: bool,
    /// Every request from outside the run has them.
    pub selectors: Option<Arc<Selectors>>,
    /// Only if its Data may be diverted.
    pub requester: Option<Requester>,
    /// Only under `routing.repair`.
    pub trail: Option<Box<Trail>>,
}

/// Where an Interest has been.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trail {
    /// The nodes that it has passed, and those that have sent it back.
    pub visited: Vec<NodeId>,
    /// It has left the plan's route. It then enters no visited node, and joins no other request.
    pub repaired: bool,
}

impl Trail {
    pub(crate) fn visit(&mut self, node: NodeId) {
        if !self.visited.contains(&node) {
            self.visited.push(node);
        }
    }
}

/// A request at the node that has made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Requester {
    pub node: NodeId,
    pub token: Token,
}

/// What decides, beside the name, which answers will do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Selectors {
    Http(http::Selectors),
    Ndn(ndn::Selectors),
}

impl Options {
    pub const USUAL: Self = Self {
        nonce: 0,
        first_chunk: 0,
        group: None,
        next_use: u64::MAX,
        trace: None,
        alone: false,
        selectors: None,
        requester: None,
        trail: None,
    };

    /// For [`Interest::options`].
    #[inline]
    pub fn boxed(self) -> Option<Box<Self>> {
        (self != Self::USUAL).then(|| Box::new(self))
    }
}

impl Interest {
    #[inline(always)]
    #[doc(hidden)]
    pub fn options(&self) -> &Options {
        self.options.as_deref().unwrap_or(const { &Options::USUAL })
    }

    pub(crate) fn options_mut(&mut self) -> &mut Options {
        self.options.get_or_insert_with(|| Box::new(Options::USUAL))
    }

    #[inline(always)]
    pub fn target(&self) -> Target {
        self.heading.target()
    }

    /// The super node at the end of its present hop over the overlay.
    #[inline(always)]
    pub fn via(&self) -> Option<NodeId> {
        self.heading.via()
    }

    #[inline]
    pub fn group(&self) -> Option<GroupId> {
        self.options.as_ref()?.group
    }

    #[inline(always)]
    #[doc(hidden)]
    pub fn selectors(&self) -> Option<&Selectors> {
        self.options.as_ref()?.selectors.as_deref()
    }

    #[inline(always)]
    #[doc(hidden)]
    pub fn ndn(&self) -> Option<&ndn::Selectors> {
        if let Selectors::Ndn(selectors) = self.selectors()? { Some(selectors) } else { None }
    }

    /// Its answer needs more than the usual stages, and so an entry even at the origin.
    #[inline(always)]
    pub(crate) fn is_elaborate(&self) -> bool {
        self.options.as_ref().is_some_and(|it| it.selectors.is_some() || it.requester.is_some())
    }

    pub(crate) fn is_repaired(&self) -> bool {
        self.options().trail.as_ref().is_some_and(|trail| trail.repaired)
    }

    pub(crate) fn trail_mut(&mut self) -> &mut Trail {
        self.options_mut().trail.get_or_insert_default()
    }

    /// Whether the answer to this Interest, which has the same name, would do for the other.
    pub(crate) fn stands_for(&self, other: &Self) -> bool {
        match (self.selectors(), other.selectors()) {
            _ if self.options().alone || other.options().alone => false,
            (None, None) => true,
            (Some(Selectors::Http(only)), None) | (None, Some(Selectors::Http(only))) => {
                *only == http::Selectors::default()
            }
            (Some(Selectors::Http(ours)), Some(Selectors::Http(theirs))) => ours == theirs,
            (Some(Selectors::Ndn(ours)), Some(Selectors::Ndn(theirs))) => ours.stand_for(theirs),
            (Some(Selectors::Ndn(_)), _) | (_, Some(Selectors::Ndn(_))) => false,
        }
    }

    /// The span that it is under, if it is sampled.
    #[inline(always)]
    pub(crate) fn span(&self) -> Option<SpanRef> {
        Some(self.options.as_ref()?.trace.as_ref()?.parent)
    }

    /// Like `clone_from`, in a few instructions.
    #[inline(always)]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        let Self { tag, token, request, heading, window, hops, attempt, purpose, name: _, options: _ } =
            *other;
        (self.tag, self.token, self.request, self.heading) = (tag, token, request, heading);
        (self.window, self.hops, self.attempt, self.purpose) = (window, hops, attempt, purpose);
        self.name.copy_from(&other.name);
        let address = |it: &Self| it.options.as_deref().map_or(std::ptr::null(), std::ptr::from_ref);
        // Only two that have none are equal in this, and it is a single comparison.
        if address(self) != address(other) {
            self.copy_options(other);
        }
    }

    #[cold]
    fn copy_options(&mut self, other: &Self) {
        self.options.clone_from(&other.options);
    }
}

/// Why an object is asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    /// A client's request in the warm-up.
    #[default]
    Warmup,
    /// A client's request in the measured period.
    Measured,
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

/// A [`Target`] in the low half of a word, and in the high half the super node at the end of the present
/// overlay hop. The usual one, straight to the origin, is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heading(u64);

impl Heading {
    pub const ORIGIN: Self = Self(0);
    /// No Interest has these two. They mark PIT entries.
    pub(crate) const HELD: Self = Self(2);
    pub(crate) const SEALED: Self = Self(3);
    const FIRST_CACHE: u32 = 4;

    #[inline(always)]
    pub fn new(target: Target, via: Option<NodeId>) -> Self {
        let target = match target {
            Target::Origin => 0,
            Target::Fallback => 1,
            Target::Cache(cache) => cache.0.saturating_add(Self::FIRST_CACHE),
        };
        Self(u64::from(via.map_or(0, |via| via.0.saturating_add(1))) << 32 | u64::from(target))
    }

    #[inline(always)]
    pub fn to(target: Target) -> Self {
        Self::new(target, None)
    }

    #[inline(always)]
    pub fn target(self) -> Target {
        match self.0 as u32 {
            0 => Target::Origin,
            code => code
                .checked_sub(Self::FIRST_CACHE)
                .map_or(Target::Fallback, |cache| Target::Cache(NodeId(cache))),
        }
    }

    #[inline(always)]
    pub fn via(self) -> Option<NodeId> {
        ((self.0 >> 32) as u32).checked_sub(1).map(NodeId)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heading_gives_back_its_parts() {
        for target in
            [Target::Origin, Target::Fallback, Target::Cache(NodeId(0)), Target::Cache(NodeId(999_999))]
        {
            for via in [None, Some(NodeId(0)), Some(NodeId(999_999))] {
                let heading = Heading::new(target, via);
                assert_eq!((heading.target(), heading.via()), (target, via));
                assert!(heading != Heading::HELD && heading != Heading::SEALED);
            }
        }
    }
}
