//! Failures as responses, and requests whose failures are such responses.

use axum::Json;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use bibmesh_index::IndexError;
use bibmesh_query::QueryError;
use bibmesh_store::StoreError;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{LONGEST_REQUEST, LONGEST_UPLOAD};
use crate::NodeError;

/// A status, and words for a person.
#[derive(Debug)]
pub(super) struct Failure(pub(super) StatusCode, pub(super) String);

pub(super) type Reply<T> = Result<T, Failure>;

impl Failure {
    pub(super) fn bad_request(reason: impl ToString) -> Self {
        Self(StatusCode::BAD_REQUEST, reason.to_string())
    }

    pub(super) fn too_large() -> Self {
        let (request, upload) = (LONGEST_REQUEST >> 20, LONGEST_UPLOAD >> 30);
        let reason = format!(
            "a request has at most {request} MiB, and an upload {upload} GiB; `bibmesh import` takes any file"
        );
        Self(StatusCode::PAYLOAD_TOO_LARGE, reason)
    }
}

impl<E: Into<NodeError>> From<E> for Failure {
    fn from(error: E) -> Self {
        use QueryError as Query;
        let error = error.into();
        let status = match &error {
            NodeError::Refused(_) | NodeError::Read(_) => StatusCode::BAD_REQUEST,
            NodeError::Query(Query::Topic(_) | Query::Syntax(_) | Query::Refused(_)) => {
                StatusCode::BAD_REQUEST
            }
            NodeError::Query(
                Query::Store(
                    StoreError::Taxonomy(_) | StoreError::Described(_) | StoreError::Undecidable(_),
                )
                | Query::Index(IndexError::NotAdmitted(_)),
            ) => StatusCode::BAD_REQUEST,
            NodeError::NotFound(_)
            | NodeError::Query(Query::NoSuchWatch(_) | Query::NoSuchPaper(_)) => {
                StatusCode::NOT_FOUND
            }
            NodeError::Query(Query::Store(
                StoreError::NoSuchCollection(..) | StoreError::NoSuchPaper(_),
            )) => StatusCode::NOT_FOUND,
            NodeError::Query(Query::Index(IndexError::NotAdmin | IndexError::Founder)) => {
                StatusCode::FORBIDDEN
            }
            NodeError::Query(Query::Format(_) | Query::GraphFormat(_)) => {
                StatusCode::NOT_ACCEPTABLE
            }
            NodeError::Query(Query::Limit(_)) => StatusCode::UNPROCESSABLE_ENTITY,
            NodeError::Network(_)
            | NodeError::Query(
                Query::OutOfReach(_)
                | Query::Store(StoreError::Memory(_))
                | Query::Index(IndexError::Undelivered { .. } | IndexError::Memory(_)),
            ) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(status, error.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let challenge =
            (self.0 == StatusCode::UNAUTHORIZED).then_some([("www-authenticate", "Bearer")]);
        (self.0, challenge, Json(json!({ "error": self.1 }))).into_response()
    }
}

/// A JSON body. An empty one stands for `{}`.
pub(super) struct Body<T>(pub(super) T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = Failure;

    async fn from_request(request: Request, state: &S) -> Reply<Self> {
        let bytes = axum::body::Bytes::from_request(request, state)
            .await
            .map_err(|e| Failure(e.status(), e.body_text()))?;
        serde_json::from_slice(if bytes.is_empty() { b"{}" } else { &bytes })
            .map(Self)
            .map_err(Failure::bad_request)
    }
}

/// The parameters in the address. One that repeats is a list.
pub(super) struct Parameters<T>(pub(super) T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Parameters<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        serde_html_form::from_str(parts.uri.query().unwrap_or_default())
            .map(Self)
            .map_err(Failure::bad_request)
    }
}
