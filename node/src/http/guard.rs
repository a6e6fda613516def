//! Who may do what.
//!
//! The token travels in a header and never in a cookie, so another site cannot make a browser send
//! it. The checks of Host and Origin keep other sites from what needs no token.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::body::HttpBody;
use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use bibmesh_store::Audience;
use subtle::ConstantTimeEq;

use super::error::{Failure, Reply};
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

/// A caller that has the token.
pub(super) struct Owner;

/// A caller that has the token, or a guest where guests are let in.
pub(super) struct Reader(pub(super) Audience);

pub(super) fn same_secret(given: &str, known: &str) -> bool {
    given.as_bytes().ct_eq(known.as_bytes()).into()
}

impl App {
    /// A wrong token is refused even where none is needed: its sender expects more than a guest sees.
    pub(super) fn audience(&self, headers: &HeaderMap, admits_guests: bool) -> Reply<Audience> {
        let given =
            headers.get(header::AUTHORIZATION).map(|value| value.to_str().unwrap_or_default());
        match given.map(|value| {
            value.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        }) {
            Some(Some((_, token))) if same_secret(token.trim(), self.node.home().token()) => {
                Ok(Audience::Home)
            }
            None if admits_guests => Ok(Audience::Federation),
            _ => {
                let advice = "this needs the token in the home's file `api-token`; `bibmesh open` signs a browser in";
                Err(Failure(StatusCode::UNAUTHORIZED, advice.into()))
            }
        }
    }

    /// Standard tools need no token from a server that only its own machine can reach.
    pub(super) fn audience_of_tools(&self, headers: &HeaderMap) -> Reply<Audience> {
        self.audience(headers, self.options.guests || self.is_loopback)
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

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Reply<Self> {
        app.audience(&parts.headers, false).map(|_| Self)
    }
}

impl FromRequestParts<Arc<App>> for Reader {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Reply<Self> {
        app.audience(&parts.headers, app.options.guests).map(Self)
    }
}

pub(super) async fn check_site(app: Shared, request: Request, next: Next) -> Response {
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

/// Refuses a body by the length that it announces. One that announces none is cut at the limit.
pub(super) async fn check_length(request: Request, next: Next) -> Reply<Response> {
    let is_upload = request.uri().path() == "/api/v1/upload";
    let limit = if is_upload { LONGEST_UPLOAD } else { LONGEST_REQUEST };
    if request.body().size_hint().lower() > limit as u64 {
        return Err(Failure::too_large());
    }
    Ok(next.run(request).await)
}

fn refusal(app: &App, headers: &HeaderMap, path: &str) -> Option<&'static str> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = text("host").unwrap_or_default();
    if !app.answers_to(host) {
        return Some("this server does not go by that host name; `serve --host-name` adds one");
    }
    let is_foreign = text("origin")
        .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, from)| from != host));
    let is_embedded =
        matches!(text("sec-fetch-site"), Some("cross-site" | "same-site")) && path != "/";
    (is_foreign || is_embedded).then_some("requests from other sites are refused")
}
