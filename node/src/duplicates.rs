//! Listing duplicates, and overruling the matcher.

use std::sync::Arc;

use bibmesh_ontology::PaperId;
use bibmesh_query::PaperView;
use bibmesh_store::{Audience, Decision, Duplicates};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{NodeError, Result};
use crate::resources::Resources;
use crate::tasks::blocking;

/// Papers of this peer's to merge, or to split.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Ruling {
    /// Each by an id or its start, a DOI, an arXiv id or a citation key.
    pub papers: Vec<String>,
    /// In splitting one paper: the citation key of the one entry to take out of it.
    pub entry: Option<String>,
}

pub(crate) async fn duplicates(resources: &Arc<Resources>) -> Result<Duplicates> {
    blocking(resources, |resources| Ok(resources.store.snapshot().duplicates()?)).await
}

pub(crate) async fn merge(resources: &Arc<Resources>, ruling: Ruling) -> Result<Vec<PaperView>> {
    let ids = own_papers(resources, &ruling.papers).await?;
    if ruling.entry.is_some() || ids.len() < 2 {
        return Err(NodeError::Refused("a merge takes two or more papers, and no entry".into()));
    }
    decide(resources, Decision::Merge(ids)).await
}

pub(crate) async fn split(resources: &Arc<Resources>, ruling: Ruling) -> Result<Vec<PaperView>> {
    let ids = own_papers(resources, &ruling.papers).await?;
    let decision = match (&ids[..], ruling.entry) {
        ([id], None) => Decision::Split(*id),
        ([id], Some(key)) => Decision::Detach(*id, key),
        ([_, ..], None) => Decision::KeepApart(ids),
        _ => {
            return Err(NodeError::Refused(
                "a split takes papers, or one paper and an entry".into(),
            ));
        }
    };
    decide(resources, decision).await
}

async fn own_papers(resources: &Resources, names: &[String]) -> Result<Vec<PaperId>> {
    let mut ids = Vec::new();
    for name in names {
        ids.push(resources.peer().find_own_paper(name).await?.paper.id);
    }
    Ok(ids)
}

async fn decide(resources: &Arc<Resources>, decision: Decision) -> Result<Vec<PaperView>> {
    blocking(resources, move |resources| {
        let mut change = resources.store.import()?;
        change.decide(&decision)?;
        let ids = change.finish(true)?.decided;
        resources.changed.notify_one();
        let snapshot = resources.store.snapshot();
        let papers = ids.iter().filter_map(|id| snapshot.paper(*id, Audience::Me).transpose());
        papers.map(|paper| Ok(PaperView::new(&paper?, snapshot.taxonomy()))).collect()
    })
    .await
}
