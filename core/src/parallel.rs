//! Sharing independent pieces of work among the processor's cores.
//!
//! Threads live for one call, so an idle store has none. Starting one costs tens of microseconds,
//! which callers weigh against their work.

use std::sync::LazyLock;

use crate::sync::Lock;

/// Past this, the one thread that talks to the engine cannot keep up.
const MOST_THREADS: usize = 8;

static THREADS: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS));

/// The result of `work` for each item, in their order.
pub(crate) fn map<T: Send, R: Send>(items: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    map_beside(items, work, || {})
}

/// As [`map`], but the calling thread does `first` before it joins in.
pub(crate) fn map_beside<T: Send, R: Send>(
    items: Vec<T>,
    work: impl Fn(T) -> R + Sync,
    first: impl FnOnce(),
) -> Vec<R> {
    let threads = items.len().min(*THREADS);
    let done = Lock::new(Vec::with_capacity(items.len()));
    let waiting = Lock::new(items.into_iter().enumerate());
    let next = || waiting.lock().next();
    let run = || {
        while let Some((position, item)) = next() {
            let result = work(item);
            done.lock().push((position, result));
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // If the system has no thread to give, the others do its share.
            _ = std::thread::Builder::new().spawn_scoped(scope, run);
        }
        first();
        run();
    });
    let mut done = std::mem::take(&mut *done.lock());
    done.sort_unstable_by_key(|&(position, _)| position);
    done.into_iter().map(|(_, result)| result).collect()
}
