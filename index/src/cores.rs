//! Spreading work over the cores, if there is enough of it.

use rayon::iter::{IndexedParallelIterator, IntoParallelIterator, MinLen};
use rayon::{ThreadPoolBuilder, vec};

/// Runs `work` over the items: on all cores if `is_much` is set, and otherwise on this thread.
///
/// The threads exit when the work is done. The allocator would keep an idle thread's pages long
/// after other threads have freed their contents.
pub(crate) fn spread<T: Send, R: Send>(
    items: Vec<T>,
    is_much: bool,
    work: impl FnOnce(MinLen<vec::IntoIter<T>>) -> R + Send,
) -> R {
    match is_much.then(|| ThreadPoolBuilder::new().build()) {
        Some(Ok(pool)) => pool.install(|| work(items.into_par_iter().with_min_len(1))),
        Some(Err(_)) | None => work(items.into_par_iter().with_min_len(usize::MAX)),
    }
}
