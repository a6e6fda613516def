//! Watches, and their events as JSON, as server-sent events and as an Atom feed.

use std::convert::Infallible;
use std::sync::Arc;

use aide::OperationInput;
use aide::generate::GenContext;
use aide::openapi::Operation;
use axum::Json;
use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use axum::response::sse::{self, KeepAlive, Sse};
use bibmesh_query::QueryError;
use bibmesh_query::search::Coverage;
use bibmesh_query::watch::{Event, WatchId, WatchRequest, WatchSummary};
use data_encoding::HEXLOWER;
use futures::StreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::caller::{Caller, same_secret};
use super::content::{Atom, EventStream, Typed};
use super::error::{Failure, Reply};
use super::guard::Owner;
use super::request::{Body, Parameters};
use super::schema::{FEED_KEY, TOKEN, requirement};
use super::sessions::{Session, SessionId};
use super::{App, Shared};
use crate::tasks::detached;

/// How many of the latest events a feed shows.
const FEED_LENGTH: u64 = 200;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Watch")]
struct Listed {
    #[serde(flatten)]
    summary: WatchSummary,
    /// The URL of its feed, with the key. A key that is given to a session expires with it.
    feed: String,
}

#[derive(Deserialize, JsonSchema)]
struct Reading {
    /// Only events with a greater `seq`. In a stream, the header `Last-Event-ID` takes its place.
    after: Option<u64>,
    /// The key in the watch's `feed`, in place of the token.
    key: Option<String>,
    /// Accept offline groups as they were last seen, and wait for none of them. The default is
    /// `available` in `config.toml`.
    available: Option<bool>,
}

/// Feed readers send no headers, so a watch's events can also be read with a key that opens
/// nothing else. The key that a browser is given names its session, and ends with it.
fn feed_key(app: &App, id: WatchId, session: Option<&SessionId>) -> String {
    let prefix = session.map(|session| format!("{session}.")).unwrap_or_default();
    let hash = Sha256::digest(format!("{prefix}{id}/{}", app.node.home().token()));
    prefix + &HEXLOWER.encode(&hash[..16])
}

/// Whom the key was given to, if it opens this watch.
fn key_holder(app: &App, id: WatchId, key: &str) -> Option<Caller> {
    let session = key.split_once('.').and_then(|(session, _)| session.parse().ok());
    if !same_secret(key, &feed_key(app, id, session.as_ref())) {
        return None;
    }
    match session {
        Some(session) => app.sessions.with_id(&session).map(Caller::Browser),
        None => Some(Caller::Home),
    }
}

/// The log of a watch that the caller may read, brought up to date.
pub(super) struct Log {
    id: WatchId,
    after: u64,
    coverage: Coverage,
    /// The session whose key has opened it.
    session: Option<Session>,
}

impl FromRequestParts<Arc<App>> for Log {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Reply<Self> {
        let Path::<String>(id) =
            Path::from_request_parts(parts, app).await.map_err(Failure::bad_request)?;
        let Parameters(Reading { after, key, available }) =
            Parameters::from_request_parts(parts, app).await?;
        let holder = key.zip(id.parse().ok()).and_then(|(key, id)| key_holder(app, id, &key));
        holder.as_ref().unwrap_or(Caller::of(&parts.extensions)).audience(false)?;
        let session = holder.as_ref().and_then(Caller::session).cloned();
        let (id, available) = (id.parse()?, available.unwrap_or(app.options.available));
        let coverage = app.node.peer().subscriber().collect_events(Some(id), available).await?;
        Ok(Self { id, after: after.unwrap_or(0), coverage, session })
    }
}

impl OperationInput for Log {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        Parameters::<Reading>::operation_input(context, operation);
        operation.security = vec![requirement(TOKEN), requirement(FEED_KEY)];
    }
}

/// This peer's watches, oldest first.
#[derive(Serialize, JsonSchema)]
pub(super) struct Watches {
    watches: Vec<Listed>,
    /// Whether it is proven that no event is waiting elsewhere.
    complete: bool,
    /// Whether the logs have all events, counting offline groups up to when they were last seen.
    whole: bool,
}

