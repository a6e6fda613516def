//! Failures as responses.

use aide::OperationOutput;
use aide::generate::GenContext;
use aide::openapi::{self, Operation};
use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use bibmesh_index::IndexError;
use bibmesh_query::QueryError;
use bibmesh_store::StoreError;
use schemars::JsonSchema;
use serde::Serialize;

use super::{LONGEST_REQUEST, LONGEST_UPLOAD};
use crate::NodeError;

/// An HTTP status and a human-readable message.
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
            NodeError::Refused(_) | NodeError::Read(_) | NodeError::Takeover { .. } => {
                StatusCode::BAD_REQUEST
            }
            NodeError::Query(Query::Topic(_) | Query::Syntax(_) | Query::Refused(_)) => {
                StatusCode::BAD_REQUEST
            }
            NodeError::Query(
                Query::Store(
                    StoreError::Taxonomy(_) | StoreError::Described(_) | StoreError::Refused(_),
                )
                | Query::Index(IndexError::NotAdmitted(_)),
            ) => StatusCode::BAD_REQUEST,
            NodeError::NotFound(_)
            | NodeError::Query(Query::NoSuchWatch(_) | Query::NoSuchPaper(_)) => {
                StatusCode::NOT_FOUND
            }
            NodeError::Query(Query::Store(
                StoreError::NoSuchCollection(..)
                | StoreError::NoSuchChange(_)
                | StoreError::NoSuchPaper(_),
            )) => StatusCode::NOT_FOUND,
            NodeError::Query(Query::Index(IndexError::NotAdmin)) => StatusCode::FORBIDDEN,
            NodeError::Query(Query::Format(_)) => StatusCode::NOT_ACCEPTABLE,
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
        (self.0, challenge, Json(Reason { error: self.1 })).into_response()
    }
}

/// 400: the request is wrong. 401: the token is missing or wrong. 403: a foreign Host or Origin, or
/// this peer is no admin. 404: there is no such thing. 413: the body is too long. 422: a limit was
/// reached. 503: peers are out of reach. 500: the peer failed.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Failure")]
struct Reason {
    /// A human-readable message.
    error: String,
}

impl OperationOutput for Failure {
    type Inner = ();

    fn operation_response(
        context: &mut GenContext,
        operation: &mut Operation,
    ) -> Option<openapi::Response> {
        Json::<Reason>::operation_response(context, operation)
    }
}
