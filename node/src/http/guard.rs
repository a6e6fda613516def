//! Who may do what.
//!
//! The token travels in a header and never in a cookie, so another site cannot make a browser send
//! it. The checks of Host and Origin keep other sites away from routes that need no token.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aide::OperationInput;
use aide::generate::GenContext;
use aide::openapi::Operation;
use axum::body::{Body, HttpBody};
use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, Version, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use bibmesh_store::Audience;
use futures::TryStreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::caller::Caller;
use super::error::{Failure, Reply};
use super::schema::{TOKEN, requirement};
use super::socket_owner::Connection;
use super::{App, LONGEST_REQUEST, LONGEST_UPLOAD, Shared};

const SAFETY_HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

/// The total budget for the bodies of all requests in progress that have no token.
pub(super) const GUEST_BYTES: usize = 8 * LONGEST_REQUEST;
const GUEST_PIECE: usize = 64 << 10;
const TIME_TO_SEND: Duration = Duration::from_secs(60);

const PROXY_HEADERS: [&str; 3] = ["forwarded", "via", "x-real-ip"];

/// A caller that has the home's token or a session.
pub(super) struct Owner;

/// A caller that has the home's token itself. Every route that takes a path on this machine needs it.
pub(super) struct HomeToken;

/// The owner, or a guest where guests are let in.
pub(super) struct Reader(pub(super) Audience);

fn host_of(headers: &HeaderMap) -> &str {
    headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default()
}

/// The scheme and host by which the client has called the server. The host has been checked.
pub(super) fn origin(headers: &HeaderMap) -> String {
    let is_secure = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    format!("{}://{}", if is_secure { "https" } else { "http" }, host_of(headers))
}

impl App {
    /// The owner's own programs need no token, if no other machine can reach the server.
    pub(super) async fn audience_of_tools(
        &self,
        caller: &Caller,
        connection: &Connection,
        headers: &HeaderMap,
    ) -> Reply<Audience> {
        let needs_no_token = matches!(caller, Caller::Anonymous)
            && (self.options.guests
                || self.is_from_this_machine(headers) && connection.is_from_own_user().await);
        caller.audience(needs_no_token)
    }

    /// A proxy on loopback forwards requests from anywhere. We detect it by the host name that it
    /// forwards, or by a header that it adds.
    fn is_from_this_machine(&self, headers: &HeaderMap) -> bool {
        let is_forwarded = headers.keys().any(|name| {
            name.as_str().starts_with("x-forwarded-") || PROXY_HEADERS.contains(&name.as_str())
        });
        let host = host_of(headers).parse::<Authority>();
        self.is_loopback
            && !is_forwarded
            && host.is_ok_and(|host| crate::outside::is_loopback_host(host.host()))
    }

    fn answers_to(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let name = authority.host().trim_matches(['[', ']']);
        match name.parse::<IpAddr>() {
            Ok(address) => address.is_loopback() || !self.is_loopback,
            Err(_) => self
                .options
                .host_names
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|known| known.eq_ignore_ascii_case(name)),
        }
    }
}

impl FromRequestParts<Arc<App>> for Owner {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Reply<Self> {
        Caller::of(&parts.extensions).audience(false).map(|_| Self)
    }
}

impl FromRequestParts<Arc<App>> for HomeToken {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Reply<Self> {
        Caller::of(&parts.extensions).require_home_token().map(|()| Self)
    }
}

impl FromRequestParts<Arc<App>> for Reader {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Reply<Self> {
        Caller::of(&parts.extensions).audience(app.options.guests).map(Self)
    }
}

impl OperationInput for Owner {
    fn operation_input(_: &mut GenContext, operation: &mut Operation) {
        operation.security = vec![requirement(TOKEN)];
    }
}

impl OperationInput for HomeToken {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        Owner::operation_input(context, operation);
        operation.description = Some("It needs the home's token, and refuses a session's.".into());
    }
}

/// The token is optional unless an extractor says otherwise.
impl OperationInput for Reader {}

pub(super) async fn check_site(app: Shared, mut request: Request, next: Next) -> Response {
    // nginx with only `proxy_pass` set adds no header and hides the host name. We detect it because
    // it sends HTTP/1.0 with `Connection: close`, which a real HTTP/1.0 client has no need for.
    let asks_to_close = request.headers().get(header::CONNECTION).is_some_and(|it| it == "close");
    if request.version() == Version::HTTP_10 && asks_to_close {
        request.headers_mut().append(header::VIA, HeaderValue::from_static("1.0 proxy"));
    }
    let started = Instant::now();
    let (method, path) = (request.method().clone(), request.uri().path().to_owned());
    let mut response = match refusal(&app, request.headers(), &path) {
        Some(reason) => Failure(StatusCode::FORBIDDEN, reason.into()).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in SAFETY_HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    app.metrics.count_response(response.status());
    tracing::debug!(%method, path, status = response.status().as_u16(), elapsed = ?started.elapsed(), "answered");
    response
}

/// Refuses a body whose declared length is too large. One of unknown length is cut at the limit.
///
/// Requests without a token share a budget for their bodies, and must send them within a timeout.
pub(super) async fn check_length(app: Shared, request: Request, next: Next) -> Reply<Response> {
    let is_upload = ["/api/v1/upload", "/api/v1/attach"].contains(&request.uri().path());
    let limit = if is_upload { LONGEST_UPLOAD } else { LONGEST_REQUEST };
    let length = request.body().size_hint();
    if length.lower() > limit as u64 {
        return Err(Failure::too_large());
    }
    if length.upper() == Some(0) || Caller::of(request.extensions()).audience(false).is_ok() {
        return Ok(next.run(request).await);
    }
    let (head, body) = request.into_parts();
    let late =
        |_| Failure(StatusCode::REQUEST_TIMEOUT, "the request took too long to arrive".into());
    let receiving = tokio::time::timeout(TIME_TO_SEND, receive(body, &app.guest_bytes));
    let (body, _share) = receiving.await.map_err(late)??;
    Ok(next.run(Request::from_parts(head, body.into())).await)
}

/// Reads a body, taking permits from `budget` as it arrives. Returns the bytes and the permits.
async fn receive(body: Body, budget: &Semaphore) -> Reply<(Vec<u8>, Vec<SemaphorePermit<'_>>)> {
    let (mut pieces, mut bytes, mut share) = (body.into_data_stream(), Vec::new(), Vec::new());
    while let Some(piece) = pieces.try_next().await.map_err(Failure::bad_request)? {
        bytes.extend_from_slice(&piece);
        if bytes.len() > LONGEST_REQUEST {
            return Err(Failure::too_large());
        }
        // The first piece is free, so large requests never keep small ones out.
        while share.len() < bytes.len() / GUEST_PIECE {
            share.push(budget.try_acquire_many(GUEST_PIECE as u32).map_err(|_| {
                let reason = "too many large requests are under way; try again";
                Failure(StatusCode::SERVICE_UNAVAILABLE, reason.into())
            })?);
        }
    }
    Ok((bytes, share))
}

fn refusal(app: &App, headers: &HeaderMap, path: &str) -> Option<&'static str> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = host_of(headers);
    if !app.answers_to(host) {
        return Some("this server does not accept that host name; `serve --host-name` adds one");
    }
    let is_foreign = text("origin")
        .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, from)| from != host));
    let is_embedded =
        matches!(text("sec-fetch-site"), Some("cross-site" | "same-site")) && path != "/";
    (is_foreign || is_embedded).then_some("requests from other sites are refused")
}
