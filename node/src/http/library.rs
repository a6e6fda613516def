//! This peer's collections, and topics.

use std::io::Write;

use axum::Json;
use axum::extract::Path;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use bibmesh_formats::{Encoding, ExportFormat, Format, Output};
use bibmesh_ontology::{Description, TopicId};
use futures::StreamExt;
use serde::Deserialize;
use serde_json::{Value, json};

use super::error::{Body, Failure, Parameters, Reply};
use super::guard::{Owner, Reader};
use super::{LONGEST_UPLOAD, Shared, stream};
use crate::error::at;
use crate::tasks::blocking;
use crate::{
    CollectionStatus, HarvestRequest, ImportPath, ImportRequest, Node, Removal, TopicPage, status,
};

pub(super) async fn collections(_: Owner, app: Shared) -> Reply<Json<Vec<CollectionStatus>>> {
    Ok(Json(status::collections(&app.node.resources)?))
}

pub(super) async fn import(_: Owner, app: Shared, Body(request): Body<ImportRequest>) -> Response {
    stream::with_progress(|progress| async move { Ok(app.node.import(request, progress).await?) })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Upload {
    name: String,
    collection: Option<String>,
    format: Option<Format>,
    encoding: Option<Encoding>,
    private: Option<bool>,
    share_files: Option<bool>,
    #[serde(default)]
    strict: bool,
    #[serde(default)]
    dry_run: bool,
}

pub(super) async fn upload(
    _: Owner,
    app: Shared,
    Parameters(upload): Parameters<Upload>,
    body: axum::body::Body,
) -> Reply<Response> {
    let scratch = app.node.home().scratch()?;
    let path = scratch.path().join("upload");
    let mut file = std::fs::File::create(&path).map_err(at(&path))?;
    let (mut pieces, mut length) = (body.into_data_stream(), 0);
    while let Some(piece) = pieces.next().await {
        let piece = piece.map_err(Failure::bad_request)?;
        length += piece.len();
        if length > LONGEST_UPLOAD {
            return Err(Failure::too_large());
        }
        file.write_all(&piece).map_err(at(&path))?;
    }
    let Upload { name, collection, format, encoding, private, share_files, strict, dry_run } =
        upload;
    let paths = vec![ImportPath { path, name: Some(name) }];
    let request = ImportRequest {
        paths,
        collection,
        format,
        encoding,
        private,
        share_files,
        strict,
        dry_run,
        follow: false,
    };
    Ok(stream::with_progress(|progress| async move {
        let _until_the_end = scratch;
        Ok(app.node.import(request, progress).await?)
    }))
}

pub(super) async fn harvest(
    _: Owner,
    app: Shared,
    Body(request): Body<HarvestRequest>,
) -> Response {
    stream::with_progress(|progress| async move { Ok(app.node.harvest(request, progress).await?) })
}

pub(super) async fn remove(
    _: Owner,
    app: Shared,
    Body(removal): Body<Removal>,
) -> Reply<Json<Value>> {
    Ok(Json(json!({ "removed": app.node.remove(removal).await? })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Export {
    format: Option<Output>,
    collection: Option<String>,
}

pub(super) async fn export(
    _: Owner,
    app: Shared,
    Parameters(Export { format, collection }): Parameters<Export>,
) -> Reply<Response> {
    if let Some(name) = &collection {
        app.node.resources.store.snapshot().collection(name)?;
    }
    let output = format.unwrap_or(ExportFormat::Bibtex.into());
    let content_type = format!("{}; charset=utf-8", output.format().media_type());
    let (outlet, body) = stream::outlet();
    tokio::spawn(async move {
        let out = outlet.clone();
        let export = move |node: &Node| node.export_as(output, collection.as_deref(), out);
        if let Err(error) = blocking(&app.node, export).await {
            outlet.cut(error.to_string()).await;
        }
    });
    Ok(([(header::CONTENT_TYPE, content_type)], body).into_response())
}

pub(super) async fn taxonomy(_: Reader, app: Shared) -> Json<Value> {
    let taxonomy = app.node.resources.store.snapshot().taxonomy().clone();
    let topic = |id: TopicId| {
        let parents: Vec<&str> =
            taxonomy[id].parents.iter().map(|parent| taxonomy[*parent].code.as_str()).collect();
        json!({ "code": taxonomy[id].code, "name": taxonomy[id].name, "parents": parents })
    };
    Json(
        json!({ "name": taxonomy[TopicId::ROOT].name, "topics": taxonomy.ids().skip(1).map(topic).collect::<Vec<_>>() }),
    )
}

#[derive(Deserialize)]
pub(super) struct Topic {
    topic: Option<String>,
}

pub(super) async fn topic(
    Reader(audience): Reader,
    app: Shared,
    Parameters(Topic { topic }): Parameters<Topic>,
) -> Reply<Json<TopicPage>> {
    Ok(Json(app.node.topic(topic.as_deref(), audience).await?))
}

#[derive(Deserialize)]
pub(super) struct Pair {
    a: String,
    b: String,
}

pub(super) async fn similarity(
    _: Reader,
    app: Shared,
    Parameters(Pair { a, b }): Parameters<Pair>,
) -> Reply<Json<Value>> {
    Ok(Json(json!({ "similarity": app.node.similarity(&a, &b)? })))
}

#[derive(Deserialize)]
pub(super) struct Text {
    title: Option<String>,
    #[serde(rename = "abstract")]
    summary: Option<String>,
    venue: Option<String>,
    keywords: Option<Value>,
}

pub(super) async fn classify(
    _: Owner,
    app: Shared,
    Body(texts): Body<Vec<Text>>,
) -> Reply<Json<Vec<Value>>> {
    let describe = |Text { title, summary, venue, keywords }| {
        let keywords = match keywords {
            Some(Value::String(list)) => list.split([',', ';']).map(String::from).collect(),
            list => list.and_then(|list| serde_json::from_value(list).ok()).unwrap_or_default(),
        };
        Description {
            title: title.unwrap_or_default(),
            summary,
            venue,
            keywords,
            ..Description::default()
        }
    };
    let texts: Vec<Description> = texts.into_iter().map(describe).collect();
    let topics = blocking(&app.node, move |node| Ok(node.classify(&texts))).await?;
    Ok(Json(topics.into_iter().map(|topics| json!({ "topics": topics })).collect()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Correction {
    topics: Option<Vec<String>>,
}

pub(super) async fn correct(
    _: Owner,
    app: Shared,
    Path(id): Path<String>,
    Body(correction): Body<Correction>,
) -> Reply<Json<Value>> {
    let topics =
        app.node.correct(id.parse().map_err(Failure::bad_request)?, correction.topics).await?;
    Ok(Json(json!({ "topics": topics })))
}
