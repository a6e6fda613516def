//! Listing duplicates, and overruling the matcher.

use std::sync::Arc;

use bibmesh_store::{Duplicates, EntryName, Regrouping};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change::{self, own_papers, titles};
use crate::edit::Changed;
use crate::error::{Result, refuse};
use crate::resources::Resources;
use crate::tasks::blocking;

/// Papers of this peer's to merge, or to split.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RegroupRequest {
    /// The papers, each named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    pub papers: Vec<String>,
    /// When splitting one paper, the citation key of the entry to take out of it.
    pub entry: Option<String>,
    /// Alternatively that entry's number, which distinguishes entries with the same key.
    pub entry_number: Option<u32>,
}

/// Lists this peer's merged entries, its possible duplicates, and which papers are versions.
pub(crate) async fn duplicates(resources: &Arc<Resources>) -> Result<Duplicates> {
    blocking(resources, |resources| Ok(resources.store.snapshot().duplicates()?)).await
}

pub(crate) async fn merge(resources: &Arc<Resources>, request: RegroupRequest) -> Result<Changed> {
    let ids = own_papers(resources, &request.papers).await?;
    if request.entry.is_some() || request.entry_number.is_some() || ids.len() < 2 {
        return refuse("a merge takes two or more papers, and no entry");
    }
    regroup(resources, "merge", Regrouping::Merge(ids)).await
}

pub(crate) async fn split(resources: &Arc<Resources>, request: RegroupRequest) -> Result<Changed> {
    let ids = own_papers(resources, &request.papers).await?;
    let entry = request.entry_number.map(EntryName::Number).or(request.entry.map(EntryName::Key));
    match (&ids[..], entry) {
        ([id], None) => regroup(resources, "split", Regrouping::Split(*id)).await,
        ([id], Some(entry)) => {
            regroup(resources, "take an entry out of", Regrouping::Detach(*id, entry)).await
        }
        ([_, ..], None) => regroup(resources, "keep apart", Regrouping::KeepApart(ids)).await,
        _ => refuse("a split takes papers, or one paper and an entry"),
    }
}

async fn regroup(
    resources: &Arc<Resources>,
    verb: &'static str,
    regrouping: Regrouping,
) -> Result<Changed> {
    blocking(resources, move |resources| {
        let summary = format!("{verb} {}", titles(resources, regrouping.papers())?);
        let mut change = change::begin(resources, &summary)?;
        change.regroup(&regrouping)?;
        Changed::of(resources, change::commit(resources, change)?)
    })
    .await
}
