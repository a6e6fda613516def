//! Work that may wait for a disk.

/// Runs `work` on a blocking thread if it `waits` for a disk. Other work stays on the caller's
/// thread, which keeps simulations repeatable.
pub async fn run<T: Send + 'static>(waits: bool, work: impl FnOnce() -> T + Send + 'static) -> T {
    if !waits {
        return work();
    }
    // Boxed, because tokio compiles its whole machinery again for each type of task.
    let (done, outcome) = tokio::sync::oneshot::channel();
    let work: Box<dyn FnOnce() + Send> = Box::new(move || _ = done.send(work()));
    match (tokio::task::spawn_blocking(work).await, outcome.await) {
        (_, Ok(outcome)) => outcome,
        (Err(error), _) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down, and this task with it.
        _ => std::future::pending().await,
    }
}
