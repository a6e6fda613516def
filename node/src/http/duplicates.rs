//! Duplicates among this peer's entries.

use axum::Json;
use bibmesh_store::Duplicates;
use serde_json::{Value, json};

use super::Shared;
use super::error::{Body, Reply};
use super::guard::Owner;
use crate::Ruling;

pub(super) async fn list(_: Owner, app: Shared) -> Reply<Json<Duplicates>> {
    Ok(Json(app.node.duplicates().await?))
}

pub(super) async fn merge(_: Owner, app: Shared, Body(ruling): Body<Ruling>) -> Reply<Json<Value>> {
    Ok(Json(json!({ "papers": app.node.merge(ruling).await? })))
}

pub(super) async fn split(_: Owner, app: Shared, Body(ruling): Body<Ruling>) -> Reply<Json<Value>> {
    Ok(Json(json!({ "papers": app.node.split(ruling).await? })))
}
