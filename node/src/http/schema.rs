//! Building blocks for the OpenAPI descriptions of requests and responses.

use aide::openapi::{MediaType, RequestBody, Response, SchemaObject, SecurityRequirement};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, json_schema};

/// The names of the security schemes.
pub(super) const TOKEN: &str = "token";
pub(super) const FEED_KEY: &str = "feedKey";

pub(super) fn requirement(scheme: &str) -> SecurityRequirement {
    [(scheme.into(), Vec::new())].into()
}

pub(super) fn text() -> Schema {
    json_schema!({ "type": "string" })
}

/// The schema for deserializing a `T`. It is inlined, because the shared schemas describe
/// serialized values, in which a field with a default is never left out.
pub(super) fn of_request<T: JsonSchema>() -> Schema {
    let settings = SchemaSettings::draft2020_12().with(|it| it.inline_subschemas = true);
    settings.into_generator().subschema_for::<T>()
}

pub(super) fn object(json_schema: Schema) -> SchemaObject {
    SchemaObject { json_schema, example: None, external_docs: None }
}

fn media((media_type, schema): (&str, Schema)) -> (String, MediaType) {
    (media_type.into(), MediaType { schema: Some(object(schema)), ..MediaType::default() })
}

pub(super) fn body<'a>(
    required: bool,
    content: impl IntoIterator<Item = (&'a str, Schema)>,
) -> RequestBody {
    RequestBody {
        required,
        content: content.into_iter().map(media).collect(),
        ..RequestBody::default()
    }
}

pub(super) fn response<'a>(
    description: &str,
    content: impl IntoIterator<Item = (&'a str, Schema)>,
) -> Response {
    let content = content.into_iter().map(media).collect();
    Response { description: description.into(), content, ..Response::default() }
}
