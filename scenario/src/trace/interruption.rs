//! Lets a caller that stays alive, as a notebook does, stop the reading of a long trace.

use std::cell::Cell;

thread_local! {
    static IS_INTERRUPTED: Cell<fn() -> bool> = const { Cell::new(|| false) };
}

/// From now on a reader on this thread asks `check` now and then, and ends with an error if it says so.
pub fn stop_reading_when(check: fn() -> bool) {
    IS_INTERRUPTED.set(check);
}

#[inline]
pub(super) fn is_interrupted(rows: u64) -> bool {
    rows.is_multiple_of(1 << 16) && IS_INTERRUPTED.get()()
}
