//! The knowledge base, and search results, in the formats that other tools read.

use std::collections::BTreeSet;
use std::io::Write;

use bibmesh_formats::{ExportFormat, Writer};
use bibmesh_ontology::{Entry, Role};
use bibmesh_query::QueryError;
use bibmesh_query::Work;
use bibmesh_store::{Audience, HeldEntry, HeldPaper, Snapshot};
use serde::{Deserialize, Serialize};

use crate::error::{NodeError, Result};
use crate::list;
use crate::resources::Resources;

/// What to export.
#[derive(Clone, Debug, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ExportRequest {
    /// The output format; BibTeX by default.
    pub format: Option<ExportFormat>,
    /// Export only this collection.
    pub collection: Option<String>,
    /// Export only the papers with this tag.
    pub tag: Option<String>,
}

/// One entry for each paper with a tag, and those that it needs.
fn tagged_entries(snapshot: &Snapshot, papers: &[HeldPaper]) -> Result<Vec<Entry>> {
    let (mut entries, mut parents, mut seen) = (Vec::new(), Vec::new(), BTreeSet::new());
    for HeldEntry { collection, entry, .. } in
        papers.iter().filter_map(|it| list::best_entry(it).ok())
    {
        let collection = snapshot.collection(collection)?;
        if seen.insert((collection.id, String::new())) {
            let all = snapshot.entries(&collection)?.collect::<Result<Vec<_>, _>>()?;
            entries.splice(..0, all.into_iter().filter(|it| it.role == Role::Preamble));
        }
        for key in entry.keys_in("crossref").chain(entry.keys_in("xdata")) {
            if seen.insert((collection.id, key.into())) {
                parents.extend(snapshot.entries_keyed(&collection, key)?);
            }
        }
        entries.push(entry.clone());
    }
    parents.retain(|parent| !entries.contains(parent));
    Ok([entries, parents].concat())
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
    let tagged = |tag: &str| {
        let papers =
            list::tagged(&snapshot, request.collection.as_ref().and(collections.first()), tag)?;
        Ok::<_, NodeError>((tagged_entries(&snapshot, &papers)?, papers))
    };
    let tagged = request.tag.as_deref().map(tagged).transpose()?;
    let mut writer =
        Writer::new(format, std::io::BufWriter::with_capacity(1 << 16, out), snapshot.taxonomy());
    let write = || -> Result<(), QueryError> {
        if let Some((entries, papers)) = &tagged {
            match format.is_rdf() {
                true => papers.iter().try_for_each(|it| writer.paper(&it.paper))?,
                false => entries.iter().try_for_each(|it| writer.entry(it))?,
            }
        } else if format.is_rdf() {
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
