//! Duplicates among this peer's entries.

use axum::Json;

use bibmesh_store::Duplicates;

use super::Shared;
use super::error::Reply;
use super::guard::Owner;
use super::request::Body;
use crate::{Changed, Ruling};

pub(super) async fn list(_: Owner, app: Shared) -> Reply<Json<Duplicates>> {
    Ok(Json(app.node.duplicates().await?))
}

pub(super) async fn merge(
    _: Owner,
    app: Shared,
    Body(ruling): Body<Ruling>,
) -> Reply<Json<Changed>> {
    Ok(Json(app.node.merge(ruling).await?))
}

pub(super) async fn split(
    _: Owner,
    app: Shared,
    Body(ruling): Body<Ruling>,
) -> Reply<Json<Changed>> {
    Ok(Json(app.node.split(ruling).await?))
}
