//! The model for search by meaning.

use axum::Json;

use super::Shared;
use super::caller::Caller;
use super::error::Reply;
use super::guard::Owner;
use super::request::Body;
use super::stream::{self, Lines, SoFar};
use crate::{InstallRequest, ModelStatus, Progress};

pub(super) async fn status(_: Owner, app: Shared) -> Reply<Json<ModelStatus>> {
    Ok(Json(app.node.model.model_status().await?))
}

pub(super) async fn install(
    _: Owner,
    app: Shared,
    caller: Caller,
    Body(request): Body<InstallRequest>,
) -> Reply<Lines<SoFar<Progress>, ModelStatus>> {
    if request.folder.is_some() {
        caller.require_home_token()?;
    }
    Ok(stream::with_progress(|progress| async move {
        Ok(app.node.model.install_model(request, progress).await?)
    }))
}

pub(super) async fn embed(_: Owner, app: Shared) -> Reply<Json<ModelStatus>> {
    app.node.model.embed().await?;
    Ok(Json(app.node.model.model_status().await?))
}

pub(super) async fn remove(_: Owner, app: Shared) -> Reply<Json<ModelStatus>> {
    Ok(Json(app.node.model.remove_model().await?))
}
