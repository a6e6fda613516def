//! The model for search by meaning.

use axum::Json;
use axum::response::Response;

use super::error::{Body, Reply};
use super::guard::Owner;
use super::{Shared, stream};
use crate::{InstallRequest, ModelStatus};

pub(super) async fn status(_: Owner, app: Shared) -> Reply<Json<ModelStatus>> {
    Ok(Json(app.node.model_status().await?))
}

pub(super) async fn install(
    _: Owner,
    app: Shared,
    Body(request): Body<InstallRequest>,
) -> Response {
    stream::with_progress(
        |progress| async move { Ok(app.node.install_model(request, progress).await?) },
    )
}

pub(super) async fn embed(_: Owner, app: Shared) -> Reply<Json<ModelStatus>> {
    app.node.embed().await?;
    Ok(Json(app.node.model_status().await?))
}

pub(super) async fn remove(_: Owner, app: Shared) -> Reply<Json<ModelStatus>> {
    Ok(Json(app.node.remove_model().await?))
}
