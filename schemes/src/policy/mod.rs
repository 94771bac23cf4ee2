//! The built-in eviction policies.

mod ghost;
mod sketch;

mod arc;
mod belady;
mod clock;
mod cp_crp;
mod fifo;
mod gdsf;
mod hc_lru;
mod lfu;
mod lhd;
mod lirs;
mod lru;
mod perfect_lfu;
mod random;
mod s3_fifo;
mod sieve;
mod slru;
mod ttl;
mod two_q;
mod w_tinylfu;

use cachenet::PolicySpec;

pub static POLICIES: &[PolicySpec] = &[
    fifo::SPEC,
    lru::SPEC,
    lfu::SPEC,
    random::SPEC,
    ttl::SPEC,
    clock::SPEC,
    sieve::SPEC,
    s3_fifo::SPEC,
    arc::SPEC,
    w_tinylfu::SPEC,
    belady::SPEC,
    hc_lru::SPEC,
    cp_crp::SPEC,
    slru::SPEC,
    perfect_lfu::SPEC,
    two_q::SPEC,
    lirs::SPEC,
    gdsf::SPEC,
    lhd::SPEC,
];

/// The whole part of `fraction × capacity`, safe from a product such as 28.999999999999996.
fn share(capacity: u64, fraction: f64) -> u64 {
    ((capacity as f64 * fraction * (1.0 + 1e-12)) as u64).min(capacity)
}
