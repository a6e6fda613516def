//! Watches, and their events as JSON, as server-sent events and as an Atom feed.

use std::convert::Infallible;

use axum::Json;
use axum::extract::Path;
use axum::http::{HeaderMap, header};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use bibmesh_query::QueryError;
use bibmesh_query::search::Coverage;
use bibmesh_query::watch::{Event, WatchId, WatchRequest, WatchSummary};
use data_encoding::HEXLOWER;
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::error::{Body, Failure, Parameters, Reply};
use super::guard::{Owner, same_secret};
use super::{App, Shared};
use crate::tasks::detached;

/// How many of the latest events a feed shows.
const FEED_LENGTH: u64 = 200;

#[derive(Serialize)]
struct Listed {
    #[serde(flatten)]
    summary: WatchSummary,
    /// The address of its feed, with the key that opens it.
    feed: String,
}

#[derive(Deserialize)]
pub(super) struct Reading {
    after: Option<u64>,
    key: Option<String>,
    available: Option<bool>,
}

impl App {
    /// Feed readers send no headers, so a watch's events can also be read with a key that opens
    /// nothing else.
    fn feed_key(&self, id: WatchId) -> String {
        HEXLOWER.encode(&Sha256::digest(format!("{id}/{}", self.node.home().token()))[..16])
    }

    /// Checks the caller, and brings the log up to date. Returns how complete it then is.
    async fn open_log(
        &self,
        id: &str,
        Reading { key, available, .. }: &Reading,
        headers: &HeaderMap,
    ) -> Reply<(WatchId, Coverage)> {
        if !key
            .as_deref()
            .zip(id.parse().ok())
            .is_some_and(|(key, id)| same_secret(key, &self.feed_key(id)))
        {
            self.audience(headers, false)?;
        }
        let (id, available) = (id.parse()?, available.unwrap_or(self.options.available));
        Ok((id, self.node.peer().collect_with_coverage(Some(id), available).await?))
    }
}

pub(super) async fn list(_: Owner, app: Shared) -> Reply<Json<Value>> {
    let peer = app.node.peer();
    let Coverage { complete, whole, .. } = peer.collect_with_coverage(None, true).await?;
    let listed = |summary: WatchSummary| Listed {
        feed: format!("/api/v1/watches/{}/feed.atom?key={}", summary.id, app.feed_key(summary.id)),
        summary,
    };
    Ok(Json(
        json!({ "watches": peer.watches()?.into_iter().map(listed).collect::<Vec<_>>(), "complete": complete, "whole": whole }),
    ))
}

pub(super) async fn add(
    _: Owner,
    app: Shared,
    Body(request): Body<WatchRequest>,
) -> Reply<Json<Value>> {
    let adding = detached(&app.node, |node| async move {
        node.membership.federation().await?;
        Ok(node.peer().add_watch(request).await?)
    });
    Ok(Json(json!({ "id": adding.await? })))
}

pub(super) async fn remove(_: Owner, app: Shared, Path(id): Path<String>) -> Reply<Json<Value>> {
    let id: WatchId = id.parse()?;
    detached(&app.node, |node| async move { Ok(node.peer().remove_watch(id).await?) }).await?;
    Ok(Json(json!({ "removed": id })))
}

pub(super) async fn events(
    app: Shared,
    Path(id): Path<String>,
    Parameters(reading): Parameters<Reading>,
    headers: HeaderMap,
) -> Reply<Json<Value>> {
    let (id, coverage) = app.open_log(&id, &reading, &headers).await?;
    let events = app.node.peer().events(id, reading.after.unwrap_or(0))?;
    Ok(Json(json!({ "events": events, "complete": coverage.complete, "coverage": coverage })))
}

pub(super) async fn stream(
    app: Shared,
    Path(id): Path<String>,
    Parameters(reading): Parameters<Reading>,
    headers: HeaderMap,
) -> Reply<Response> {
    let (id, _) = app.open_log(&id, &reading, &headers).await?;
    let resumed = headers.get("last-event-id").and_then(|seq| seq.to_str().ok()?.parse().ok());
    let next = move |after: u64| {
        let peer = app.node.peer();
        async move {
            let events = peer.next_events(id, after).await.ok()?;
            let last = events.last()?.seq;
            Some((futures::stream::iter(events), last))
        }
    };
    let message = |event: Event| {
        Ok::<_, Infallible>(
            sse::Event::default().id(event.seq.to_string()).data(json!(event).to_string()),
        )
    };
    let messages = futures::stream::unfold(resumed.or(reading.after).unwrap_or(0), next)
        .flatten()
        .map(message);
    Ok(Sse::new(messages).keep_alive(KeepAlive::default()).into_response())
}

pub(super) async fn feed(
    app: Shared,
    Path(id): Path<String>,
    Parameters(reading): Parameters<Reading>,
    headers: HeaderMap,
) -> Reply<Response> {
    let (id, _) = app.open_log(&id, &reading, &headers).await?;
    let peer = app.node.peer();
    let watch = peer.watches()?.into_iter().find(|watch| watch.id == id);
    let watch = watch.ok_or_else(|| Failure::from(QueryError::NoSuchWatch(id.to_string())))?;
    let events = peer.events(id, watch.events.saturating_sub(FEED_LENGTH))?;
    let feed = super::atom::feed(&watch, &events, &app.node.name());
    Ok(([(header::CONTENT_TYPE, "application/atom+xml")], feed).into_response())
}
