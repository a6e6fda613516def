//! Handlers that help with writing a paper: showing papers and authors, audits, and fetching PDFs.

use axum::Json;
use axum::body::Bytes;
use axum::extract::Path;
use axum::http::header;
use bibmesh_ontology::FileId;
use bibmesh_query::search::Search;
use bibmesh_query::{Authors, PaperPage};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::Serialize;

use super::Shared;
use super::content::{Pdf, Typed};
use super::error::{Failure, Reply};
use super::guard::{Owner, Reader};
use super::request::{Body, Parameters};
use super::stream::{self, Lines, SoFar};
use crate::error::at;
use crate::list::Named;
use crate::tasks::blocking;
use crate::{Audit, AuditRequest, Fetched, GetRequest, LibraryPaper, NodeError, Progress};
use crate::{audit, get};

/// One paper, as all groups know it.
#[derive(Serialize, JsonSchema)]
pub(super) struct Shown {
    #[serde(flatten)]
    page: PaperPage,
    #[serde(flatten)]
    remarks: crate::Remarks,
    /// How this group holds it. Guests are not told.
    library: Option<LibraryPaper>,
}

pub(super) async fn show(
    Reader(audience): Reader,
    app: Shared,
    Parameters(Named { paper }): Parameters<Named>,
) -> Reply<Json<Shown>> {
    let page = app.node.peer().show(&paper, audience).await?;
    let is_own = audience == Audience::Me && page.paper.here;
    let own =
        LibraryPaper::all(&app.node.resources, is_own.then_some(page.paper.paper.id).as_slice())?;
    let library = own.into_iter().next();
    Ok(Json(Shown {
        page,
        remarks: library.as_ref().map(|it| it.remarks.clone()).unwrap_or_default(),
        library,
    }))
}

pub(super) async fn authors(
    Reader(audience): Reader,
    app: Shared,
    Body(mut search): Body<Search>,
) -> Reply<Json<Authors>> {
    search.shared_only |= audience == Audience::Federation;
    search.available |= app.options.available;
    Ok(Json(app.node.peer().authors(&search).await?))
}

pub(super) async fn audit(
    _: Owner,
    app: Shared,
    Parameters(request): Parameters<AuditRequest>,
    file: Bytes,
) -> Reply<Json<Audit>> {
    Ok(Json(audit::audit(&app.node.resources, request, file.into()).await?))
}

pub(super) async fn get(
    _: Owner,
    app: Shared,
    Body(request): Body<GetRequest>,
) -> Lines<SoFar<Progress>, Fetched> {
    stream::with_progress(|progress| async move {
        Ok(get::get(&app.node.resources, request, progress).await?)
    })
}

pub(super) async fn file(_: Owner, app: Shared, Path(id): Path<String>) -> Reply<Typed<Pdf>> {
    let id: FileId = id.parse().map_err(Failure::bad_request)?;
    let opening = blocking(&app.node, move |node| {
        let path = get::file_path(&node.resources, id)
            .ok_or_else(|| NodeError::NotFound(format!("{id} is not at this peer")))?;
        std::fs::File::open(&path).map_err(at(&path))
    });
    let (mut file, (outlet, body)) = (opening.await?, stream::outlet());
    // A copy error needs no handling: the client sees that the body is short of its stated length.
    tokio::task::spawn_blocking(move || {
        std::io::copy(&mut file, &mut std::io::BufWriter::with_capacity(1 << 16, outlet))
    });
    let headers = [
        (header::CONTENT_TYPE, Pdf::MEDIA_TYPE.into()),
        (header::CONTENT_DISPOSITION, "attachment".into()),
        (header::CONTENT_LENGTH, id.bytes.to_string()),
    ];
    Ok(Typed::new((headers, body)))
}
