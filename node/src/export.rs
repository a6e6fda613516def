//! The knowledge base, and search results, in the formats that other tools read.

use std::io::Write;

use bibmesh_formats::{ExportFormat, Writer};
use bibmesh_query::QueryError;
use bibmesh_query::Work;
use bibmesh_store::Audience;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::resources::Resources;

/// What to export.
#[derive(Clone, Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ExportRequest {
    /// The output format; BibTeX by default.
    pub format: Option<ExportFormat>,
    /// Export only this collection.
    pub collection: Option<String>,
}

pub(crate) fn export(
    resources: &Resources,
    request: &ExportRequest,
    out: impl Write,
) -> Result<()> {
    let format = request.format.unwrap_or_default();
    let snapshot = resources.store.snapshot();
    let collections = match &request.collection {
        Some(name) => vec![snapshot.collection(name)?],
        None => snapshot.collections()?,
    };
    let mut writer =
        Writer::new(format, std::io::BufWriter::with_capacity(1 << 16, out), snapshot.taxonomy());
    let write = || -> Result<(), QueryError> {
        if format.is_rdf() {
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
pub(crate) async fn format_works(
    resources: &Resources,
    mut works: Vec<Work>,
    format: ExportFormat,
    audience: Audience,
) -> Result<String> {
    resources.peer().add_citations(&mut works, audience).await?;
    let mut writer = Writer::new(format, Vec::new(), resources.store.snapshot().taxonomy());
    let written = works
        .iter()
        .try_for_each(|work| writer.paper_as(&work.key, &work.paper))
        .and_then(|()| writer.finish());
    Ok(String::from_utf8_lossy(&written.map_err(QueryError::from)?).into_owned())
}
