//! The peer itself and its federation. Changes run to their end even if the caller goes away.

use std::path::PathBuf;
use std::time::Duration;

use axum::Json;
use bibmesh_query::mirror::MirrorReport;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Shared;
use super::error::{Body, Failure, Reply};
use super::guard::Owner;
use crate::tasks::detached;
use crate::{Check, InitRequest, InviteRequest, Member, Status, Ticket};

pub(super) async fn status(_: Owner, app: Shared) -> Reply<Json<Status>> {
    Ok(Json(app.node.status().await?))
}

pub(super) async fn init(
    _: Owner,
    app: Shared,
    Body(request): Body<InitRequest>,
) -> Reply<Json<Status>> {
    detached(&app.node, |node| async move { node.init(request).await }).await?;
    status(Owner, app).await
}

pub(super) async fn members(_: Owner, app: Shared) -> Json<Value> {
    let members: Vec<Member> = app.node.members().await;
    Json(json!({ "members": members }))
}

pub(super) async fn mirrors(_: Owner, app: Shared) -> Reply<Json<MirrorReport>> {
    Ok(Json(app.node.mirrors().await?))
}

pub(super) async fn invite(
    _: Owner,
    app: Shared,
    Body(request): Body<InviteRequest>,
) -> Reply<Json<Value>> {
    Ok(Json(json!({ "ticket": app.node.invite(request).await?.to_string() })))
}

#[derive(Deserialize)]
pub(super) struct Join {
    ticket: String,
}

pub(super) async fn join(
    _: Owner,
    app: Shared,
    Body(Join { ticket }): Body<Join>,
) -> Reply<Json<Status>> {
    let ticket: Ticket = ticket.parse()?;
    detached(&app.node, |node| async move { node.join(&ticket).await }).await?;
    status(Owner, app).await
}

#[derive(Deserialize)]
pub(super) struct Whom {
    member: String,
}

pub(super) async fn promote(
    _: Owner,
    app: Shared,
    Body(Whom { member }): Body<Whom>,
) -> Reply<Json<Value>> {
    let promoted = json!({ "promoted": member });
    detached(&app.node, |node| async move { node.promote(&member).await }).await?;
    Ok(Json(promoted))
}

pub(super) async fn revoke(
    _: Owner,
    app: Shared,
    Body(Whom { member }): Body<Whom>,
) -> Reply<Json<Value>> {
    let whom = member.clone();
    let told = detached(&app.node, |node| async move { node.revoke(&whom).await }).await?;
    Ok(Json(json!({ "revoked": member, "told": told })))
}

pub(super) async fn leave(_: Owner, app: Shared) -> Reply<Json<Value>> {
    detached(&app.node, |node| async move { node.leave().await }).await?;
    Ok(Json(json!({ "left": true, "told": app.node.home().state().farewells.is_empty() })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Sync {
    timeout: Option<f64>,
    available: Option<bool>,
}

pub(super) async fn sync(
    _: Owner,
    app: Shared,
    Body(Sync { timeout, available }): Body<Sync>,
) -> Reply<Json<Value>> {
    let allowed =
        timeout.map(Duration::try_from_secs_f64).transpose().map_err(Failure::bad_request)?;
    let (node, available) = (&app.node, available.unwrap_or(app.options.available));
    if available { node.sync_available(allowed).await } else { node.sync(allowed).await }?;
    let in_federation = node.resources.table().is_some();
    let acknowledged = !available || !in_federation || node.peer().is_published()?;
    Ok(Json(
        json!({ "synced": true, "in_federation": in_federation, "acknowledged": acknowledged }),
    ))
}

#[derive(Deserialize)]
pub(super) struct Backup {
    path: PathBuf,
}

pub(super) async fn backup(
    _: Owner,
    app: Shared,
    Body(Backup { path }): Body<Backup>,
) -> Reply<Json<Value>> {
    app.node.backup(path.clone()).await?;
    Ok(Json(json!({ "backup": path })))
}

pub(super) async fn check(_: Owner, app: Shared) -> Reply<Json<Check>> {
    Ok(Json(app.node.check().await?))
}
