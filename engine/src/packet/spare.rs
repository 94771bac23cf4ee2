//! Keeps the box of a packet that has ended for the next one that begins.

use std::cell::Cell;

use super::{Data, Interest};
use crate::content::Payload;

thread_local! {
    static INTEREST: Cell<Option<Box<Interest>>> = const { Cell::new(None) };
    static DATA: Cell<Option<Box<Data>>> = const { Cell::new(None) };
}

/// A request then needs no allocation from its client to its answer and back.
pub trait Recycled {
    /// It holds anything, so the caller must set every field.
    fn spare() -> Box<Self>;

    fn recycle(self: Box<Self>);
}

impl Recycled for Interest {
    #[inline(always)]
    fn spare() -> Box<Self> {
        INTEREST.take().unwrap_or_default()
    }

    #[inline(always)]
    fn recycle(self: Box<Self>) {
        _ = INTEREST.try_with(
            #[inline(always)]
            |spare| spare.set(Some(self)),
        );
    }
}

impl Recycled for Data {
    #[inline(always)]
    fn spare() -> Box<Self> {
        DATA.take().unwrap_or_default()
    }

    #[inline(always)]
    fn recycle(mut self: Box<Self>) {
        self.payload = Payload::default();
        _ = DATA.try_with(
            #[inline(always)]
            |spare| spare.set(Some(self)),
        );
    }
}
