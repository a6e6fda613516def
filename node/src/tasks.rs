//! Work that runs apart from its caller.

use std::sync::Arc;

use crate::error::Result;

/// Runs work to its end even if the caller gives up, which a half-done publication needs.
pub(crate) async fn detached<O, T: Send + 'static, F>(
    owner: &Arc<O>,
    work: impl FnOnce(Arc<O>) -> F,
) -> Result<T>
where
    F: Future<Output = Result<T>> + Send + 'static,
{
    tokio::spawn(work(owner.clone())).await?
}

/// Runs work that waits for the disk, or takes long, on a thread for such work.
pub(crate) async fn blocking<O: Send + Sync + 'static, T: Send + 'static>(
    owner: &Arc<O>,
    work: impl FnOnce(&O) -> Result<T> + Send + 'static,
) -> Result<T> {
    let owner = owner.clone();
    tokio::task::spawn_blocking(move || work(&owner)).await?
}
