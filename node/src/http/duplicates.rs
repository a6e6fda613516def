//! Duplicates among this peer's entries.

use axum::Json;
use bibmesh_query::PaperView;
use bibmesh_store::Duplicates;
use schemars::JsonSchema;
use serde::Serialize;

use super::Shared;
use super::error::Reply;
use super::guard::Owner;
use super::request::Body;
use crate::Ruling;

pub(super) async fn list(_: Owner, app: Shared) -> Reply<Json<Duplicates>> {
    Ok(Json(app.node.duplicates().await?))
}

/// The papers that result.
#[derive(Serialize, JsonSchema)]
pub(super) struct Resulting {
    papers: Vec<PaperView>,
}

pub(super) async fn merge(
    _: Owner,
    app: Shared,
    Body(ruling): Body<Ruling>,
) -> Reply<Json<Resulting>> {
    Ok(Json(Resulting { papers: app.node.merge(ruling).await? }))
}

pub(super) async fn split(
    _: Owner,
    app: Shared,
    Body(ruling): Body<Ruling>,
) -> Reply<Json<Resulting>> {
    Ok(Json(Resulting { papers: app.node.split(ruling).await? }))
}
