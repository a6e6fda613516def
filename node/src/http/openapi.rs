//! Puts the OpenAPI description together from the types that the handlers take and return.

use aide::generate::{in_context, reset_context};
use aide::openapi::{
    ApiKeyLocation, Components, Info, OpenApi, Operation, PathItem, ReferenceOr,
    SecurityRequirement, SecurityScheme, StatusCode,
};
use aide::operation::{OperationHandler, ParamLocation, add_parameters, parameters_from_schema};
use aide::{OperationInput, OperationOutput};
use axum::http::Method;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;

use super::error::Failure;
use super::schema::{FEED_KEY, TOKEN, of_request, requirement};

const ABOUT: &str = "The HTTP interface of one peer. An operation whose token is optional serves guests if the peer runs with `serve --guests`; a guest sees only what is shared. Replies may gain fields.";

/// One row of the table of routes.
pub(super) struct Route {
    pub(super) method: Method,
    pub(super) path: &'static str,
    pub(super) tag: &'static str,
    pub(super) id: &'static str,
    pub(super) summary: &'static str,
}

#[derive(JsonSchema)]
struct InPath {
    #[allow(dead_code, reason = "only its schema is used")]
    id: String,
}

/// An unfinished description. aide keeps schemas in a thread-local, so it must stay on one thread.
pub(super) struct Description(OpenApi);

impl Description {
    pub(super) fn new() -> Self {
        reset_context();
        let settings = SchemaSettings::draft2020_12().for_serialize();
        let settings = settings.with(|it| it.definitions_path = "#/components/schemas/".into());
        in_context(|context| context.schema = settings.into_generator());
        let info = Info {
            title: "bibmesh".into(),
            version: "1".into(),
            description: Some(ABOUT.into()),
            ..Info::default()
        };
        Self(OpenApi { info, ..OpenApi::default() })
    }

    pub(super) fn add<I: OperationInput, O: OperationOutput>(
        &mut self,
        route: Route,
        _handler: impl OperationHandler<I, O>,
    ) {
        let mut operation = Operation {
            operation_id: Some(route.id.into()),
            summary: Some(route.summary.into()),
            tags: vec![route.tag.into()],
            security: vec![requirement(TOKEN), SecurityRequirement::new()],
            ..Operation::default()
        };
        in_context(|context| {
            if route.path.contains("{id}") {
                let id =
                    parameters_from_schema(context, of_request::<InPath>(), ParamLocation::Path);
                add_parameters(context, &mut operation, id);
            }
            I::operation_input(context, &mut operation);
            let inferred = O::inferred_responses(context, &mut operation);
            let failure = Failure::operation_response(context, &mut operation);
            let responses = operation.responses.get_or_insert_default();
            let success = inferred.into_iter().find(|(status, _)| *status == Some(200));
            responses
                .responses
                .extend(success.map(|(_, it)| (StatusCode::Code(200), ReferenceOr::Item(it))));
            responses.default = failure.map(ReferenceOr::Item);
        });
        self.file(route, operation);
    }

    fn file(&mut self, Route { method, path, .. }: Route, operation: Operation) {
        let paths = &mut self.0.paths.get_or_insert_default().paths;
        let item = paths.entry(path.into()).or_insert(ReferenceOr::Item(PathItem::default()));
        let Some(item) = item.as_item_mut() else { return };
        match method {
            Method::GET => item.get = Some(Operation { request_body: None, ..operation }),
            Method::PUT => item.put = Some(operation),
            Method::DELETE => item.delete = Some(operation),
            _ => item.post = Some(operation),
        }
    }

    pub(super) fn finish(self) -> OpenApi {
        let schemas = in_context(|context| context.schema.take_definitions(true));
        let schemas = schemas.into_iter().filter_map(|(name, schema)| {
            Some((name, super::schema::object(schema.try_into().ok()?)))
        });
        let token = SecurityScheme::Http {
            scheme: "bearer".into(),
            bearer_format: None,
            description: Some(
                "The content of the home's file `api-token`, or the secret of a session.".into(),
            ),
            extensions: Default::default(),
        };
        let feed_key = SecurityScheme::ApiKey {
            location: ApiKeyLocation::Query,
            name: "key".into(),
            description: Some(
                "The key in a watch's `feed`. It opens that watch's events and nothing else. One that was listed to a session ends with it."
                    .into(),
            ),
            extensions: Default::default(),
        };
        let schemes = [(TOKEN, token), (FEED_KEY, feed_key)];
        let components = Components {
            schemas: schemas.collect(),
            security_schemes: schemes
                .map(|(name, scheme)| (name.into(), ReferenceOr::Item(scheme)))
                .into(),
            ..Components::default()
        };
        OpenApi { components: Some(components), ..self.0 }
    }
}
