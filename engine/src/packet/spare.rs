//! Keeps the box of a packet that has ended for the next one that begins.

use std::cell::Cell;
use std::mem::ManuallyDrop;

use super::{Data, Interest};
use crate::content::Payload;

/// A thread that ends leaves its two boxes behind. A destructor would cost a check at each use.
struct Spare<T>(ManuallyDrop<Cell<Option<Box<T>>>>);

impl<T> Spare<T> {
    const fn new() -> Self {
        Self(ManuallyDrop::new(Cell::new(None)))
    }
}

thread_local! {
    static INTEREST: Spare<Interest> = const { Spare::new() };
    static DATA: Spare<Data> = const { Spare::new() };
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
        INTEREST.with(|spare| spare.0.take()).unwrap_or_default()
    }

    #[inline(always)]
    fn recycle(self: Box<Self>) {
        INTEREST.with(|spare| spare.0.replace(Some(self)));
    }
}

impl Recycled for Data {
    #[inline(always)]
    fn spare() -> Box<Self> {
        DATA.with(|spare| spare.0.take()).unwrap_or_default()
    }

    #[inline(always)]
    fn recycle(mut self: Box<Self>) {
        self.payload = Payload::default();
        DATA.with(|spare| spare.0.replace(Some(self)));
    }
}
