//! What the OpenAPI description says of `/sparql`, whose handler reads its request by itself.

use aide::OperationInput;
use aide::generate::GenContext;
use aide::openapi::{self, Header, Operation, ParameterSchemaOrContent, ReferenceOr, StatusCode};
use bibmesh_query::sparql::ResultFormat;
use schemars::{Schema, json_schema};

use super::Protocol;
use crate::http::content::Content;
use crate::http::request::Parameters;
use crate::http::schema::{body, object, of_request, response, text};

const FAILURES: [(u16, &str); 7] = [
    (400, "A syntax error, an update, or a named graph."),
    (401, "The token is wrong, or is needed. A server that listens only on loopback needs none."),
    (406, "No format in Accept is known."),
    (415, "The body is neither a form nor a query."),
    (422, "The query reached a limit."),
    (500, "The peer failed."),
    (
        503,
        "An exact answer is not proven complete, and neither `partial` nor, for one that is whole, `available` accepts it.",
    ),
];

const HEADERS: [(&str, &str, &str); 3] = [
    ("bibmesh-complete", "boolean", "Whether the answer is proven complete."),
    (
        "bibmesh-whole",
        "boolean",
        "Whether it has every group, the absent ones as they were last seen.",
    ),
    (
        "bibmesh-as-of",
        "string",
        "Up to 32 absent groups, separated by commas, each a URL-encoded form: `group=Privacy+Lab&edition=7&seen=1767225600000`.",
    ),
];

pub(in crate::http) struct Results;

impl Content for Results {
    fn describe(context: &mut GenContext, operation: &mut Operation) -> openapi::Response {
        Parameters::<Protocol>::operation_input(context, operation);
        let form = ("application/x-www-form-urlencoded", of_request::<Protocol>());
        operation.request_body =
            Some(ReferenceOr::Item(body(true, [form, ("application/sparql-query", text())])));
        let failures = FAILURES.map(|(status, meaning)| {
            (
                StatusCode::Code(status),
                ReferenceOr::Item(response(meaning, [("text/plain", text())])),
            )
        });
        operation.responses.get_or_insert_default().responses.extend(failures);

        let meaning = "The results, or without a query the service description. Results over 4 MiB are streamed, without the headers.";
        let formats = ResultFormat::ALL.map(|(_, media)| (media, schema_of(media)));
        openapi::Response { headers: HEADERS.map(header).into(), ..response(meaning, formats) }
    }
}

fn schema_of(media_type: &str) -> Schema {
    if media_type.ends_with("json") {
        json_schema!({ "type": ["object", "array"] })
    } else {
        text()
    }
}

fn header((name, kind, meaning): (&str, &str, &str)) -> (String, ReferenceOr<Header>) {
    let header = Header {
        description: Some(meaning.into()),
        style: Default::default(),
        required: false,
        deprecated: None,
        format: ParameterSchemaOrContent::Schema(object(json_schema!({ "type": kind }))),
        example: None,
        examples: Default::default(),
        extensions: Default::default(),
    };
    (name.into(), ReferenceOr::Item(header))
}
