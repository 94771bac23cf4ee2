//! Hints to the processor. In a large cache, most of the time goes into waiting for memory.

const LINE_BYTES: usize = 64;

/// Starts to bring a value into the processor's cache.
#[inline(always)]
pub(crate) fn prefetch<T: ?Sized>(value: &T) {
    let (start, size) = (std::ptr::from_ref(value).cast::<u8>(), size_of_val(value));
    for offset in (0..size).step_by(LINE_BYTES).chain((size > 16).then(|| size - 1)) {
        branches::prefetch_read_data::<u8, 0>(start.wrapping_add(offset));
    }
}

/// In one test, where the options hold pointers.
#[inline(always)]
pub(crate) fn both_none<T>(a: &Option<T>, b: &Option<T>) -> bool {
    matches!((a, b), (None, None))
}
