//! `/metrics`, in Prometheus's text format. It has counts of what is shared, and no names.

use std::fmt::Write;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use axum::Extension;
use axum::http::{HeaderMap, StatusCode, header};
use bibmesh_store::Audience;

use super::Shared;
use super::caller::Caller;
use super::content::{Counters, Typed};
use super::error::Reply;
use super::socket_owner::Connection;

#[derive(Default)]
pub(super) struct Questions {
    count: AtomicU64,
    incomplete: AtomicU64,
    microseconds: AtomicU64,
}

#[derive(Default)]
pub(super) struct Metrics {
    pub(super) searches: Questions,
    pub(super) queries: Questions,
    responses: AtomicU64,
    server_errors: AtomicU64,
}

impl Questions {
    pub(super) fn count(&self, started: Instant, complete: bool) {
        self.count.fetch_add(1, Relaxed);
        self.incomplete.fetch_add((!complete).into(), Relaxed);
        self.microseconds.fetch_add(started.elapsed().as_micros() as u64, Relaxed);
    }
}

impl Metrics {
    pub(super) fn count_response(&self, status: StatusCode) {
        self.responses.fetch_add(1, Relaxed);
        self.server_errors.fetch_add(status.is_server_error().into(), Relaxed);
    }
}

pub(super) async fn show(
    app: Shared,
    caller: Caller,
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
) -> Reply<Typed<Counters>> {
    app.audience_of_tools(&caller, &connection, &headers).await?;
    let mut text = String::new();
    let mut put = |name: &str, help: &str, value: f64| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(
            text,
            "# HELP bibmesh_{name} {help}.\n# TYPE bibmesh_{name} {kind}\nbibmesh_{name} {value}"
        );
    };
    let (node, metrics, read) =
        (&app.node, &app.metrics, |counter: &AtomicU64| counter.load(Relaxed) as f64);
    put(
        "shared_papers",
        "Papers that this peer shares",
        node.resources.store.snapshot().interest(Audience::Federation).papers().into(),
    );
    for (name, questions) in [("searches", &metrics.searches), ("sparql_queries", &metrics.queries)]
    {
        put(&format!("{name}_total"), "Answered", read(&questions.count));
        put(
            &format!("{name}_incomplete_total"),
            "Answered without proof of completeness",
            read(&questions.incomplete),
        );
        put(
            &format!("{name}_seconds_total"),
            "Time spent answering",
            read(&questions.microseconds) / 1e6,
        );
    }
    put("http_responses_total", "HTTP responses", read(&metrics.responses));
    put(
        "http_server_errors_total",
        "HTTP responses with a status of 500 or more",
        read(&metrics.server_errors),
    );
    let (sent, received) = node.resources.network.traffic();
    put("sent_bytes_total", "Bytes of messages to other peers", sent as f64);
    put("received_bytes_total", "Bytes of messages from other peers", received as f64);
    if let Some(table) = node.resources.table() {
        let (health, members) = (table.health()?, table.roster().members());
        put("members", "Members of the federation", members.len() as f64);
        put(
            "members_silent",
            "Members whose last request failed",
            members.iter().filter(|m| table.suspects(**m)).count() as f64,
        );
        put("seats", "Members that hold shards", health.seats as f64);
        put(
            "settled",
            "Whether this peer has all that belongs in its shards",
            u8::from(health.settled).into(),
        );
        put(
            "triples_to_place",
            "Changed triples not yet placed",
            node.peer().publisher().backlog()? as f64,
        );
        put("shards_to_deliver", "Own shards not yet acknowledged", health.pending as f64);
        put(
            "published_bytes",
            "Size of what this peer has published",
            health.published_bytes as f64,
        );
        put("held_bytes", "Size of what it holds for others", health.held_bytes as f64);
    }
    Ok(Typed::new(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], text)))
}