pub(super) async fn list(_: Owner, app: Shared, caller: Caller) -> Reply<Json<Watches>> {
    let peer = app.node.peer();
    let Coverage { complete, whole, .. } = peer.subscriber().collect_events(None, true).await?;
    let session = caller.session().map(|session| &session.id);
    let listed = |summary: WatchSummary| Listed {
        feed: format!(
            "/api/v1/watches/{}/feed.atom?key={}",
            summary.id,
            feed_key(&app, summary.id, session)
        ),
        summary,
    };
    Ok(Json(Watches {
        watches: peer.subscriber().watches()?.into_iter().map(listed).collect(),
        complete,
        whole,
    }))
}

/// The id of a watch, once it is in force.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AddedWatch")]
pub(super) struct Added {
    id: WatchId,
}

pub(super) async fn add(
    _: Owner,
    app: Shared,
    Body(request): Body<WatchRequest>,
) -> Reply<Json<Added>> {
    let adding = detached(&app.node, |node| async move {
        node.membership.federation().await?;
        Ok(node.peer().subscriber().add_watch(request).await?)
    });
    Ok(Json(Added { id: adding.await? }))
}

/// The id of the watch.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "RemovedWatch")]
pub(super) struct Removed {
    removed: WatchId,
}

pub(super) async fn remove(_: Owner, app: Shared, Path(id): Path<String>) -> Reply<Json<Removed>> {
    let id: WatchId = id.parse()?;
    detached(&app.node, |node| async move { Ok(node.peer().subscriber().remove_watch(id).await?) })
        .await?;
    Ok(Json(Removed { removed: id }))
}

/// A watch's events, oldest first.
#[derive(Serialize, JsonSchema)]
pub(super) struct Events {
    events: Vec<Event>,
    /// Whether it is proven that no event is waiting elsewhere.
    complete: bool,
    coverage: Coverage,
}

pub(super) async fn events(
    app: Shared,
    Log { id, after, coverage, .. }: Log,
) -> Reply<Json<Events>> {
    let events = app.node.peer().subscriber().events(id, after)?;
    Ok(Json(Events { events, complete: coverage.complete, coverage }))
}

pub(super) async fn stream(
    app: Shared,
    Log { id, after, session, .. }: Log,
    headers: HeaderMap,
) -> Typed<EventStream> {
    let resumed = headers.get("last-event-id").and_then(|seq| seq.to_str().ok()?.parse().ok());
    let next = move |after: u64| {
        let peer = app.node.peer();
        async move {
            let events = peer.subscriber().next_events(id, after).await.ok()?;
            let last = events.last()?.seq;
            Some((futures::stream::iter(events), last))
        }
    };
    let message = |event: Event| {
        Ok::<_, Infallible>(
            sse::Event::default().id(event.seq.to_string()).data(json!(event).to_string()),
        )
    };
    let messages = futures::stream::unfold(resumed.unwrap_or(after), next).flatten().map(message);
    let ended = async move {
        match session {
            Some(session) => session.ended().await,
            None => std::future::pending().await,
        }
    };
    Typed::new(Sse::new(messages.take_until(ended)).keep_alive(KeepAlive::default()))
}

pub(super) async fn feed(app: Shared, Log { id, .. }: Log) -> Reply<Typed<Atom>> {
    let peer = app.node.peer();
    let watch = peer.subscriber().watches()?.into_iter().find(|watch| watch.id == id);
    let watch = watch.ok_or_else(|| Failure::from(QueryError::NoSuchWatch(id.to_string())))?;
    let events = peer.subscriber().events(id, watch.events.saturating_sub(FEED_LENGTH))?;
    let feed = super::atom::feed(&watch, &events, &app.node.name());
    Ok(Typed::new(([(header::CONTENT_TYPE, Atom::MEDIA_TYPE)], feed)))
}
