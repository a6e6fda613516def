//! Browsing and editing this peer's papers, and the history of that.

use axum::Json;
use schemars::JsonSchema;
use serde::Serialize;

use super::Shared;
use super::caller::Caller;
use super::error::Reply;
use super::guard::Owner;
use super::request::{Body, FileBody, Parameters};
use super::writing::Named;
use crate::{
    AttachRequest, Changed, EditRequest, HistoryEntry, ListRequest, Listing, PaperFields,
    ShareRequest, UndoRequest, Undone,
};

pub(super) async fn list(
    _: Owner,
    app: Shared,
    Parameters(request): Parameters<ListRequest>,
) -> Reply<Json<Listing>> {
    Ok(Json(app.node.list(request).await?))
}

pub(super) async fn fields(
    _: Owner,
    app: Shared,
    Parameters(named): Parameters<Named>,
) -> Reply<Json<PaperFields>> {
    Ok(Json(app.node.fields(&named.paper).await?))
}

pub(super) async fn edit(
    _: Owner,
    app: Shared,
    Body(request): Body<EditRequest>,
) -> Reply<Json<Changed>> {
    Ok(Json(app.node.edit(request).await?))
}

pub(super) async fn share(
    _: Owner,
    app: Shared,
    Body(request): Body<ShareRequest>,
) -> Reply<Json<Changed>> {
    Ok(Json(app.node.share(request).await?))
}

pub(super) async fn attach(
    _: Owner,
    app: Shared,
    caller: Caller,
    Parameters(mut request): Parameters<AttachRequest>,
    body: FileBody,
) -> Reply<Json<Changed>> {
    let scratch = app.node.home().scratch()?;
    if request.path.is_none() {
        request.name.get_or_insert("the file".into());
        body.save(request.path.insert(scratch.path().join("upload"))).await?;
    } else {
        caller.require_home_token()?;
    }
    Ok(Json(app.node.attach(request).await?))
}

pub(super) async fn history(_: Owner, app: Shared) -> Reply<Json<Vec<HistoryEntry>>> {
    Ok(Json(app.node.history()?))
}

/// How many changes were forgotten.
#[derive(Serialize, JsonSchema)]
pub(super) struct Cleared {
    cleared: u64,
}

pub(super) async fn clear_history(_: Owner, app: Shared) -> Reply<Json<Cleared>> {
    Ok(Json(Cleared { cleared: app.node.clear_history().await? }))
}

pub(super) async fn undo(
    _: Owner,
    app: Shared,
    Body(request): Body<UndoRequest>,
) -> Reply<Json<Undone>> {
    Ok(Json(app.node.undo(request).await?))
}
