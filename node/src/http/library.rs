//! The library's handlers that take files, return files or report their progress.

use axum::Json;
use axum::http::header;
use bibmesh_formats::{Encoding, Format};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Shared;
use super::caller::Caller;
use super::content::{Export, Typed};
use super::error::Reply;
use super::guard::{HomeToken, Owner};
use super::request::FileBody;
use super::request::{Body, Parameters};
use super::stream::{self, Lines, SoFar};
use super::upload::Uploaded;
use crate::tasks::blocking;
use crate::{AttachRequest, Changed, ExportRequest, HistoryEntry, edit, harvest};
use crate::{
    CollectionStatus, HarvestRequest, ImportReport, ImportRequest, Node, Progress, status,
};

pub(super) async fn collections(_: Owner, app: Shared) -> Reply<Json<Vec<CollectionStatus>>> {
    Ok(Json(status::collections(&app.node.resources)?))
}

pub(super) async fn import(
    _: HomeToken,
    app: Shared,
    Body(request): Body<ImportRequest>,
) -> Lines<SoFar<Progress>, ImportReport> {
    stream::with_progress(|progress| async move { Ok(app.node.import(request, progress).await?) })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Upload {
    /// The name of the file that is the body. The files of a form have their own.
    name: Option<String>,
    /// The collection to import into; by default, the name of each file or folder.
    collection: Option<String>,
    /// The format, if neither the content nor the extension identifies it.
    format: Option<Format>,
    /// The encoding of text that is neither UTF-8 nor UTF-16, such as `windows-1251`. By default it
    /// is guessed.
    encoding: Option<Encoding>,
    /// Who is to see it, as for an import.
    audience: Option<Audience>,
    /// Shorthand for `audience`: true means `me`, and false means `federation`.
    private: Option<bool>,
    /// Whether members may fetch the PDFs. If not given, each stays as it is, and a new one is not
    /// shared.
    share_files: Option<bool>,
    /// Let it take over a collection that another file filled, or remove most of one.
    #[serde(default)]
    replace: bool,
    /// Instead of taking over, import into a new collection, such as `refs.bib (2)`.
    #[serde(default)]
    keep_both: bool,
    /// Bring back the papers in it that a person has removed.
    #[serde(default)]
    restore: bool,
    /// Import nothing if any entry has to be skipped.
    #[serde(default)]
    strict: bool,
    /// Report what would happen, and change nothing.
    #[serde(default)]
    dry_run: bool,
}

pub(super) async fn upload(
    _: Owner,
    app: Shared,
    Parameters(upload): Parameters<Upload>,
    body: Uploaded,
) -> Reply<Lines<SoFar<Progress>, ImportReport>> {
    let scratch = app.node.home().scratch()?;
    let request = ImportRequest {
        paths: body.save(scratch.path(), upload.name).await?,
        collection: upload.collection,
        format: upload.format,
        encoding: upload.encoding,
        audience: upload.audience,
        private: upload.private,
        share_files: upload.share_files,
        replace: upload.replace,
        keep_both: upload.keep_both,
        restore: upload.restore,
        strict: upload.strict,
        dry_run: upload.dry_run,
        follow: false,
        is_upload: true,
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
) -> Lines<SoFar<Progress>, ImportReport> {
    stream::with_progress(|progress| async move {
        Ok(harvest::harvest(&app.node.resources, request, progress).await?)
    })
}

pub(super) async fn export(
    _: Owner,
    app: Shared,
    Parameters(request): Parameters<ExportRequest>,
) -> Reply<Typed<Export>> {
    if let Some(name) = &request.collection {
        app.node.resources.store.snapshot().collection(name)?;
    }
    if let Some(tag) = &request.tag {
        crate::list::tagged(&app.node.resources.store.snapshot(), None, tag)?;
    }

    let content_type =
        format!("{}; charset=utf-8", request.format.unwrap_or_default().media_type());
    let (outlet, body) = stream::outlet();
    tokio::spawn(async move {
        let out = outlet.clone();
        let export = move |node: &Node| node.export(&request, out);
        if let Err(error) = blocking(&app.node, export).await {
            outlet.cut(error.to_string()).await;
        }
    });
    Ok(Typed::new(([(header::CONTENT_TYPE, content_type)], body)))
}

pub(super) async fn attach(
    _: Owner,
    app: Shared,
    caller: Caller,
    Parameters(mut request): Parameters<AttachRequest>,
    body: FileBody,
) -> Reply<Json<Changed>> {
    let scratch = app.node.home().scratch()?;
    if request.path.is_none() {
        request.name.get_or_insert("the file".into());
        body.save(request.path.insert(scratch.path().join("upload"))).await?;
    } else {
        caller.require_home_token()?;
    }
    Ok(Json(edit::attach(&app.node.resources, request).await?))
}

pub(super) async fn history(_: Owner, app: Shared) -> Reply<Json<Vec<HistoryEntry>>> {
    Ok(Json(app.node.history()?))
}
