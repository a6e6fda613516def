//! The peer itself and its federation. Changes run to their end even if the caller goes away.

use std::path::PathBuf;
use std::time::Duration;

use axum::Json;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Shared;
use super::caller::Caller;
use super::error::{Failure, Reply};
use super::guard::{HomeToken, Owner};
use super::request::Body;
use crate::tasks::detached;
use crate::{InitRequest, InviteRequest, Member, Status, Ticket};
use crate::{backup, members};

pub(super) async fn status(_: Owner, app: Shared) -> Reply<Json<Status>> {
    Ok(Json(app.node.status().await?))
}

pub(super) async fn init(
    _: Owner,
    app: Shared,
    caller: Caller,
    Body(request): Body<InitRequest>,
) -> Reply<Json<Status>> {
    if request.taxonomy.is_some() {
        caller.require_home_token()?;
    }
    detached(&app.node, |node| async move { node.init(request).await }).await?;
    status(Owner, app).await
}

/// The members, by name.
#[derive(Serialize, JsonSchema)]
pub(super) struct Members {
    members: Vec<Member>,
}

pub(super) async fn members(_: Owner, app: Shared) -> Json<Members> {
    Json(Members { members: members::members(&app.node.resources).await })
}

/// The ticket.
#[derive(Serialize, JsonSchema)]
pub(super) struct Invited {
    ticket: String,
}

pub(super) async fn invite(
    _: Owner,
    app: Shared,
    Body(request): Body<InviteRequest>,
) -> Reply<Json<Invited>> {
    Ok(Json(Invited { ticket: app.node.invite(request).await?.to_string() }))
}

#[derive(Deserialize, JsonSchema)]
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

#[derive(Deserialize, JsonSchema)]
pub(super) struct Whom {
    /// A name or a peer id.
    member: String,
}

/// The member, as it was given.
#[derive(Serialize, JsonSchema)]
pub(super) struct Promoted {
    promoted: String,
}

pub(super) async fn promote(
    _: Owner,
    app: Shared,
    Body(Whom { member }): Body<Whom>,
) -> Reply<Json<Promoted>> {
    let promoted = Promoted { promoted: member.clone() };
    detached(&app.node, |node| async move { members::promote(&node.resources, &member).await })
        .await?;
    Ok(Json(promoted))
}

/// The member, as it was given.
#[derive(Serialize, JsonSchema)]
pub(super) struct Revoked {
    revoked: String,
    /// How many members have been told.
    told: usize,
}

pub(super) async fn revoke(
    _: Owner,
    app: Shared,
    Body(Whom { member }): Body<Whom>,
) -> Reply<Json<Revoked>> {
    let whom = member.clone();
    let told =
        detached(&app.node, |node| async move { members::revoke(&node.resources, &whom).await })
            .await?;
    Ok(Json(Revoked { revoked: member, told }))
}

/// Confirms that the peer has left its federation.
#[derive(Serialize, JsonSchema)]
pub(super) struct Left {
    left: bool,
    /// False if no member was online to hear it. Serving or syncing tells them later.
    told: bool,
}

pub(super) async fn leave(_: Owner, app: Shared) -> Reply<Json<Left>> {
    detached(&app.node, |node| async move { node.leave().await }).await?;
    Ok(Json(Left { left: true, told: app.node.home().state().leave_notices.is_empty() }))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Sync {
    /// Seconds to wait. If not given, it fails after waiting 30 s for offline peers.
    timeout: Option<f64>,
    /// Return once the online members have everything. The default is `available` in `config.toml`.
    available: Option<bool>,
    /// Make this home speak for its group again, after another copy of it has taken over.
    #[serde(default)]
    take_over: bool,
}

/// Everything is acknowledged or, with `available`, has reached the online members.
#[derive(Serialize, JsonSchema)]
pub(super) struct Synced {
    synced: bool,
    in_federation: bool,
    /// False if, with `available`, the acknowledgement still waits for offline members.
    acknowledged: bool,
    /// False if this home's public changes wait until it has met a colleague.
    published: bool,
}

pub(super) async fn sync(
    _: Owner,
    app: Shared,
    Body(Sync { timeout, available, take_over }): Body<Sync>,
) -> Reply<Json<Synced>> {
    let allowed =
        timeout.map(Duration::try_from_secs_f64).transpose().map_err(Failure::bad_request)?;
    let (node, available) = (&app.node, available.unwrap_or(app.options.available));
    if let Some(table) = node.resources.table().filter(|_| take_over) {
        table.start_catching_up().await.map_err(crate::NodeError::from)?;
    }
    crate::sync::sync(&node.resources, &node.model, allowed, available).await?;
    let in_federation = node.resources.table().is_some();
    let acknowledged = !available || !in_federation || node.peer().publisher().is_published()?;
    let published = acknowledged || node.peer().publisher().is_written()?;
    Ok(Json(Synced { synced: true, in_federation, acknowledged, published }))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Backup {
    path: PathBuf,
}

/// The folder that holds the backup.
#[derive(Serialize, JsonSchema)]
pub(super) struct BackedUp {
    backup: PathBuf,
}

pub(super) async fn backup(
    _: HomeToken,
    app: Shared,
    Body(Backup { path }): Body<Backup>,
) -> Reply<Json<BackedUp>> {
    backup::backup(&app.node.resources, path.clone()).await?;
    Ok(Json(BackedUp { backup: path }))
}
