//! Responses other than a single JSON value, each with a marker type that describes its content.

use std::marker::PhantomData;

use aide::OperationOutput;
use aide::generate::GenContext;
use aide::openapi::{self, Operation};
use axum::response::{IntoResponse, Response};
use bibmesh_formats::ExportFormat;
use bibmesh_query::watch::Event;
use schemars::json_schema;

use super::schema::{response, text};

/// What a successful response holds.
pub(super) trait Content {
    /// Describes the response. It may also document what the handler parses or returns by hand.
    fn describe(context: &mut GenContext, operation: &mut Operation) -> openapi::Response;
}

pub(super) struct Typed<C>(Response, PhantomData<fn(C)>);

impl<C> Typed<C> {
    pub(super) fn new(response: impl IntoResponse) -> Self {
        Self(response.into_response(), PhantomData)
    }
}

impl<C> IntoResponse for Typed<C> {
    fn into_response(self) -> Response {
        self.0
    }
}

impl<C: Content> OperationOutput for Typed<C> {
    type Inner = ();

    fn inferred_responses(
        context: &mut GenContext,
        operation: &mut Operation,
    ) -> Vec<(Option<u16>, openapi::Response)> {
        vec![(Some(200), C::describe(context, operation))]
    }
}

pub(super) struct Export;

impl Content for Export {
    fn describe(_: &mut GenContext, _: &mut Operation) -> openapi::Response {
        let schema = |format| match format {
            ExportFormat::CslJson => {
                json_schema!({ "type": "array", "items": { "type": "object" } })
            }
            _ => text(),
        };
        response("The bibliography.", ExportFormat::ALL.map(|it| (it.media_type(), schema(it))))
    }
}

pub(super) struct EventStream;

impl Content for EventStream {
    fn describe(context: &mut GenContext, _: &mut Operation) -> openapi::Response {
        let meaning =
            "Server-sent events. The schema is that of the `data` of each; its `id` is the `seq`.";
        response(meaning, [("text/event-stream", context.schema.subschema_for::<Event>())])
    }
}

pub(super) struct Atom;

impl Atom {
    pub(super) const MEDIA_TYPE: &str = "application/atom+xml";
}

impl Content for Atom {
    fn describe(_: &mut GenContext, _: &mut Operation) -> openapi::Response {
        response("An Atom feed.", [(Self::MEDIA_TYPE, text())])
    }
}

pub(super) struct Pdf;

impl Pdf {
    pub(super) const MEDIA_TYPE: &str = "application/pdf";
}

impl Content for Pdf {
    fn describe(_: &mut GenContext, _: &mut Operation) -> openapi::Response {
        response("Its bytes.", [(Self::MEDIA_TYPE, text())])
    }
}

pub(super) struct Counters;

impl Content for Counters {
    fn describe(_: &mut GenContext, _: &mut Operation) -> openapi::Response {
        let meaning =
            "Prometheus's text format. A server that listens only on loopback needs no token.";
        response(meaning, [("text/plain", text())])
    }
}
