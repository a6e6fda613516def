//! Work that runs apart from its caller.
//!
//! The work is boxed, because tokio compiles its whole machinery again for each type of task.

use std::sync::Arc;

use futures::FutureExt;
use tokio::sync::oneshot;

use crate::error::{NodeError, Result};

/// Runs work to completion even if the caller is dropped, so a publication is not left half done.
pub(crate) async fn detached<O, T: Send + 'static, F>(
    owner: &Arc<O>,
    work: impl FnOnce(Arc<O>) -> F,
) -> Result<T>
where
    F: Future<Output = Result<T>> + Send + 'static,
{
    let ((done, outcome), work) = (oneshot::channel(), work(owner.clone()));
    tokio::spawn(work.map(|outcome| _ = done.send(outcome)).boxed()).await?;
    outcome.await.unwrap_or(Err(NodeError::Crashed))
}

/// Runs work that waits for the disk, or takes long, on a thread for such work.
pub(crate) async fn blocking<O: Send + Sync + 'static, T: Send + 'static>(
    owner: &Arc<O>,
    work: impl FnOnce(&O) -> Result<T> + Send + 'static,
) -> Result<T> {
    let ((done, outcome), owner) = (oneshot::channel(), owner.clone());
    let work: Box<dyn FnOnce() + Send> = Box::new(move || _ = done.send(work(&owner)));
    tokio::task::spawn_blocking(work).await?;
    outcome.await.unwrap_or(Err(NodeError::Crashed))
}
