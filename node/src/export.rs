//! The knowledge base, and search results, in the formats that other tools read.

use std::io::Write;

use bibmesh_formats::{ExportFormat, Output, Writer};
use bibmesh_query::QueryError;
use bibmesh_query::search::Row;
use bibmesh_store::Audience;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::resources::Resources;

/// What to export.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ExportRequest {
    /// BibTeX if not given.
    pub format: Option<ExportFormat>,
    /// One collection in place of all.
    pub collection: Option<String>,
}

pub(crate) fn export(
    resources: &Resources,
    request: &ExportRequest,
    out: impl Write,
) -> Result<()> {
    let format = request.format.unwrap_or(ExportFormat::Bibtex);
    export_as(resources, format.into(), request.collection.as_deref(), out)
}

pub(crate) fn export_as(
    resources: &Resources,
    output: Output,
    collection: Option<&str>,
    out: impl Write,
) -> Result<()> {
    let snapshot = resources.store.snapshot();
    let collections = match collection {
        Some(name) => vec![snapshot.collection(name)?],
        None => snapshot.collections()?,
    };
    let mut writer =
        Writer::of(output, std::io::BufWriter::with_capacity(1 << 16, out), snapshot.taxonomy());
    let write = || -> Result<(), QueryError> {
        if output.format().is_rdf() {
            for paper in snapshot.papers(&collections)? {
                writer.paper(&paper?)?;
            }
            for triple in snapshot.imported_triples(&collections)? {
                writer.triple(&triple?)?;
            }
        } else {
            for collection in &collections {
                for entry in snapshot.entries(collection)? {
                    writer.entry(&entry?)?;
                }
            }
        }
        Ok(writer.finish()?.flush()?)
    };
    Ok(write()?)
}

/// Papers that a search found, as a bibliography with their citations.
pub(crate) async fn format_rows(
    resources: &Resources,
    mut rows: Vec<Row>,
    output: Output,
    audience: Audience,
) -> Result<String> {
    resources.peer().add_citations(&mut rows, audience).await?;
    let mut writer = Writer::of(output, Vec::new(), resources.store.snapshot().taxonomy());
    let written = rows
        .iter()
        .try_for_each(|row| writer.paper_as(&row.key, row.source()))
        .and_then(|()| writer.finish());
    Ok(String::from_utf8_lossy(&written.map_err(QueryError::from)?).into_owned())
}
