//! Sharing the searches of a large network among the cores.

use std::panic::resume_unwind;

/// In nodes × searches. Less than this is done sooner than threads can be started.
const WORTH_THREADS: usize = 500_000;

/// How many threads to use for so many `searches` of so many `nodes`.
pub fn threads_for(nodes: usize, searches: usize) -> usize {
    if nodes.saturating_mul(searches) < WORTH_THREADS {
        return 1;
    }
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Does the `work` for each of the `parts` on a thread of its own. The results keep their order.
pub fn map<P: Send, R: Send>(parts: impl IntoIterator<Item = P>, work: impl Fn(P) -> R + Sync) -> Vec<R> {
    let (mut parts, work) = (parts.into_iter(), &work);
    let first = parts.next();
    std::thread::scope(|scope| {
        let others: Vec<_> = parts.map(|part| scope.spawn(move || work(part))).collect();
        let others = others.into_iter().map(|it| it.join().unwrap_or_else(|panic| resume_unwind(panic)));
        first.map(work).into_iter().chain(others).collect()
    })
}
