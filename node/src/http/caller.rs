//! Who has sent a request. A browser's request lasts no longer than its session.

use std::convert::Infallible;

use aide::OperationInput;
use axum::body::{Body, HttpBody};
use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{Extensions, HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use bibmesh_store::Audience;
use futures::StreamExt;
use subtle::ConstantTimeEq;

use super::error::{Failure, Reply};
use super::sessions::Session;
use super::{App, Shared};

/// The credentials in a request's `Authorization` header.
#[derive(Clone)]
pub(super) enum Caller {
    /// The home's token.
    Home,
    /// The secret of a session.
    Browser(Session),
    /// No credentials.
    Anonymous,
    /// A wrong token, or the secret of a session that has ended.
    Unknown,
}

pub(super) fn same_secret(given: &str, known: &str) -> bool {
    given.as_bytes().ct_eq(known.as_bytes()).into()
}

pub(super) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn unauthorized() -> Failure {
    let advice =
        "this needs the token in the home's file `api-token`; `bibmesh open` signs a browser in";
    Failure(StatusCode::UNAUTHORIZED, advice.into())
}

impl Caller {
    fn identify(app: &App, headers: &HeaderMap) -> Self {
        match bearer(headers) {
            Some(token) if same_secret(token, app.node.home().token()) => Self::Home,
            Some(secret) => app.sessions.with_secret(secret).map_or(Self::Unknown, Self::Browser),
            None if headers.contains_key(header::AUTHORIZATION) => Self::Unknown,
            None => Self::Anonymous,
        }
    }

    /// The caller that [`identify`] stored in the request.
    pub(super) fn of(request: &Extensions) -> &Self {
        request.get().unwrap_or(&Self::Unknown)
    }

    pub(super) fn session(&self) -> Option<&Session> {
        if let Self::Browser(session) = self { Some(session) } else { None }
    }

    /// A wrong token is refused even where none is needed: its sender expects more than a guest sees.
    pub(super) fn audience(&self, admits_guests: bool) -> Reply<Audience> {
        match self {
            Self::Home | Self::Browser(_) => Ok(Audience::Me),
            Self::Anonymous if admits_guests => Ok(Audience::Federation),
            Self::Anonymous | Self::Unknown => Err(unauthorized()),
        }
    }

    /// A browser must not gain access that outlasts its session. So it may not create another
    /// session, or name a file on this machine, where the token and the key are stored.
    pub(super) fn require_home_token(&self) -> Reply<()> {
        self.audience(false)?;
        if self.session().is_some() {
            let reason = "a browser's session cannot do this; use the command line, or the token in the home's file `api-token`";
            return Err(Failure(StatusCode::FORBIDDEN, reason.into()));
        }
        Ok(())
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::of(&parts.extensions).clone())
    }
}

impl OperationInput for Caller {}

/// Notes the caller in the request. If a session ends, its requests are dropped as if the browser
/// had gone away.
pub(super) async fn identify(app: Shared, mut request: Request, next: Next) -> Response {
    let caller = Caller::identify(&app, request.headers());
    request.extensions_mut().insert(caller.clone());
    let Caller::Browser(session) = caller else { return next.run(request).await };
    tokio::select! {
        // A request that ends its own session still gets its reply.
        biased;
        response = next.run(request) => response.map(|body| cut_at_end(session, body)),
        () = session.clone().ended() => unauthorized().into_response(),
    }
}

/// The error cuts the connection, so that a reader cannot mistake half a response for a whole one.
fn cut_at_end(session: Session, body: Body) -> Body {
    if body.size_hint().exact().is_some() {
        return body;
    }
    let mut pieces = body.into_data_stream().take_until(Box::pin(session.ended()));
    Body::from_stream(futures::stream::poll_fn(move |context| {
        let cut = |()| Err(axum::Error::new("the session has ended"));
        pieces.poll_next_unpin(context).map(|piece| piece.or_else(|| pieces.take_result().map(cut)))
    }))
}
