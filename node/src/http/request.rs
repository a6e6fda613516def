//! Reading requests, with a [`Failure`] for one that is wrong.

use std::convert::Infallible;
use std::io::Write;
use std::path::Path;

use aide::OperationInput;
use aide::generate::GenContext;
use aide::openapi::Operation;
use aide::operation::{ParamLocation, add_parameters, parameters_from_schema, set_body};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use futures::StreamExt;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use super::LONGEST_UPLOAD;
use super::error::{Failure, Reply};
use super::schema::{body, of_request};
use crate::error::at;

/// A JSON body. An empty one stands for `{}`.
pub(super) struct Body<T>(pub(super) T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = Failure;

    async fn from_request(request: Request, state: &S) -> Reply<Self> {
        let bytes = axum::body::Bytes::from_request(request, state)
            .await
            .map_err(|e| Failure(e.status(), e.body_text()))?;
        serde_json::from_slice(if bytes.is_empty() { b"{}" } else { &bytes }).map(Self).map_err(
            |error| {
                // The place of a wrong value in the JSON means nothing to whoever typed the value.
                let (said, place) = (
                    error.to_string(),
                    format!(" at line {} column {}", error.line(), error.column()),
                );
                Failure::bad_request(
                    said.strip_suffix(&place).filter(|_| error.is_data()).unwrap_or(&said),
                )
            },
        )
    }
}

/// The parameters in the query string. A repeated parameter becomes a list.
pub(super) struct Parameters<T>(pub(super) T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Parameters<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        serde_html_form::from_str(parts.uri.query().unwrap_or_default())
            .map(Self)
            .map_err(Failure::bad_request)
    }
}

impl<T: JsonSchema> OperationInput for Body<T> {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        let schema = of_request::<T>();
        let may_be_empty = schema.get("properties").is_some() && schema.get("required").is_none();
        set_body(context, operation, body(!may_be_empty, [("application/json", schema)]));
    }
}

impl<T: JsonSchema> OperationInput for Parameters<T> {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        let parameters = parameters_from_schema(context, of_request::<T>(), ParamLocation::Query);
        add_parameters(context, operation, parameters);
    }
}

/// A file in the body, which is read as it comes.
pub(super) struct FileBody(axum::body::Body);

impl FileBody {
    pub(super) async fn save(self, path: &Path) -> Reply<()> {
        let mut file = std::fs::File::create(path).map_err(at(path))?;
        let (mut pieces, mut length) = (self.0.into_data_stream(), 0);
        while let Some(piece) = pieces.next().await {
            let piece = piece.map_err(Failure::bad_request)?;
            length += piece.len();
            if length > LONGEST_UPLOAD {
                return Err(Failure::too_large());
            }
            file.write_all(&piece).map_err(at(path))?;
        }
        Ok(())
    }
}

impl<S: Send + Sync> FromRequest<S> for FileBody {
    type Rejection = Infallible;

    async fn from_request(request: Request, _: &S) -> Result<Self, Infallible> {
        Ok(Self(request.into_body()))
    }
}

impl OperationInput for FileBody {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        axum::body::Bytes::operation_input(context, operation);
    }
}
