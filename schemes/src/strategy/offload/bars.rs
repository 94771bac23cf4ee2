//! The popularities that an object needs at one node, read off that node's ranking.

use cachenet::{Context, Name};

/// Each is the popularity at which the ranking has filled a share of the cache.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bars {
    /// From here up an object is never left to a neighbour.
    pub(super) keep: f64,
    /// Above this a neighbour's object may displace another.
    pub(super) guest: f64,
    /// From here up an object is stored though the cache is full.
    pub(super) admit: f64,
}

impl Bars {
    /// Before the first ranking.
    pub(super) const OPEN: Self = Self { keep: f64::INFINITY, guest: 0.0, admit: 0.0 };
}

/// The popularity of the last object that fits if `share` of the cache is filled from the top of
/// `ranking`: 0 if all fit, and infinite if none does.
pub(super) fn bar<'a>(
    cx: &mut Context,
    ranking: impl IntoIterator<Item = &'a (Name, f64)>,
    share: f64,
) -> f64 {
    let capacity = cx.store.capacity();
    let (mut room, mut last) = ((share * capacity.limit() as f64).round() as u64, f64::INFINITY);
    for (name, popularity) in ranking {
        let held = cx.store.peek(name, cx.now()).map(|object| object.size);
        let size = held.unwrap_or_else(|| cx.catalog().size(name));
        // An object that is larger than the whole cache competes with nothing.
        if cx.store.admits(size) {
            let Some(left) = room.checked_sub(capacity.weight(size)) else { return last };
            (room, last) = (left, *popularity);
        }
    }
    if room == 0 { last } else { 0.0 }
}
