//! Hints to the processor. In a large cache, most of the time goes into waiting for memory.

const LINE_BYTES: usize = 64;

/// Starts to bring a value into the processor's cache.
#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    prefetch_start(value, size_of_val(value));
}

/// The same for its first bytes.
#[inline(always)]
pub(crate) fn prefetch_start<T: ?Sized>(value: &T, size: usize) {
    let start = std::ptr::from_ref(value).cast::<u8>();
    let fetch = |offset| branches::prefetch_read_data::<u8, 0>(start.wrapping_add(offset));
    for line in 0..size.div_ceil(LINE_BYTES) {
        fetch(line * LINE_BYTES);
    }
    if size > 16 {
        fetch(size - 1);
    }
}
